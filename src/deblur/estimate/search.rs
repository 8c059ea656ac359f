//! The best blur of each family. The likelihood has a peak wherever some zeros line up, so many
//! starts are tried.

use super::fit::Fit;
use super::model::{Model, Noise};
use super::spectrum::Cell;
use super::transfer::Outline;
use crate::base::parallel;
use std::f64::consts::PI;

/// How many steps it takes to rank the starts, and how many to finish a fit.
const TRIAL_STEPS: usize = 4;
const FINAL_STEPS: usize = 25;
const TRIAL_CELLS: usize = 1500;

/// An elliptical Gaussian, which is also what the other families have to beat.
pub(super) fn smooth(model: &Model) -> Fit {
    // Another family's blur can send the first start astray. The second is a plain power law.
    let plain = Fit { outline: None, ..model.start(Some(Outline::Disk), 1.0, 0.0) };
    let starts = [model.start(None, 1.0, 0.0), plain];
    let [first, second] = starts.map(|start| model.refine(start, FINAL_STEPS));
    if second.deviance < first.deviance { second } else { first }
}

/// That Gaussian, fitted only to the waves that the blur weakens, since a scene keeps closest to a power
/// law over a short range. It also returns the standard error of the variance.
pub(super) fn gaussian(cells: &[Cell], noise: Noise, smooth: &Fit) -> (Fit, f64) {
    let model = Model::new(cells, 0.055 / smooth.softness().max(1.0).sqrt(), noise);
    let fit = model.refine(smooth.clone(), FINAL_STEPS);
    let [error, ..] = model.errors(&fit);
    (fit, error)
}

/// The cells on which starts are tried.
pub(super) fn sample(cells: &[Cell]) -> Vec<Cell> {
    cells.iter().step_by(cells.len().div_ceil(TRIAL_CELLS)).cloned().collect()
}

/// The best disk and the best streak, from starts of up to `largest` that are ranked on `sample`.
pub(super) fn outlines(model: &Model, sample: &Model, smooth: &Fit, largest: f64) -> [Fit; 2] {
    let disks = ladder(2.5, largest, 1.1).map(|diameter| (diameter, 0.0));
    // A short streak has too few zeros to show as a ripple, but it stretches the smooth fit.
    let short = ladder(3.0, 12.0, 1.25).map(|length| (length, smooth.stretch().1));
    let streaks = short.chain(ripples(model, smooth, largest));
    [
        best_of(model, sample, Outline::Disk, disks.collect()),
        best_of(model, sample, Outline::Streak, streaks.collect()),
    ]
}

fn best_of(model: &Model, sample: &Model, outline: Outline, starts: Vec<(f64, f64)>) -> Fit {
    let start = |(size, radians)| sample.start(Some(outline), size, radians);
    let mut fits: Vec<_> = starts.into_iter().map(start).collect();
    let rounds = [(sample, TRIAL_STEPS, 5), (sample, 2 * TRIAL_STEPS, 2), (model, FINAL_STEPS, 1)];
    for (model, steps, kept) in rounds {
        fits = parallel::map(fits, |fit| model.refine(fit, steps));
        fits.sort_by(|a, b| a.deviance.total_cmp(&b.deviance));
        fits.truncate(kept);
    }
    fits.swap_remove(0)
}

fn ladder(first: f64, last: f64, ratio: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(first), move |size| Some(size * ratio))
        .take_while(move |&size| size <= last)
}

/// The lengths and directions of the deepest troughs in the cepstrum of a fit's residual.
fn ripples(model: &Model, fit: &Fit, largest: f64) -> Vec<(f64, f64)> {
    const DIRECTIONS: usize = 180;
    /// The bins that span one cycle a pixel.
    const BINS: f64 = 512.0;
    const TROUGHS: usize = 8;
    let left_over = |(cell, signal, noise): (&Cell, f64, f64)| {
        let misfit = (cell.power / (signal + noise)).ln().clamp(-2.0, 2.0);
        (cell.frequency, cell.weight * signal / (signal + noise) * misfit)
    };
    let misfits: Vec<_> = model.expected(fit).map(left_over).collect();
    let lengths: Vec<_> = (10..=(2.0 * largest) as usize).map(|half| 0.5 * half as f64).collect();
    let wave = |length: &f64| -> Vec<_> {
        (0..BINS as usize / 2).map(|bin| (2.0 * PI * length * bin as f64 / BINS).cos()).collect()
    };
    let waves: Vec<_> = lengths.iter().map(wave).collect();
    let along = |direction: usize| {
        let radians = PI * direction as f64 / DIRECTIONS as f64;
        let ((sin, cos), mut profile) = (radians.sin_cos(), [0.0; BINS as usize]);
        for ([x, y], misfit) in &misfits {
            profile[((x * cos + y * sin).abs() * BINS + 0.5) as usize] += misfit;
        }
        let depth =
            move |wave: &Vec<f64>| wave.iter().zip(&profile).map(|(a, b)| a * b).sum::<f64>();
        waves.iter().map(depth).zip(&lengths).map(move |(depth, &length)| (depth, length, radians))
    };
    let mut cepstrum = parallel::map(0..DIRECTIONS, |way| Vec::from_iter(along(way))).concat();
    cepstrum.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut troughs: Vec<(f64, f64)> = Vec::new();
    for (_, length, radians) in cepstrum {
        let is_near = |&(other, turn): &(f64, f64)| {
            let (sin, cos) = (radians - turn).sin_cos();
            (length * cos.abs() - other).hypot(length * sin) < 2.0 + 0.1 * other
        };
        if troughs.len() < TROUGHS && !troughs.iter().any(is_near) {
            troughs.push((length, radians));
        }
    }
    troughs
}
