//! Ray sums through a grid by Joseph's method, and their exact transpose.
//!
//! Lengths here are in voxels; the jobs multiply by the voxel's size. Unknowns are
//! `[slice, y, x]` and data are `[row, view, column]`.
//!
//! A `geometry` becomes the list of views in `ray_sums`. A `kernel` is one way to compute the
//! products for such a list, and `plan` holds the table from which one is picked.

mod cpu;
pub(crate) mod geometry;
#[cfg(feature = "gpu")]
mod gpu;
mod kernel;
mod outline;
mod plan;
mod ray_sums;
mod view;

#[cfg(feature = "_testing")]
pub(crate) use cpu::folded::is_folded;
pub(crate) use plan::memory_for;
#[cfg(feature = "_testing")]
pub use ray_sums::RaySet;
pub(crate) use ray_sums::RaySums;
