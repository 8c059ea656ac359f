//! `resolvent devices`, and the value of `--device`.

use crate::Session;
use crate::failure::Outcome;
use resolvent::{Device, DeviceKind};
use serde_json::json;

#[derive(Clone, Copy)]
pub enum Choice {
    Auto,
    Cpu,
    AnyGpu,
    Gpu(usize),
}

impl Choice {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        match text {
            "auto" => Ok(Self::Auto),
            "cpu" => Ok(Self::Cpu),
            "gpu" => Ok(Self::AnyGpu),
            _ => (text.strip_prefix("gpu:").and_then(|index| index.parse().ok()))
                .map(Self::Gpu)
                .ok_or("use auto, cpu, gpu or gpu:N"),
        }
    }

    /// The processes on one machine take its GPUs in turn, by `rank`.
    pub fn open(self, rank: usize) -> resolvent::Result<Device> {
        let hardware = || Device::gpus().iter().filter(|gpu| gpu.kind == DeviceKind::Gpu).count();
        let turn =
            if rank > 0 && !matches!(self, Self::Cpu) { rank % hardware().max(1) } else { 0 };
        match self {
            Self::Auto if turn == 0 => Device::auto(),
            Self::Cpu => Device::cpu(),
            Self::Auto | Self::AnyGpu => Device::gpu(turn),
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
