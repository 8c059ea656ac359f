//! Successive over-relaxation on the normal equations, which with a relaxation of 1 is the method
//! of Gauss and Seidel. An iteration fits each unknown in turn (Björck and Elfving, 1979).

use super::solver::{SetUp, Solver};
use crate::backend::Backend;
use crate::base::Result;
use crate::operator::{Limits, needs_matrix};
use crate::solver::{Description, Needs, State};

pub(super) const SOR: Description = Description {
    needs: Needs::Entries,
    relax: Some(|_| 1.0),
    relax_limit: 2.0,
    ..Description::PLAIN
};

struct Sor;

pub(super) fn set_up<B: Backend>(State { problem, .. }: &State<B>) -> SetUp<B> {
    problem.with_entries(|_| ()).ok_or_else(|| needs_matrix("sor", "cgls"))?;
    Ok(Box::new(Sor))
}

impl<B: Backend> Solver<B> for Sor {
    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        let problem = state.problem;
        let limits = Limits {
            row_scale: problem.row_scale.as_ref().map(|(scale, _)| scale),
            support: problem.support.as_ref(),
            bounds: problem.scales.bounds,
        };
        let (relax, x, residual) = (problem.relax(), &mut state.x, &mut state.residual);
        problem.with_entries(|entries| entries.sweep_columns(relax, limits, x, residual));
        state.refresh();
        Ok(())
    }
}
