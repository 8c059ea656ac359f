//! SIRT (Gilbert, 1972): `x ← x + λ C Aᵀ R (b − Ax)`, where `R` and `C` divide by the sums of the
//! rows and of the columns. SART (Andersen and Kak, 1984) does that with one subset of the views
//! after another.

use super::Solver;
use crate::backend::Backend;
use crate::backend::formula::formula;
use crate::error::Result;
use crate::operator::row_action::spread_order;
use crate::solver::problem::{Problem, State};

const DEFAULT_SUBSETS: usize = 16;

/// A row or a column that sums to less is rounding, or barely touched, and is left alone.
pub(super) const LEAST_SUM: f32 = 1e-4;

pub(super) struct Sirt<B: Backend> {
    relax: B::Vector,
    ones: B::Vector,
    row_sums: B::Vector,
    column_sums: B::Vector,
    scaled: B::Vector,
    correction: B::Vector,
    /// The subsets in the order of a sweep, or none for SIRT.
    order: Vec<usize>,
}

formula! {
    fn scale_rows(read [residual, sums] update [scaled]) {
        scaled = sums.if_above(V::constant(LEAST_SUM), residual / sums, V::zero());
    }



    fn correct(given [relax] read [correction, sums] update [x]) {
        x = x + sums.if_above(V::constant(LEAST_SUM), relax * correction / sums, V::zero());
    }
}

impl<B: Backend> Sirt<B> {
    pub fn new(problem: &Problem<B>, relax: f64, in_subsets: bool) -> Result<Self> {
        let (backend, range) = (problem.backend, problem.job.range());
        let mut order = Vec::new();
        if in_subsets {
            order = spread_order(
                problem.recipe.settings.subsets.unwrap_or(DEFAULT_SUBSETS).min(range.height),
            );
            problem.operator.borrow_mut().split(order.len())?;
        }
        let (mut row_sums, mut column_sums) = (problem.data()?, problem.unknowns()?);
        let ones = backend.upload(vec![1.0; range.len()])?;
        let mut correction = backend.upload(vec![1.0; problem.job.domain().len()])?;
        problem.confine(&mut correction);
        problem.forward(&correction, &mut row_sums);
        problem.adjoint(&ones, &mut column_sums);
        Ok(Self {
            relax: backend.scalar(relax)?,
            ones,
            row_sums,
            column_sums,
            scaled: problem.data()?,
            correction,
            order,
        })
    }

    fn correct(&mut self, state: &mut State<B>) {
        let problem = state.problem;
        scale_rows(problem.backend, &state.residual, &self.row_sums, &mut self.scaled);
        problem.adjoint(&self.scaled, &mut self.correction);
        correct(problem.backend, &self.relax, &self.correction, &self.column_sums, &mut state.x);
        problem.project(&mut state.x);
    }
}

impl<B: Backend> Solver<B> for Sirt<B> {
    fn step(&mut self, state: &mut State<B>) {
        let problem = state.problem;
        if self.order.is_empty() {
            self.correct(state);
        }
        for turn in 0..self.order.len() {
            problem.operator.borrow_mut().select(Some(self.order[turn]));
            // Summing the columns again costs a product, and saves an image for each subset.
            problem.adjoint(&self.ones, &mut self.column_sums);
            state.refresh();
            self.correct(state);
            problem.operator.borrow_mut().select(None);
        }
        state.refresh();
    }
}
