//! Timing the kernels and the solvers on a device.

mod cases;
mod iteration;
mod kernel;

pub use cases::cases;

use crate::base::{Result, named};
use crate::device::Device;

/// The sizes of the problems.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// Those of real work.
    Full,
    /// An eighth of each side, for a quick check or a software adapter.
    Small,
}

named! {
    /// How a rate is counted.
    pub enum Unit ("unit") {
        /// Billions of bytes that must be read and written in a second.
        Bytes = "GB/s",
        /// Billions of floating-point operations in a second.
        Operations = "GFLOP/s",
        /// Billions of unknowns times views in a second.
        Updates = "GUPS",
    }
}

/// A kernel, or one iteration of a method, on a problem of a fixed size.
pub struct Case {
    name: String,
    size: String,
    amount: Option<(f64, Unit)>,
    work: Work,
}

enum Work {
    Kernel(kernel::Kernel),
    Iteration(iteration::Iteration),
}

/// How long a [`Case`] took, and what it computed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measurement {
    /// The mean time of one repeat, without planning or transfers of vectors.
    pub seconds: f64,
    /// Whether that is by a GPU's timestamps, and not by the host's clock.
    pub is_by_device: bool,
    result: Vec<f32>,
}

impl Case {
    /// Such as `fan forward` or `blur cgls`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The problem's size, in words.
    pub fn size(&self) -> &str {
        &self.size
    }

    /// The billions of bytes, operations or updates in one repeat of a kernel. An iteration has none.
    pub fn amount(&self) -> Option<(f64, Unit)> {
        self.amount
    }

    /// Times this many repeats, after one that may compile shaders.
    pub fn measure(&self, device: &Device, repeats: usize) -> Result<Measurement> {
        match &self.work {
            Work::Kernel(kernel) => kernel.measure(device, repeats.max(1)),
            Work::Iteration(iteration) => iteration.measure(device, repeats.max(1)),
        }
    }
}

impl Measurement {
    /// The relative distance of the result from another device's. Iterations must be as many.
    pub fn distance_from(&self, reference: &Self) -> f64 {
        let pairs = self.result.iter().zip(&reference.result);
        let (apart, size) = pairs.fold((0.0, 0.0), |(apart, size), (&own, &other)| {
            (apart + f64::from(own - other).powi(2), size + f64::from(other).powi(2))
        });
        if self.result.len() == reference.result.len() { (apart / size).sqrt() } else { f64::NAN }
    }
}
