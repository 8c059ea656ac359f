//! Weighting and filtering each line of the detector.

use crate::backend::{fft_in_f64, smooth_size};
use crate::base::{Filter, parallel};
use crate::operator::Geometry;
use crate::tomo::frames::Frames;
use num_complex::Complex32;
use rayon::prelude::*;
use rustfft::{Fft, FftPlanner};
use std::f64::consts::PI;
use std::sync::Arc;

pub(super) struct Ramp {
    geometry: Geometry,
    response: Vec<f32>,
    transforms: [Arc<dyn Fft<f32>>; 2],
}

/// Columns that the result has before and after the detector's. The filter's tails reach them, and
/// cancel what other views leave in the corners of the grid.
pub(super) fn beyond(geometry: &Geometry) -> [usize; 2] {
    let (center, shadow) = (geometry.center(), geometry.shadow());
    [shadow - center, shadow + center + 1.0 - geometry.columns as f64]
        .map(|needed| (needed.ceil() as usize).min(geometry.columns))
}

impl Filter {
    /// At this share of the highest frequency.
    fn gain(self, share: f64) -> f64 {
        match self {
            Self::Ramp => 1.0,
            Self::SheppLogan => sinc(share / 2.0),
            Self::Cosine => (PI * share.min(1.0) / 2.0).cos(),
            Self::Hamming => 0.54 + 0.46 * (PI * share.min(1.0)).cos(),
            Self::Hann => 0.5 + 0.5 * (PI * share.min(1.0)).cos(),
        }
    }
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

impl Ramp {
    pub fn new(geometry: &Geometry, window: Filter) -> Self {
        let (columns, beyond) = (geometry.columns, beyond(geometry));
        let len = 16 * smooth_size((2 * (columns + beyond[0].max(beyond[1]))).div_ceil(16));

        // Sampling the kernel, and not its spectrum, keeps the mean right (Kak and Slaney, 1988).
        let kernel = |index: usize| match index.min(len - index) {
            0 => 0.25,
            odd if odd % 2 == 1 => -(PI * odd as f64).powi(-2),
            _ => 0.0,
        };
        let mut spectrum: Vec<_> = (0..len).map(|index| kernel(index).into()).collect();
        fft_in_f64(len).process(&mut spectrum);
        let coarseness = geometry.scale().max(1.0);
        let gain = |(index, ramp): (usize, &num_complex::Complex64)| {
            let frequency = index.min(len - index) as f64 / len as f64;
            // A voxel is the mean over its width, where that is more than a column's.
            let averaging = sinc((frequency * coarseness).min(1.0)) / sinc(frequency);
            let gain = ramp.re * averaging * window.gain(2.0 * frequency * coarseness);
            (gain / len as f64) as f32
        };
        let mut planner = FftPlanner::new();
        Self {
            geometry: geometry.clone(),
            response: spectrum.iter().enumerate().map(gain).collect(),
            transforms: [planner.plan_fft_forward(len), planner.plan_fft_inverse(len)],
        }
    }

    /// The lines as `[row, view, column]`, after multiplying by `weights`, one for each view and
    /// column, and by the cosine of each ray's angle to the central one.
    pub fn apply(&self, frames: Frames, weights: &[f32]) -> Vec<f32> {
        let Self { geometry, response, transforms } = self;
        let [before, after] = beyond(geometry);
        let (columns, len) = (frames.columns, response.len());
        let width = before + columns + after;
        // There is room on both sides for the result, and for the object's continuation.
        let first = before.max(columns / 2).min(len - columns - after.max(columns / 2));
        let scratch_len = transforms.iter().map(|fft| fft.get_inplace_scratch_len()).max();
        let room = || {
            let complex = [len, scratch_len.unwrap_or(0)].map(|len| vec![Complex32::ZERO; len]);
            (complex, [vec![0.0; len], vec![0.0; len]])
        };
        let mut filtered = vec![0.0; frames.rows * frames.views * width];
        parallel::chunks(&mut filtered, frames.views * width, |row, sinogram| {
            let up = geometry.rise(row as f64);
            let cosine = |column: usize| {
                let off_axis = (column as f64 - geometry.center()).hypot(up) / geometry.focus();
                (1.0 / (1.0 + off_axis * off_axis).sqrt()) as f32
            };
            let cosines: Vec<_> = (0..columns).map(cosine).collect();
            // The response is real, so two views go through as one complex line.
            let pairs = sinogram.par_chunks_mut(2 * width).enumerate().with_min_len(16);
            pairs.for_each_init(room, |([both, scratch], lines), (pair, results)| {
                for (view, line) in (2 * pair..).zip(&mut *lines) {
                    line.fill(0.0);
                    if view < frames.views {
                        let factors = weights[view * columns..].iter().zip(&cosines);
                        let terms = frames.line(view, row).iter().zip(factors);
                        for (slot, (value, (weight, cosine))) in line[first..].iter_mut().zip(terms)
                        {
                            *slot = value * weight * cosine;
                        }
                        continue_past_edges(line, first, columns);
                    }
                }
                for (slot, (&re, &im)) in both.iter_mut().zip(lines[0].iter().zip(&lines[1])) {
                    *slot = Complex32::new(re, im);
                }
                transforms[0].process_with_scratch(both, scratch);
                both.iter_mut().zip(response).for_each(|(value, gain)| *value *= gain);
                transforms[1].process_with_scratch(both, scratch);
                let (kept, (re, im)) = (&both[first - before..], results.split_at_mut(width));
                re.iter_mut().zip(kept).for_each(|(slot, value)| *slot = value.re);
                im.iter_mut().zip(kept).for_each(|(slot, value)| *slot = value.im);
            });
        });
        filtered
    }
}

/// Where the object runs off the detector, lets its shadow fall as a cylinder's would. A step
/// there would make a bright rim.
fn continue_past_edges(line: &mut [f32], first: usize, columns: usize) {
    let span = (columns / 64).max(1);
    if columns < 4 * span {
        return;
    }
    for (edge, outwards) in [(first, -1), (first + columns - 1, 1)] {
        let at = |steps: isize| edge.wrapping_add_signed(outwards * steps);
        let mean = |from: usize, len: usize| {
            (from..from + len).map(|inwards| line[at(-(inwards as isize))]).sum::<f32>()
                / len as f32
        };
        let (level, rise) = (mean(0, span.min(3)), mean(span, span) / mean(0, span));
        // A cylinder's squared shadow falls linearly near its edge.
        let length = span as f32 / (rise * rise - 1.0) - (span - 1) as f32 / 2.0;
        let longest = (columns / 2) as f32;
        let length = if rise.abs() > 1.0 { length.min(longest) } else { longest };
        if level != 0.0 {
            for step in 1..length.ceil() as isize {
                line[at(step)] = level * (1.0 - step as f32 / length).sqrt();
            }
        }
    }
}
