//! The methods, one idea a file.
//!
//! A method is written once against [`Backend`]. It allocates in `new` and `restart`; `step` only
//! queues work, and reads nothing back.

mod cgls;
mod descent;
mod irls;
mod least_squares;
mod lsqr;
mod metric;
mod multiplicative;
mod primal_dual;
mod row_action;
mod sirt;
mod sor;
mod wiener;

use super::Method;
use super::problem::{Problem, State};
use crate::backend::Backend;
use crate::base::{Error, Result};
use crate::operator::needs_scan;
use crate::operator::row_action::RowRule;

pub(super) enum Carried<'a, B: Backend> {
    Vector(&'a mut B::Vector),
    /// With the most that it can be.
    Count(&'a mut usize, usize),
}

pub(super) type Carry<'a, B> = &'a mut dyn FnMut(Carried<B>);

pub(super) fn vectors<'v, B: Backend>(
    visit: Carry<B>,
    vectors: impl IntoIterator<Item = &'v mut B::Vector>,
) {
    vectors.into_iter().for_each(|vector| visit(Carried::Vector(vector)));
}

pub(super) trait Solver<B: Backend> {
    /// Prepares to go on from the state's `x` with the state's `α`. It is called before the first
    /// step, and whenever either has been changed.
    fn restart(&mut self, _state: &mut State<B>) -> Result<()> {
        Ok(())
    }

    /// Advances `x`, and leaves the residual and the misfit up to date.
    fn step(&mut self, state: &mut State<B>);

    /// Shows everything that one step leaves for a later one, apart from the state. A step may change
    /// nothing on the host but the counts shown here, since a device may skip it.
    fn carry(&mut self, _visit: Carry<B>) {}

    /// Whether one step gives the answer.
    fn is_exact(&self) -> bool {
        false
    }

    /// Two scalars that the host wants: Landweber's step, or LSQR's newest coefficients.
    fn coefficients(&self) -> Option<[&B::Vector; 2]> {
        None
    }
}

/// The relaxation, for a method that has one.
pub(super) fn relaxation<B: Backend>(problem: &Problem<B>) -> Option<f64> {
    let method = problem.recipe.method;
    let default = match method {
        Method::Landweber | Method::Sirt | Method::Sart | Method::Sor => 1.0,
        Method::Art | Method::Mart | Method::Cimmino => problem.job.row_relax(method),
        Method::Admm | Method::PrimalDual => 1.7,
        _ => return None,
    };
    Some(problem.recipe.settings.relax.unwrap_or(default))
}

pub(super) fn set_up<B: Backend>(state: &State<B>) -> Result<Box<dyn Solver<B>>> {
    let problem = state.problem;
    let relax = relaxation(problem).unwrap_or(1.0);
    Ok(match problem.recipe.method {
        Method::Cgls => Box::new(cgls::Cgls::new(problem, problem.job.has_dominant_modes())?),
        Method::Lsqr | Method::HybridLsqr => Box::new(lsqr::Lsqr::new(problem)?),
        Method::Landweber => Box::new(descent::Descent::new(problem, Some(relax))?),
        Method::SteepestDescent => Box::new(descent::Descent::new(problem, None)?),
        Method::Sirt => Box::new(sirt::Sirt::new(problem, relax, false)?),
        Method::Sart => Box::new(sirt::Sirt::new(problem, relax, true)?),
        Method::Cimmino => Box::new(sirt::Sirt::cimmino(problem, relax)?),
        Method::Sor => Box::new(sor::Sor::new(problem, relax)?),
        Method::Art => Box::new(row_action::RowAction::new(state, RowRule::Additive, relax)?),
        Method::Mart => {
            Box::new(row_action::RowAction::new(state, RowRule::Multiplicative, relax)?)
        }
        Method::Isra => Box::new(multiplicative::Isra::new(state)?),
        Method::Mlem => Box::new(multiplicative::Mlem::new(problem)?),
        Method::Irls => Box::new(irls::Irls::new(problem)?),
        Method::Wiener => Box::new(wiener::Wiener::new(state)?),
        Method::Admm => {
            Box::new(primal_dual::PrimalDual::new(problem, relax, problem.job.spectrum())?)
        }
        Method::PrimalDual => Box::new(primal_dual::PrimalDual::new(problem, relax, None)?),
        Method::Fbp | Method::Fdk => return Err(needs_scan()),
        other => {
            return Err(Error::settings(format!("{other} cannot invert this problem; use cgls")));
        }
    })
}
