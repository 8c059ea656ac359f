//! The test of the discrepancy rule, with its watch for a target that cannot be reached.

use super::description::Description;
use super::gauges::Reading;
use super::job::Tuning;
use super::lookahead::{Rule, SLACK, Terms, is_below};
use crate::backend::{Recall, Value};

/// Fewer iterations than this say too little about a trend.
pub(super) const SHORTEST_TREND: usize = 3;

/// Notices that the residual has levelled off above its target.
pub(super) struct Stall {
    pub target: f64,
    /// The power of the iteration count that measures how much regularisation has been undone:
    /// `k` steps of conjugate gradients go about as far as `k²` fixed ones.
    order: f64,
    /// The first iteration at which a stall may be declared.
    earliest: usize,
    /// The pace towards zero below which the residual counts as level.
    level: f64,
}

impl Stall {
    /// A [`pace`] towards the target below this is a stall, unless it is still rising.
    const STANDSTILL: f32 = 0.1;
    /// It is also a stall if the pace towards zero is below `LEVEL`, and the pace towards the
    /// target is below both `MODEST` and `FALLEN` times what it was.
    const LEVEL: f64 = 0.35;
    /// `LEVEL` for a scan, which keeps a pace above 1 for as long as it is fitting signal.
    const LEVEL_AFTER_DOMINANT_MODES: f64 = 0.6;
    const MODEST: f32 = 1.2;
    const FALLEN: f32 = 0.7;

    pub fn new(job: &Tuning, method: &Description, target: f64) -> Self {
        let order = if method.is_krylov { 2.0 } else { 1.0 };
        let level =
            if job.has_dominant_modes { Self::LEVEL_AFTER_DOMINANT_MODES } else { Self::LEVEL };
        // A matrix may have gaps in its spectrum, at which the residual rests and then falls again.
        let earliest = if job.is_imaging { method.stall_grace } else { usize::MAX };
        Self { target, order, level, earliest }
    }

    /// `history` holds the residuals from the start's on.
    pub fn is_reached(&self, history: &[f64]) -> bool {
        let now = history.len() - 1;
        let (earlier, terms) = self.at(now);
        Self::holds(history[now], earlier.map(|iteration| history[iteration]), terms, 0.0) > 0.0
    }

    /// What a device's test needs for one step of the batch that follows `history`.
    pub fn terms(&self, history: &[f64], step: usize) -> Terms {
        let (earlier, terms) = self.at(history.len() + step);
        let recall = |iteration: usize| match history.get(iteration) {
            Some(&residual) => Recall::Known(residual),
            None => Recall::Queued(iteration - history.len()),
        };
        (earlier.map(recall), terms)
    }

    /// The two earlier iterations that one is compared with, and the terms of [`Stall::holds`].
    fn at(&self, now: usize) -> ([usize; 2], [f64; 6]) {
        let then = self.half_the_work(now);
        let before = self.half_the_work(then);
        let span = |later: usize, earlier: usize| {
            self.order * (later.max(2) as f64 / earlier.max(1) as f64).ln()
        };
        let can_tell = f64::from(before > 0 && now >= self.earliest);
        let terms = [self.target, can_tell, span(now, then), span(then, before), self.level, 0.0];
        ([then, before], terms)
    }

    /// The iteration at which at most half as much had been done.
    fn half_the_work(&self, now: usize) -> usize {
        let half = (now as f64 * 0.5f64.powf(1.0 / self.order)) as usize;
        half.min(now.saturating_sub(SHORTEST_TREND - 1))
    }

    /// Above zero for a stall, or for paces that are within `slack` of one.
    fn holds<V: Value>(now: V, [then, before]: [V; 2], terms: [V; 6], slack: V) -> V {
        let [target, can_tell, span, earlier_span, level, _] = terms;
        let current = pace([then, now], target, span) - slack;
        let earlier = pace([before, then], target, earlier_span) + slack;
        // A method with short steps starts slowly, so a low pace counts only if it is not rising.
        let slow = V::constant(Self::STANDSTILL).min(V::constant(1.2) * earlier);
        let is_standing = current.if_above(V::zero(), is_below(current, slow), V::constant(1.0));
        let modest = V::constant(Self::MODEST).min(V::constant(Self::FALLEN) * earlier);
        let is_level =
            is_below(pace([then, now], V::zero(), span) - slack, level) * is_below(current, modest);
        can_tell.if_above(V::zero(), is_standing + is_level, V::zero())
    }
}

/// The slope at which `residual² − target²` falls against the work done, on logarithmic axes.
/// `span` is the growth in the logarithm of the work. The pace rises as a reachable target nears,
/// and falls when the residual levels off above the target.
fn pace<V: Value>([then, now]: [V; 2], target: V, span: V) -> V {
    let excess = |residual: V| (residual - target) * (residual + target);
    (excess(then) / excess(now)).ln() / span
}

impl Rule for Stall {
    fn judge<V: Value>(now: &Reading<V>, earlier: [V; 2], terms: [V; 6]) -> (V, V) {
        let is_stalled = Self::holds(now.residual, earlier, terms, V::constant(2e-3));
        let near = V::constant(SLACK) * terms[0];
        (now.residual, now.residual.if_above(near, is_stalled, V::constant(1.0)))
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
            Stall { target, order: 1.0, earliest: 0, level: Stall::LEVEL }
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
