//! Driving a run to its end, and summing up how it went. None of it depends on the back end.

use super::driver::{Driver, Halt};
use super::gauges::Wanted;
use super::recipe::Recipe;
use super::summary::{Stop, Summary};
use super::{alpha, doubts, stopping};
use crate::base::{Curve, Finding, Noise, Penalty, Result, StopRule};
use crate::device::DeviceInfo;

/// How much of the work a run does.
pub(crate) enum Part {
    Whole,
    /// The whole, from this guess at all the unknowns.
    From(Vec<f32>),
    /// It ends once it has the penalty's weight.
    Search,
    /// It takes the weight from the summary of such a search.
    After(Box<Summary>),
}

/// Runs this part of the work. The summary has no time or traffic yet, and no word on its stop.
pub(super) fn drive(
    driver: &mut Driver,
    part: &Part,
    device: DeviceInfo,
    findings: Vec<Finding>,
) -> Result<Summary> {
    let alpha_rule = alpha::rule(driver.recipe, &driver.scales);
    let blank = Summary::blank(driver.recipe.method, device);
    let mut summary = Summary { alpha_rule, findings, ..blank };
    let outcome = iterate(driver, part, &mut summary);
    driver.catch_up();
    summary.stop = match outcome {
        Ok(_) if driver.has_diverged() => Stop::Diverged,
        Ok(stop) | Err(Halt::Stopped(stop)) => stop,
        Err(Halt::Failed(error)) => return Err(error),
    };
    // A splitting method meets its constraints only in the limit.
    let is_splitting = driver.recipe.method.description().is_splitting;
    if is_splitting && !summary.stop.is_failure() && driver.stepper.project() {
        let last = driver.log.history.len() - 1;
        driver.log.history[last] = driver.measure(Wanted::default())?;
    }
    if !summary.is_cut_short() && !matches!(part, Part::Search) {
        summary.findings.extend(doubts::about(driver));
    }
    Ok(with_figures(summary, driver))
}

/// Finds the weight, if the summary's rule must search for it, and iterates to the end.
fn iterate(driver: &mut Driver, part: &Part, summary: &mut Summary) -> Result<Stop, Halt> {
    let Summary { alpha_rule, curve, findings, .. } = summary;
    match (part, alpha_rule.as_mut()) {
        (Part::After(search), _) => {
            (*alpha_rule, *curve) = (search.alpha_rule, search.curve.clone());
            driver.log.discarded = search.iterations;
            let alpha = search.alpha.unwrap_or(0.0) / driver.scales.units.alpha;
            if search.stop != Stop::Change {
                return driver.set_alpha(alpha).map(|()| search.stop);
            }
            findings.extend_from_slice(&search.findings);
            alpha::finish(driver, alpha)
        }
        (_, Some(rule)) if rule.needs_search() => {
            let curve = curve.insert(Curve::over_alpha(*rule));
            let alpha = alpha::find(driver, rule, curve, findings)?;
            match part {
                Part::Search => driver.set_alpha(alpha).map(|()| Stop::Change),
                _ => alpha::finish(driver, alpha),
            }
        }
        (_, rule) => {
            let known = rule.and_then(|rule| alpha::known(driver, *rule));
            driver.set_alpha(known.unwrap_or(0.0))?;
            stopping::iterate(driver, curve)
        }
    }
}

/// Adds the run's parameters and readings, in the user's units.
fn with_figures(summary: Summary, Driver { recipe, scales, log, .. }: &Driver) -> Summary {
    let (units, last) = (scales.units, log.history[log.history.len() - 1]);
    let [min, max] = scales.bounds.map(|bound| bound.is_finite().then_some(bound * units.x));
    let method = recipe.method.description();
    Summary {
        penalty: match scales.penalty {
            Penalty::Elastic(crossover) => Penalty::Elastic(crossover.map(|c| c * units.penalty)),
            _ => recipe.penalty,
        },
        alpha: summary.alpha_rule.map(|_| log.alpha * units.alpha),
        min,
        max,
        noise_model: recipe.noise_model,
        relax: scales.relax,
        step: (method.steps_by_norm && !method.is_splitting)
            .then(|| last.coefficients[0] * (units.x / units.residual).powi(2)),
        iterations: log.history.len() - 1,
        extra_iterations: log.discarded,
        noise: scales.noise * units.residual,
        noise_estimated: recipe.settings.noise.unwrap_or_default() == Noise::Auto,
        tau: scales.tau,
        residual_rms: last.residual * units.residual,
        residual_history: log.history.iter().map(|now| now.residual * units.residual).collect(),
        error_history: log.history.iter().filter_map(|now| Some(now.error? * units.x)).collect(),
        calibration: scales.calibration,
        data: scales.count,
        ..summary
    }
}

pub(super) fn about_the_stop(summary: &Summary, recipe: &Recipe) -> Option<Finding> {
    let (iterations, residual) = (summary.iterations, summary.residual_rms);
    let shortfall =
        format!("at {residual:.3e}, above its target of {:.3e}", summary.tau * summary.noise);
    Some(match summary.stop {
        Stop::Discrepancy if iterations == 0 && residual > 0.0 => Finding::warning(
            "start-fits",
            "the start already fits the data to within the noise, so it is the result",
            "give a lower noise level, or a number of iterations",
        ),
        Stop::Stalled => Finding::warning(
            "stalled",
            format!(
                "the residual levelled off {shortfall}: the noise is higher than that, or the model \
             does not fit the data exactly"
            ),
            "check both",
        ),
        Stop::MaxIterations => {
            let cause = match recipe.stop {
                StopRule::Discrepancy => format!(
                    "the residual was still {shortfall}, when the limit of {iterations} iterations came"
                ),
                StopRule::Change => format!(
                    "the result was still changing when the limit of {} iterations came",
                    recipe.limit
                ),
                rule => format!(
                    "the rule {rule} found no answer in {iterations} iterations, so the result is only the last iterate"
                ),
            };
            Finding::warning("iteration-limit", cause, "allow more iterations")
        }
        Stop::Interrupted => {
            let cause = format!("interrupted: the result is iterate {iterations}");
            Finding::error("interrupted", cause, "let the run finish")
        }
        Stop::Diverged => {
            let remedy = "lower the relaxation, or check that the operator's adjoint is exact";
            Finding::error("diverged", "the iteration diverged", remedy)
        }
        Stop::NonFinite => {
            let remedy = "lower the relaxation, or scale the data down";
            Finding::error("non-finite", "the iteration gave NaN or infinity", remedy)
        }
        _ => return None,
    })
}
