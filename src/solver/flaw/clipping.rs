//! Finding highlights that a sensor or a file has clipped.

use crate::base::{Layout, value_range};
use crate::solver::noise;

/// Fewer data at the greatest value may be chance.
const FEWEST: usize = 4;

/// One at each datum that says only "at least this much", and zero elsewhere. `None` unless the
/// data pile up at their greatest value.
pub(super) fn find(data: &[f32], layout: Layout) -> Option<Vec<f32>> {
    let (low, top) = value_range(data);
    let count = |level: f32| data.iter().filter(|&&value| value == level).count();
    let piled = Some(count(top)).filter(|&piled| piled >= FEWEST && top > low)?;
    let next = data.iter().copied().filter(|&value| value < top).fold(low, f32::max);
    let is_white = top == 1.0 || top >= 255.0 && (top + 1.0).log2().fract() == 0.0;
    // JPEG spreads the pile over the levels just below white.
    let is_pile = piled > 2 * count(next) + FEWEST / 2 || is_white && piled >= 2 * FEWEST;
    // Without noise, the top of a bright, flat area is level too. A large one needs more evidence.
    let faint = if 10 * piled > data.len() {
        5e-3 * (top - low)
    } else {
        (1e-3 * (top - low)).min(top - next)
    };
    let is_noisy = || noise::white(data, layout) > f64::from(faint);
    if !(is_pile && next > low && (is_white || is_noisy())) {
        return None;
    }

    // JPEG leaves ripples below white in a clipped area. To take a true value for a lower limit
    // costs little, while a clipped one that is taken as measured makes the result ring.
    const REACH: usize = 3;
    let near = top - 0.15 * (top - low.min(0.0)).min(2.0 * (top - low));
    let Layout { height, width, .. } = layout;
    let is_among_clipped = |index: usize| {
        let (row, x) = (index / width, index % width);
        let rows = row - (row % height).min(REACH)..=row + (height - 1 - row % height).min(REACH);
        let columns = x.saturating_sub(REACH)..width.min(x + REACH + 1);
        let around = rows.flat_map(|row| &data[row * width..][columns.clone()]);
        around.filter(|&&value| value == top).count() >= 3
    };
    let is_clipped = |(index, &value)| value == top || value > near && is_among_clipped(index);
    Some(data.iter().enumerate().map(is_clipped).map(f32::from).collect())
}
