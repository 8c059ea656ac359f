//! The Tikhonov solution of a blur in one FFT division (Wiener, 1949; Hunt, 1973).

use super::solver::{SetUp, Solver};
use crate::backend::{Backend, Filter};
use crate::base::{Error, Float, Penalty, Result};
use crate::solver::{Description, DirectInverse, Needs, State};

pub(super) const WIENER: Description = Description {
    needs: Needs::Blur,
    takes_penalty: Penalty::is_quadratic,
    default_penalty: Some(Penalty::Gradient),
    takes_bounds: false,
    refuses: |given| {
        let arrays = [&given.support, &given.mask, &given.weights, &given.prior, &given.start];
        arrays.into_iter().flatten().next().and(Some("a support, mask, weights, prior or start"))
    },
    is_exact: true,
    ..Description::PLAIN
};

struct Wiener<B: Backend> {
    inverse: Box<dyn DirectInverse>,
    filter: Box<dyn Filter<B>>,
    input: B::Vector,
}

pub(super) fn set_up<B: Backend>(state: &State<B>) -> SetUp<B> {
    let (job, backend) = (state.problem.job, state.problem.backend);
    let refusal = || Error::settings("wiener inverts only a blur; use cgls with the same penalty");
    let blur = job.as_blur().ok_or_else(refusal)?;
    let inverse = blur.direct_inverse(&B::Real::singles(&backend.download(&state.data)?));
    let (grid, from, to) = inverse.embeddings();
    let filter = backend.filter(grid, job.domain().planes / to.slices.len, from, to)?;
    let input = backend.upload(B::Real::from_singles(inverse.input()))?;
    Ok(Box::new(Wiener { inverse, filter, input }))
}

impl<B: Backend> Solver<B> for Wiener<B> {
    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        self.filter.set_response(self.inverse.response(state.problem.scales.penalty, state.alpha.0))
    }

    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        self.filter.apply(&self.input, &mut state.x);
        state.refresh();
        Ok(())
    }
}
