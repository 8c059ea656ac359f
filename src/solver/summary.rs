//! What a run reports while it works, and when it ends.

use super::Method;
use crate::array::Array;
use crate::backend::GpuTraffic;
use crate::device::DeviceInfo;
use crate::names::named;

named! {
    /// Why a run ended.
    pub enum Stop ("stop reason") {
        /// The residual fell to `tau` times the noise.
        Discrepancy = "discrepancy",
        /// The residual levelled off above that, as it does when the model is not exact.
        Stalled = "stalled",
        /// It ran the iterations that were asked for.
        Iterations = "iterations",
        /// No rule was met within the most iterations allowed.
        MaxIterations = "max-iterations",
        /// The caller ended it.
        Interrupted = "interrupted",
        /// The residual grew. The result is of no use.
        Diverged = "diverged",
        /// A NaN or an infinity appeared. The result is of no use.
        NonFinite = "non-finite",
    }
}

impl Stop {
    /// Whether the result is of no use.
    pub fn is_failure(self) -> bool {
        matches!(self, Self::Diverged | Self::NonFinite)
    }
}

/// The state of a run after an iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations done so far.
    pub iteration: usize,
    /// The most that will be done.
    pub limit: usize,
    /// The rms of `b − Ax`, in the data's units.
    pub residual_rms: f64,
    /// The residual at which the run will stop, if it stops by discrepancy.
    pub target_rms: Option<f64>,
}

/// How a run went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// Where it ran.
    pub device: DeviceInfo,
    /// The method that ran.
    pub method: Method,
    /// The relaxation, for a method that has one.
    pub relax: Option<f64>,
    /// Landweber's step length `ω`.
    pub step: Option<f64>,
    /// Iterations done.
    pub iterations: usize,
    /// Why it ended.
    pub stop: Stop,
    /// The standard deviation of the noise, as given or estimated.
    pub noise: f64,
    /// Whether the noise was estimated.
    pub noise_estimated: bool,
    /// The factor on the noise in the discrepancy rule.
    pub tau: f64,
    /// The rms of `b − Ax` for the result, in the data's units.
    pub residual_rms: f64,
    /// The same for the start, and then after each iteration.
    pub residual_history: Vec<f64>,
    /// The time of the run, without planning.
    pub solve_seconds: f64,
    /// What the run asked of the GPU, if it used one.
    pub gpu: Option<GpuTraffic>,
    /// Reasons to doubt the result, as sentences for a user.
    pub warnings: Vec<String>,
}

/// A result, and how it was reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The image. Check [`Stop::is_failure`] before using it.
    pub x: Array,
    /// How the run went.
    pub summary: Summary,
}
