//! Timing the kernels and the solvers on a device.

mod cases;
mod iteration;
mod kernel;
mod measurement;

pub use cases::{Case, Scale, Unit, cases};
pub use measurement::Measurement;
