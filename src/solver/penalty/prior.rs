//! A prior as the splitting methods see it: a term `α g(L z)` that has a proximal step.

use super::differences::Field;
use crate::backend::{Backend, formula};
use crate::base::Result;
use crate::solver::ScaledProblem;

pub(in crate::solver) trait Prior<B: Backend> {
    /// Sets the term's weight `α` and the splitting's weight `ρ`, before any step.
    fn set_weights(&mut self, problem: &ScaledProblem<B>, alpha: f64, rho: f64) -> Result<()>;

    /// Takes the step on the dual variable: `y ← y + γ ρ (L z − prox(L z + y / ρ))`, where `prox` is
    /// that of `(α / ρ) g` and `γ` is the relaxation. [`ascend_by_prox`] does this for any `prox`.
    /// An error ends the run.
    fn ascend(&mut self, on: &ScaledProblem<B>, z: &B::Vector, y: &mut Field<B>) -> Result<()>;

    /// Whether the step waits for the host.
    fn reads_back(&self) -> bool {
        false
    }
}

formula! {
    fn trial_point(given [rho] read [dual, z] update [point]) {
        point = z + dual / rho;
    }

    fn move_dual(given [rho, relax] read [z, nearest] update [dual]) {
        dual = dual + relax * rho * (z - nearest);
    }
}

/// [`Prior::ascend`] where `L` is the identity. `prox` works in place, on `scratch`.
pub(in crate::solver) fn ascend_by_prox<B: Backend>(
    backend: &B,
    [rho, relax]: [&B::Vector; 2],
    z: &B::Vector,
    dual: &mut B::Vector,
    scratch: &mut B::Vector,
    prox: &mut dyn FnMut(&mut B::Vector) -> Result<()>,
) -> Result<()> {
    trial_point(backend, rho, dual, z, scratch);
    prox(scratch)?;
    move_dual(backend, rho, relax, z, scratch, dual);
    Ok(())
}
