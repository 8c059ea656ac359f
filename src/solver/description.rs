//! What the rest of the solver needs to know about a method. Each method's file holds its own.

use super::job::Job;
use super::settings::Settings;
use crate::base::{Method, NoiseModel, Penalty};

/// What a method needs of a problem, besides the products with `A` and `Aᵀ`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Needs {
    Nothing,
    /// A spectrum that resembles `AᵀA`, or a matrix small enough to invert that.
    NormalInverse,
    Entries,
    Blur,
    /// A scan, which it inverts by a formula.
    Scan,
    /// A factorisation of the matrix.
    Factors,
}

pub(crate) struct Description {
    pub needs: Needs,
    /// It assumes that no entry of the matrix is negative.
    pub needs_positive_operator: bool,

    pub takes_penalty: fn(Penalty) -> bool,
    pub default_penalty: Option<Penalty>,
    /// Those that it takes besides the Gaussian one.
    pub noise_models: &'static [NoiseModel],
    pub takes_bounds: bool,
    pub takes_subsets: bool,
    /// Names any other settings that are given and that it cannot take.
    pub refuses: fn(&Settings) -> Option<&'static str>,
    /// The default relaxation, if it takes one.
    pub relax: Option<fn(&dyn Job) -> f64>,
    /// A relaxation of this or more is refused.
    pub relax_limit: f64,

    /// `k` of its steps go as far as `k²` fixed ones, and it may keep a basis of eight vectors.
    pub is_krylov: bool,
    /// It multiplies the unknowns, so its start must be positive.
    pub is_multiplicative: bool,
    /// It takes a prior by its proximal step, and meets bounds and the support only in the limit.
    pub is_splitting: bool,
    /// Its one step length comes from the norm of the operator, with the mask and weights in it.
    pub steps_by_norm: bool,
    /// With its parameters fixed, it does to each plane what it would do to that plane alone.
    pub keeps_planes_apart: bool,
    /// A few dozen iterations give a good picture, so solves are short unless the user objects.
    pub has_quick_solve: bool,
    /// One step gives the answer.
    pub is_exact: bool,
    /// It finds `α` by discrepancy as it goes, from the prior, and then solves as this method.
    pub hybrid_of: Option<Method>,

    /// The iterations before a stall can be declared, if its residual may rise on the way down.
    pub stall_grace: usize,
    /// About how many vectors of unknowns and of data a run holds without a penalty.
    pub vectors: [usize; 2],
}

impl Description {
    /// Least squares within bounds, with no penalty. A description states how it differs from this.
    pub const PLAIN: Self = Self {
        needs: Needs::Nothing,
        needs_positive_operator: false,
        takes_penalty: |penalty| penalty == Penalty::None,
        default_penalty: None,
        noise_models: &[],
        takes_bounds: true,
        takes_subsets: false,
        refuses: |_| None,
        relax: None,
        relax_limit: f64::INFINITY,
        is_krylov: false,
        is_multiplicative: false,
        is_splitting: false,
        steps_by_norm: false,
        keeps_planes_apart: false,
        has_quick_solve: false,
        is_exact: false,
        hybrid_of: None,
        stall_grace: 0,
        vectors: [6, 6],
    };

    /// Whether it takes the data as counts whatever the noise model, as MLEM does.
    pub fn always_fits_counts(&self) -> bool {
        self.is_multiplicative && self.noise_models.contains(&NoiseModel::Poisson)
    }
}
