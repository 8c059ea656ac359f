//! The memory that a job may use.

use super::input::Input;
use super::options::RunOptions;
use crate::base::memory::{format_bytes, format_need, free_memory};
use crate::base::{Error, Result, plainly, say};
use std::path::Path;

/// The program, its threads' stacks, and small things.
const OVERHEAD: u64 = 24 << 20;

#[derive(Clone, Copy)]
pub(crate) struct Budget {
    given: Option<u64>,
    free: u64,
    /// What the job holds throughout, such as a mask or a picture that is decoded whole.
    pub(super) held: u64,
    /// What an earlier stage of the job needs, and so the least that the job does.
    floor: u64,
}

/// What a limit leaves for arrays. A limit that is too small for the program itself leaves half.
fn room(limit: u64) -> u64 {
    limit - OVERHEAD.min(limit / 2)
}

impl Budget {
    pub(super) fn new(given: Option<u64>, free: u64) -> Self {
        Self { given, free, held: 0, floor: 0 }
    }

    fn given(self) -> Option<u64> {
        self.given.filter(|&given| given <= self.free)
    }

    /// Without a size, it is most of what is free.
    fn limit(self) -> u64 {
        self.given.map_or(self.free / 5 * 4, |given| given.min(self.free))
    }

    /// A fifth is left for what the allocator holds back. The default limit has left that already.
    fn usable(self, limit: u64) -> u64 {
        room(limit) - self.given.map_or(0, |_| room(limit).saturating_sub(OVERHEAD) / 5)
    }

    /// The room with nothing set aside, by which an earlier run may have planned.
    pub fn at_most(self) -> u64 {
        room(self.limit())
    }

    pub fn fits(self, bytes: u64) -> bool {
        self.fits_in(self.limit(), bytes)
    }

    fn fits_in(self, limit: u64, bytes: u64) -> bool {
        bytes.max(self.floor).saturating_add(self.held) <= self.usable(limit)
    }

    /// What is left for a job after these bytes.
    pub fn less(self, bytes: u64) -> u64 {
        self.usable(self.limit()).saturating_sub(self.held).saturating_sub(bytes)
    }

    /// The least limit under which these bytes fit.
    fn limit_for(self, bytes: u64) -> u64 {
        let lowered = |limit: u64, bit: u32| {
            Some(limit - (1 << bit)).filter(|&lower| self.fits_in(lower, bytes)).unwrap_or(limit)
        };
        (0..u64::BITS).rev().fold(u64::MAX, lowered)
    }

    /// `bytes` must be all that the rest of the job needs, so that the size which a refusal names is
    /// enough. `remedy` says what would make the job smaller.
    pub fn require(self, bytes: u64, input: &Input, remedy: &str) -> Result<()> {
        if self.fits(bytes) {
            return Ok(());
        }
        let needed = format_need(self.limit_for(bytes) as f64);
        let allowed = format_bytes(self.limit() as f64);
        let limit = match self.given() {
            Some(_) => say!("`memory` allows {allowed}; raise `memory`"),
            None => format!("{allowed} can be spared; free some memory"),
        };
        let message = format!("this job needs {needed} of memory and {limit}, or {remedy}");
        Err(Error::too_large(message).in_file(input.name()))
    }

    /// The same for a job that cannot be cut, and whose need is known only roughly. Without a given
    /// size it is left to try.
    pub fn require_if_given(self, bytes: u64, input: &Input, remedy: &str) -> Result<()> {
        self.given().map_or(Ok(()), |_| self.require(bytes, input, remedy))
    }

    /// For a stage before the job's whole need is known. It fails only if the machine is too small,
    /// and otherwise leaves the refusal to [`Budget::require`], which can name a size that will do.
    pub fn expect(&mut self, bytes: u64, input: &Input, remedy: &str) -> Result<()> {
        self.floor = bytes;
        if self.fits_in(self.free, bytes) { Ok(()) } else { self.require(bytes, input, remedy) }
    }
}

impl RunOptions {
    /// Fails as a job does, if [`memory`](Self::memory) is given and has no room for arrays of this
    /// many bytes. It is for a front end's own work on the file at `path`.
    pub fn require_memory(&self, bytes: u64, path: impl AsRef<Path>) -> Result<()> {
        let budget = Budget::new(self.memory, free_memory());
        let required =
            budget.require_if_given(bytes, &path.as_ref().into(), "make the job smaller");
        required.map_err(|error| error.spelled(self.spelling.unwrap_or(plainly)))
    }
}
