//! Dense methods for problems small enough to factor, in `f64`.

mod backus_gilbert;
mod bvls;
mod constraints;
pub(crate) mod dense;
mod evidence;
mod gsvd;
mod rules;
mod search;
mod spectral;

pub(crate) use constraints::Constraints;
pub use constraints::Form;
pub(crate) use evidence::Evidence;
pub use gsvd::Gsvd;
pub(crate) use rules::{Aim, no_answer};
pub(crate) use search::root;
pub(crate) use spectral::{Expansion, Spectral};

use crate::base::{Error, Result, memory};

/// The most `m n min(m, n)` to factor: some minutes on a few cores.
const MOST_WORK: f64 = 6e11;

/// The multiplications that factoring a matrix of this shape takes, up to a small factor.
pub(crate) fn work([rows, columns]: [usize; 2]) -> f64 {
    rows as f64 * columns as f64 * rows.min(columns) as f64
}

/// Refuses a matrix that would take too long or too much memory to factor.
pub(crate) fn require_small(shape @ [rows, columns]: [usize; 2]) -> Result<()> {
    let bytes =
        8.0 * (4.0 * rows as f64 * columns as f64 + 6.0 * (rows.min(columns) as f64).powi(2));
    if work(shape) <= MOST_WORK && memory::require(bytes, "").is_ok() {
        return Ok(());
    }
    Err(Error::too_large(format!(
        "a {rows}×{columns} matrix is too large to factor ({}); use the method lsqr, hybrid-lsqr \
         for Tikhonov by discrepancy, or primal-dual for bounds",
        memory::format_bytes(bytes)
    )))
}
