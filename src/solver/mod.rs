//! Iterative methods, the driver that runs them, and the rules that stop them.
//!
//! A method is written once against [`Backend`]. It allocates in `new`, and `step` only queues
//! work: it reads nothing back.

mod cgls;
mod driver;
mod landweber;
pub(crate) mod noise;
mod row_action;
mod settings;
mod stopping;
mod summary;
mod user;

pub(crate) use driver::Run;
pub use settings::{Method, Noise, Settings};
pub use summary::{Progress, Solution, Stop, Summary};
pub use user::{solve, solve_with};

use crate::backend::Backend;
use crate::backend::formula::formula;
use crate::operator::LinearOperator;

/// The problem, and the iterate that a method advances.
struct State<'a, B: Backend> {
    backend: &'a B,
    operator: &'a mut dyn LinearOperator<B>,
    data: B::Vector,
    x: B::Vector,
    /// `b − A x`
    residual: B::Vector,
    /// `‖b − A x‖²`
    misfit: B::Vector,
}

trait Solver<B: Backend> {
    /// Advances `x`, and leaves the residual and the misfit up to date.
    fn step(&mut self, state: &mut State<B>);

    /// The step length, for a method that has a fixed one.
    fn step_length(&self) -> Option<&B::Vector> {
        None
    }
}

formula! {
    fn subtract_from(read [data] update [residual] sum [misfit]) {
        residual = data - residual;
        misfit = residual * residual;
    }
}

impl<B: Backend> State<'_, B> {
    fn refresh_residual(&mut self) {
        self.operator.forward(&self.x, &mut self.residual);
        subtract_from(self.backend, &self.data, &mut self.residual, &mut self.misfit);
    }

    fn zeros_like_x(&self) -> crate::error::Result<B::Vector> {
        self.backend.zeros(self.operator.domain_len())
    }

    fn zeros_like_data(&self) -> crate::error::Result<B::Vector> {
        self.backend.zeros(self.operator.range_len())
    }
}
