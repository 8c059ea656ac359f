//! Running the chosen method, and judging where it ended.

use super::descent::descend;
use super::global::{genetic, multi_start, nelder_mead};
use super::jacobian::Jacobian;
use super::local::Local;
use super::marquardt::Marquardt;
use super::newton::{GaussNewton, Newton};
use super::problem::{Point, Problem};
use super::regularised::{occam, penalised};
use super::run::{End, MOST_ITERATIONS, Run};
use super::terms::Terms;
use super::{Fit, Method, Model, Options, Stop, Uncertainty, doubts};
use crate::error::{Error, Result};
use crate::solver::Progress;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

/// Finds the parameters with which the model best predicts the data, beginning at `start`.
///
/// A run that does not converge is no error: it returns where it ended, with the reason in
/// [`Fit::stop`], a warning, and no uncertainty.
///
/// ```
/// use resolvent::nonlinear::{Options, fit, from_fn};
///
/// let times = [0.0, 1.0, 2.0, 3.0, 4.0];
/// let decay = from_fn((5, 2), |x, y| {
///     y.iter_mut().zip(times).for_each(|(y, t)| *y = x[0] * f64::exp(-x[1] * t));
/// });
/// let found = fit(&decay, &[8.1, 3.9, 2.1, 1.0, 0.5], &[1.0, 1.0], &Options::new())?;
/// assert!(found.stop.is_converged() && (found.x[1] - 0.7).abs() < 0.01);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn fit(model: &dyn Model, data: &[f64], start: &[f64], options: &Options) -> Result<Fit> {
    fit_with(model, data, start, options, &mut |_| ControlFlow::Continue(()))
}

/// Like [`fit`], calling `observer` after each iteration. If it breaks, the run ends there.
pub fn fit_with(
    model: &dyn Model,
    data: &[f64],
    start: &[f64],
    options: &Options,
    observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Fit> {
    let terms = Terms::new(model, data, start, options)?;
    let method = choose(&terms)?;
    let problem = Problem { model, terms: &terms, alpha: options.alpha.unwrap_or(0.0) };
    let first = problem.at(start.to_vec());
    if !matches!(method, Method::Genetic | Method::MultiStart) {
        require_value(&first)?;
    }
    let mut rss_history = vec![first.misfit];
    let mut run = Run::new(options.max_iterations.unwrap_or(limit(&terms, method)), Some(observer));
    let End { point, stop } = match method {
        Method::LevenbergMarquardt => descend(problem, first, &mut Marquardt::new(), &mut run),
        Method::PenalisedGaussNewton if options.alpha.is_none() => {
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

    let problem = Problem { alpha: run.alpha.unwrap_or(problem.alpha), ..problem };
    let point = problem.at(point.x);
    let mut found = Fit {
        x: point.x.clone(),
        names: (0..start.len()).map(|index| options.name(index)).collect(),
        fitted: point.fitted.clone(),
        residuals: point.residual[..data.len()].to_vec(),
        rss: point.misfit,
        rss_history,
        uncertainty: None,
        at_bounds: (0..start.len()).filter(|&at| terms.is_blocked(&point.x, at, 0.0)).collect(),
        method,
        alpha: (problem.alpha > 0.0).then_some(problem.alpha),
        stop,
        iterations: run.history.len(),
        evaluations: 0,
        warnings: run.warnings,
    };
    if point.cost.is_finite() && stop != Stop::Interrupted {
        judge(&Local::new(Jacobian::new(problem, &point)?, point, &[])?, &mut found)?;
    }
    if !found.stop.is_converged() {
        found.warnings.insert(0, format!("the fit did not converge: {}", found.stop.reason()));
    }
    Ok(Fit { evaluations: terms.evaluations.load(Ordering::Relaxed), ..found })
}

fn choose(terms: &Terms) -> Result<Method> {
    let options = terms.options;
    let usual = if options.is_penalised() {
        Method::PenalisedGaussNewton
    } else {
        Method::LevenbergMarquardt
    };
    let method = options.method.unwrap_or(usual);
    let conflict = match (method, options.alpha) {
        (Method::Occam, Some(_)) => "finds alpha itself; give none, or use penalised-gauss-newton",
        (Method::Occam | Method::PenalisedGaussNewton, _) => return Ok(method),
        (Method::Newton, _) if terms.is_matrix_free => "cannot run matrix-free; use gauss-newton",
        (_, None) if options.penalty.is_some() => {
            "cannot find the penalty's weight; give alpha, or use occam"
        }
        _ => return Ok(method),
    };
    Err(Error::settings(format!("the method {method} {conflict}")))
}

fn limit(terms: &Terms, method: Method) -> usize {
    match method {
        Method::NelderMead => MOST_ITERATIONS * terms.start.len(),
        _ if method == Method::Occam || terms.is_matrix_free => MOST_ITERATIONS / 10,
        _ => MOST_ITERATIONS,
    }
}

/// Adds what the derivatives at the end have to say.
fn judge(local: &Local, found: &mut Fit) -> Result<()> {
    let terms = local.jacobian.problem.terms;
    // A simplex comes to rest on a plateau as it does in a minimum.
    if found.stop == Stop::Converged && found.alpha.is_none() && local.verdict() == Stop::Plateau {
        found.stop = Stop::Plateau;
    }
    if found.stop == Stop::Plateau {
        found
            .warnings
            .push(format!("the model does not change with {} here", terms.list(&local.idle())));
    }
    found.warnings.extend(doubts::of_derivatives(local));
    if found.stop.is_converged() && !terms.is_matrix_free {
        let errors = Uncertainty::new(local, &found.at_bounds)?;
        found.warnings.extend(doubts::of_errors(terms, &errors, &found.at_bounds, found.stop));
        found.uncertainty = Some(errors);
    }
    Ok(())
}

pub(super) fn require_value(start: &Point) -> Result<()> {
    if start.cost.is_finite() {
        return Ok(());
    }
    let sizes = start.residual.iter().map(|value| value.abs()).zip(0..start.fitted.len());
    let worst = sizes.rev().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, at)| at);
    Err(Error::data(format!(
        "at the start the model gives {:e} for datum {worst}; start where it is near the data",
        start.fitted[worst]
    )))
}
