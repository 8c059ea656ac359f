//! Evaluating a penalty `R(x)`, for the rules that compare it with the residual.

use super::differences::{Differences, Offset};
use crate::backend::{Backend, formula};
use crate::base::{Penalty, Result};
use crate::solver::ScaledProblem;

formula! {
    fn sum_of_powers(given [linear, factor, p] read [length] sum [total]) {
        total = linear * length + factor / p * (p * length.max(V::constant(1e-18)).ln()).exp();
    }

    fn relative_entropy(read [x, prior] sum [total]) {
        let x = x.max(V::constant(1e-30));
        total = x * (x / prior).ln() - x + prior;
    }
}

pub(in crate::solver) struct PenaltyValue<B: Backend> {
    penalty: Penalty,
    offset: Offset<B>,
    terms: [B::Vector; 3],
    differences: Differences<B>,
    lengths: B::Vector,
}

impl<B: Backend> PenaltyValue<B> {
    pub fn new(problem: &ScaledProblem<B>, penalty: Penalty) -> Result<Self> {
        let differences = Differences::new(problem, penalty.difference())?;
        let (lengths, offset) = (differences.zeros()?, Offset::new(problem)?);
        let terms = problem.scalars(penalty.potential().slope_terms())?;
        Ok(Self { penalty, offset, terms, differences, lengths })
    }

    pub fn measure(&mut self, problem: &ScaledProblem<B>, x: &B::Vector, total: &mut B::Vector) {
        if let (Penalty::Entropy, Some(prior)) = (self.penalty, &problem.prior_image) {
            return relative_entropy(problem.backend, x, prior, total);
        }
        let [linear, factor, p] = &self.terms;
        self.differences.length(self.offset.of(problem, x), &mut self.lengths);
        sum_of_powers(problem.backend, linear, factor, p, &self.lengths, total);
    }
}
