//! The Tikhonov solution of a blur in one FFT division (Wiener, 1949; Hunt, 1973).

use super::Solver;
use crate::backend::Backend;
use crate::backend::fourier::Filter;
use crate::base::{Error, Float, Result};
use crate::solver::DirectInverse;
use crate::solver::problem::State;

pub(super) struct Wiener<B: Backend> {
    inverse: Box<dyn DirectInverse>,
    filter: Box<dyn Filter<B>>,
    input: B::Vector,
}

impl<B: Backend> Wiener<B> {
    pub fn new(state: &State<B>) -> Result<Self> {
        let (job, backend) = (state.problem.job, state.problem.backend);
        let inverse =
            job.direct_inverse(&B::Real::singles(&backend.download(&state.data)?)).ok_or_else(
                || Error::settings("wiener inverts only a blur; use cgls with the same penalty"),
            )?;
        let (grid, from, to) = inverse.placements();
        let filter = backend.filter(grid, job.domain().planes / to.slices.len, from, to)?;
        Ok(Self { input: backend.upload(B::Real::from_singles(inverse.input()))?, inverse, filter })
    }
}

impl<B: Backend> Solver<B> for Wiener<B> {
    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        self.filter.set_response(
            self.inverse.response(state.problem.scales.penalty.difference(), state.alpha.0),
        )
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn step(&mut self, state: &mut State<B>) {
        self.filter.apply(&self.input, &mut state.x);
        state.refresh();
    }
}
