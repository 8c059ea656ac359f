//! Running the chosen method, and judging where it ended.

use super::descent::descend;
use super::jacobian::Jacobian;
use super::local::Local;
use super::marquardt::Marquardt;
use super::newton::{GaussNewton, Newton};
use super::problem::{Point, Problem};
use super::run::{End, Run};
use super::terms::Terms;
use super::{Fit, Method, Model, Options, Stop, Uncertainty};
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
    let method = options.method.unwrap_or(Method::LevenbergMarquardt);
    let problem = Problem { model, terms: &terms, alpha: options.alpha.unwrap_or(0.0) };
    let first = problem.at(start.to_vec());
    require_value(&first)?;
    let mut rss_history = vec![first.misfit];
    let mut run = Run::new(options.max_iterations.unwrap_or(2000), Some(observer));
    let End { point, stop } = match method {
        Method::LevenbergMarquardt => descend(problem, first, &mut Marquardt::new(), &mut run)?,
        Method::GaussNewton => descend(problem, first, &mut GaussNewton, &mut run)?,
        Method::Newton => descend(problem, first, &mut Newton, &mut run)?,
    };
    rss_history.extend(&run.history);

    let at_bounds: Vec<_> =
        (0..start.len()).filter(|&at| terms.is_blocked(&point.x, at, 0.0)).collect();
    let local = || Local::new(Jacobian::new(problem, &point)?, point.clone(), &[]);
    let (mut uncertainty, mut warnings) = (None, Vec::new());
    if stop.is_converged() {
        let found = uncertainty.insert(Uncertainty::new(&local()?, &at_bounds)?);
        warnings.extend(doubts(&terms, found, &at_bounds));
    } else {
        warnings.push(format!("the fit did not converge: {}", stop.reason()));
    }
    if stop == Stop::Plateau {
        warnings
            .push(format!("the model does not change with {} here", terms.list(&local()?.idle())));
    }
    Ok(Fit {
        residuals: point.residual[..data.len()].to_vec(),
        x: point.x,
        fitted: point.fitted,
        rss: point.misfit,
        rss_history,
        uncertainty,
        at_bounds,
        method,
        alpha: (problem.alpha > 0.0).then_some(problem.alpha),
        stop,
        iterations: run.history.len(),
        evaluations: terms.evaluations.load(Ordering::Relaxed),
        warnings,
    })
}

fn require_value(start: &Point) -> Result<()> {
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

/// Reasons to doubt a fit that converged.
fn doubts(terms: &Terms, found: &Uncertainty, at_bounds: &[usize]) -> Vec<String> {
    let mut doubts = Vec::new();
    match found.undetermined.as_slice() {
        [] => {}
        one @ [_] => doubts
            .push(format!("the data do not determine {}; fix it or remove it", terms.list(one))),
        several => doubts.push(format!(
            "the data cannot tell {} apart, so other values fit as well; fix or remove one of them",
            terms.list(several)
        )),
    }
    let pressed: Vec<_> = at_bounds.iter().copied().filter(|&at| !terms.is_fixed(at)).collect();
    if !pressed.is_empty() {
        doubts.push(format!(
            "{} ended on a bound; the errors of the other parameters take that as exact",
            terms.list(&pressed)
        ));
    }
    if found.degrees_of_freedom == 0.0 && found.chi_squared.is_none() {
        doubts.push("there are no more data than parameters, so the errors are unknown".to_owned());
    }
    if let Some(p_value) = found.p_value.filter(|&p_value| p_value < 1e-3) {
        doubts.push(format!(
            "χ² is too large for chance (p = {p_value:.1e}), so the errors are too small: the model \
             or the deviations are wrong, or this is only a local minimum"
        ));
    }
    doubts
}
