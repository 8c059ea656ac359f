//! Methods for problems with no derivatives, or with many minima.

mod genetic;
mod multi_start;
mod search_box;
mod simplex;

pub(super) use genetic::genetic;
pub(super) use multi_start::multi_start;
pub(super) use simplex::nelder_mead;
