//! SIRT (Gilbert, 1972): `x ← x + λ C Aᵀ R (b − Ax)`, where `R` and `C` divide by the sums of the
//! rows and of the columns. SART (Andersen and Kak, 1984) does that with one subset of the views
//! after another. Cimmino's method (1938) divides by `m` times the squared norms of the `m` rows.

use super::solver::{SetUp, Solver};
use crate::backend::{Backend, formula};
use crate::base::{Method, Result};
use crate::operator::row_action::spread_order;
use crate::operator::{Subset, needs_matrix};
use crate::solver::{Description, Needs, ScaledProblem, State};

pub(super) const SIRT: Description = Description {
    needs_positive_operator: true,
    relax: Some(|_| 1.0),
    keeps_planes_apart: true,
    ..Description::PLAIN
};

pub(super) const SART: Description = Description { takes_subsets: true, ..SIRT };

pub(super) const CIMMINO: Description = Description {
    needs: Needs::Entries,
    relax: Some(|job| job.row_relax(Method::Cimmino)),
    ..Description::PLAIN
};

const DEFAULT_SUBSETS: usize = 16;

/// Rows and columns with a smaller sum are skipped: dividing by it would amplify noise.
pub(super) const LEAST_SUM: f32 = 1e-4;

struct Sirt<B: Backend> {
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
        scaled = sums.if_above(V::rounding(LEAST_SUM), residual / sums, V::zero());
    }

    fn correct(given [relax] read [correction, sums] update [x]) {
        x = x + sums.if_above(V::rounding(LEAST_SUM), relax * correction / sums, V::zero());
    }
}

/// Only a matrix has negative entries where that matters.
fn on_magnitudes<B: Backend>(problem: &ScaledProblem<B>, products: impl FnOnce()) {
    problem.with_entries(|entries| entries.take_magnitudes(true));
    products();
    problem.with_entries(|entries| entries.take_magnitudes(false));
}

pub(super) fn set_up<B: Backend>(state: &State<B>) -> SetUp<B> {
    Ok(Box::new(Sirt::new(state.problem)?))
}

pub(super) fn set_up_cimmino<B: Backend>(State { problem, .. }: &State<B>) -> SetUp<B> {
    let (backend, sizes) = (problem.backend, problem.with_entries(|entries| entries.row_sizes()));
    let sizes = sizes.ok_or_else(|| needs_matrix("cimmino", "sirt or landweber"))?;
    let column_sums = backend.filled(problem.job.domain().len(), sizes.len() as f64)?;
    Ok(Box::new(Sirt { row_sums: backend.upload(sizes)?, column_sums, ..Sirt::new(problem)? }))
}

impl<B: Backend> Sirt<B> {
    fn new(problem: &ScaledProblem<B>) -> Result<Self> {
        let (backend, range) = (problem.backend, problem.job.range());
        let mut order = Vec::new();
        if problem.method.takes_subsets {
            let count = problem.settings.subsets.unwrap_or(DEFAULT_SUBSETS);
            order = spread_order(count.min(problem.scales.tuning.views.unwrap_or(range.height)));
            // An operator with no subsets is refused here, before the first iteration.
            problem.operator.borrow_mut().select(Subset::ALL)?;
        }
        let (mut row_sums, mut column_sums) = (problem.data()?, problem.unknowns()?);
        let ones = backend.filled(range.len(), 1.0)?;
        let mut correction = backend.filled(problem.job.domain().len(), 1.0)?;
        problem.confine(&mut correction);
        on_magnitudes(problem, || {
            problem.forward(&correction, &mut row_sums);
            problem.adjoint(&ones, &mut column_sums);
        });
        let (relax, scaled) = (backend.scalar(problem.relax())?, problem.data()?);
        Ok(Self { relax, ones, row_sums, column_sums, scaled, correction, order })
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
    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        let problem = state.problem;
        if self.order.is_empty() {
            self.correct(state);
        }
        for turn in 0..self.order.len() {
            let subset = Subset { index: self.order[turn], count: self.order.len() };
            problem.operator.borrow_mut().select(subset)?;
            // Summing the columns afresh costs a product, but storing them costs an image a subset.
            on_magnitudes(problem, || problem.adjoint(&self.ones, &mut self.column_sums));
            state.refresh();
            self.correct(state);
            problem.operator.borrow_mut().select(Subset::ALL)?;
        }
        state.refresh();
        Ok(())
    }
}
