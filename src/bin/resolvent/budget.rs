//! The memory that a job may use.

use crate::failure::{Failure, Outcome};
use indicatif::HumanBytes;
use std::path::Path;

/// The program, its threads' stacks, and what the allocator holds back.
const OVERHEAD: u64 = 24 << 20;

#[derive(Clone, Copy)]
pub struct Budget {
    bytes: u64,
    is_given: bool,
}

/// Reads a size like `512M` or `1.5GB`. Each unit is 1024 of the one before.
pub fn parse(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_uppercase();
    let text = text.strip_suffix("IB").or(text.strip_suffix('B')).unwrap_or(&text);
    let power = "KMGT".chars().position(|unit| text.ends_with(unit)).map_or(0, |unit| unit + 1);
    let number: Option<f64> = text[..text.len() - power.min(1)].trim().parse().ok();
    let bytes = number.map(|number| number * 1024f64.powi(power as i32));
    bytes
        .filter(|bytes| (1.0..1e18).contains(bytes))
        .map(|bytes| bytes as u64)
        .ok_or("write a size like 512M or 8G")
}

impl Budget {
    /// Without a size, it is most of what is free.
    pub fn new(given: Option<u64>, free: u64) -> Self {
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
    pub fn require(self, bytes: u64, input: &Path, remedy: &str) -> Outcome {
        if self.fits(bytes) {
            return Ok(());
        }
        let (needed, allowed) =
            (HumanBytes(bytes.saturating_add(OVERHEAD.min(bytes))), HumanBytes(self.bytes));
        let (limit, more) = match self.is_given {
            true => (format!("--memory allows {allowed}"), "raise --memory"),
            false => (format!("{allowed} can be spared"), "free some memory"),
        };
        Err(Failure::in_file(
            input,
            format!("this job needs {needed} of memory and {limit}; {more}, or {remedy}"),
        ))
    }
}
