//! Successive over-relaxation on the normal equations, which with a relaxation of 1 is the method
//! of Gauss and Seidel. An iteration fits each unknown in turn (Björck and Elfving, 1979).

use super::Solver;
use crate::backend::Backend;
use crate::base::Result;
use crate::operator::{ColumnSweep, Limits};
use crate::solver::problem::{Problem, State};

pub(super) struct Sor<B: Backend>(Box<dyn ColumnSweep<B>>);

impl<B: Backend> Sor<B> {
    pub fn new(problem: &Problem<B>, relax: f64) -> Result<Self> {
        problem.operator.borrow().column_sweep(relax).map(Self)
    }
}

impl<B: Backend> Solver<B> for Sor<B> {
    fn step(&mut self, state: &mut State<B>) {
        let problem = state.problem;
        let limits = Limits {
            row_scale: problem.row_scale.as_ref().map(|(scale, _)| scale),
            support: problem.support.as_ref(),
            bounds: problem.scales.bounds,
        };
        self.0.run(limits, &mut state.x, &mut state.residual);
        state.refresh();
    }
}
