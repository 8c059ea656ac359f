//! The bounds on what a file may claim. `docs/formats.md` lists them for users.

use super::{Format, damaged};
use crate::base::{Error, Result, memory::format_bytes};

const MOST_AXES: usize = 32;
/// The most memory that the names of one file's arrays may take, overhead included.
const LONGEST_LISTING: usize = 1 << 27;

pub(super) fn require_rank(axes: usize) -> Result<()> {
    if axes <= MOST_AXES {
        return Ok(());
    }
    Err(Error::too_large(format!("its array has {axes} axes; save it with at most {MOST_AXES}")))
}

/// Refuses a file that claims to unpack to more than any codec could put in `stored` bytes. It is
/// nearly all gaps or repeats, and reading it in slabs would never end.
pub(super) fn require_plausible(format: Format, unpacked: f64, stored: u64) -> Result<()> {
    if unpacked <= 1e9 || unpacked <= 1e5 * stored as f64 {
        return Ok(());
    }
    let cause = format!("it is too short: {stored} bytes cannot hold {}", format_bytes(unpacked));
    Err(damaged(format, cause))
}

/// Refuses a vast and nearly empty sparse matrix, since its empty rows and columns take memory too.
pub(super) fn require_filled([rows, columns]: [usize; 2], entries: usize) -> Result<()> {
    if rows.max(columns) <= entries.saturating_mul(100).max(10_000_000) {
        return Ok(());
    }
    Err(Error::too_large(format!(
        "a {rows}×{columns} matrix of {entries} entries is nearly all empty rows or columns; \
         correct its size, or leave them out"
    )))
}

/// Limits the names listed from one file, which links or compression can multiply without end.
#[derive(Default)]
pub(super) struct Listing(usize);

impl Listing {
    pub fn count(&mut self, name: &str) -> Result<()> {
        self.0 += 100 + name.len();
        if self.0 <= LONGEST_LISTING {
            return Ok(());
        }
        Err(Error::too_large("it holds too many arrays to list; save those you need alone"))
    }
}
