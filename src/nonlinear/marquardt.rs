//! Levenberg-Marquardt, with the scaling of Moré (1978), the damping rule of Nielsen (1999), and the
//! geodesic acceleration of Transtrum and Sethna (2012).

use super::Stop;
use super::descent::{Stepper, descend};
use super::local::Local;
use super::problem::{Point, Problem, minus, plus};
use super::run::{End, Run};
use crate::base::{Result, norm};

const DAMPINGS: std::ops::Range<f64> = 1e-30..1e30;
/// The share of a step at which the model's bend is measured.
const PROBE: f64 = 0.1;

#[derive(Clone, Copy)]
struct Pace {
    first_damping: f64,
    /// The largest ratio of acceleration to velocity at which a step is still trusted.
    most_bend: f64,
}

const BOLD: Pace = Pace { first_damping: 1e-3, most_bend: 0.75 };
const WARY: Pace = Pace { first_damping: 1e3, most_bend: 0.1 };

/// A long step can throw a parameter to where it has no effect. Then short ones are tried instead.
pub(super) fn marquardt(problem: Problem, start: Point, run: &mut Run) -> Result<End> {
    let bold = descend(problem, start.clone(), &mut Marquardt::new(BOLD), run)?;
    if bold.stop != Stop::Plateau {
        return Ok(bold);
    }
    let wary = descend(problem, start, &mut Marquardt::new(WARY), run)?;
    Ok(if wary.point.cost < bold.point.cost || wary.stop == Stop::Interrupted {
        wary
    } else {
        bold
    })
}

struct Marquardt {
    pace: Pace,
    damping: f64,
    /// A parameter whose effect fades keeps its old scale, or it would be thrown to infinity.
    scales: Vec<f64>,
}

impl Marquardt {
    fn new(pace: Pace) -> Self {
        Self { pace, damping: pace.first_damping, scales: Vec::new() }
    }

    /// The step bent to follow the model, unless the model bends too much over it.
    fn bent(&self, local: &Local, velocity: &[f64]) -> Result<Option<Vec<f64>>> {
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
            <= self.pace.most_bend * local.length(velocity);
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
            if local.promise(&velocity) <= local.cost_rounding() {
                if has_failed || local.offset.powi(2) <= 2.0 * local.cost_rounding() {
                    break;
                }
                self.damping /= 10.0;
                continue;
            }
            let aim = plus(&point.x, 1.0, &velocity);
            let allowed = problem.terms.clamped(aim.clone());
            let (promise, step) = if allowed == aim && !local.is_matrix_free() {
                (local.promise(&velocity), self.bent(local, &velocity)?)
            } else {
                (local.promise(&minus(&allowed, &point.x)), Some(velocity))
            };
            if let Some(step) = step.filter(|_| promise > 0.0) {
                let trial = problem.at(plus(&point.x, 1.0, &step));
                let gain = (point.cost - trial.cost) / promise;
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
        *self = Self::new(self.pace);
    }
}
