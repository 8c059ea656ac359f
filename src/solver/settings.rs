//! What a user can choose about a run.

use super::given::Given;
use crate::base::{Alpha, Filter, Flaw, Method, Noise, NoiseModel, Penalty, StopRule};
use crate::base::{Array, Error, Real, Result, setters};
use std::panic::RefUnwindSafe;
use std::path::PathBuf;
use std::sync::Arc;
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
    pub(crate) method: Option<Method>,
    pub(crate) relax: Option<f64>,
    pub(crate) subsets: Option<usize>,
    pub(crate) filter: Option<Filter>,
    pub(crate) start: Option<Given>,
    pub(crate) min: Option<f64>,
    pub(crate) max: Option<f64>,
    pub(crate) support: Option<Given>,
    pub(crate) mask: Option<Given>,
    pub(crate) weights: Option<Given>,
    pub(crate) penalty: Option<Penalty>,
    pub(crate) alpha: Option<Alpha>,
    pub(crate) prior: Option<Given>,
    pub(crate) iterations: Option<usize>,
    pub(crate) max_iterations: Option<usize>,
    pub(crate) stop: Option<StopRule>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) noise: Option<Noise>,
    pub(crate) noise_model: Option<NoiseModel>,
    pub(crate) background: Option<f64>,
    pub(crate) tau: Option<f64>,
    pub(crate) seed: Option<u64>,
    pub(crate) truth: Option<Given>,
    pub(crate) keep_residual: Option<bool>,
    pub(crate) checkpoint: Option<(PathBuf, Duration)>,
    /// In the order of [`Flaw::ALL`], and without repeats.
    pub(crate) as_is: Vec<Flaw>,
    /// Replaces the proximal step of a penalty that takes no differences, such as `l1`.
    pub(crate) denoiser: Option<Arc<dyn Denoiser>>,
}

/// A prior `R` that is known only by its proximal step.
pub trait Denoiser: std::fmt::Debug + Send + Sync + RefUnwindSafe {
    /// Replaces `image`, of shape `[planes, height, width]` and in the units of the result, by the
    /// `v` that minimises `weight × R(v) + ½‖v − image‖²`.
    fn denoise(&self, image: &mut [f32], shape: [usize; 3], weight: f64) -> Result<()>;
}

type Cut<'a> = &'a dyn Fn(&Array) -> Result<Array>;

macro_rules! array_setters {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        pub fn $name<T: Real>(self, $name: Array<T>) -> Self {
            Self { $name: Some(Given::new($name)), ..self }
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
    /// caller's to remove, and serves only a problem that is solved in one piece. A search by
    /// [`Alpha::QuasiOptimality`] is not saved, so a resumed run does that search again.
    pub fn checkpoint(self, path: impl Into<PathBuf>, every: Duration) -> Self {
        Self { checkpoint: Some((path.into(), every)), ..self }
    }

    /// Takes these flaws of the data as they are, and does nothing about them. By default a job
    /// allows for every one of [`Flaw::ALL`].
    pub fn as_is(self, flaws: &[Flaw]) -> Self {
        let is_named = |flaw: &&Flaw| flaws.contains(flaw) || self.as_is.contains(flaw);
        Self { as_is: Flaw::ALL.iter().filter(is_named).copied().collect(), ..self }
    }

    pub(crate) fn allows_for(&self, flaw: Flaw) -> bool {
        !self.as_is.contains(&flaw)
    }

    /// Whether they fix the answer as a textbook would, so that nothing may be added to the problem.
    pub(crate) fn states_the_problem(&self) -> bool {
        let Self { method, penalty, alpha, iterations, .. } = self;
        iterations.is_some() && (method.is_some() || penalty.is_some())
            || matches!(alpha, Some(Alpha::Fixed(_))) && penalty.is_some()
    }

    /// A hash of the settings and the data, which a checkpoint must match. Only options that are
    /// set count, so that adding an option leaves stored checkpoints valid.
    pub(crate) fn fingerprint<T: Real>(&self, data: &Array<T>) -> u64 {
        macro_rules! those_set {
            ($($name:ident),*; $($passed_over:ident),*) => {{
                let Self { $($name,)* $($passed_over: _,)* } = self;
                [$($name.map(|value| format!("{}={value:?};", stringify!($name)))),*]
            }};
        }
        let set = those_set!(
            method, relax, subsets, filter, min, max, penalty, alpha, iterations, max_iterations,
            stop, tolerance, noise, noise_model, background, tau, seed;
            start, support, mask, weights, prior, truth, keep_residual, checkpoint, as_is, denoiser
        );
        let as_is = self.as_is.iter().map(|flaw| format!("as_is={flaw};"));
        let plain: String = set.into_iter().flatten().chain(as_is).collect();
        let given = self.arrays().flat_map(|array| (0..array.len()).map(|index| array.at(index)));
        let numbers = given.chain(data.values().iter().map(|&value| value.into()));
        let words = numbers.map(|number| (number.to_bits() ^ (number.to_bits() >> 32)) as u32);
        // FNV-1a, because the standard library's hash may change from build to build.
        let mix = |hash: u64, word: u32| (hash ^ u64::from(word)).wrapping_mul(0x100_0000_01b3);
        plain.bytes().map(u32::from).chain(words).fold(0xcbf2_9ce4_8422_2325, mix)
    }

    fn arrays(&self) -> impl Iterator<Item = &Given> {
        let Self { mask, weights, start, support, prior, truth, .. } = self;
        [mask, weights, start, support, prior, truth].into_iter().flatten()
    }

    /// Each array with its name, and whether it is shaped like the data and not like the result.
    pub(crate) fn arrays_mut(&mut self) -> [(&mut Option<Given>, &'static str, bool); 6] {
        let Self { mask, weights, start, support, prior, truth, .. } = self;
        [
            (start, "the start", false),
            (prior, "the prior", false),
            (support, "the support", false),
            (truth, "the truth", false),
            (mask, "the mask", true),
            (weights, "the weights", true),
        ]
    }

    /// The lower and the upper bound, which are infinite unless they are set.
    pub(crate) fn bounds(&self) -> [f64; 2] {
        [self.min.unwrap_or(f64::NEG_INFINITY), self.max.unwrap_or(f64::INFINITY)]
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.bounds().into_iter().any(f64::is_finite)
    }

    pub(crate) fn leaves_data_out(&self) -> bool {
        self.mask.is_some() || self.weights.is_some()
    }

    /// Whether a datum of a stack is masked or has no weight. The index counts plane by plane.
    pub(crate) fn is_left_out(&self, index: usize) -> bool {
        self.mask.as_ref().is_some_and(|mask| mask.at(index) != 0.0)
            || self.weights.as_ref().is_some_and(|weights| weights.at(index) == 0.0)
    }

    /// Puts NaN in place of the data that are left out, since those may have any size. The mask and
    /// the weights have the data's shape, or that of one plane.
    pub(crate) fn hide_left_out(&self, data: &mut Array) {
        let colours = if data.has_channels() { data.shape()[2] } else { 1 };
        let len = data.values().len();
        for (array, at_zero) in [(&self.mask, false), (&self.weights, true)] {
            let Some(array) = array else { continue };
            let shared_by = if array.len() < len { colours } else { 1 };
            let values = data.values_mut().iter_mut().enumerate();
            values
                .filter(|(index, _)| (array.at(index / shared_by) == 0.0) == at_zero)
                .for_each(|(_, value)| *value = f32::NAN);
        }
    }

    pub(crate) fn only_mask_and_weights(&self) -> Option<Self> {
        let (mask, weights) = (self.mask.clone(), self.weights.clone());
        self.leaves_data_out().then(|| Self { mask, weights, ..Self::new() })
    }

    pub(crate) fn has_noise_in_percent(&self) -> bool {
        matches!(self.noise, Some(Noise::Percent(_)))
    }

    /// Turns a noise in percent into a number, from the `peak` of the whole data, for use on a part.
    pub(crate) fn for_part(self, peak: f64) -> Self {
        Self { noise: self.noise.and_then(|noise| noise.sigma(&[peak])).map(Noise::Sigma), ..self }
    }

    /// The same with each array replaced: by `of_data` if it is shaped like the data, and else by
    /// `of_result`.
    pub(crate) fn with_arrays(&self, of_data: Cut, of_result: Cut) -> Result<Self> {
        let mut settings = self.clone();
        for (array, _, is_data) in settings.arrays_mut() {
            let Some(given) = array else { continue };
            *given = Given::new(if is_data { of_data } else { of_result }(&given.to())?);
        }
        Ok(settings)
    }

    pub(crate) fn without_arrays(&self) -> Self {
        let mut settings = self.clone();
        settings.arrays_mut().into_iter().for_each(|(array, ..)| *array = None);
        settings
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

    /// Changes the arrays that are in the units of the result.
    pub(crate) fn change_pictures(&mut self, change: impl Fn(&mut Array)) {
        for given in [&mut self.start, &mut self.prior, &mut self.truth].into_iter().flatten() {
            let mut picture = given.to().into_owned();
            change(&mut picture);
            *given = Given::new(picture);
        }
    }

    setters! {
        /// Runs this method.
        method: Method,
        /// Scales each update. Landweber's step is `relax / ‖A‖²`.
        relax: f64,
        /// Deals the views into this many subsets for SART. The default is 16.
        subsets: usize,
        /// Tapers the filter of back projection. The default is the plain ramp.
        filter: Filter,
        /// Keeps the result at or above this. Negative infinity forbids the recipe's `x ≥ 0`.
        min: f64,
        /// Keeps the result at or below this.
        max: f64,
        /// Adds this penalty to the objective.
        penalty: Penalty,
        /// Sets the penalty's weight, or the rule that chooses it.
        alpha: Alpha,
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
        /// `1 + √(2 / m)`, or `1 + 2.5 / √m` for a matrix, and at least 1.01.
        tau: f64,
        /// Seeds the random probes of GCV and of power iterations. The default is 0.
        seed: u64,
        /// Returns `b − Ax` with the solution.
        keep_residual: bool,
    }

    array_setters! {
        /// Starts from this guess, which has the shape of the result.
        start,
        /// Keeps the result at zero wherever this array, of the result's shape, is zero.
        support,
        /// Leaves out the data where this array, of the data's shape, is not zero. Those data may
        /// be NaN.
        mask,
        /// Multiplies each datum's term in the objective, usually by one over its variance.
        weights,
        /// Makes the penalty measure the distance from this image, and not from zero.
        prior,
        /// Records the error against this true image in the summary. It steers nothing.
        truth,
    }
}
