//! Variables that the system's libraries read. Setting one's own environment is unsafe, so the
//! command starts again with them set.

use crate::flags::global::{DeviceChoice, Global};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

/// Above this limit, what the allocator holds back is a small share of it.
const TIGHT: u64 = 1 << 30;

/// Returns only if nothing is missing, or if the command cannot start again. It then runs as it is.
pub fn complete(global: &Global, lists_devices: bool) {
    let wanted = [
        // Without it Mesa prints a false "error" while it lists adapters, as happens in containers.
        (lists_devices || !matches!(global.device, DeviceChoice::Cpu), ("XDG_RUNTIME_DIR", "/")),
        // Each thread's heap in glibc keeps freed blocks of up to 32 MiB. Slabs of many sizes then
        // take half as much again as they need.
        (global.memory.is_some_and(|bytes| bytes < TIGHT), ("MALLOC_MMAP_THRESHOLD_", "1048576")),
    ];
    let is_missing = |(is_wanted, (name, _)): &(bool, (&str, &str))| {
        *is_wanted && std::env::var_os(name).is_none()
    };
    let missing = Vec::from_iter(wanted.into_iter().filter(is_missing).map(|(_, pair)| pair));
    let mut arguments = std::env::args_os();
    if !missing.is_empty()
        && let (Some(name), Ok(program)) = (arguments.next(), std::env::current_exe())
        // Under a dynamic loader that is run by hand, the current program is the loader.
        && program.file_name() == Path::new(&name).file_name()
        // The loader strips the allocator's variable from a privileged program, at every start.
        && std::env::var_os("RESOLVENT_RESTARTED").is_none()
    {
        let mut again = Command::new(program);
        let _ =
            again.arg0(name).args(arguments).envs(missing).env("RESOLVENT_RESTARTED", "1").exec();
    }
}
