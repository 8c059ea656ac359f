//! `resolvent devices`

use crate::failure::Outcome;
use crate::session::Session;
use resolvent::Device;
use serde_json::json;

pub fn run(Session { console, .. }: &mut Session) -> Outcome {
    let automatic = Device::auto()?;
    automatic.findings().iter().for_each(|finding| console.find(finding));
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
