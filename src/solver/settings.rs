//! What a user can choose about a run.

use super::{Alpha, Method, Noise, NoiseModel, Penalty, StopRule, Window};
use crate::array::Array;
use crate::error::{Error, Result};
use std::path::PathBuf;
use std::time::Duration;

/// How to solve. Whatever is left unset is chosen from the data.
///
/// With neither a method nor a penalty, a job runs the recipe that gives the best picture. A named
/// method runs plain, with no penalty or bound unless one is set, and stops by discrepancy.
///
/// ```
/// use resolvent::{Alpha, Penalty, Settings};
///
/// let settings = Settings::new().penalty(Penalty::Tv).alpha(Alpha::Discrepancy).min(0.0);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Settings {
    pub(super) method: Option<Method>,
    pub(super) relax: Option<f64>,
    pub(super) subsets: Option<usize>,
    pub(super) filter: Option<Window>,
    pub(super) start: Option<Array>,
    pub(super) min: Option<f64>,
    pub(super) max: Option<f64>,
    pub(super) support: Option<Array>,
    pub(super) mask: Option<Array>,
    pub(super) weights: Option<Array>,
    pub(super) penalty: Option<Penalty>,
    pub(super) alpha: Option<Alpha>,
    pub(super) prior: Option<Array>,
    pub(super) iterations: Option<usize>,
    pub(super) max_iterations: Option<usize>,
    pub(super) stop: Option<StopRule>,
    pub(super) tolerance: Option<f64>,
    pub(super) noise: Option<Noise>,
    pub(super) noise_model: Option<NoiseModel>,
    pub(super) background: Option<f64>,
    pub(super) tau: Option<f64>,
    pub(super) seed: Option<u64>,
    pub(super) truth: Option<Array>,
    pub(super) keep_residual: Option<bool>,
    pub(super) checkpoint: Option<(PathBuf, Duration)>,
}

type Cut<'a> = &'a dyn Fn(&Array) -> Result<Array>;

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {$(
        $(#[$doc])*
        pub fn $name(self, $name: $type) -> Self {
            Self { $name: Some($name), ..self }
        }
    )*};
}

impl Settings {
    /// Settings with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Saves the run to this file at this interval, and goes on from the file if it is there. The
    /// result is that of an unbroken run. A file of other data or settings is refused. It is the
    /// caller's to remove, and serves only a problem that is solved in one piece.
    pub fn checkpoint(self, path: impl Into<PathBuf>, every: Duration) -> Self {
        Self { checkpoint: Some((path.into(), every)), ..self }
    }

    /// What a checkpoint must have been made with.
    pub(super) fn fingerprint(&self, data: &Array) -> u64 {
        let plain = format!(
            "{:?}",
            Self { checkpoint: None, keep_residual: None, ..self.without_arrays() }
        );
        let arrays = self
            .arrays()
            .chain([data])
            .flat_map(|array| array.values())
            .map(|value| value.to_bits());
        super::snapshot::fingerprint(plain.bytes().map(u32::from).chain(arrays))
    }

    fn arrays(&self) -> impl Iterator<Item = &Array> {
        let Self { mask, weights, start, support, prior, truth, .. } = self;
        [mask, weights, start, support, prior, truth].into_iter().flatten()
    }

    pub(crate) fn leaves_data_out(&self) -> bool {
        self.mask.is_some() || self.weights.is_some()
    }

    /// The same with each array replaced: by `of_data` if it is shaped like the data, and else by
    /// `of_result`.
    pub(crate) fn with_arrays(&self, of_data: Cut, of_result: Cut) -> Result<Self> {
        let cut = |array: &Option<Array>, cut: Cut| array.as_ref().map(cut).transpose();
        Ok(Self {
            mask: cut(&self.mask, of_data)?,
            weights: cut(&self.weights, of_data)?,
            start: cut(&self.start, of_result)?,
            support: cut(&self.support, of_result)?,
            prior: cut(&self.prior, of_result)?,
            truth: cut(&self.truth, of_result)?,
            checkpoint: self.checkpoint.clone(),
            ..*self
        })
    }

    pub(crate) fn without_arrays(&self) -> Self {
        Self {
            mask: None,
            weights: None,
            start: None,
            support: None,
            prior: None,
            truth: None,
            checkpoint: self.checkpoint.clone(),
            ..*self
        }
    }

    pub(crate) fn require_support(&self) -> Result<()> {
        if self.support.as_ref().is_some_and(|support| support.range() == (0.0, 0.0)) {
            return Err(Error::settings(
                "the support is empty; make it non-zero where the result may be",
            ));
        }
        Ok(())
    }

    pub(crate) fn has_stacks(&self) -> bool {
        self.arrays().any(|array| array.shape().len() > 2)
    }

    /// The arrays that are in the units of the result.
    pub(crate) fn pictures(&mut self) -> impl Iterator<Item = &mut Array> {
        [&mut self.start, &mut self.prior, &mut self.truth].into_iter().flatten()
    }

    setters! {
        /// Runs this method.
        method: Method,
        /// Scales each update. Landweber's step is `relax / ‖A‖²`.
        relax: f64,
        /// Deals the views into this many subsets for SART. The default is 16.
        subsets: usize,
        /// Tapers the filter of back projection. The default is the plain ramp.
        filter: Window,
        /// Starts from this guess, which has the shape of the result.
        start: Array,
        /// Keeps the result at or above this. Negative infinity forbids the recipe's `x ≥ 0`.
        min: f64,
        /// Keeps the result at or below this.
        max: f64,
        /// Keeps the result at zero wherever this array, of the result's shape, is zero.
        support: Array,
        /// Leaves out the data where this array, of the data's shape, is not zero. Those data may
        /// be NaN.
        mask: Array,
        /// Multiplies each datum's term in the objective, usually by one over its variance.
        weights: Array,
        /// Adds this penalty to the objective.
        penalty: Penalty,
        /// Sets the penalty's weight, or the rule that chooses it.
        alpha: Alpha,
        /// Makes the penalty measure the distance from this image, and not from zero.
        prior: Array,
        /// Runs exactly this many iterations from the start, with no stopping rule.
        iterations: usize,
        /// Stops after this many iterations if no rule has by then. The default is 1000.
        max_iterations: usize,
        /// Stops by this rule. The default is [`StopRule::Change`] with a penalty, and
        /// [`StopRule::Discrepancy`] without one.
        stop: StopRule,
        /// The relative change in one iteration below which [`StopRule::Change`] stops.
        tolerance: f64,
        /// Gives the noise level, which is otherwise estimated.
        noise: Noise,
        /// Chooses the objective's data term.
        noise_model: NoiseModel,
        /// A level that every datum holds besides `Ax`, such as the sky or a dark count.
        background: f64,
        /// The factor on the noise in the discrepancy rules. For `m` data the default is
        /// `1 + √(2 / m)`, and at least 1.01.
        tau: f64,
        /// Seeds the random probes of GCV and of power iterations. The default is 0.
        seed: u64,
        /// Records the error against this true image in the summary. It steers nothing.
        truth: Array,
        /// Returns `b − Ax` with the solution.
        keep_residual: bool,
    }
}
