//! The centre of a scan that measures some lines twice: a full turn, or a fan's half turn.

use super::sinogram::{Estimate, Sinogram, refined};
use crate::base::{parallel, robust::smoothed};
use crate::tomo::coverage::Coverage;
use std::f64::consts::{PI, TAU};

/// Smoothing over this many columns makes the mismatch a parabola near its least.
const SMOOTHING: f32 = 1.5;

/// The sinogram at even steps of angle, column by column. Angles in a hole are NaN.
struct Traces {
    values: Vec<f32>,
    views: usize,
    columns: usize,
    focus: f64,
    variance: f64,
}

/// How pairs of opposite rays differ.
#[derive(Clone, Copy)]
struct Mismatch {
    mean_square: f64,
    /// The difference, divided by what unrelated rays would give.
    relative: f64,
    pairs: f64,
}

impl Traces {
    fn new(sinogram: &Sinogram, coverage: &Coverage, focus: f64) -> Self {
        let Sinogram { angles, columns, .. } = sinogram;
        let lines: Vec<_> = sinogram.lines().map(|line| smoothed(line, SMOOTHING)).collect();
        let views = ((TAU / coverage.step).round() as usize).clamp(2, 1440);
        let mut values = vec![f32::NAN; views * columns];
        for view in 0..views {
            let angle = angles[0] + TAU * view as f64 / views as f64;
            let before = angles.partition_point(|&other| other <= angle + 1e-9) - 1;
            let next = angles.get(before + 1).copied().unwrap_or(angles[0] + TAU);
            let past = angle - angles[before];
            if past < 1e-3 * coverage.step
                || coverage.window(angles[before] / 2.0 + next / 2.0) > 0.0
            {
                let (share, after) =
                    ((past / (next - angles[before])) as f32, (before + 1) % lines.len());
                for (column, (a, b)) in lines[before].iter().zip(&lines[after]).enumerate() {
                    values[column * views + view] = a + share * (b - a);
                }
            }
        }
        let mean = |power: i32| {
            lines.iter().flatten().map(|&v| f64::from(v).powi(power)).sum::<f64>()
                / sinogram.values.len() as f64
        };
        Self { values, views, columns: *columns, focus, variance: mean(2) - mean(1).powi(2) }
    }

    /// The mismatch for a centre of `doubled / 2`, where columns face each other exactly.
    fn mismatch(&self, doubled: usize) -> Mismatch {
        const LANES: usize = 8;
        let padded = |run: &[f32]| -> [f32; LANES] {
            std::array::from_fn(|lane| run.get(lane).copied().unwrap_or(f32::NAN))
        };
        let trace = |column: usize| &self.values[column * self.views..][..self.views];
        let (mut totals, mut turned) = ([0.0f64; 4], vec![0.0; self.views]);
        for column in (doubled + 1).saturating_sub(self.columns)..self.columns.min(doubled + 1) {
            let turn = PI - 2.0 * ((column as f64 - doubled as f64 / 2.0) / self.focus).atan();
            let shift = turn / TAU * self.views as f64;
            let (whole, share) = (shift as usize % self.views, shift.fract() as f32);
            let (head, tail) = trace(doubled - column).split_at(whole);
            turned.clear();
            [tail, head, &tail[..1]].into_iter().for_each(|part| turned.extend_from_slice(part));
            let mut sums = [[0.0f32; LANES]; 4];
            let runs = trace(column)
                .chunks(LANES)
                .zip(turned.chunks(LANES).zip(turned[1..].chunks(LANES)));
            for (a, (b, next)) in runs {
                let [a, b, next] =
                    [a, b, next].map(|run| run.try_into().unwrap_or_else(|_| padded(run)));
                for lane in 0..LANES {
                    let (a, b, next): (f32, f32, f32) = (a[lane], b[lane], next[lane]);
                    let b = if share == 0.0 { b } else { b + share * (next - b) };
                    let is_known = !(a + b).is_nan();
                    for (sum, term) in
                        sums.iter_mut().zip([1.0, (a - b) * (a - b), a + b, a * a + b * b])
                    {
                        sum[lane] += if is_known { term } else { 0.0 };
                    }
                }
            }
            totals
                .iter_mut()
                .zip(sums)
                .for_each(|(total, sum)| *total += f64::from(sum.iter().sum::<f32>()));
        }
        let [_, mean_square, sum, squares] = totals.map(|total| total / totals[0]);
        // Rays through air agree at any centre, so an overlap must hold a fair share of the contrast.
        let floor = 0.02 * self.variance;
        let relative = (mean_square + floor) / (squares - sum * sum / 2.0 + floor);
        let relative = if relative.is_nan() { 1.0 } else { relative };
        Mismatch { mean_square, relative, pairs: totals[0] }
    }
}

pub(super) fn find(sinogram: &Sinogram, coverage: &Coverage, focus: f64) -> Option<Estimate> {
    /// The relative mismatch above which rays do not agree.
    const UNRELATED: f64 = 0.4;
    /// About this many pairs share their noise, through smoothing and through being counted twice.
    const ALIKE: f64 = 20.0;
    let (coarse, bin) = sinogram.coarse();
    let rough = Traces::new(&coarse, coverage, focus / bin as f64);
    // Only a full turn can have its axis near an edge.
    let edge = if coverage.arcs.is_empty() { coarse.columns / 16 } else { coarse.columns / 3 };
    let scores = parallel::map(edge.max(4)..2 * coarse.columns - 1 - edge.max(4), |doubled| {
        (rough.mismatch(doubled).relative, doubled)
    });
    let (_, start) = scores.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;

    let fine = if bin > 1 { Traces::new(sinogram, coverage, focus) } else { rough };
    let mut doubled = (2.0 * refined(start as f64 / 2.0, bin)).round() as usize;
    for _ in 0..4 * bin + 4 {
        let [left, here, right] =
            [doubled.checked_sub(1)?, doubled, doubled + 1].map(|at| fine.mismatch(at));
        let (below, above) =
            (left.mean_square - here.mean_square, right.mean_square - here.mean_square);
        if below < 0.0 || above < 0.0 {
            doubled = if below < above { doubled - 1 } else { doubled + 1 };
            continue;
        }
        let curvature = 4.0 * (below + above);
        return (here.relative < UNRELATED && curvature > 0.0).then(|| Estimate {
            column: (doubled as f64 + (below - above) / (2.0 * (below + above))) / 2.0,
            error: (ALIKE * here.mean_square / (here.pairs * curvature)).sqrt(),
        });
    }
    None
}
