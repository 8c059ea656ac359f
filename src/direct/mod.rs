//! Dense methods for problems small enough to factor, in `f64`.

mod backus_gilbert;
mod bvls;
mod constraints;
pub(crate) mod dense;
mod evidence;
mod graded;
mod gsvd;
mod rules;
pub(crate) mod scoring;
mod search;
mod spectral;

pub(crate) use constraints::Constraints;
pub use constraints::Form;
pub(crate) use dense::{require_small, work};
pub(crate) use evidence::Evidence;
pub(crate) use graded::{Equilibrated, Grading};
pub use gsvd::Gsvd;
pub(crate) use rules::{Aim, no_answer};
pub(crate) use search::root;
pub(crate) use spectral::{Expansion, Spectral};
