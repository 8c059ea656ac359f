//! `resolvent devices`, and the value of `--device`.

use crate::Session;
use crate::failure::Outcome;
use resolvent::Device;
use serde_json::json;

#[derive(Clone, Copy)]
pub enum Choice {
    Auto,
    Cpu,
    Gpu(usize),
}

impl Choice {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        match text {
            "auto" => Ok(Self::Auto),
            "cpu" => Ok(Self::Cpu),
            "gpu" => Ok(Self::Gpu(0)),
            _ => (text.strip_prefix("gpu:").and_then(|index| index.parse().ok()))
                .map(Self::Gpu)
                .ok_or("use auto, cpu, gpu or gpu:N"),
        }
    }

    pub fn open(self) -> resolvent::Result<Device> {
        match self {
            Self::Auto => Device::auto(),
            Self::Cpu => Device::cpu(),
            Self::Gpu(index) => Device::gpu(index),
        }
    }
}

pub fn run(Session { console, .. }: &mut Session) -> Outcome {
    let automatic = Device::auto()?;
    automatic.warnings().iter().for_each(|warning| console.warn(warning));
    let gpus =
        Device::gpus().into_iter().enumerate().map(|(index, gpu)| (format!("gpu:{index}"), gpu));
    let devices: Vec<_> =
        [("cpu".to_owned(), Device::cpu()?.info())].into_iter().chain(gpus).collect();
    let default =
        devices.iter().find(|(_, info)| *info == automatic.info()).map(|(id, _)| id.as_str());
    let mut listed = Vec::new();
    for (id, info) in &devices {
        let mark = if default == Some(id) { "  <- auto" } else { "" };
        console.result(format_args!("{id:6} {:13} {}{mark}", info.kind, info.name));
        listed.push(json!({ "id": id, "kind": info.kind.name(), "name": info.name }));
    }
    console.record("devices", listed);
    console.record("auto", default);
    Ok(())
}

/// Mesa prints a false "error" while it lists adapters if this variable is unset, as it is in
/// containers. Setting one's own environment is unsafe, so the command starts again with it set.
#[cfg(target_os = "linux")]
pub fn silence_mesa() {
    use std::os::unix::process::CommandExt;
    const VARIABLE: &str = "XDG_RUNTIME_DIR";
    let mut arguments = std::env::args_os();
    if std::env::var_os(VARIABLE).is_none()
        && let (Some(name), Ok(program)) = (arguments.next(), std::env::current_exe())
        // Under a dynamic loader that is run by hand, the current program is the loader.
        && program.file_name() == std::path::Path::new(&name).file_name()
    {
        // If this fails, the run goes on with Mesa's message.
        let _ = std::process::Command::new(program)
            .arg0(name)
            .args(arguments)
            .env(VARIABLE, "/")
            .exec();
    }
}
