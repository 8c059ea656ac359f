//! Deciding from the history of residuals whether a run should end.

use super::{Method, Settings, Stop};

const DEFAULT_MAX_ITERATIONS: usize = 1000;

/// A residual this many times the first means divergence.
const DIVERGENCE_FACTOR: f64 = 10.0;

/// Fewer iterations than this say too little about a trend.
const SHORTEST_TREND: usize = 3;

/// Paces, as [`Stopping::pace`] defines them. Below this, the run is getting nowhere.
const STANDSTILL: f64 = 0.1;
/// The residual has levelled off if its pace towards zero is below this, and its pace towards the
/// target is modest and has fallen to the given share of what it was.
const LEVEL: f64 = 0.35;
const MODEST: f64 = 1.2;
const FALLEN: f64 = 0.7;

pub(super) struct Stopping {
    pub limit: usize,
    /// The rms residual to reach, unless the count of iterations is fixed.
    pub target: Option<f64>,
    /// The power of the iteration count that measures how much regularisation has been undone:
    /// `k` steps of conjugate gradients go about as far as `k²` fixed ones.
    order: f64,
}

/// Two standard deviations of the noise's norm above its mean, so that small problems reach it.
pub(super) fn default_tau(data_len: usize) -> f64 {
    (1.0 + (2.0 / data_len as f64).sqrt()).max(1.01)
}

impl Stopping {
    pub fn new(settings: &Settings, target: f64) -> Self {
        Self {
            limit: settings
                .iterations
                .or(settings.max_iterations)
                .unwrap_or(DEFAULT_MAX_ITERATIONS),
            target: settings.iterations.is_none().then_some(target),
            order: if settings.chosen_method() == Method::Cgls { 2.0 } else { 1.0 },
        }
    }

    /// `history` holds the rms residual of the start and of each iterate since, of data near 1.
    pub fn check(&self, history: &[f64]) -> Option<Stop> {
        let (done, residual) = (history.len() - 1, history[history.len() - 1]);
        if !residual.is_finite() {
            return Some(Stop::NonFinite);
        }
        // The floor keeps rounding noise on a perfect start from counting as growth.
        if residual > DIVERGENCE_FACTOR * history[0].max(1e-2) {
            return Some(Stop::Diverged);
        }
        let end = match self.target {
            None => (done >= self.limit).then_some(Stop::Iterations),
            Some(target) if residual <= target => return Some(Stop::Discrepancy),
            Some(target) if self.has_stalled(history, target) => Some(Stop::Stalled),
            Some(_) => (done >= self.limit).then_some(Stop::MaxIterations),
        };
        let growing = done >= SHORTEST_TREND && history[done - SHORTEST_TREND..].is_sorted();
        if end.is_some() && growing && residual > 1.5 * history[0].max(1e-4) {
            return Some(Stop::Diverged);
        }
        end
    }

    fn has_stalled(&self, history: &[f64], target: f64) -> bool {
        let earlier = &history[..=self.half_the_work(history)];
        let paces =
            [self.pace(history, target), self.pace(earlier, target), self.pace(history, 0.0)];
        let [Some(pace), Some(before), Some(towards_zero)] = paces else { return false };
        // A short step gives a slow pace at first, but then the pace is still rising.
        let standing = pace <= 0.0 || pace < STANDSTILL.min(1.2 * before);
        standing || (towards_zero < LEVEL && pace < MODEST.min(FALLEN * before))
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
    use super::*;

    fn run(settings: Settings, target: f64, residual: impl Fn(f64) -> f64) -> (Stop, usize) {
        let stopping = Stopping::new(&settings.method(Method::Landweber), target);
        let mut history = Vec::new();
        loop {
            history.push(residual(history.len() as f64));
            if let Some(stop) = stopping.check(&history) {
                return (stop, history.len() - 1);
            }
        }
    }

    #[test]
    fn stops_at_the_first_iterate_under_the_target() {
        assert_eq!(run(Settings::new(), 0.0201, |k| 1.0 / (1.0 + k)), (Stop::Discrepancy, 49));
    }

    #[test]
    fn a_slow_start_is_not_a_stall() {
        assert_eq!(run(Settings::new(), 0.1, |k| (-k / 200.0).exp()).0, Stop::Discrepancy);
    }

    #[test]
    fn a_floor_above_the_target_is_a_stall() {
        let (stop, at) = run(Settings::new(), 0.01, |k| 0.05f64.hypot(1.0 / (1.0 + k)));
        assert_eq!(stop, Stop::Stalled);
        // The falling part meets the floor at 19.
        assert!((19..120).contains(&at), "{at}");
    }

    #[test]
    fn a_fixed_count_ignores_target_and_stall_but_not_failure() {
        let fixed = || Settings::new().iterations(40);
        assert_eq!(run(fixed(), 5.0, |_| 1.0), (Stop::Iterations, 40));
        assert_eq!(run(fixed(), 0.0, |k| 1.5f64.powf(k)), (Stop::Diverged, 6));
        assert_eq!(run(fixed(), 0.0, |k| 1.02f64.powf(k)), (Stop::Diverged, 40));
        assert_eq!(run(fixed(), 0.0, |k| (3.0 - k).sqrt()), (Stop::NonFinite, 4));
    }
}
