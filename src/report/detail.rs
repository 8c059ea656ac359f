//! Choosing the part of a result that is worth a closer look.

use super::stretch::Stretch;
use crate::base::{Array, Result};
use std::ops::Range;

/// The middle slice, unless another has far more in it, as it may among sparse beads.
pub(super) fn slice(volume: &Array) -> usize {
    let spread = |slice: &[f32]| {
        let values = || slice.iter().map(|&value| f64::from(value));
        let mean = values().sum::<f64>() / slice.len() as f64;
        values().map(|value| (value - mean).powi(2)).sum::<f64>()
    };
    let slices = volume.values().chunks(volume.values().len() / volume.shape()[0]);
    let spreads: Vec<_> = slices.map(spread).collect();
    let (middle, most) = (spreads.len() / 2, greatest(spreads.iter().copied()));
    if spreads[most] > 4.0 * spreads[middle] { most } else { middle }
}

fn greatest(values: impl Iterator<Item = f64>) -> usize {
    values.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(at, _)| at)
}

/// A square of an image.
pub(super) struct Detail {
    /// Its rows and columns.
    pub ranges: [Range<usize>; 2],
    /// The row and the column through which side views should pass.
    pub focus: [usize; 2],
}

impl Detail {
    /// The square whose shades vary the most from pixel to pixel. Shades are bounded, so one wild
    /// value does not decide.
    pub fn of(image: &Array, stretch: Stretch) -> Result<Self> {
        /// Squares are tried at this many places along their own side.
        const CELLS: usize = 4;
        let layout = image.layout()?;
        let (height, width, planes) = (layout.height, layout.width, layout.planes);
        // A quarter of the longer side, or half of a short one.
        let whole = height.max(width).div_ceil(CELLS);
        let cell = (whole / 4).max(whole.div_ceil(2).min(8)).min(32);
        let [rows, columns] = [height, width].map(|len| len.div_ceil(cell));
        let value = |y: usize, x: usize| image.values()[(y * width + x) * planes + planes / 2];
        let (mut edges, mut above) = (vec![0.0; rows * columns], Vec::new());
        for y in 0..height {
            let line: Vec<_> = (0..width).map(|x| stretch.shade(value(y, x))).collect();
            for x in 1..above.len() {
                let step = (line[x] - line[x - 1]).hypot(line[x] - above[x]);
                edges[y / cell * columns + x / cell] += f64::from(step);
            }
            above = line;
        }
        // The outermost cells are left out if there is room, since a boundary's ringing is untypical.
        let starts = |cells: usize| match cells.saturating_sub(CELLS) {
            last @ 0..2 => 0..last + 1,
            last => 1..last,
        };
        let corners: Vec<_> =
            starts(rows).flat_map(|y| starts(columns).map(move |x| [y, x])).collect();
        let total = |&[y, x]: &[usize; 2]| {
            let line = |y: usize| &edges[y * columns..][x..columns.min(x + CELLS)];
            (y..rows.min(y + CELLS)).flat_map(line).sum()
        };
        let [top, left] = corners[greatest(corners.iter().map(total))].map(|at| at * cell);
        let ranges = [top..height.min(top + CELLS * cell), left..width.min(left + CELLS * cell)];
        let place = |at: usize| [top + at / ranges[1].len(), left + at % ranges[1].len()];
        // A plane through the middle would miss a bead or a fibre.
        let places = (0..ranges[0].len() * ranges[1].len()).map(place);
        let focus = place(greatest(places.map(|[y, x]| value(y, x).into())));
        Ok(Self { ranges, focus })
    }

    pub fn describe(&self) -> String {
        let [rows, columns] =
            self.ranges.clone().map(|it| format!("{} to {}", it.start, it.end - 1));
        format!("zoomed to columns {columns} and rows {rows}")
    }
}
