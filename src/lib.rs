//! Resolvent recovers an image `x` from measurements `b = A x + noise`, where `A` is a blur, a set
//! of ray sums, or an operator of your own. It runs on any GPU that wgpu drives, and on the CPU.
//!
//! | To | Use |
//! |---|---|
//! | run a whole job from file to file, as the command does | [`pipeline`] |
//! | deblur images and stacks | [`Deblur`] |
//! | measure an unknown blur | [`deblur::estimate_blur`] and [`deblur::fit_stars`] |
//! | reconstruct a scan | [`Reconstruction`], and [`tomo`] to prepare it |
//! | invert a matrix, and judge the result | [`Matrix`] and [`linear`] |
//! | invert your own operator | [`Operator`], [`algebra`] and [`solve`] |
//! | fit a nonlinear model | [`nonlinear`] |
//! | simulate data | [`Blur`], [`Projector`] and [`problems`] |
//! | read and write files | [`io`] |
//!
//! ```
//! use resolvent::{Blur, Boundary, Deblur, Device, Psf, Settings, compare, problems};
//!
//! let (device, psf) = (Device::auto()?, Psf::motion(9.0, 30.0)?);
//! let sharp = problems::scene([96, 128])?;
//! let mut photo = Blur::new(&psf, Boundary::Reflect, &device).forward(&sharp)?;
//! problems::add_noise(&mut photo, 0.005, 1)?;
//!
//! let plan = Deblur::new(photo.shape(), &psf, Boundary::Unknown, &Settings::new(), &device)?;
//! let restored = plan.run(&photo)?;
//! assert!(compare(&restored.x, &sharp, 1.0)?.psnr > compare(&photo, &sharp, 1.0)?.psnr + 2.0);
//! # Ok::<(), resolvent::Error>(())
//! ```
//!
//! CPU work runs on the current `rayon` thread pool, and its results do not depend on the number
//! of threads.

mod backend;
mod base;
pub mod bench;
pub mod deblur;
mod device;
mod direct;
pub mod io;
pub mod linear;
pub mod nonlinear;
mod operator;
pub mod pipeline;
pub mod problems;
#[cfg(feature = "report")]
mod report;
mod solver;
#[cfg(feature = "_testing")]
#[doc(hidden)]
pub mod testing;
pub mod tomo;

pub use backend::GpuTraffic;
pub use base::{
    Alpha, Array, Comparison, Curve, CurvePoint, Error, ErrorKind, Filter, Finding, Flaw, Matrix,
    Method, Noise, NoiseModel, Penalty, Real, Result, Severity, Spelling, StopRule, Verdict,
    compare,
};
pub use deblur::{Blur, Deblur, Psf};
pub use device::{Device, DeviceInfo, DeviceKind};
pub use operator::user::{Operator, adjoint_error};
pub use operator::{Angles, Boundary, Geometry, algebra};
#[cfg(feature = "report")]
pub use report::Report;
pub use solver::{
    Progress, Resolution, Sensitivity, Settings, Solution, Stop, Summary, solve, solve_with,
};
pub use tomo::{Projector, Reconstruction};

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct Embedding;
