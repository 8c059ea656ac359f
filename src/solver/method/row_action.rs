//! ART (Kaczmarz, 1937) and MART (Gordon, Bender and Herman, 1970). An iteration is one sweep over
//! every row; [`RowRule`] says what is done with a row. Bounds are restored after each sweep.

use super::Solver;
use crate::backend::Backend;
use crate::backend::formula::formula;
use crate::base::Result;
use crate::operator::row_action::{LEFT_OUT, RowRule, Sweep};
use crate::solver::problem::State;

pub(super) struct RowAction<B: Backend> {
    sweep: Box<dyn Sweep<B>>,
    /// The data with the masked ones marked.
    marked: Option<B::Vector>,
}

formula! {
    fn mark(read [data, row_scale] update [marked]) {
        marked = row_scale.if_above(V::zero(), data, V::constant(LEFT_OUT));
    }
}

impl<B: Backend> RowAction<B> {
    pub fn new(state: &State<B>, rule: RowRule, relax: f64) -> Result<Self> {
        let (problem, mut marked) = (state.problem, None);
        if let Some((row_scale, _)) = &problem.row_scale {
            mark(problem.backend, &state.data, row_scale, marked.insert(problem.data()?));
        }
        Ok(Self { sweep: problem.operator.borrow().sweep(rule, relax)?, marked })
    }
}

impl<B: Backend> Solver<B> for RowAction<B> {
    fn step(&mut self, state: &mut State<B>) {
        self.sweep.run(self.marked.as_ref().unwrap_or(&state.data), &mut state.x);
        state.project_and_refresh();
    }
}
