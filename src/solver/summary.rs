//! What a run reports while it works, and when it ends.

use super::gauges::Reading;
use super::scales::{Calibration, Units};
use crate::backend::GpuTraffic;
use crate::base::{
    Alpha, Array, Curve, CurvePoint, Finding, Method, NoiseModel, Penalty, Verdict, named,
};
use crate::device::DeviceInfo;

named! {
    /// Why a run ended.
    pub enum Stop ("stop reason") {
        /// The residual fell to `tau` times the noise.
        Discrepancy = "discrepancy",
        /// The residual levelled off above that, as it does when the model is not exact.
        Stalled = "stalled",
        /// The result had stopped changing.
        Change = "change",
        /// The quick solve of the automatic rule used its iterations. More would change the result a little.
        Budget = "budget",
        /// The residual was whitest here.
        Whiteness = "whiteness",
        /// The L-curve had its corner here.
        Lcurve = "lcurve",
        /// The cross-validation score was least here.
        Gcv = "gcv",
        /// It ran the iterations that were asked for.
        Iterations = "iterations",
        /// The method has no iterations.
        Direct = "direct",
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

    /// Words to follow a count of iterations.
    pub(crate) fn phrase(self) -> &'static str {
        match self {
            Self::Discrepancy => "until the residual reached the noise level",
            Self::Stalled => "until the residual levelled off above the noise level",
            Self::Change => "until the result had settled",
            Self::Budget | Self::Direct => "as planned",
            Self::Whiteness => "up to the whitest residual",
            Self::Lcurve => "up to the corner of the L-curve",
            Self::Gcv => "up to the least cross-validation score",
            Self::Iterations => "as asked",
            Self::MaxIterations => "up to the limit",
            Self::Interrupted => "until it was interrupted",
            Self::Diverged => "until it diverged",
            Self::NonFinite => "until a NaN or an infinity appeared",
        }
    }
}

/// The state of a run after an iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations done so far.
    pub iteration: usize,
    /// The most that one solve will do. A search for the weight has several.
    pub limit: usize,
    /// The rms of `b − Ax`, in the data's units.
    pub residual_rms: f64,
    /// The residual at which the run will stop, if it stops by discrepancy.
    pub target_rms: Option<f64>,
    /// The penalty's weight at the moment.
    pub alpha: Option<f64>,
}

/// How a run went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// Where it ran.
    pub device: DeviceInfo,
    /// The method that ran.
    pub method: Method,
    /// The penalty.
    pub penalty: Penalty,
    /// Its weight, if there is one.
    pub alpha: Option<f64>,
    /// The rule that the weight came from.
    pub alpha_rule: Option<Alpha>,
    /// The count of singular values that the result uses, if a matrix was factored.
    pub rank: Option<usize>,
    /// That matrix's condition number: its greatest singular value over its least.
    pub condition: Option<f64>,
    /// The lower bound, as given or as the recipe chose.
    pub min: Option<f64>,
    /// The upper bound.
    pub max: Option<f64>,
    /// The data term.
    pub noise_model: NoiseModel,
    /// The relaxation, for a method that has one.
    pub relax: Option<f64>,
    /// Landweber's step length `ω`.
    pub step: Option<f64>,
    /// The iterations that led to the result.
    pub iterations: usize,
    /// Those that a rule needed besides: past the iterate it chose, or before a fresh start.
    pub extra_iterations: usize,
    /// Why it ended.
    pub stop: Stop,
    /// The standard deviation of the noise, as given or estimated.
    pub noise: f64,
    /// Whether the noise was estimated.
    pub noise_estimated: bool,
    /// The factor on the noise in the discrepancy rule.
    pub tau: f64,
    /// The rms of `b − Ax` for the result, in the data's units. Back projection leaves this and
    /// the noise as NaN, unless the settings keep the residual.
    pub residual_rms: f64,
    /// The same for the start, and then after each iteration.
    pub residual_history: Vec<f64>,
    /// The rms error against the truth at the same iterates, if a truth was given.
    pub error_history: Vec<f64>,
    /// What a rule looked at to make its choice.
    pub curve: Option<Curve>,
    /// The time of the run, without planning.
    pub solve_seconds: f64,
    /// What the run asked of the GPU, if it used one.
    pub gpu: Option<GpuTraffic>,
    /// Reasons to doubt the result.
    pub findings: Vec<Finding>,
    /// The findings, as sentences for a user.
    pub warnings: Vec<String>,
    pub(crate) calibration: Calibration,
    /// How much of a larger job this is, in any unit that its other parts share.
    pub(crate) data: usize,
}

impl Summary {
    /// How far to trust the result, by the findings of this run. A job of the
    /// [`pipeline`](crate::pipeline) also checks the inputs, and has its own.
    pub fn verdict(&self) -> Verdict {
        Verdict::of(&self.findings)
    }

    /// With nothing run and nothing known.
    pub(super) fn blank(method: Method, device: DeviceInfo) -> Self {
        Self {
            device,
            method,
            penalty: Penalty::None,
            alpha: None,
            alpha_rule: None,
            rank: None,
            condition: None,
            min: None,
            max: None,
            noise_model: NoiseModel::Gaussian,
            relax: None,
            step: None,
            iterations: 0,
            extra_iterations: 0,
            stop: Stop::Direct,
            noise: f64::NAN,
            noise_estimated: true,
            tau: f64::NAN,
            residual_rms: f64::NAN,
            residual_history: Vec::new(),
            error_history: Vec::new(),
            curve: None,
            solve_seconds: 0.0,
            gpu: None,
            warnings: Vec::new(),
            findings: Vec::new(),
            calibration: Calibration::default(),
            data: 0,
        }
    }
}

/// A result, and how it was reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<T = f32> {
    /// The result. Check [`Stop::is_failure`] before using it.
    pub x: Array<T>,
    /// `b − Ax` times the square roots of any weights, if the settings asked for it.
    pub residual: Option<Array<T>>,
    /// How the run went.
    pub summary: Summary,
}

impl CurvePoint {
    pub(super) fn new(
        parameter: f64,
        score: f64,
        reading: &Reading,
        units: &Units,
        penalty_unit: f64,
    ) -> Self {
        Self {
            parameter,
            score,
            residual_rms: reading.residual * units.residual,
            penalty: reading.penalty * penalty_unit,
            error_rms: reading.error.map(|error| error * units.x),
        }
    }
}
