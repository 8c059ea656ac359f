//! Reconstructing slices and volumes from projections.

mod analytic;
mod coverage;
mod frames;
mod job;
mod margin;
mod prepare;
mod projector;
mod reconstruction;
mod relay;
mod share;
mod slices;
mod survey;

pub use prepare::{OpenBeam, Outliers, Preparation, Repairs};
pub use projector::Projector;
pub use reconstruction::Reconstruction;
pub use share::Share;
pub use slices::Slices;
pub use survey::{Center, Survey};
