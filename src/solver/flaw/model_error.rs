//! Measuring the error in blurred data that is not white noise.
//!
//! JPEG, resampling and a PSF that is a little wrong all make errors that neighbouring pixels
//! share. The finest waves show little of them, and a rule that assumes white noise takes them for
//! detail. But the waves that the PSF erases can hold nothing else. So the data's spectrum is fitted
//! as `gain × scene + error`, where only the PSF's gain changes quickly from wave to wave.

use super::periodogram::{self, Cell, SECTORS, SIZE_STEP, SIZES};
use crate::direct::scoring::Expansion;
use crate::operator::convolution::Convolution;
use crate::solver::scales::{Errors, ModelError};
use std::array::from_fn;

/// The parameters begin with the log of the scene's power in each sector. Then come the power of
/// frequency that it follows, a Gaussian softness, the true PSF's size in steps from the given one's,
/// the log of the error's excess along each axis, and the log of its
/// power at each knot.
const SLOPE: usize = SECTORS;
const SOFTNESS: usize = SLOPE + 1;
const SIZE: usize = SOFTNESS + 1;
const ON_AXES: usize = SIZE + 1;
const ERROR: usize = ON_AXES + 2;
const KNOTS: usize = 7;
const COUNT: usize = ERROR + KNOTS;
const USUAL_SLOPE: f64 = -2.2;
/// The knots are this many cycles a pixel apart.
const SPACING: f64 = 0.1;

/// How far the spectrum of a real scene strays from a smooth one in a cell, however many waves
/// that holds.
const ROUGHNESS: f64 = 0.4;
/// A cell with this many times the model's power is a pattern in the scene, and pulls no harder.
const PEAK: f64 = 4.0;
/// Leakage between waves is not known more exactly than this share of the scene's power.
const LEAKAGE: f64 = 1e-5;

/// What a fit may vary. Each includes those before it.
#[derive(Clone, Copy, PartialEq)]
enum Freedom {
    WhiteNoise,
    AnyError,
    PsfSize,
}

type Parameters = [f64; COUNT];

pub(super) fn measure(
    data: &[f32],
    blur: &Convolution,
    is_good: &(dyn Fn(usize) -> bool + Sync),
) -> Errors {
    let mut cells =
        if blur.taps[0] == 1 { periodogram::cells(data, blur, is_good) } else { vec![] };
    cells.retain(|cell| cell.power > 0.0);
    let Some(start) = start(&cells) else { return Errors::Unknown };
    let [white, any] = [Freedom::WhiteNoise, Freedom::AnyError].map(|it| fit(&cells, start, it));
    // Once the error has filled in the PSF's zeros, a small change of size finds no slope to follow.
    let starts = if white.1 - any.1 > 7.0 { &[-2.0, 2.0][..] } else { &[] };
    let resized = |size: &f64| from_fn(|index| if index == SIZE { *size } else { white.0[index] });
    let fits = starts.iter().map(resized).chain([any.0]).map(|p| fit(&cells, p, Freedom::PsfSize));
    let sized = fits.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(any);
    // Each freedom counts only if the deviance falls by far more than chance would make it. Gaps
    // make the spectrum less sure.
    let doubt = if (0..data.len()).all(is_good) { 1.0 } else { 3.0 };
    // An error that is lost in the window's leakage is none.
    let of_data = cells.iter().map(|cell| cell.waves * cell.power).sum::<f64>()
        / cells.iter().map(|cell| cell.waves).sum::<f64>();
    let least = 4e-3 * of_data.sqrt();
    let coloured = (white.1 - any.1 > 14.0 * doubt).then(|| summary(&cells, &any.0));
    let coloured = coloured.filter(|error| error.equivalent > least);
    // Only a PSF's zeros show its size, and a soft scene passes for a larger one.
    let is_past_zero =
        |cell: &Cell| cell.gain() > 1e-4 && cell.gains[SIZES + 1] > 1.2 * cell.gain();
    let is_resized = sized.0[SIZE] < -0.5 || sized.0[SIZE] > 0.5 && sized.0[SOFTNESS] < 1.0;
    if is_resized && any.1 - sized.1 > 35.0 * doubt && cells.iter().any(is_past_zero) {
        let error = summary(&cells, &sized.0);
        // A PSF that is too large oversharpens, and so never calls for less regularisation.
        let least = coloured.filter(|_| error.psf_size < 1.0).map_or(0.0, |it| it.equivalent);
        return Errors::Coloured(ModelError { equivalent: error.equivalent.max(least), ..error });
    }
    coloured.map_or(Errors::White, Errors::Coloured)
}

/// A usual scene with the power of the waves that pass best, and white noise at the finest.
fn start(cells: &[Cell]) -> Option<Parameters> {
    let mean = |logs: &mut dyn Iterator<Item = f64>| {
        let (sum, count) = logs.fold((0.0, 0.0), |(sum, count), log| (sum + log, count + 1.0));
        (count > 0.0).then(|| sum / count)
    };
    let best = cells.iter().map(|cell| cell.gain()).fold(0.0, f64::max);
    let level = |cell: &Cell| {
        (cell.power / cell.gain()).ln() - USUAL_SLOPE * (cell.frequency / SPACING).ln()
    };
    let scene = mean(&mut cells.iter().filter(|cell| cell.gain() > 0.3 * best).map(level))?;
    let error = mean(&mut cells.iter().filter(|it| it.frequency > 0.35).map(|it| it.power.ln()))?;
    Some(from_fn(|index| match index {
        ..SLOPE => scene,
        SLOPE => USUAL_SLOPE,
        SOFTNESS..ERROR => 0.0,
        _ => error,
    }))
}

/// The scene's power in a cell, and the slopes of its logarithm.
fn scene(cell: &Cell, p: &Parameters) -> (f64, [(usize, f64); 3]) {
    let steps = cell.frequency / SPACING;
    power(p, [(cell.sector, 1.0), (SLOPE, steps.ln()), (SOFTNESS, -0.4 * steps * steps)])
}

/// The same for the error.
fn error(cell: &Cell, p: &Parameters) -> (f64, [(usize, f64); 3]) {
    let place = (cell.frequency / SPACING).min((KNOTS - 1) as f64);
    let knot = (place as usize).min(KNOTS - 2);
    let share = place - knot as f64;
    let on_axis = f64::from(cell.sector.is_multiple_of(SECTORS / 2));
    let axis = ON_AXES + 2 * cell.sector / SECTORS;
    power(p, [(ERROR + knot, 1.0 - share), (ERROR + knot + 1, share), (axis, on_axis)])
}

/// The true PSF's gain in a cell, and its slope along the size.
fn true_gain(cell: &Cell, p: &Parameters) -> (f64, f64) {
    let place = p[SIZE] + SIZES as f64;
    let below = (place as usize).min(2 * SIZES - 1);
    let slope = cell.gains[below + 1] - cell.gains[below];
    (cell.gains[below] + slope * (place - below as f64), slope)
}

fn power<const N: usize>(p: &Parameters, terms: [(usize, f64); N]) -> (f64, [(usize, f64); N]) {
    (terms.iter().map(|&(index, term)| p[index] * term).sum::<f64>().exp(), terms)
}

/// By Whittle's likelihood, and by priors that keep both spectra smooth.
fn expand(cells: &[Cell], p: &Parameters, freedom: Freedom) -> Expansion<COUNT> {
    let (mut sums, is_white) = (Expansion::ZERO, freedom == Freedom::WhiteNoise);
    for cell in cells {
        let ((scene, [a, b, c]), (error, [d, e, f])) = (scene(cell, p), error(cell, p));
        let (gain, by_size) = true_gain(cell, p);
        let signal = (gain + LEAKAGE) * scene;
        let (model, weight) = (signal + error, 1.0 / (1.0 / cell.samples + ROUGHNESS.powi(2)));
        let (ratio, capped) = (cell.power / model, (cell.power / model).min(PEAK));
        sums.deviance += 2.0 * weight * (capped - ratio.ln() - 1.0 + PEAK * (ratio / capped).ln());
        let parts = [
            (a, signal),
            (b, signal),
            (c, signal),
            (d, error),
            (e, error),
            (f, error),
            ((SIZE, by_size), scene),
        ];
        let slopes = parts.map(|((index, term), part)| (index, term * part / model));
        sums.add(&slopes, weight, capped - 1.0);
    }
    (0..SECTORS).for_each(|i| sums.expect(p, &[(i, 1.0), ((i + 1) % SECTORS, -1.0)], 0.0, 0.5));
    sums.expect(p, &[(SLOPE, 1.0)], USUAL_SLOPE, 0.5);
    sums.expect(p, &[(SIZE, 1.0)], 0.0, 1.0);
    (ON_AXES..ERROR).for_each(|axis| sums.expect(p, &[(axis, 1.0)], 0.0, 1.0));
    sums.expect(p, &[(SOFTNESS, 1.0)], 0.1, 1.0);
    for knot in ERROR..COUNT - 1 {
        // The coarsest waves are nearly all scene, and say little about the error.
        let spread = if knot == ERROR { 0.2 } else { 0.7 };
        sums.expect(p, &[(knot, 1.0), (knot + 1, -1.0)], 0.0, if is_white { 0.01 } else { spread });
    }
    for knot in ERROR..COUNT - 2 {
        sums.expect(p, &[(knot, 1.0), (knot + 1, -2.0), (knot + 2, 1.0)], 0.0, 0.5);
    }
    sums
}

/// The most likely parameters, and their deviance.
fn fit(cells: &[Cell], mut p: Parameters, freedom: Freedom) -> (Parameters, f64) {
    let mut here = expand(cells, &p, freedom);
    for _ in 0..40 {
        // A scene may be soft, but its power does not rise towards the finest waves.
        let is_held = |i: usize| match i {
            SOFTNESS => p[i] == 0.0 && here.descent[i] < 0.0,
            SIZE => freedom != Freedom::PsfSize,
            _ => false,
        };
        let Some(step) = here.solve(&here.descent, is_held) else { break };
        let length = 1.5 / step.iter().fold(1.5, |most, part| part.abs().max(most));
        let better = (0..8).find_map(|halvings| {
            let mut next = from_fn(|index| p[index] + step[index] * length * 0.5f64.powi(halvings));
            next[SOFTNESS] = f64::max(next[SOFTNESS], 0.0);
            next[SIZE] = next[SIZE].clamp(-(SIZES as f64), SIZES as f64);
            let there = expand(cells, &next, freedom);
            (there.deviance < here.deviance).then_some((next, there))
        });
        let Some((next, there)) = better else { break };
        let is_settled = here.deviance - there.deviance < 0.02;
        (p, here) = (next, there);
        if is_settled {
            break;
        }
    }
    (p, here.deviance)
}

/// Wiener's filter for white noise of variance `v` is the best of its family when `v` is the mean
/// of the error's power, weighted towards the waves at which the filter gives way.
fn summary(cells: &[Cell], p: &Parameters) -> ModelError {
    /// The share of a wrong PSF's error that acts as noise does. The rest only scales the detail.
    const AS_NOISE: f64 = 0.7;
    /// A penalty that keeps edges is less troubled by coarse errors than this filter is.
    const FOR_EDGES: f64 = 0.84;
    // JPEG's blocks put error on both axes. An excess on one alone is a pattern, such as lines of text,
    // and upright scenes have a slight one on both.
    let (mut p, on_both) = (*p, (p[ON_AXES].min(p[ON_AXES + 1]) - 0.6).max(0.0));
    p[ON_AXES..ERROR].fill(on_both);
    let p = &p;
    let powers = |cell: &Cell| {
        let (scene, gap) = (scene(cell, p).0, true_gain(cell, p).0.sqrt() - cell.gain().sqrt());
        [scene, error(cell, p).0 + AS_NOISE * scene * gap * gap]
    };
    let parts: Vec<_> = cells.iter().map(|cell| (cell, powers(cell))).collect();
    let total = |of: &dyn Fn(f64, f64, f64) -> f64| -> f64 {
        parts.iter().map(|&(cell, [scene, error])| cell.waves * of(cell.gain(), scene, error)).sum()
    };
    let unfitted = total(&|gain, scene, error| error * error / (gain * scene + error));
    let variance = unfitted / total(&|_, _, _| 1.0);
    let equivalent = (0..20).fold(variance, |v, _| {
        let weight = |gain: f64, scene: f64| gain * (scene / (gain * scene + v)).powi(3);
        total(&|gain, scene, error| weight(gain, scene) * error) / total(&|g, s, _| weight(g, s))
    });
    let before = total(&|gain, scene, error| scene * (1.0 - gain.sqrt()).powi(2) + error);
    let after = total(&|gain, scene, error| scene * error / (gain * scene + error));
    let psf_size = (SIZE_STEP * p[SIZE]).exp();
    ModelError {
        psf_size,
        rms: variance.sqrt(),
        equivalent: FOR_EDGES * equivalent.sqrt(),
        gain: before / after,
    }
}
