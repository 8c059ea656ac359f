//! Successive over-relaxation on the normal equations, which with a relaxation of 1 is the method
//! of Gauss and Seidel. An iteration fits each unknown in turn (Björck and Elfving, 1979).

use super::solver::{SetUp, Solver};
use crate::backend::Backend;
use crate::base::Result;
use crate::operator::{ColumnSweep, Limits, needs_matrix};
use crate::solver::description::{Description, Needs};
use crate::solver::problem::State;

pub(super) const SOR: Description = Description {
    needs: Needs::Entries,
    relax: Some(|_| 1.0),
    relax_limit: 2.0,
    ..Description::PLAIN
};

struct Sor<B: Backend>(Box<dyn ColumnSweep<B>>);

pub(super) fn set_up<B: Backend>(State { problem, .. }: &State<B>) -> SetUp<B> {
    let sweep = problem.with_entries(|entries| entries.column_sweep(problem.relax()));
    Ok(Box::new(Sor(sweep.ok_or_else(|| needs_matrix("sor", "cgls"))?)))
}

impl<B: Backend> Solver<B> for Sor<B> {
    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        let problem = state.problem;
        let limits = Limits {
            row_scale: problem.row_scale.as_ref().map(|(scale, _)| scale),
            support: problem.support.as_ref(),
            bounds: problem.scales.bounds,
        };
        self.0.run(limits, &mut state.x, &mut state.residual);
        state.refresh();
        Ok(())
    }
}
