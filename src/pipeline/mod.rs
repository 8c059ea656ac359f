//! Whole jobs, from an input to an output. Each subcommand of the same name is one call here.
//!
//! A job reads its input, chooses whatever the options leave open, plans its memory, works in slabs
//! or tiles if it must, keeps a checkpoint, and writes its result. On the way it sends each
//! [`Event`] to a listener, which can cancel it. It returns an [`Outcome`].
//!
//! ```
//! use resolvent::pipeline::{self, Event, Output, ReconOptions};
//! use resolvent::{Angles, Geometry, Method, Settings, problems};
//! use std::ops::ControlFlow;
//!
//! let geometry = Geometry::parallel(Angles::arc(90, 180.0), 64).with_center(33.0);
//! let sinogram = problems::shepp_logan_sinogram(&geometry.with_grid([48, 48]))?;
//!
//! let mut options = ReconOptions::default();
//! options.solver.settings = Settings::new().method(Method::Fbp);
//! let outcome = pipeline::recon(sinogram, Output::Memory, &options, |event| {
//!     if let Event::Finding(finding) = event {
//!         eprintln!("{finding}");
//!     }
//!     ControlFlow::Continue(())
//! })?;
//! assert_eq!(outcome.result.unwrap().shape(), [64, 64]);
//! assert!((outcome.geometry.unwrap().center() - 33.0).abs() < 0.2);
//! # Ok::<(), resolvent::Error>(())
//! ```

mod files;
mod image;
mod job;
mod matrix;
mod scan;

pub use files::{convert, write};
pub use image::{
    BlurOptions, DeblurOptions, ImageOptions, PsfOptions, PsfShaping, blur, deblur, psf,
};
pub use job::{
    Event, Input, NoiseMap, Outcome, Output, PointResponse, RunOptions, SensitivityOptions,
    SimulationOptions, Sink, SolverOptions, figure,
};
pub use matrix::{SolveOptions, solve};
pub use scan::{
    Beam, CountOptions, ProjectOptions, ReconOptions, ScanOptions, Transmission, project, recon,
};
