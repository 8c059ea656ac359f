//! Refusing work that cannot fit, before anything is allocated for it.

use super::error::{Error, Result};
use sysinfo::{CGroupLimits, ProcessRefreshKind, ProcessesToUpdate, System};

/// Asking the system takes longer than allocating this much.
const ALWAYS_FITS: f64 = 16.0 * 1024.0 * 1024.0;

/// The bytes that this process can still use, within the limit of its control group, which is
/// where containers, Slurm and systemd put theirs.
pub(crate) fn free_memory() -> u64 {
    const UNKNOWN: u64 = 1 << 40;
    let Ok(mut system) = System::new() else { return UNKNOWN };
    system.refresh_memory();
    let free = match system.available_memory() {
        0 => UNKNOWN,
        known => known,
    };
    // A group's own free figure counts the page cache as used, although that gives way.
    let room = match own_group(&mut system) {
        Some(own) => Some(own.total_memory.saturating_sub(own.rss)),
        None => system.cgroup_limits().map(|root| root.total_memory),
    };
    room.map_or(free, |room| room.min(free))
}

/// The least limit of the process's group and those above it.
fn own_group(system: &mut System) -> Option<CGroupLimits> {
    let own = sysinfo::get_current_pid().ok()?;
    let nothing = ProcessRefreshKind::nothing().without_tasks();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, nothing);
    system.process(own)?.cgroup_limits()
}

/// Fails unless `bytes` are free, and the process may have them. Sizes are floats so that absurd
/// ones cannot overflow.
pub(crate) fn require(bytes: f64, what: &str) -> Result<()> {
    if bytes <= ALWAYS_FITS {
        return Ok(());
    }
    let free = free_memory() as f64;
    let shortage = if bytes > free {
        format!(" and {} is free; use a smaller size", format_bytes(free))
    } else if !can_reserve(bytes as usize) {
        ", which is over the process's limit; raise it".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::too_large(format!("{what} needs {} of memory{shortage}", format_bytes(bytes))))
}

/// `ulimit -v` can allow less than is free, and an allocation that fails ends the program.
fn can_reserve(bytes: usize) -> bool {
    let mut trial = Vec::<u8>::new();
    let outcome = trial.try_reserve_exact(bytes);
    // Otherwise the compiler may take the allocation for granted.
    std::hint::black_box(trial);
    outcome.is_ok()
}

/// Fails unless an array of `f32` with this shape fits.
pub(crate) fn require_array(shape: &[usize], what: &str) -> Result<()> {
    require(4.0 * shape.iter().map(|&n| n as f64).product::<f64>(), what)
}

/// The bytes of an array. An absurd size is cut to one that still fits no machine.
pub(crate) fn of_array(shape: &[usize], bytes_a_value: usize) -> u64 {
    // Several such sizes may be added up.
    const MOST: u64 = 1 << 58;
    let bytes = shape.iter().fold(bytes_a_value as u64, |all, &len| all.saturating_mul(len as u64));
    bytes.min(MOST)
}

pub(crate) fn format_bytes(bytes: f64) -> String {
    format_rounded(bytes, f64::round)
}

/// A size that someone may grant as it is written, and that is therefore rounded up.
pub(crate) fn format_need(bytes: f64) -> String {
    format_rounded(bytes, |tenths| tenths.floor() + 1.0)
}

fn format_rounded(bytes: f64, round: fn(f64) -> f64) -> String {
    let units = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"];
    let power = ((bytes.max(1.0).log2() / 10.0) as usize).min(units.len() - 1);
    match round(10.0 * bytes / 1024f64.powi(power as i32)) / 10.0 {
        huge if huge >= 1e4 => format!("{huge:.1e} {}", units[power]),
        size => format!("{size:.1} {}", units[power]),
    }
}
