//! ART (Kaczmarz, 1937) and MART (Gordon, Bender and Herman, 1970). An iteration is one sweep over
//! every row; [`RowRule`] says what is done with a row. Bounds are restored after each sweep.

use super::solver::{SetUp, Solver};
use crate::backend::{Backend, formula};
use crate::base::{Method, Result};
use crate::operator::row_action::{LEFT_OUT, RowRule, Sweep};
use crate::solver::{Description, State};

pub(super) const ART: Description = Description {
    refuses: |given| given.weights.is_some().then_some("weights"),
    relax: Some(|job| job.row_relax(Method::Art)),
    ..Description::PLAIN
};

pub(super) const MART: Description = Description {
    needs_positive_operator: true,
    relax: Some(|job| job.row_relax(Method::Mart)),
    is_multiplicative: true,
    ..ART
};

struct RowAction<B: Backend> {
    sweep: Box<dyn Sweep<B>>,
    /// The data with the masked ones marked.
    marked: Option<B::Vector>,
}

formula! {
    fn mark(read [data, row_scale] update [marked]) {
        marked = row_scale.if_above(V::zero(), data, V::constant(LEFT_OUT));
    }
}

pub(super) fn set_up<B: Backend>(State { problem, data, .. }: &State<B>) -> SetUp<B> {
    let mut marked = None;
    if let Some((row_scale, _)) = &problem.row_scale {
        mark(problem.backend, data, row_scale, marked.insert(problem.data()?));
    }
    let multiplies = problem.method.is_multiplicative;
    let rule = if multiplies { RowRule::Multiplicative } else { RowRule::Additive };
    let sweep = problem.operator.borrow().sweep(rule, problem.relax())?;
    Ok(Box::new(RowAction { sweep, marked }))
}

impl<B: Backend> Solver<B> for RowAction<B> {
    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        self.sweep.run(self.marked.as_ref().unwrap_or(&state.data), &mut state.x);
        state.project_and_refresh();
        Ok(())
    }
}
