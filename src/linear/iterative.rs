//! A matrix through the iterative methods, with defaults that suit one.

use super::job::MatrixJob;
use super::scaling;
use super::system::System;
use crate::base::{Alpha, Method, Noise, NoiseModel, Penalty, StopRule};
use crate::base::{Array, Error, Finding, Float, Layout, Result, norm};
use crate::direct;
use crate::solver::{Needs, Observer, Part, Recipe, Run, Settings, Shape, Solution, noise};

/// The most work, as [`direct::work`] counts it, to spend on learning the noise from the SVD.
const QUICK_TO_SURVEY: f64 = 5e8;
/// The most unknowns for which ADMM is the default.
const QUICK_TO_INVERT: usize = 1500;

/// What is known of the noise before iterating.
struct NoiseSurvey {
    noise: Option<f64>,
    /// Whether to stop at the noise level, short of the least-squares solution.
    stops_early: bool,
    is_surveyed: bool,
}

impl NoiseSurvey {
    fn new(system: &System, data: &[f64]) -> Result<Self> {
        if let Some(noise) = system.given_noise(data) {
            return Ok(Self { noise: Some(noise), stops_early: noise > 0.0, is_surveyed: true });
        }
        if direct::work(system.matrix.shape()) > QUICK_TO_SURVEY {
            let noise = noise_of_smooth_data(&Vec::from_iter(
                data.iter().enumerate().map(|(row, b)| b * system.weight(row)),
            ));
            return Ok(Self { noise, stops_early: noise.is_some(), is_surveyed: false });
        }
        let reduced = system.reduced()?;
        let expansion = reduced.plain()?.expand(&reduced.residual(system, data, &reduced.prior)?);
        let noise = expansion.evidence().map(|evidence| evidence.noise);
        let stops_early = noise.is_some_and(|noise| !expansion.is_well_posed(noise));
        Ok(Self { noise, stops_early, is_surveyed: true })
    }
}

/// The noise, if the data look like a smooth sequence plus noise of an even level.
fn noise_of_smooth_data(data: &[f64]) -> Option<f64> {
    let unit = crate::base::unit_scale(data);
    let scaled: Vec<_> = data.iter().map(|datum| datum / unit).collect();
    let typical = noise::white(&f64::singles(&scaled), Layout::single(1, data.len()));
    let bends: Vec<_> = scaled.array_windows().map(|[a, b, c]| a - 2.0 * b + c).collect();
    let mean = scaled.iter().sum::<f64>() / data.len() as f64;
    let spread = norm(&scaled.iter().map(|datum| datum - mean).collect::<Vec<_>>());
    let overall = norm(&bends) / 6f64.sqrt();
    (overall < 0.2 * spread && overall < 1.5 * typical * (bends.len() as f64).sqrt())
        .then_some(typical * unit)
}

fn recipe(system: &System, survey: &NoiseSurvey) -> Result<Recipe> {
    let ([rows, columns], given) = (system.matrix.shape(), &system.settings);
    let is_plain = system.is_quadratic() && system.constraints().are_none();
    let method = given.method.or(is_plain.then_some(Method::Lsqr));
    // A sequence's Laplacian has been made an `L`, which the plain `l2` then measures.
    let penalty = match given.penalty {
        Some(Penalty::Laplacian) if system.options.penalty_matrix.is_some() => Penalty::L2,
        penalty => penalty.unwrap_or(Penalty::None),
    };
    let settles = penalty != Penalty::None
        || given.noise_model == Some(NoiseModel::Laplace)
        || given.tolerance.is_some()
        || !survey.stops_early;
    let default_stop = if settles { StopRule::Change } else { StopRule::Discrepancy };
    let stop = given.stop.unwrap_or(default_stop);
    let about = method.map(Method::description);
    let tolerance = if about.is_some_and(|about| about.is_krylov) { 1e-11 } else { 1e-8 };
    // With rounding, a Krylov method needs many times the steps of exact arithmetic.
    let limit = (30 * rows.min(columns)).clamp(10_000, 30_000);
    let settings = Settings {
        method,
        penalty: Some(penalty),
        stop: Some(stop),
        tolerance: given.tolerance.or((stop == StopRule::Change).then_some(tolerance)),
        max_iterations: given.max_iterations.or(Some(limit)),
        noise: Some(Noise::Sigma(survey.noise.unwrap_or(0.0))),
        tau: Some(system.tau()),
        ..given.clone()
    };
    let must_invert = about.is_some_and(|about| about.needs == Needs::NormalInverse);
    if must_invert {
        direct::require_small([rows.max(columns), columns])?;
    }
    let can_invert =
        must_invert || columns <= QUICK_TO_INVERT && direct::require_small([rows, columns]).is_ok();
    let best_penalty = can_invert.then_some(Penalty::L2);
    Recipe::new(&settings, best_penalty, Shape::Image(&[rows]), Shape::Image(&[columns]))
}

pub(super) fn solve(system: &System, data: &[f64], observer: Observer) -> Result<Solution<f64>> {
    let given = &system.settings;
    if let Some(method) = given.method
        && matches!(method.description().needs, Needs::Blur | Needs::Scan)
    {
        return Err(Error::settings(format!(
            "{method} inverts only a blur or a scan; use tikhonov"
        )));
    } else if system.asks_for_factors() {
        return Err(Error::settings(
            "a rank, a radius and a form need a direct method; leave the method out",
        ));
    }
    let survey = NoiseSurvey::new(system, data)?;
    let recipe = recipe(system, &survey)?;
    let method = recipe.method;
    if method.is_multiplicative() && system.matrix.values().iter().any(|&entry| entry < 0.0) {
        return Err(Error::settings(format!(
            "{method} needs a matrix with no negative entry; use bvls with a lower bound of 0"
        )));
    }
    let needs_noise = method.description().hybrid_of.is_some()
        || matches!(given.alpha, Some(Alpha::Discrepancy | Alpha::ModelFunction))
        || given.stop == Some(StopRule::Discrepancy);
    if needs_noise && survey.noise.is_none_or(|noise| noise == 0.0) {
        return Err(Error::settings(
            "discrepancy needs a noise level above zero, which these data do not show; give it",
        ));
    }
    let is_plain =
        given.penalty.is_none_or(|penalty| penalty == Penalty::None) && given.iterations.is_none();
    let is_unknown = !survey.is_surveyed && !survey.stops_early;
    let warning = (is_plain && is_unknown && given.stop.is_none()).then(|| {
        let cause = "the noise is unknown, so this is plain least squares";
        let remedy = "if the problem is ill-posed, give the noise level";
        Finding::warning("noise-unknown", cause, remedy)
    });
    let job = MatrixJob::new(system, method)?;
    let run = Run {
        job: &job,
        recipe: &recipe,
        data: &Array::new(&[data.len()], data.to_vec())?,
        assemble: &|x| Array::new(&system.shape, x),
        device: system.device(),
        findings: warning.into_iter().collect(),
        observer,
        part: Part::Whole,
    };
    let mut solution = run.on(&system.backend, &mut job.products.clone())?;
    if let Some(residual) = &mut solution.residual {
        // Methods update their residual step by step, so it drifts by rounding.
        *residual = Array::new(&[data.len()], system.residual(data, solution.x.values())?)?;
    }
    let of_scaling = scaling::of_iteration(system, data, &solution)?;
    let summary = &mut solution.summary;
    summary.prepend(of_scaling);
    summary.noise = survey.noise.unwrap_or(f64::NAN);
    summary.noise_estimated = system.given_noise(data).is_none();
    if given.penalty == Some(Penalty::Laplacian) {
        summary.penalty = Penalty::Laplacian;
    }
    Ok(solution)
}
