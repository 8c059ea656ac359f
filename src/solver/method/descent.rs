//! Gradient descent: with the fixed step `relax / ‖A‖²` (Landweber, 1951), or with the best step
//! each time (Cauchy, 1847). Bounds are kept by projection.

use super::least_squares::LeastSquares;
use super::metric::greatest_eigenvalue;
use super::solver::{SetUp, Solver};
use crate::backend::{Backend, add_scaled, copy, formula, norm_squared};
use crate::base::{Penalty, Result};
use crate::solver::{Description, State};

pub(super) const STEEPEST_DESCENT: Description =
    Description { takes_penalty: Penalty::is_least_squares, ..Description::PLAIN };

pub(super) const LANDWEBER: Description = Description {
    relax: Some(|_| 1.0),
    steps_by_norm: true,
    keeps_planes_apart: true,
    ..STEEPEST_DESCENT
};

struct Descent<B: Backend> {
    objective: LeastSquares<B>,
    gradient: B::Vector,
    slope: B::Vector,
    /// Landweber's step length, and the `‖A‖²` that it comes from.
    fixed: Option<[B::Vector; 2]>,
}

formula! {
    fn step_length(read [relax, norm, penalty_norm] update [step]) {
        step = relax.over(norm + penalty_norm);
    }

    /// Zeroes the gradient wherever it points out of a bound that `x` has reached.
    fn free_part(given [low, high] read [x] update [gradient]) {
        let (down, up) = (gradient.min(V::zero()), gradient.max(V::zero()));
        gradient = x.if_above(low, down, V::zero()) + high.if_above(x, up, V::zero());
    }
}

/// With no relaxation, this is steepest descent.
pub(super) fn set_up<B: Backend>(State { problem, .. }: &State<B>) -> SetUp<B> {
    let mut objective = LeastSquares::new(problem)?;
    let ([slope, step], mut fixed) = (problem.scalars([0.0; 2])?, None);
    if problem.scales.relax.is_some() {
        // A blur's or a scan's top singular vector is nearly constant. The random part finds others.
        let probe = problem.random(problem.job.domain().len(), |u| 1.0 + 0.5 * u)?;
        let normal = |x: &B::Vector, result: &mut B::Vector| {
            problem.forward(x, &mut objective.image);
            problem.adjoint(&objective.image, result);
        };
        let norm = greatest_eigenvalue(problem, probe, normal, |x, y| copy(problem.backend, x, y))?;
        fixed = Some([step, norm]);
    }
    Ok(Box::new(Descent { objective, gradient: problem.unknowns()?, slope, fixed }))
}

impl<B: Backend> Solver<B> for Descent<B> {
    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        if let Some([step, norm]) = &mut self.fixed {
            let (problem, difference) = (state.problem, state.problem.scales.penalty.difference());
            let bound = difference.greatest_gain(problem.job.lattice());
            let penalty_norm = state.alpha.0 * problem.scales.tuning.penalty_norm.unwrap_or(bound);
            let [relax, penalty_norm] = problem.scalars([problem.relax(), penalty_norm])?;
            step_length(problem.backend, &relax, norm, &penalty_norm, step);
        }
        Ok(())
    }

    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        let Self { objective, gradient, slope, fixed } = self;
        let problem = state.problem;
        objective.downhill(state, gradient, slope);
        if let Some([step, _]) = fixed {
            add_scaled(problem.backend, step, gradient, &mut state.x);
            state.project_and_refresh();
            return Ok(());
        }
        if let Some([low, high]) = &problem.bounds {
            free_part(problem.backend, low, high, &state.x, gradient);
        }
        norm_squared(problem.backend, gradient, slope);
        objective.descend(state, gradient, slope);
        if problem.bounds.is_some() {
            state.project_and_refresh();
        }
        Ok(())
    }

    fn coefficients(&self) -> Option<[&B::Vector; 2]> {
        self.fixed.as_ref().map(|fixed| fixed.each_ref())
    }
}
