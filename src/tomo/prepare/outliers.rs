//! Spots that show in one view only.

use crate::base::parallel;
use crate::base::robust::{DEVIATIONS_PER_MAD, median, quantile};
use crate::tomo::frames::Frames;
use rayon::prelude::*;

/// A spot may be this many columns wide.
const WIDEST: usize = 3;

/// The index of each outlier among line integrals, with the value to put there.
pub(super) fn find(frames: Frames, dark_too: bool) -> Vec<(usize, f32)> {
    let Frames { views, rows, columns, .. } = frames;
    if views < 3 {
        return Vec::new();
    }
    let least = parallel::map(0..rows, |row| least_height(frames, row));
    let in_line = |line: usize| {
        let (view, row) = (line / rows, line % rows);
        let (own, least) = (frames.line(view, row), least[row]);
        let beside = match view {
            0 => [1, 2],
            _ if view == views - 1 => [view - 1, view - 2],
            _ => [view - 1, view + 1],
        };
        let [before, after] = beside.map(|view| frames.line(view, row));
        let stands_out = move |(own, (before, after)): (&f32, (&f32, &f32))| {
            (before.min(*after) - own > least) | (dark_too & (own - before.max(*after) > least))
        };
        let triples = own.iter().zip(before.iter().zip(after));
        // Most lines have no outlier, so a vectorised test rules them out first.
        let suspects = triples.clone().fold(false, |any, triple| any | stands_out(triple));
        let mend = move |(column, _)| {
            let near = |reach: usize| {
                [usize::saturating_sub(column, reach), (column + reach).min(columns - 1)]
            };
            let ([left, right], far) = (near(1), near(WIDEST));
            let around = [before, after]
                .into_iter()
                .flat_map(|line| [line[left], line[column], line[right]]);
            let (low, high) =
                around.fold((f32::MAX, f32::MIN), |(low, high), v| (low.min(v), high.max(v)));
            let height = (low - own[column]).max(own[column] - high);
            let narrow = far
                .iter()
                .all(|&far| far == column || (own[far] - own[column]).abs() > height / 2.0);
            (height > least + high - low && narrow)
                .then(|| (line * columns + column, (before[column] + after[column]) / 2.0))
        };
        triples
            .take(if suspects { columns } else { 0 })
            .enumerate()
            .filter(move |(_, triple)| stands_out(*triple))
            .filter_map(mend)
    };
    (0..views * rows).into_par_iter().flat_map_iter(in_line).collect()
}

/// How far a spot must stand out: well above the noise, and enough to be seen.
fn least_height(frames: Frames, row: usize) -> f32 {
    let bends = (1..frames.views - 1).step_by(frames.views.div_ceil(8)).flat_map(|view| {
        let [a, b, c] = [view - 1, view, view + 1].map(|view| frames.line(view, row));
        (0..frames.columns).map(move |column| (a[column] - 2.0 * b[column] + c[column]).abs())
    });
    let noise = DEVIATIONS_PER_MAD * median(&mut bends.collect::<Vec<_>>()) / 6f32.sqrt();
    (5.0 * noise).max(0.02 * quantile(&mut frames.sample(row), 0.99).abs())
}
