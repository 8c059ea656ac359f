//! The memory that a job may use.

use super::input::Input;
use crate::base::memory::format_bytes;
use crate::base::{Error, Result, say};

/// The program, its threads' stacks, and what the allocator holds back.
const OVERHEAD: u64 = 24 << 20;

#[derive(Clone, Copy)]
pub(crate) struct Budget {
    bytes: u64,
    is_given: bool,
}

impl Budget {
    /// Without a size, it is most of what is free.
    pub(super) fn new(given: Option<u64>, free: u64) -> Self {
        Self {
            bytes: given.map_or(free / 5 * 4, |given| given.min(free)),
            is_given: given.is_some_and(|given| given <= free),
        }
    }

    pub fn fits(self, bytes: u64) -> bool {
        bytes <= self.less(0)
    }

    /// What is left for a job after these bytes. It gets half of a budget that is too small for the
    /// program itself.
    pub fn less(self, bytes: u64) -> u64 {
        (self.bytes - OVERHEAD.min(self.bytes / 2)).saturating_sub(bytes)
    }

    /// `remedy` says what would make the job smaller.
    pub fn require(self, bytes: u64, input: &Input, remedy: &str) -> Result<()> {
        if self.fits(bytes) {
            return Ok(());
        }
        let [needed, allowed] = [bytes.saturating_add(OVERHEAD.min(bytes)), self.bytes]
            .map(|bytes| format_bytes(bytes as f64));
        let limit = match self.is_given {
            true => say!("`memory` allows {allowed}; raise `memory`"),
            false => format!("{allowed} can be spared; free some memory"),
        };
        let message = format!("this job needs {needed} of memory and {limit}, or {remedy}");
        Err(Error::too_large(message).in_file(input.name()))
    }
}
