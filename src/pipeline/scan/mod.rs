//! The jobs on tomographic scans.

mod angles;
mod geometry;
mod project;
mod projections;
mod recon;
mod selection;

pub use geometry::{Beam, ScanOptions};
pub use project::{ProjectOptions, project};
pub use projections::{CountOptions, Transmission};
pub use recon::{ReconOptions, recon};
