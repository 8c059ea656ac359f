//! ART (Kaczmarz, 1937) and MART (Gordon, Bender and Herman, 1970). An iteration is one sweep over
//! every row; [`RowRule`] says what is done with a row.

use super::{Solver, State};
use crate::backend::Backend;
use crate::backend::formula::formula;
use crate::error::Result;
use crate::operator::row_action::{RowRule, Sweep};

pub(super) struct RowAction<B: Backend>(Box<dyn Sweep<B>>);

impl<B: Backend> RowAction<B> {
    pub fn new(state: &State<B>, rule: RowRule, relax: f64) -> Result<Self> {
        state.operator.sweep(rule, relax as f32).map(Self)
    }
}

impl<B: Backend> Solver<B> for RowAction<B> {
    fn step(&mut self, state: &mut State<B>) {
        self.0.run(&state.data, &mut state.x);
        state.refresh_residual();
    }
}

formula! {
    fn fill(given [value] update [x]) {
        x = value;
    }

    fn totals(read [data, image] sum [data_total, image_total]) {
        data_total = data.max(V::zero());
        image_total = image;
    }

    fn fill_with_ratio(given [numerator, denominator] update [x]) {
        x = numerator.over(denominator).max(V::constant(1e-20));
    }
}

/// Sets `x` to the positive constant whose image has the same total as the positive data.
pub(super) fn start_level<B: Backend>(state: &mut State<B>) -> Result<()> {
    let backend = state.backend;
    let (mut data_total, mut image_total) = (backend.scalar(0.0)?, backend.scalar(0.0)?);
    fill(backend, &backend.scalar(1.0)?, &mut state.x);
    state.operator.forward(&state.x, &mut state.residual);
    totals(backend, &state.data, &state.residual, &mut data_total, &mut image_total);
    fill_with_ratio(backend, &data_total, &image_total, &mut state.x);
    Ok(())
}
