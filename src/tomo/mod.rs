//! Reconstructing slices and volumes: [`Preparation`] turns counts into line integrals, a [`Survey`]
//! finds the centre, and a [`Reconstruction`] solves. [`Slices`] and [`Share`] take large scans in parts.

mod analytic;
mod coverage;
mod frames;
pub(crate) mod gaps;
mod job;
mod margin;
mod prepare;
mod projector;
mod reconstruction;
mod scan_solver;
mod share;
mod slices;
mod streamed;
mod survey;

pub use crate::base::Cluster;
pub(crate) use prepare::lost_beam;
pub use prepare::{OpenBeam, Outliers, Preparation, Repairs};
pub use projector::Projector;
pub use reconstruction::Reconstruction;
pub use share::Share;
pub use slices::Slices;
pub use survey::{Center, Survey};
