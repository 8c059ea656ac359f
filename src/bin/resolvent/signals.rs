//! Ending at Ctrl-C, or at a limit on the size of files, with nothing half written left behind.

use crate::failure::INTERRUPTED;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static PRESSED: AtomicBool = AtomicBool::new(false);
static HAS_WORK_TO_KEEP: AtomicBool = AtomicBool::new(false);

/// Call it before any thread starts, since threads inherit the signals that are blocked.
pub fn handle() {
    // A write past the limit then fails like one to a full disk, where it would kill the process.
    #[cfg(unix)]
    let _ = nix::sys::signal::SigSet::from(nix::sys::signal::SIGXFSZ).thread_block();
    // Without a handler, Ctrl-C still ends the process.
    let _ = ctrlc::set_handler(|| {
        if !HAS_WORK_TO_KEEP.load(Relaxed) || PRESSED.swap(true, Relaxed) {
            resolvent::io::abandon_and_exit(INTERRUPTED.into());
        }
    });
}

/// From now on the first Ctrl-C ends the run, and only the second the process.
pub fn finish_on_ctrl_c() {
    HAS_WORK_TO_KEEP.store(true, Relaxed);
}

/// Breaks once Ctrl-C has been pressed.
pub fn go_on() -> ControlFlow<()> {
    if PRESSED.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}
