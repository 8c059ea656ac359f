//! Completing the settings, and refusing those that do not go together.

use super::description::Needs;
use super::penalty::Difference;
use super::scales::Calibration;
use super::settings::Settings;
use crate::base::{Alpha, Method, NoiseModel, Penalty, StopRule};
use crate::base::{Error, Result, require_positive};

const DEFAULT_MAX_ITERATIONS: usize = 1000;
const DEFAULT_TOLERANCE: f64 = 1e-5;

/// Checked settings, with every choice made that needs no data.
#[derive(Clone, Debug)]
pub(crate) struct Recipe {
    pub settings: Settings,
    pub method: Method,
    pub(super) penalty: Penalty,
    /// `None` leaves the weight of a penalty to the automatic rule.
    pub(super) alpha: Option<Alpha>,
    pub(super) stop: StopRule,
    pub(super) noise_model: NoiseModel,
    pub(super) limit: usize,
    /// Whether the user named neither a method nor a penalty.
    pub(super) automatic: bool,
    /// Whether the user has fixed the answer as a textbook would.
    pub(super) is_stated: bool,
    /// Whether the data are only a part of the job's.
    pub(super) is_part: bool,
    /// Another run's measurements, to use in place of this run's own.
    pub(super) calibration: Option<Calibration>,
}

/// The shape of the data or of the result, as a user gives arrays that go with it.
#[derive(Clone, Copy)]
pub(crate) enum Shape<'a> {
    /// Any third axis is the last, and holds colours.
    Image(&'a [usize]),
    /// Any third axis is the first.
    Stack(&'a [usize]),
}

impl<'a> Shape<'a> {
    fn whole(self) -> &'a [usize] {
        let (Self::Image(shape) | Self::Stack(shape)) = self;
        shape
    }

    /// An array may have the whole shape, or be one plane that serves every colour or slice.
    fn admits(self, shape: &[usize]) -> bool {
        match self {
            Self::Image([plane @ .., _]) | Self::Stack([_, plane @ ..]) if plane.len() == 2 => {
                shape == plane || shape == self.whole()
            }
            _ => shape == self.whole(),
        }
    }
}

fn refuse(message: impl std::fmt::Display) -> Result<()> {
    Err(Error::settings(message))
}

impl Recipe {
    /// `best_penalty` is the job's own choice. Only a job that has one can run ADMM.
    pub fn new(
        settings: &Settings,
        best_penalty: Option<Penalty>,
        data: Shape,
        result: Shape,
    ) -> Result<Self> {
        settings.require_support()?;
        Ok(Self { is_part: false, ..Self::of_part(settings, best_penalty, data, result)? })
    }

    /// The same for one part of a larger problem, which may well lie outside the support.
    pub fn of_part(
        settings: &Settings,
        best_penalty: Option<Penalty>,
        data: Shape,
        result: Shape,
    ) -> Result<Self> {
        let noise_model = settings.noise_model.unwrap_or(NoiseModel::Gaussian);
        // Stopping early regularises, so a user who asks for that gets no default penalty.
        let stops_early = settings.stop.is_some_and(|rule| rule != StopRule::Change);
        let automatic = settings.method.is_none() && settings.penalty.is_none();
        let automatic =
            automatic && best_penalty.is_some() && !(stops_early && settings.alpha.is_none());
        let implied = settings.method.and_then(|method| method.description().default_penalty);
        let penalty = settings.penalty.or(implied).or(best_penalty.filter(|_| automatic));
        let penalty = penalty.unwrap_or(Penalty::None).validated()?;
        let (bounded, gaussian) = (settings.is_bounded(), noise_model == NoiseModel::Gaussian);
        let method = settings.method.unwrap_or(match penalty {
            Penalty::None if noise_model == NoiseModel::Poisson => Method::Mlem,
            Penalty::None if gaussian && bounded => Method::Landweber,
            Penalty::None if gaussian => Method::Cgls,
            _ if best_penalty.is_some() => Method::Admm,
            _ if gaussian && !bounded && penalty.is_quadratic() => Method::Cgls,
            _ => Method::PrimalDual,
        });
        let settles = penalty != Penalty::None || noise_model == NoiseModel::Laplace;
        let default_stop = if settles { StopRule::Change } else { StopRule::Discrepancy };
        let limit = settings.iterations.or(settings.max_iterations);
        let recipe = Self {
            method,
            penalty,
            alpha: settings.alpha.map(Alpha::validated).transpose()?,
            stop: settings.stop.unwrap_or(default_stop),
            noise_model,
            limit: limit.unwrap_or(DEFAULT_MAX_ITERATIONS),
            automatic,
            is_stated: settings.states_the_problem(),
            is_part: true,
            calibration: None,
            settings: settings.clone(),
        };
        check_numbers(settings)?;
        check_arrays(settings, method, data, result)?;
        recipe.check_method(best_penalty.is_some())?;
        recipe.check_rules()?;
        Ok(recipe)
    }

    pub fn keeps_residual(&self) -> bool {
        self.settings.keep_residual == Some(true)
    }

    /// The most iterations in any one solve of a search.
    pub(super) fn max_iterations(&self) -> usize {
        self.settings.max_iterations.unwrap_or(DEFAULT_MAX_ITERATIONS)
    }

    /// The relative change in an iteration below which a solve has settled.
    pub(super) fn tolerance(&self) -> f64 {
        self.settings.tolerance.unwrap_or(DEFAULT_TOLERANCE)
    }

    /// Whether solves are capped at a few dozen iterations: the user set no weight and no tolerance.
    pub(super) fn is_quick(&self) -> bool {
        self.method.description().has_quick_solve
            && self.penalty != Penalty::None
            && self.alpha.is_none()
            && self.settings.tolerance.is_none()
    }

    /// Whether the method is ours to choose, and gets only a few dozen iterations.
    pub(super) fn is_short(&self) -> bool {
        self.automatic || self.is_quick() && self.settings.method.is_none()
    }

    /// Whether the user has left a penalty's weight to the default rule.
    pub(super) fn chooses_alpha(&self) -> bool {
        self.penalty != Penalty::None && self.alpha.is_none()
    }

    pub(super) fn fits_counts(&self) -> bool {
        self.noise_model == NoiseModel::Poisson || self.method.description().always_fits_counts()
    }

    /// The same for a second attempt. It is not saved, since the checkpoint is the first attempt's.
    pub(super) fn without_lower_bound(&self) -> Self {
        let settings = Settings { checkpoint: None, ..self.settings.clone() };
        Self { settings: settings.min(f64::NEG_INFINITY), ..self.clone() }
    }

    /// The recipe for choosing the weight on patches of the data, if they can stand for the whole.
    pub fn for_patches(&self) -> Option<Self> {
        let Settings { support, mask, weights, prior, .. } = &self.settings;
        let uniform = [support, mask, weights, prior].iter().all(|array| array.is_none());
        (self.is_quick() && uniform && self.penalty.is_scale_free()).then(|| {
            let plain = self.settings.without_arrays();
            let settings = Settings { checkpoint: None, keep_residual: None, ..plain };
            Self { settings, is_part: true, ..self.clone() }
        })
    }

    /// Holds the settings against the method's description. ADMM runs only if the job `can_invert`.
    fn check_method(&self, can_invert: bool) -> Result<()> {
        let Self { method, penalty, noise_model, ref settings, .. } = *self;
        let about = method.description();
        let takes_noise =
            noise_model == NoiseModel::Gaussian || about.noise_models.contains(&noise_model);
        let takes_denoiser = about.is_splitting && penalty.difference() == Difference::Identity;
        let unfit = [
            (!(about.takes_penalty)(penalty)).then(|| format!("the penalty {penalty}")),
            (!takes_noise).then(|| format!("{noise_model} noise")),
            (settings.is_bounded() && !about.takes_bounds).then(|| "bounds".into()),
            (settings.denoiser.is_some() && !takes_denoiser).then(|| "a denoiser here".into()),
            (about.refuses)(settings).map(String::from),
        ];
        let has_count = settings.iterations.or(settings.max_iterations).is_some();
        let iterates = has_count || settings.stop.is_some() || settings.relax.is_some();
        let fault = if about.needs == Needs::Factors {
            "factors a matrix, and this problem has none; use cgls"
        } else if let Some(what) = unfit.into_iter().flatten().next() {
            let general = if can_invert { Method::Admm } else { Method::PrimalDual };
            &format!("cannot take {what}; use the method {general}, or leave the method out")
        } else if method.is_analytic() && iterates {
            "has no iterations; leave out their count, rule and relaxation"
        } else if settings.filter.is_some() && !method.is_analytic() {
            "has no filter; leave it out, or use fbp"
        } else if about.needs == Needs::NormalInverse && !can_invert {
            "needs a blur, a scan or a matrix; use primal-dual"
        } else if settings.relax.is_some() && about.relax.is_none() {
            "finds its own step lengths; leave out the relaxation, or use landweber, sirt or art"
        } else if settings.relax.is_some_and(|relax| relax >= about.relax_limit) {
            &format!("diverges with a relaxation of {} or more; give less", about.relax_limit)
        } else if settings.subsets.is_some() && !about.takes_subsets {
            "has no subsets; leave them out, or use sart"
        } else {
            return Ok(());
        };
        refuse(format!("{method} {fault}"))
    }

    fn check_rules(&self) -> Result<()> {
        let Self { method, penalty, alpha, stop, noise_model, ref settings, .. } = *self;
        let (searching, settles) =
            (alpha.is_none_or(Alpha::needs_search), stop == StopRule::Change);
        let needs_squares = stop == StopRule::Gcv
            || matches!(alpha, Some(Alpha::Gcv | Alpha::ModelFunction | Alpha::Balancing(_)));
        refuse(if penalty == Penalty::None && (alpha.is_some() || settings.prior.is_some()) {
            "alpha and a prior belong to a penalty, and there is none; add one, such as l2".into()
        } else if penalty != Penalty::None && searching && !settles {
            format!(
                "a rule for alpha needs each solve to settle, and {stop} would cut it short; give \
                 {stop} as the rule for alpha, or give alpha as a number"
            )
        } else if let Some(plain) = method.description().hybrid_of
            && alpha.is_some_and(|rule| rule != Alpha::Discrepancy)
        {
            format!(
                "{method} chooses alpha by discrepancy; use {plain} for another rule or a number"
            )
        } else if noise_model != NoiseModel::Gaussian && needs_squares {
            format!(
                "that rule assumes gaussian noise, not {noise_model}; use whiteness or discrepancy"
            )
        } else if settings.tolerance.is_some() && !settles {
            "the tolerance belongs to the stopping rule change; choose that, or leave it out".into()
        } else {
            return Ok(());
        })
    }
}

pub(crate) fn check_numbers(settings: &Settings) -> Result<()> {
    settings.noise.unwrap_or_default().validated()?;
    let subsets = settings.subsets.map(|count| count as f64);
    for (name, value) in [
        ("tau", settings.tau),
        ("the relaxation", settings.relax),
        ("the tolerance", settings.tolerance),
        ("the number of subsets", subsets),
    ] {
        value.map_or(Ok(()), |value| require_positive(name, value))?;
    }
    let [min, max] = settings.bounds();
    if min >= max || min.is_nan() || max.is_nan() {
        return refuse(format!(
            "nothing lies between the bounds {min} and {max}; put min below max"
        ));
    }
    if settings.background.is_some_and(|level| !level.is_finite()) {
        return refuse("the background is not finite; give a number");
    }
    Ok(())
}

pub(crate) fn check_arrays(
    settings: &Settings,
    method: Method,
    data: Shape,
    result: Shape,
) -> Result<()> {
    let anything = f64::NEG_INFINITY;
    let above_zero_if = |needed| if needed { f64::MIN_POSITIVE } else { anything };
    let is_entropy = settings.penalty == Some(Penalty::Entropy);
    let arrays = [
        ("start", &settings.start, result, above_zero_if(method.is_multiplicative())),
        ("prior", &settings.prior, result, above_zero_if(is_entropy)),
        ("support", &settings.support, result, anything),
        ("truth", &settings.truth, result, anything),
        ("mask", &settings.mask, data, anything),
        ("array of weights", &settings.weights, data, 0.0),
    ];
    for (name, array, shape, least) in arrays {
        let Some(array) = array else { continue };
        if let Err(error) = array.require_finite() {
            return refuse(format!("the {name} has {error}"));
        }
        let (found, wanted) = (array.shape(), shape.whole());
        if !shape.admits(found) {
            return refuse(format!("the {name} has shape {found:?}; give it the shape {wanted:?}"));
        }
        let (lowest, _) = array.range();
        if lowest < least {
            let wanted = if least > 0.0 { "above zero" } else { "zero or more" };
            return refuse(format!("the {name} goes down to {lowest}; make every value {wanted}"));
        }
    }
    Ok(())
}
