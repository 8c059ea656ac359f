//! Telling whether the data call for negative values.

use crate::base::Layout;

const SIDE: usize = 8;

/// Whether the data, with `level` added, could come from positive unknowns: where their local means
/// are negative, it is by no more than noise would explain.
pub(super) fn may_be_positive(values: &[f32], level: f32, layout: Layout, noise: f64) -> bool {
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
