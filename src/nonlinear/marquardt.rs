//! Levenberg-Marquardt, with the scaling of Moré (1978), the damping rule of Nielsen (1999), and the
//! geodesic acceleration of Transtrum and Sethna (2012).

use super::Stop;
use super::descent::{Stepper, descend};
use super::local::Local;
use super::problem::{FitProblem, Point, minus, plus};
use super::run::{End, FitRun};
use crate::base::{Result, norm};

const DAMPINGS: std::ops::Range<f64> = 1e-30..1e30;
/// The share of a step at which the model's curvature is measured.
const PROBE: f64 = 0.1;

#[derive(Clone, Copy)]
struct Tuning {
    first_damping: f64,
    /// The largest ratio of acceleration to velocity at which a step is still trusted.
    most_bend: f64,
}

const FAST: Tuning = Tuning { first_damping: 1e-3, most_bend: 0.75 };
const CAUTIOUS: Tuning = Tuning { first_damping: 1e3, most_bend: 0.1 };

/// Runs with long steps. If those end where a parameter has no effect, it retries with short ones.
pub(super) fn marquardt(problem: FitProblem, start: Point, run: &mut FitRun) -> Result<End> {
    let fast = descend(problem, start.clone(), &mut Marquardt::new(FAST), run)?;
    if fast.stop != Stop::Plateau {
        return Ok(fast);
    }
    let slow = descend(problem, start, &mut Marquardt::new(CAUTIOUS), run)?;
    let is_better = slow.point.cost < fast.point.cost;
    Ok(if is_better || slow.stop == Stop::Interrupted { slow } else { fast })
}

struct Marquardt {
    tuning: Tuning,
    damping: f64,
    /// Scales never shrink, or a parameter whose effect fades would take ever longer steps.
    scales: Vec<f64>,
}

impl Marquardt {
    fn new(tuning: Tuning) -> Self {
        Self { tuning, damping: tuning.first_damping, scales: Vec::new() }
    }

    /// The step with geodesic acceleration, or nothing if the model curves too much over it.
    fn accelerated(&self, local: &Local, velocity: &[f64]) -> Result<Option<Vec<f64>>> {
        let Local { jacobian, point, .. } = local;
        let probe = jacobian.problem.at(plus(&point.x, PROBE, velocity));
        if !probe.cost.is_finite() {
            return Ok(None);
        }
        let bend = plus(&minus(&probe.residual, &point.residual), PROBE, &jacobian.times(velocity));
        if norm(&bend) <= 100.0 * local.rounding {
            return Ok(Some(velocity.to_vec()));
        }
        let (correction, factor) = (local.solve(&bend, self.damping)?, PROBE.powi(-2));
        let is_mild = 2.0 * factor * local.length(&correction)
            <= self.tuning.most_bend * local.length(velocity);
        Ok(is_mild.then(|| plus(velocity, factor, &correction)))
    }
}

impl Stepper for Marquardt {
    fn step(&mut self, local: &Local) -> Result<Option<Point>> {
        let (problem, point) = (local.jacobian.problem, &local.point);
        self.scales.clone_from(&local.scales);
        let (mut growth, mut has_failed) = (2.0, false);
        while DAMPINGS.contains(&self.damping) {
            let velocity = local.solve(&point.residual, self.damping)?;
            if local.predicted_fall(&velocity) <= local.cost_rounding() {
                if has_failed || local.offset.powi(2) <= 2.0 * local.cost_rounding() {
                    break;
                }
                self.damping /= 10.0;
                continue;
            }
            let aim = plus(&point.x, 1.0, &velocity);
            let allowed = problem.setup.clamped(aim.clone());
            let (predicted, step) = if allowed == aim && !local.is_matrix_free() {
                (local.predicted_fall(&velocity), self.accelerated(local, &velocity)?)
            } else {
                (local.predicted_fall(&minus(&allowed, &point.x)), Some(velocity))
            };
            if let Some(step) = step.filter(|_| predicted > 0.0) {
                let trial = problem.at(plus(&point.x, 1.0, &step));
                let gain = (point.cost - trial.cost) / predicted;
                if gain > 1e-4 {
                    let factor = (1.0 - (2.0 * gain - 1.0).powi(3)).max(1.0 / 3.0);
                    self.damping =
                        (self.damping * factor).clamp(DAMPINGS.start, 0.5 * DAMPINGS.end);
                    return Ok(Some(trial));
                }
            }
            (self.damping, growth, has_failed) =
                (self.damping * growth, (2.0 * growth).min(16.0), true);
        }
        Ok(None)
    }

    fn scales(&self) -> &[f64] {
        &self.scales
    }

    fn reset(&mut self) {
        *self = Self::new(self.tuning);
    }
}
