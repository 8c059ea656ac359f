//! The rules that end an iteration.

use super::driver::{Batch, Driver, Halt, Test};
use super::gauges::{Reading, Wanted};
use super::lookahead::{Score, Tolerance, previous};
use super::stall::{SHORTEST_TREND, Stall};
use super::summary::Stop;
use crate::backend::Recall;
use crate::base::{Curve, CurvePoint, StopRule};

pub(super) fn wanted_by(rule: StopRule) -> Wanted {
    Wanted {
        change: rule == StopRule::Change,
        whiteness: rule == StopRule::Whiteness,
        penalty: rule == StopRule::Lcurve,
        gcv: rule == StopRule::Gcv,
    }
}

/// Iterates until the recipe's rule or count says to stop.
pub(super) fn iterate(driver: &mut Driver, curve: &mut Option<Curve>) -> Result<Stop, Halt> {
    let recipe = driver.recipe;
    let stop = match recipe.stop {
        _ if recipe.settings.iterations.is_some() => {
            for done in 0..recipe.limit {
                driver.step_unwatched(recipe.limit - done)?;
            }
            Stop::Iterations
        }
        StopRule::Change => driver.settle(recipe.limit, Tolerance::Relative(recipe.tolerance()))?,
        StopRule::Discrepancy => to_discrepancy(driver)?,
        rule => to_least_score(driver, rule, curve.insert(Curve::over_iterations(rule)))?,
    };
    // A penalty may rightly raise the residual above that of the start.
    let growing = driver.log.alpha == 0.0 && is_growing(&driver.log.history);
    Ok(if growing { Stop::Diverged } else { stop })
}

fn is_growing(history: &[Reading]) -> bool {
    let Some(trend) = history.last_chunk::<{ SHORTEST_TREND + 1 }>() else { return false };
    trend.is_sorted_by_key(|reading| reading.residual)
        && trend[SHORTEST_TREND].residual > 1.5 * history[0].residual.max(1e-4)
}

fn to_discrepancy(driver: &mut Driver) -> Result<Stop, Halt> {
    let (recipe, scales) = (driver.recipe, driver.scales);
    let stall = Stall::new(&scales.tuning, recipe.method.description(), scales.tau * scales.noise);
    driver.log.target = Some(stall.target);
    let mut residuals = Vec::with_capacity(driver.log.history.capacity());
    residuals.push(driver.log.history[0].residual);
    loop {
        if residuals[residuals.len() - 1] <= stall.target {
            return Ok(Stop::Discrepancy);
        } else if stall.is_reached(&residuals) {
            return Ok(Stop::Stalled);
        } else if residuals.len() > recipe.limit {
            return Ok(Stop::MaxIterations);
        }
        let (most, wanted) = (recipe.limit - (residuals.len() - 1), Wanted::default());
        let terms = &|step| stall.terms(&residuals, step);
        let reading =
            driver.step(Batch { test: Test::Stall, most, wanted, keeps: false, terms })?;
        residuals.push(reading.residual);
    }
}

/// Goes on until the score has clearly passed a minimum, and returns to the iterate that had it.
fn to_least_score(driver: &mut Driver, rule: StopRule, curve: &mut Curve) -> Result<Stop, Halt> {
    let (limit, units) = (driver.recipe.limit, driver.scales.units);
    let (mut best, mut highest) = (None::<(usize, f64)>, 0.0);
    let kind = [StopRule::Whiteness, StopRule::Gcv].map(|kind| f64::from(rule == kind));
    let (stop, unit) = match rule {
        StopRule::Whiteness => (Stop::Whiteness, 1.0),
        StopRule::Gcv => (Stop::Gcv, units.residual.powi(2)),
        _ => (Stop::Lcurve, 2.0 * units.residual * units.x * units.x),
    };
    // The iteration at which a minimum is accepted, if no lower score has come.
    let end = |at: usize| at + SHORTEST_TREND.max(at / 3);
    for iteration in 1..=limit {
        // A device runs ahead while the scores go on improving, or go on failing to. `bar` is the
        // score that each must beat.
        let improves = best.map_or(rule != StopRule::Lcurve, |(at, _)| at + 1 == iteration);
        let last = best.filter(|_| !improves).map_or(usize::MAX, |(at, _)| end(at)).min(limit);
        let bar = |step| match best {
            Some((_, least)) if improves => previous(step, least),
            Some((_, least)) => [Recall::Known(least); 2],
            None => previous(step, if improves { f64::INFINITY } else { highest }),
        };
        let terms = &|step| (bar(step), [kind[0], kind[1], f64::from(improves), 0.0, 0.0, 0.0]);
        let (most, wanted) = (last + 1 - iteration, wanted_by(rule));
        let reading =
            driver.step(Batch { test: Test::Score, most, wanted, keeps: improves, terms })?;
        let (score, at) = (Score::of(&reading, kind), iteration as f64);
        curve.points.push(CurvePoint::new(at, unit * score, &reading, &units, units.x * units.x));
        // From a blank start the L-curve's score first rises; a minimum counts only after a fall.
        highest = f64::max(highest, score);
        let fallen = score < highest || rule != StopRule::Lcurve;
        if fallen && best.is_none_or(|(_, least)| score < least) {
            best = Some((iteration, score));
            driver.keep_iterate()?;
        }
        if let Some((at, _)) = best.filter(|(at, _)| iteration >= end(*at)) {
            driver.stepper.return_to_kept();
            driver.log.discarded += iteration - at;
            driver.log.history.truncate(at + 1);
            curve.chosen = Some(at as f64);
            return Ok(stop);
        }
    }
    Ok(Stop::MaxIterations)
}
