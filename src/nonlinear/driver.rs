//! Running the chosen method, and judging where it ended.

use super::descent::descend;
use super::global::{genetic, multi_start, nelder_mead};
use super::local::Local;
use super::marquardt::marquardt;
use super::newton::{GaussNewton, Newton};
use super::problem::{FitProblem, Point};
use super::regularised::{occam, penalised};
use super::run::{End, FitRun, MOST_ITERATIONS, Observer};
use super::setup::Setup;
use super::{Method, Model, Settings, Stop, Uncertainty, doubts};
use crate::base::{Error, Finding, Result, Verdict, norm, sentences};
use crate::solver::Progress;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

/// Fitted parameters, and how they were reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The parameters. Check [`Stop::is_converged`] before using them.
    pub x: Vec<f64>,
    /// Their names, as given or like `x[0]`.
    pub names: Vec<String>,
    /// The data that they predict.
    pub fitted: Vec<f64>,
    /// The data less those, each divided by its deviation or multiplied by the root of its weight.
    pub residual: Vec<f64>,
    /// The sum of their squares, which is χ² if deviations were given.
    pub rss: f64,
    /// The same for the start, and then after each iteration.
    pub rss_history: Vec<f64>,
    /// The errors of the parameters. A run that did not converge has none, nor has a matrix-free one.
    pub uncertainty: Option<Uncertainty>,
    /// The parameters that ended on a bound or were fixed, by index.
    pub at_bounds: Vec<usize>,
    /// The method that ran.
    pub method: Method,
    /// The penalty's weight, as given or as found.
    pub alpha: Option<f64>,
    /// Why it ended.
    pub stop: Stop,
    /// The iterations that it took.
    pub iterations: usize,
    /// The calls of the forward function.
    pub evaluations: usize,
    /// Reasons to doubt the result, as sentences for a user.
    pub warnings: Vec<String>,
    /// The same, each with a code, a severity and a remedy.
    pub findings: Vec<Finding>,
}

impl Fit {
    /// How far to trust the parameters. A fit that did not converge is poor.
    pub fn verdict(&self) -> Verdict {
        Verdict::of(&self.findings)
    }
}

/// Finds the parameters with which the model best predicts the data, beginning at `start`.
///
/// A run that does not converge is no error: it returns where it ended, with the reason in
/// [`Fit::stop`], a warning, and no uncertainty.
///
/// ```
/// use resolvent::nonlinear::{Settings, fit, from_fn};
///
/// let times = [0.0, 1.0, 2.0, 3.0, 4.0];
/// let decay = from_fn([5, 2], |x, y| {
///     y.iter_mut().zip(times).for_each(|(y, t)| *y = x[0] * f64::exp(-x[1] * t));
/// });
/// let found = fit(&decay, &[8.1, 3.9, 2.1, 1.0, 0.5], &[1.0, 1.0], &Settings::new())?;
/// assert!(found.stop.is_converged() && (found.x[1] - 0.7).abs() < 0.01);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn fit(model: &dyn Model, data: &[f64], start: &[f64], settings: &Settings) -> Result<Fit> {
    fit_with(model, data, start, settings, |_| ControlFlow::Continue(()))
}

/// Like [`fit`], calling `observer` after each iteration. If it breaks, the run ends there.
pub fn fit_with(
    model: &dyn Model,
    data: &[f64],
    start: &[f64],
    settings: &Settings,
    mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Fit> {
    observed(model, data, start, settings, &mut observer)
}

fn observed(
    model: &dyn Model,
    data: &[f64],
    start: &[f64],
    settings: &Settings,
    observer: Observer,
) -> Result<Fit> {
    let setup = Setup::new(model, data, start, settings)?;
    let method = choose(&setup)?;
    let problem = FitProblem { model, setup: &setup, alpha: settings.alpha.unwrap_or(0.0) };
    let first = problem.at(start.to_vec());
    if !matches!(method, Method::Genetic | Method::MultiStart) {
        require_value(&first)?;
    }
    let mut rss_history = vec![first.misfit];
    let mut run =
        FitRun::new(settings.max_iterations.unwrap_or(limit(&setup, method)), Some(observer));
    let End { point, stop } = match method {
        Method::LevenbergMarquardt => marquardt(problem, first, &mut run),
        Method::PenalisedGaussNewton if settings.alpha.is_none() => {
            penalised(problem, first, &mut run)
        }
        Method::GaussNewton | Method::PenalisedGaussNewton => {
            descend(problem, first, &mut GaussNewton, &mut run)
        }
        Method::Newton => descend(problem, first, &mut Newton, &mut run),
        Method::Occam => occam(problem, first, &mut run),
        Method::NelderMead => nelder_mead(problem, first, &mut run),
        Method::Genetic => genetic(problem, &mut run),
        Method::MultiStart => multi_start(problem, &mut run),
    }?;
    rss_history.extend(&run.history);

    let problem = FitProblem { alpha: run.alpha.unwrap_or(problem.alpha), ..problem };
    let point = problem.at(point.x);
    let mut found = Fit {
        x: point.x.clone(),
        names: (0..start.len()).map(|index| settings.name(index)).collect(),
        fitted: point.fitted.clone(),
        residual: point.residual[..data.len()].to_vec(),
        rss: point.misfit,
        rss_history,
        uncertainty: None,
        at_bounds: (0..start.len()).filter(|&at| setup.is_blocked(&point.x, at, 0.0)).collect(),
        method,
        alpha: (problem.alpha > 0.0).then_some(problem.alpha),
        stop,
        iterations: run.history.len(),
        evaluations: 0,
        warnings: Vec::new(),
        findings: run.findings,
    };
    if point.cost.is_finite() && stop != Stop::Interrupted {
        assess(&Local::at(problem, point, &[])?, &mut found)?;
    }
    if !found.stop.is_converged() {
        found.findings.insert(0, doubts::of_stop(found.stop));
    }
    let evaluations = setup.evaluations.load(Ordering::Relaxed);
    Ok(Fit { evaluations, warnings: sentences(&found.findings), ..found })
}

fn choose(setup: &Setup) -> Result<Method> {
    let settings = setup.settings;
    let penalised = settings.is_penalised().then_some(Method::PenalisedGaussNewton);
    let method = settings.method.or(penalised).unwrap_or(Method::LevenbergMarquardt);
    let conflict = match (method, settings.alpha) {
        (Method::Occam, Some(_)) => "finds alpha itself; give none, or use penalised-gauss-newton",
        (Method::Occam | Method::PenalisedGaussNewton, _) => return Ok(method),
        (Method::Newton, _) if setup.is_matrix_free => "cannot run matrix-free; use gauss-newton",
        (_, None) if settings.penalty.is_some() => {
            "cannot find the penalty's weight; give alpha, or use occam"
        }
        _ => return Ok(method),
    };
    Err(Error::settings(format!("the method {method} {conflict}")))
}

fn limit(setup: &Setup, method: Method) -> usize {
    match method {
        Method::NelderMead => MOST_ITERATIONS * setup.start.len(),
        _ if method == Method::Occam || setup.is_matrix_free => MOST_ITERATIONS / 10,
        _ => MOST_ITERATIONS,
    }
}

/// Adds the findings and the errors that follow from the Jacobian at the final point.
fn assess(local: &Local, found: &mut Fit) -> Result<()> {
    let setup = local.jacobian.problem.setup;
    // Nelder-Mead reports convergence on a plateau too.
    if found.stop == Stop::Converged
        && found.alpha.is_none()
        && local.stop_reason() == Stop::Plateau
    {
        found.stop = Stop::Plateau;
    }
    if found.stop == Stop::Plateau {
        let cause = format!("the model does not change with {} here", setup.list(&local.inert()));
        found.findings.push(Finding::warning("parameter-no-effect", cause, "try another start"));
    }
    found.findings.extend(doubts::of_derivatives(local));
    if found.stop == Stop::Converged {
        found.findings.extend(doubts::of_slope(local));
    }
    if found.stop.is_converged() && !setup.is_matrix_free {
        let errors = Uncertainty::new(local, &found.at_bounds)?;
        found.findings.extend(doubts::of_errors(setup, &errors, &found.at_bounds, found.stop));
        if has_run_away(local, &errors) {
            found.stop = Stop::Runaway;
        } else {
            found.uncertainty = Some(errors);
        }
    }
    Ok(())
}

/// Whether a parameter has grown a thousandfold and is now undetermined, though it was determined
/// at the start. A true minimum is no runaway, however large and uncertain its parameters are.
fn has_run_away(local: &Local, errors: &Uncertainty) -> bool {
    let (problem, setup) = (local.jacobian.problem, local.jacobian.problem.setup);
    // A start of zero gives no scale, so the size at which its effect matches the data stands in.
    let scale = |at: usize| match setup.start[at].abs() {
        0.0 => norm(&setup.weighted(&local.point.fitted)) / local.norms[at],
        start => start,
    };
    let has_minimum = local.is_near_minimum() || local.is_stationary();
    let is_adrift = |&&at: &&usize| {
        local.point.x[at].abs() > 1e3 * scale(at)
            && !(has_minimum && errors.std_errors[at].is_finite())
    };
    let grown: Vec<_> = errors.undetermined.iter().filter(is_adrift).collect();
    let at_start = || {
        let start =
            Some(problem.at(setup.start.to_vec())).filter(|start| start.cost.is_finite())?;
        Uncertainty::new(&Local::at(problem, start, &[]).ok()?, &[]).ok()
    };
    !grown.is_empty()
        && !local.is_exact()
        && at_start()
            .is_some_and(|before| grown.iter().any(|&&at| before.std_errors[at].is_finite()))
}

pub(super) fn require_value(start: &Point) -> Result<()> {
    if start.cost.is_finite() {
        return Ok(());
    }
    let sizes = start.residual.iter().map(|value| value.abs()).zip(0..start.fitted.len());
    let worst = sizes.rev().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, at)| at);
    Err(Error::data(format!(
        "at the start the model gives {:.2e} for datum {worst}; start where it is near the data",
        start.fitted[worst]
    )))
}
