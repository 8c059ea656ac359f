//! The numbers that describe a problem once it is scaled, and the units that scale it back.

use super::flaw::Errors;
use super::job::Tuning;
use crate::base::{NoiseModel, Penalty};

/// Keeps the square root of a Poisson count away from its kink at zero, as a share of the mean.
pub(super) const COUNT_OFFSET: f32 = 0.01;

/// What a run measured in its data. A method derives its inner constants from these.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Calibration {
    /// A large constant that is first taken out of the data, in their own units, or zero.
    pub offset: f64,
    /// What the data are then divided by. The rest is in that unit.
    pub scale: f64,
    /// The mean of the data, with negative values counted as zero.
    pub level: f64,
    /// The noise after weighting, but before the weights are divided by their greatest.
    pub noise: f64,
    pub contrast: f64,
    /// Whether the recipe may keep the result positive.
    pub positive: bool,
    /// Whether the data are points on a sky, and are treated so.
    pub has_sky: bool,
}

/// The size of 1 inside a solver, in the user's units.
#[derive(Clone, Copy)]
pub(super) struct Units {
    /// Of the data, after weighting.
    pub residual: f64,
    pub x: f64,
    pub alpha: f64,
    pub penalty: f64,
}

/// The numbers that describe a problem, in the solver's units.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    pub units: Units,
    pub calibration: Calibration,
    pub tuning: Tuning,
    pub is_double: bool,
    /// The count of data that are not left out.
    pub count: usize,
    /// The counts of the unknowns, of those that are shown, and of the planes of data. All the
    /// numbers here include what other processes hold.
    pub unknowns: usize,
    pub shown: usize,
    pub planes: usize,
    pub noise_model: NoiseModel,
    pub noise: f64,
    /// The noise, but never less than the operator's own error.
    pub effective_noise: f64,
    pub errors: Errors,
    /// The least and the greatest weight that the default rule may choose, for stars on a sky.
    pub alpha_limits: Option<[f64; 2]>,
    /// The standard deviation of the data themselves.
    pub spread: f64,
    pub tau: f64,
    pub contrast: f64,
    pub column_norm: f64,
    /// The mean of the positive data, with their background.
    pub level: f64,
    pub penalty: Penalty,
    pub bounds: [f64; 2],
    pub relax: Option<f64>,
    /// Whether each plane must come out the same whichever others share its slab. No random number,
    /// step length or start may then depend on the others.
    pub has_independent_planes: bool,
}

impl Scales {
    /// The `‖Aᵀr‖² / ‖r‖²` that rounding alone gives. A Krylov method must stop moving below it, or
    /// it would drift into the null space. Only problems in `f64` converge that far.
    pub fn rounding_floor(&self) -> f64 {
        let size = self.column_norm.powi(2) * self.unknowns as f64;
        if self.is_double { 4.0 * f64::EPSILON.powi(2) * size } else { 0.0 }
    }

    /// The second derivative of the data term, at a residual the size of the noise.
    pub fn data_curvature(&self) -> f64 {
        match self.noise_model {
            NoiseModel::Gaussian => 1.0,
            NoiseModel::Poisson => 1.0 / self.level,
            NoiseModel::Laplace => 1.0 / self.effective_noise.clamp(1e-3, 0.05),
        }
    }
}
