//! Gauss-Newton and Newton's method: a direction, and a search along it.

use super::descent::Stepper;
use super::jacobian::Jacobian;
use super::local::Local;
use super::problem::{Point, minus, plus};
use crate::base::{Matrix, Result, dot};
use crate::direct::dense;

/// Armijo's constant: a step must bring this share of the fall that the gradient predicts.
const SUFFICIENT: f64 = 1e-4;

pub(super) struct GaussNewton;

impl Stepper for GaussNewton {
    fn step(&mut self, local: &Local) -> Result<Option<Point>> {
        Ok(search(local, &local.full_step))
    }
}

pub(super) struct Newton;

impl Stepper for Newton {
    fn step(&mut self, local: &Local) -> Result<Option<Point>> {
        let found = newton_direction(local)?.and_then(|direction| search(local, &direction));
        Ok(found.or_else(|| search(local, &local.full_step)))
    }
}

/// Backtracks along the direction, projected onto the bounds, until the cost falls enough.
fn search(local: &Local, direction: &[f64]) -> Option<Point> {
    let (problem, point) = (local.jacobian.problem, &local.point);
    let slope = 2.0 * dot(&local.descent, direction);
    let room = |at: usize| {
        let bounds = if direction[at] > 0.0 { &problem.setup.max } else { &problem.setup.min };
        (bounds[at] - point.x[at]) / direction[at]
    };
    // Try the step that just reaches the nearest bound, or a parameter could approach it for ever.
    let rooms = (0..direction.len()).map(room).filter(|&room| room > 0.0);
    let nearest = rooms.fold(f64::INFINITY, f64::min) * (1.0 + 1e-9);
    let mut length = 1.0;
    while length * slope > local.cost_rounding() {
        let trial = problem.at(plus(&point.x, length, direction));
        let fall = point.cost - trial.cost;
        if fall > (2.0 * SUFFICIENT * dot(&local.descent, &minus(&trial.x, &point.x))).max(0.0) {
            return Some(trial);
        }
        let parabola = 0.5 * slope * length / (slope * length - fall);
        let shorter = length * parabola.clamp(0.1, 0.5);
        length = if shorter < nearest && nearest < length { nearest } else { shorter };
    }
    None
}

/// In the local basis `JᵀJ` is the identity, so forming the Hessian loses no digits.
fn newton_direction(local: &Local) -> Result<Option<Vec<f64>>> {
    let (problem, point, basis) = (local.jacobian.problem, &local.point, local.basis());
    let setup = problem.setup;
    // How the descent changes with each parameter while the residual is held: Σ rᵢ ∇²fᵢ.
    let mut bends = Vec::new();
    for &at in &local.free {
        let reach = (point.cost.sqrt() / local.norms[at]).min(setup.size(&point.x, at));
        let is_lower = setup.max[at] - point.x[at] > point.x[at] - setup.min[at];
        let mut x = point.x.clone();
        x[at] += local.jacobian.resolution().sqrt() * if is_lower { reach } else { -reach };
        let moved = problem.at(x);
        let step = moved.x[at] - point.x[at];
        if step == 0.0 || !moved.cost.is_finite() {
            return Ok(None);
        }
        let descent = Jacobian::new(problem, &moved)?.transposed_times(&point.residual);
        let change = minus(&descent, &local.descent);
        bends.push(basis.iter().map(|vector| dot(vector, &change) / step).collect::<Vec<_>>());
    }
    let bend = |i: usize, j: usize| -> f64 {
        local.free.iter().zip(&bends).map(|(&at, bend)| basis[i][at] * bend[j]).sum()
    };
    let hessian = |i, j| f64::from(i == j) - 0.5 * (bend(i, j) + bend(j, i));
    let Ok(hessian) = Matrix::from_fn([basis.len(); 2], hessian) else { return Ok(None) };
    let slopes: Vec<_> = basis.iter().map(|vector| dot(vector, &local.descent)).collect();
    let found = dense::solve_positive(dense::of(&hessian, 1.0).as_ref(), dense::column(&slopes));
    Ok(found.map(|weights| {
        let parts = basis.iter().zip(weights.col_as_slice(0));
        parts.fold(vec![0.0; point.x.len()], |sum, (vector, &weight)| plus(&sum, weight, vector))
    }))
}
