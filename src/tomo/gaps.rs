//! The data of a scan that are missing or left out.

use super::frames::{Frames, rows_of};
use crate::base::{Array, Result, parallel, robust::bridge_gaps};
use crate::solver::Settings;

/// Fills each missing value from its neighbours in the line, and a line that is missing altogether
/// from the views on either side. `order` lists the views by angle, if they do not come so.
pub(super) fn bridge(
    projections: &mut Array,
    order: Option<&[usize]>,
    is_missing: impl Fn(usize, f32) -> bool + Sync,
) -> Result<()> {
    let Frames { views, rows, columns, .. } = Frames::of(projections)?;
    let values = projections.values_mut();
    let along_line = |(line, values): (usize, &mut [f32])| {
        bridge_gaps(values, |column, value| is_missing(line * columns + column, value)) == columns
    };
    let is_empty = parallel::map(values.chunks_mut(columns).enumerate(), along_line);
    for row in 0..rows {
        let line = |place: usize| order.map_or(place, |order| order[place]) * rows + row;
        if !(0..views).any(|place| is_empty[line(place)]) {
            continue;
        }
        for column in 0..columns {
            let index = |place: usize| line(place) * columns + column;
            let mut trace: Vec<_> = (0..views).map(|place| values[index(place)]).collect();
            bridge_gaps(&mut trace, |place, _| is_empty[line(place)]);
            trace.into_iter().enumerate().for_each(|(place, value)| values[index(place)] = value);
        }
    }
    Ok(())
}

/// For some rows of a scan of shape `whole`, `[view, row, column]` with NaN at the data that the
/// settings leave out and zero elsewhere. Arrays that do not fit are left for a plan to refuse.
pub(crate) fn left_out(settings: &Settings, whole: [usize; 3], rows: &[usize]) -> Option<Array> {
    let (settings, [views, _, columns]) = (settings.only_mask_and_weights()?, whole);
    let mut marks = Vec::with_capacity(rows.len() * views * columns);
    for &row in rows {
        let cut = |array: &Array| rows_of(array, whole, row..row + 1);
        let mut sinogram = Array::new(&[views, columns], vec![0.0; views * columns]).ok()?;
        settings.with_arrays(&cut, &cut).ok()?.hide_left_out(&mut sinogram);
        marks.extend(sinogram.values());
    }
    Array::new(&[rows.len(), views, columns], marks).and_then(|marks| marks.transposed()).ok()
}

/// Puts NaN wherever [`left_out`] has it.
pub(crate) fn hide(projections: &mut Array, marks: &Array) {
    projections
        .values_mut()
        .iter_mut()
        .zip(marks.values())
        .for_each(|(value, mark)| *value += mark);
}
