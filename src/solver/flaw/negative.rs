//! Telling whether the data call for negative values.

use crate::backend::{Backend, Embedding, formula};
use crate::base::{Layout, Result};
use crate::solver::{ScaledProblem, Spectrum, State};

const SIDE: usize = 8;

/// Whether the data, with `level` added, could come from positive unknowns: where their local means
/// are negative, it is by no more than noise would explain.
pub(in crate::solver) fn may_be_positive(
    values: &[f32],
    level: f32,
    layout: Layout,
    noise: f64,
) -> bool {
    let (mut shortfall, mut blocks) = (0.0, 0.0);
    for band in values.chunks(SIDE * layout.width) {
        for left in (0..layout.width).step_by(SIDE) {
            let rows =
                band.chunks(layout.width).map(|row| &row[left..layout.width.min(left + SIDE)]);
            let (count, sum) = rows.fold((0, 0.0), |(count, sum), row| {
                (count + row.len(), sum + row.iter().sum::<f32>())
            });
            let sum = sum + count as f32 * level;
            // A small block's mean is noisier, so it counts for less.
            shortfall += f64::from(sum.min(0.0)).powi(2) / (count * SIDE * SIDE) as f64;
            blocks += 1.0;
        }
    }
    (shortfall / blocks).sqrt() <= (0.5 * noise).max(1e-5)
}

formula! {
    fn squares_above_zero(read [change] sum [total]) {
        total = change.max(V::zero()) * change.max(V::zero());
    }

    fn count_pits(given [least, factor, squares] read [x, change] sum [count]) {
        let depth = least.max((factor * squares).sqrt());
        count = (-x - change).if_above(depth, V::constant(1.0), V::zero());
    }
}

/// Whether `x ≥ 0` holds a region of a scan's solution at zero that is truly negative.
///
/// The filtered back projection of the residual shows what the bound has cut off. Noise and errors
/// in the model show there too, but with both signs.
pub(in crate::solver) fn is_held_up<B: Backend>(state: &State<B>) -> Result<bool> {
    /// A pit is this share of the contrast deep, and this many times the rms of what is above zero.
    const DEPTH: [f64; 2] = [0.1, 11.0];
    const FEWEST_CELLS: f64 = 12.0;
    let ScaledProblem { backend, job, scales, .. } = *state.problem;
    let Some(Spectrum { grid, power, .. }) = job.spectrum() else { return Ok(false) };
    let Layout { planes, height, width } = job.domain();
    let slice = Embedding::padded(grid, [height, width], [0, 0]);
    let mut filter = backend.filter(grid, planes, slice.clone(), slice)?;
    // Smoothing passes over the thin dark fringes that refraction draws along edges.
    let blur = ((height.min(width) as f32).sqrt() / 8.0).max(1.5);
    let (mut smooth, mut change) = (state.problem.unknowns()?, state.problem.unknowns()?);
    state.problem.adjoint(&state.residual, &mut smooth);
    filter.set_response(grid.gaussian(blur).zip(power).map(|(a, b)| (a / b).into()).collect())?;
    filter.apply(&smooth, &mut change);
    filter.set_response(grid.gaussian(blur).map(Into::into).collect())?;
    filter.apply(&state.x, &mut smooth);

    let factor = 2.0 * DEPTH[1].powi(2) / scales.unknowns as f64;
    let [least, factor, mut squares, mut count] =
        state.problem.scalars([DEPTH[0] * scales.contrast, factor, 0.0, 0.0])?;
    squares_above_zero(backend, &change, &mut squares);
    count_pits(backend, &least, &factor, &squares, &smooth, &change, &mut count);
    Ok(backend.read([&count])?[0] >= FEWEST_CELLS)
}
