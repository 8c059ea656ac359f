//! The rules that end an iteration.

use super::driver::{Driver, Halt};
use super::gauges::{Reading, Wanted};
use super::{Curve, CurvePoint, Job, Method, Recipe, Stop, StopRule};
use crate::backend::Backend;

/// The relative change in an iteration below which a solve has settled.
pub(super) const DEFAULT_TOLERANCE: f64 = 1e-5;

/// Fewer iterations than this say too little about a trend.
const SHORTEST_TREND: usize = 3;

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
            (0..recipe.limit).try_for_each(|_| driver.step(Wanted::default()).map(drop))?;
            Stop::Iterations
        }
        StopRule::Change => {
            let tolerance = recipe.settings.tolerance.unwrap_or(DEFAULT_TOLERANCE);
            let settled = driver.settle(recipe.limit, |reading| reading.change <= tolerance)?;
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
        } else if driver.problem.job.is_imaging() && stall.is_reached(&residuals) {
            return Ok(Stop::Stalled);
        } else if residuals.len() > recipe.limit {
            return Ok(Stop::MaxIterations);
        }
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
    let (mut best, mut highest) = (None, f64::NEG_INFINITY);
    for iteration in 1..=problem.recipe.limit {
        let reading = driver.step(wanted_by(rule))?;
        let score = match rule {
            StopRule::Whiteness => reading.whiteness,
            StopRule::Gcv => reading.gcv * units.residual.powi(2),
            _ => reading.residual * units.residual * 2.0 * reading.penalty * units.x * units.x,
        };
        curve.points.push(CurvePoint::new(
            iteration as f64,
            score,
            &reading,
            &units,
            units.x * units.x,
        ));
        // From a blank start the L-curve's score first rises; a minimum counts only after a fall.
        highest = highest.max(score);
        let fallen = score < highest || rule != StopRule::Lcurve;
        if fallen && best.is_none_or(|(_, least)| score < least) {
            best = Some((iteration, score));
            driver.keep_iterate()?;
        }
        if let Some((at, _)) = best.filter(|(at, _)| iteration >= at + SHORTEST_TREND.max(at / 3)) {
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

/// Notices that the residual has levelled off above its target.
struct Stall {
    target: f64,
    /// The power of the iteration count that measures how much regularisation has been undone:
    /// `k` steps of conjugate gradients go about as far as `k²` fixed ones.
    order: f64,
    /// Whether the method's residual may rise for a while on its way down.
    swings: bool,
    /// The pace towards zero below which the residual counts as level.
    level: f64,
}

impl Stall {
    /// Paces, as [`Stall::pace`] defines them. Below this, the run is getting nowhere.
    const STANDSTILL: f64 = 0.1;
    /// The residual has levelled off if its pace towards zero is below this, and its pace towards
    /// the target is modest and has fallen to the given share of what it was.
    const LEVEL: f64 = 0.35;
    /// The first of those for a scan, whose signal is fitted at a pace above 1 to the end.
    const LEVEL_AFTER_DOMINANT_MODES: f64 = 0.6;
    const MODEST: f64 = 1.2;
    const FALLEN: f64 = 0.7;
    /// The iterations that a method which swings is given to get going.
    const GRACE: usize = 30;

    fn new(job: &dyn Job, recipe: &Recipe, target: f64) -> Self {
        let order = if recipe.method.is_krylov() { 2.0 } else { 1.0 };
        let level =
            if job.has_dominant_modes() { Self::LEVEL_AFTER_DOMINANT_MODES } else { Self::LEVEL };
        Self {
            target,
            order,
            level,
            swings: matches!(recipe.method, Method::Admm | Method::PrimalDual),
        }
    }

    fn is_reached(&self, history: &[f64]) -> bool {
        let earlier = &history[..=self.half_the_work(history)];
        let paces = [
            self.pace(history, self.target),
            self.pace(earlier, self.target),
            self.pace(history, 0.0),
        ];
        let [Some(pace), Some(before), Some(towards_zero)] = paces else { return false };
        // A short step gives a slow pace at first, but then the pace is still rising.
        let standing = pace <= 0.0 || pace < Self::STANDSTILL.min(1.2 * before);
        let level = towards_zero < self.level && pace < Self::MODEST.min(Self::FALLEN * before);
        (standing || level) && !(self.swings && history.len() < Self::GRACE)
    }

    /// The iterate at which at most half as much had been done as at the last one.
    fn half_the_work(&self, history: &[f64]) -> usize {
        let now = history.len() - 1;
        let half = (now as f64 * 0.5f64.powf(1.0 / self.order)) as usize;
        half.min(now.saturating_sub(SHORTEST_TREND - 1))
    }

    /// How many times the excess of the squared residual over the squared target has halved in the
    /// last doubling of the work. It rises as a reachable target nears, whatever the scale, and
    /// falls when the residual levels off above the target.
    fn pace(&self, history: &[f64], target: f64) -> Option<f64> {
        let (now, then) = (history.len() - 1, self.half_the_work(history));
        let excess = |k: usize| history[k].powi(2) - target.powi(2);
        let doublings = self.order * (now as f64 / then as f64).log2();
        (then > 0).then(|| (excess(then) / excess(now)).log2() / doublings)
    }
}

#[cfg(test)]
mod tests {
    use super::Stall;

    /// The iteration at which a stall is noticed before the target is reached.
    fn stalls_at(target: f64, residual: impl Fn(f64) -> f64) -> Option<usize> {
        let history: Vec<_> =
            (0..1000).map(|k| residual(k.into())).take_while(|&r| r > target).collect();
        (0..history.len()).find(|&k| {
            Stall { target, order: 1.0, swings: false, level: Stall::LEVEL }
                .is_reached(&history[..=k])
        })
    }

    #[test]
    fn a_slow_start_or_a_slow_approach_is_no_stall() {
        assert_eq!(stalls_at(0.1, |k| (-k / 200.0).exp()), None);
        assert_eq!(stalls_at(0.0505, |k| 0.05f64.hypot(0.2 / (1.0 + k).sqrt())), None);
    }

    #[test]
    fn a_floor_above_the_target_is_a_stall() {
        // The falling part meets the floor at 19.
        let at = stalls_at(0.01, |k| 0.05f64.hypot(1.0 / (1.0 + k))).unwrap();
        assert!((19..120).contains(&at), "{at}");
    }
}
