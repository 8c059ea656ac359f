//! Gradient descent: with the fixed step `relax / ‖A‖²` (Landweber, 1951), or with the best step
//! each time (Cauchy, 1847). Bounds are kept by projection.

use super::Solver;
use super::least_squares::LeastSquares;
use super::metric::greatest_eigenvalue;
use crate::backend::Backend;
use crate::backend::formula::{add_scaled, copy, formula, norm_squared};
use crate::base::Result;
use crate::solver::problem::{Problem, State};

pub(super) struct Descent<B: Backend> {
    objective: LeastSquares<B>,
    gradient: B::Vector,
    slope: B::Vector,
    curvature: B::Vector,
    fixed: Option<FixedStep<B>>,
}

struct FixedStep<B: Backend> {
    relax: f64,
    /// `‖A‖²`
    norm: B::Vector,
    step: B::Vector,
}

formula! {
    fn step_length(read [relax, norm, penalty_norm] update [step]) {
        step = relax.over(norm + penalty_norm);
    }

    /// Drops the parts that push against a bound which already holds them.
    fn free_part(given [low, high] read [x] update [gradient]) {
        let (down, up) = (gradient.min(V::zero()), gradient.max(V::zero()));
        gradient = x.if_above(low, down, V::zero()) + high.if_above(x, up, V::zero());
    }
}

impl<B: Backend> Descent<B> {
    /// With no relaxation, this is steepest descent.
    pub fn new(problem: &Problem<B>, relax: Option<f64>) -> Result<Self> {
        let (mut objective, [slope, curvature, step]) =
            (LeastSquares::new(problem)?, problem.scalars([0.0; 3])?);
        let mut fixed = None;
        if let Some(relax) = relax {
            // Blurs and ray sums respond most to a constant. The random part finds any other leader.
            let probe = problem.random(problem.job.domain().len(), |u| 1.0 + 0.5 * u)?;
            let normal = |x: &B::Vector, result: &mut B::Vector| {
                problem.forward(x, &mut objective.image);
                problem.adjoint(&objective.image, result);
            };
            let norm =
                greatest_eigenvalue(problem, probe, normal, |x, y| copy(problem.backend, x, y))?;
            fixed = Some(FixedStep { relax, norm, step });
        }
        Ok(Self { objective, gradient: problem.unknowns()?, slope, curvature, fixed })
    }
}

impl<B: Backend> Solver<B> for Descent<B> {
    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        if let Some(FixedStep { relax, norm, step }) = &mut self.fixed {
            let difference = state.problem.scales.penalty.difference();
            let job = state.problem.job;
            let penalty_norm =
                job.penalty_norm().unwrap_or(difference.greatest_gain(job.lattice()));
            let [relax, penalty_norm] =
                state.problem.scalars([*relax, state.alpha.0 * penalty_norm])?;
            step_length(state.problem.backend, &relax, norm, &penalty_norm, step);
        }
        Ok(())
    }

    fn step(&mut self, state: &mut State<B>) {
        let Self { objective, gradient, slope, curvature, fixed } = self;
        let problem = state.problem;
        objective.downhill(state, gradient, slope);
        if let Some(FixedStep { step, .. }) = fixed {
            add_scaled(problem.backend, step, gradient, &mut state.x);
            return state.project_and_refresh();
        }
        if let Some([low, high]) = &problem.bounds {
            free_part(problem.backend, low, high, &state.x, gradient);
        }
        norm_squared(problem.backend, gradient, slope);
        objective.curvature(state, gradient, curvature);
        objective.descend(state, gradient, slope, curvature);
        if problem.bounds.is_some() {
            state.project_and_refresh();
        }
    }

    fn coefficients(&self) -> Option<[&B::Vector; 2]> {
        self.fixed.as_ref().map(|fixed| [&fixed.step, &fixed.norm])
    }
}
