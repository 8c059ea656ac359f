//! The loop of the methods that follow derivatives.

use super::local::Local;
use super::problem::{FitProblem, Point, plus};
use super::run::{End, FitRun};
use crate::base::Result;

/// A way to choose steps.
pub(super) trait Stepper {
    /// A point of lower cost, unless none can be found.
    fn step(&mut self, local: &Local) -> Result<Option<Point>>;

    /// The least scales of the next linear problem.
    fn scales(&self) -> &[f64] {
        &[]
    }

    /// Discards the damping and the scales from earlier steps.
    fn reset(&mut self) {}
}

pub(super) fn descend(
    problem: FitProblem,
    start: Point,
    stepper: &mut dyn Stepper,
    run: &mut FitRun,
) -> Result<End> {
    let mut local = Local::at(problem, start, stepper.scales())?;
    loop {
        let next = match run.must_stop() {
            _ if local.is_stationary() => None,
            Some(stop) => return Ok(End { point: local.point, stop }),
            None => stepper.step(&local)?,
        };
        if let Some(next) = next {
            run.record(problem, &next);
            local = Local::at(problem, next, stepper.scales())?;
        } else if local.scales != local.norms {
            // Scales kept from earlier points can hide a parameter that could still move.
            stepper.reset();
            local = Local::new(local.jacobian, local.point, &[])?;
        } else {
            let local = polish(local, run)?;
            return Ok(End { stop: local.stop_reason(), point: local.point });
        }
    }
}

/// Refines a minimum. The cost locates it to only half the digits, and the gradient to all of them,
/// so full steps are taken while they shrink `offset`.
fn polish<'a>(mut local: Local<'a>, run: &mut FitRun) -> Result<Local<'a>> {
    let problem = local.jacobian.problem;
    while !local.is_stationary() && run.must_stop().is_none() {
        let trial = problem.at(plus(&local.point.x, 1.0, &local.full_step));
        if trial.cost > local.point.cost + 100.0 * local.cost_rounding() {
            break;
        }
        let next = Local::at(problem, trial, &[])?;
        if next.offset > 0.95 * local.offset {
            break;
        }
        run.record(problem, &next.point);
        local = next;
    }
    Ok(local)
}
