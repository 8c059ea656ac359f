//! The rules that end an iteration.

use super::driver::{Driver, Halt};
use super::gauges::{Reading, Wanted};
use super::lookahead::{Calm, Count, Rule, SLACK, is_below, previous};
use super::stall::Stall;
use super::{Curve, CurvePoint, Stop, StopRule};
use crate::backend::Backend;
use crate::backend::formula::Value;
use crate::backend::journal::Recall;

/// The relative change in an iteration below which a solve has settled.
pub(super) const DEFAULT_TOLERANCE: f64 = 1e-5;

/// Fewer iterations than this say too little about a trend.
pub(super) const SHORTEST_TREND: usize = 3;

pub(super) fn wanted_by(rule: StopRule) -> Wanted {
    Wanted {
        change: rule == StopRule::Change,
        whiteness: rule == StopRule::Whiteness,
        penalty: rule == StopRule::Lcurve,
        gcv: rule == StopRule::Gcv,
    }
}

/// Iterates until the recipe's rule or count says to stop.
pub(super) fn iterate<B: Backend>(
    driver: &mut Driver<B>,
    curve: &mut Option<Curve>,
) -> Result<Stop, Halt> {
    let recipe = driver.problem.recipe;
    let stop = match recipe.stop {
        _ if recipe.settings.iterations.is_some() => {
            for done in 0..recipe.limit {
                driver.run_ahead::<Count>(recipe.limit - done, Default::default(), |_| {
                    Count::TERMS
                })?;
                driver.step(Wanted::default())?;
            }
            Stop::Iterations
        }
        StopRule::Change => {
            let tolerance = recipe.settings.tolerance.unwrap_or(DEFAULT_TOLERANCE);
            let settled = driver.settle(recipe.limit, Calm::Change(tolerance))?;
            if settled { Stop::Change } else { Stop::MaxIterations }
        }
        StopRule::Discrepancy => to_discrepancy(driver)?,
        rule => to_least_score(driver, rule, curve.insert(Curve::over_iterations(rule)))?,
    };
    // A penalty may rightly raise the residual above that of the start.
    let growing = driver.alpha() == 0.0 && is_growing(&driver.history);
    Ok(if growing { Stop::Diverged } else { stop })
}

fn is_growing(history: &[Reading]) -> bool {
    let Some(trend) = history.last_chunk::<{ SHORTEST_TREND + 1 }>() else { return false };
    trend.is_sorted_by_key(|reading| reading.residual)
        && trend[SHORTEST_TREND].residual > 1.5 * history[0].residual.max(1e-4)
}

fn to_discrepancy<B: Backend>(driver: &mut Driver<B>) -> Result<Stop, Halt> {
    let (recipe, scales) = (driver.problem.recipe, driver.problem.scales);
    let stall = Stall::new(driver.problem.job, recipe, scales.tau * scales.noise);
    driver.goal.1 = Some(stall.target);
    let mut residuals = Vec::with_capacity(driver.history.capacity());
    residuals.push(driver.history[0].residual);
    loop {
        if residuals[residuals.len() - 1] <= stall.target {
            return Ok(Stop::Discrepancy);
        } else if stall.is_reached(&residuals) {
            return Ok(Stop::Stalled);
        } else if residuals.len() > recipe.limit {
            return Ok(Stop::MaxIterations);
        }
        let most = recipe.limit - (residuals.len() - 1);
        driver
            .run_ahead::<Stall>(most, Default::default(), |step| stall.terms(&residuals, step))?;
        residuals.push(driver.step(Wanted::default())?.residual);
    }
}

/// Goes on until the score has clearly passed a minimum, and returns to the iterate that had it.
fn to_least_score<B: Backend>(
    driver: &mut Driver<B>,
    rule: StopRule,
    curve: &mut Curve,
) -> Result<Stop, Halt> {
    let (problem, units) = (driver.problem, driver.units);
    let (mut best, mut highest) = (None::<(usize, f64)>, 0.0);
    let kind = [StopRule::Whiteness, StopRule::Gcv].map(|kind| f64::from(rule == kind));
    let unit = match rule {
        StopRule::Whiteness => 1.0,
        StopRule::Gcv => units.residual.powi(2),
        _ => 2.0 * units.residual * units.x * units.x,
    };
    let end = |at: usize| at + SHORTEST_TREND.max(at / 3);
    for iteration in 1..=problem.recipe.limit {
        let improves = best.map_or(rule != StopRule::Lcurve, |(at, _)| at + 1 == iteration);
        let last = best
            .filter(|_| !improves)
            .map_or(usize::MAX, |(at, _)| end(at))
            .min(problem.recipe.limit);
        let bar = |step| match best {
            Some((_, least)) if improves => previous(step, least),
            Some((_, least)) => [Recall::Known(least); 2],
            None => previous(step, if improves { f64::INFINITY } else { highest }),
        };
        let terms = |step| (bar(step), [kind[0], kind[1], f64::from(improves), 0.0, 0.0, 0.0]);
        driver.run_ahead::<Score>(last + 1 - iteration, (wanted_by(rule), improves), terms)?;
        let reading = driver.step(wanted_by(rule))?;
        let score = Score::of(&reading, kind);
        curve.points.push(CurvePoint::new(
            iteration as f64,
            unit * score,
            &reading,
            &units,
            units.x * units.x,
        ));
        // From a blank start the L-curve's score first rises; a minimum counts only after a fall.
        highest = f64::max(highest, score);
        let fallen = score < highest || rule != StopRule::Lcurve;
        if fallen && best.is_none_or(|(_, least)| score < least) {
            best = Some((iteration, score));
            driver.keep_iterate()?;
        }
        if let Some((at, _)) = best.filter(|(at, _)| iteration >= end(*at)) {
            driver.return_to_kept();
            driver.discarded += iteration - at;
            driver.history.truncate(at + 1);
            curve.chosen = Some(at as f64);
            return Ok(match rule {
                StopRule::Whiteness => Stop::Whiteness,
                StopRule::Gcv => Stop::Gcv,
                _ => Stop::Lcurve,
            });
        }
    }
    Ok(Stop::MaxIterations)
}

/// The score of a rule that looks for a minimum. Its terms say which.
struct Score;

impl Score {
    fn of<V: Value>(reading: &Reading<V>, [is_whiteness, is_gcv]: [V; 2]) -> V {
        let other = is_gcv.if_above(V::zero(), reading.gcv, reading.residual * reading.penalty);
        is_whiteness.if_above(V::zero(), reading.whiteness, other)
    }
}

/// A batch ends when the scores cease to improve, or begin to.
impl Rule for Score {
    fn judge<V: Value>(now: &Reading<V>, [bar, _]: [V; 2], [a, b, improves, ..]: [V; 6]) -> (V, V) {
        let (score, slack) = (Self::of(now, [a, b]), V::constant(SLACK));
        let goes_on = improves.if_above(
            V::zero(),
            is_below(slack * score, bar),
            is_below(slack * bar, score),
        );
        (score, V::constant(1.0) - goes_on)
    }
}
