//! Testing a boundary against the data.
//!
//! Averaged along an edge, an image becomes a profile across it, and its blur one of a single axis.
//! The profile's scene is taken to be a random walk, seen through white noise. That gives it a
//! likelihood under the stated boundary, and another if the walk simply goes on past the edge.

use crate::base::{Array, Matrix, robust};
use crate::deblur::Psf;
use crate::direct::Spectral;
use crate::operator::Boundary;
use std::array::from_fn;
use std::ops::Range;

/// A boundary is contradicted if the logarithm of the likelihood ratio is above this for a quarter
/// of the profiles along an axis. A single profile may just cross something unusual.
const DECISIVE: f32 = 10.0;
/// Misfits below this share of the data's range do no harm, and count as noise.
const HARMLESS: f64 = 2e-3;
/// The most windows along an edge, and the least distance between them.
const WINDOWS: (usize, usize) = (16, 8);
/// Each end of a profile is binned to at most this many values.
const MOST_BINS: usize = 64;
/// A step this many times the usual size leaves the walk's level free.
const FREE_STEP: f64 = 1e3;

/// Triangular windows that overlap by half, along one axis.
#[derive(Clone, Copy)]
struct Windows {
    count: usize,
    spacing: f64,
}

impl Windows {
    /// They are wider than the blur, so that little light crosses between them.
    fn new(len: usize, blur: &[f64]) -> Self {
        let sums = blur.iter().scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        });
        let width = 1 + sums.filter(|sum| (0.05..0.95).contains(sum)).count();
        let count = (len / WINDOWS.1.max(2 * width)).saturating_sub(1).clamp(1, WINDOWS.0);
        Self { count, spacing: len as f64 / (count + 1) as f64 }
    }

    /// The windows that hold an index, each with its weight there.
    fn at(self, index: usize) -> Vec<(usize, f64)> {
        let place = (index as f64 + 0.5) / self.spacing;
        let weighted = (0..self.count).map(|at| (at, 1.0 - (place - (at + 1) as f64).abs()));
        weighted.filter(|window| window.1 > 0.0).collect()
    }
}

fn others(axis: usize) -> [usize; 2] {
    [(axis + 1) % 3, (axis + 2) % 3]
}

/// A PSF summed onto one axis. Along the others, its weights fade to zero at `reach`.
fn projected(psf: &Psf, axis: usize, reach: [f64; 3]) -> Vec<f64> {
    let taps @ [_, height, width] = psf.size();
    let mut line = vec![0.0; taps[axis]];
    for (index, &weight) in psf.weights().values().iter().enumerate() {
        let place = [index / (height * width), index / width % height, index % width];
        let fade = |at: usize| (1.0 - place[at].abs_diff(taps[at] / 2) as f64 / reach[at]).max(0.0);
        line[place[axis]] += f64::from(weight) * others(axis).map(fade).iter().product::<f64>();
    }
    let sum: f64 = line.iter().sum();
    line.iter().map(|weight| weight / sum).collect()
}

/// The profiles of one frame along each axis, in each window of the other two.
pub(super) struct Profiles<'a> {
    psf: &'a Psf,
    size: [usize; 3],
    windows: [Windows; 3],
    /// The weighted sum and the weight at each place, profile after profile.
    sums: [Vec<[f64; 2]>; 3],
}

impl<'a> Profiles<'a> {
    pub fn new(size: [usize; 3], psf: &'a Psf) -> Self {
        let windows: [_; 3] =
            from_fn(|axis| Windows::new(size[axis], &projected(psf, axis, [f64::INFINITY; 3])));
        let sums = from_fn(|axis| {
            let count: usize = others(axis).iter().map(|&other| windows[other].count).product();
            vec![[0.0; 2]; if psf.size()[axis] > 1 { count * size[axis] } else { 0 }]
        });
        Self { psf, size, windows, sums }
    }

    /// Adds the rows of an image, or the slices of a stack, from `start` on. NaNs are left out.
    pub fn add(&mut self, start: usize, band: &Array) {
        let Self { size: size @ [_, height, width], windows, .. } = *self;
        let colours = if band.has_channels() { band.shape()[2] } else { 1 };
        let first = start * band.values().len() / band.shape()[0] / (colours * width);
        let held: [Vec<_>; 3] =
            from_fn(|axis| (0..size[axis]).map(|i| windows[axis].at(i)).collect());
        for (row, values) in (first..).zip(band.values().chunks(colours * width)) {
            for (index, &value) in values.iter().enumerate().filter(|(_, value)| value.is_finite())
            {
                let place = [row / height, row % height, index / colours];
                for (axis, sums) in self.sums.iter_mut().enumerate().filter(|it| !it.1.is_empty()) {
                    let [a, b] = others(axis);
                    for (i, along_a) in &held[a][place[a]] {
                        for (j, along_b) in &held[b][place[b]] {
                            let at = (i * windows[b].count + j) * size[axis] + place[axis];
                            sums[at][0] += along_a * along_b * f64::from(value);
                            sums[at][1] += along_a * along_b;
                        }
                    }
                }
            }
        }
    }

    /// The first axis along which the data, less their background, speak against this boundary.
    pub fn contradicted(&self, boundary: Boundary, background: f64) -> Option<usize> {
        let means = self
            .sums
            .each_ref()
            .map(|sums| Vec::from_iter(sums.iter().map(|[sum, weight]| sum / weight - background)));
        let all = || means.iter().flatten().copied();
        let least_noise = HARMLESS * (all().reduce(f64::max)? - all().reduce(f64::min)?);
        let is_contradicted = |&axis: &usize| {
            // A window sees all of the PSF if the scene is even, and only its core if that is not.
            let reaches =
                [f64::INFINITY, 1.0, 0.5].map(|share| self.windows.map(|w| share * w.spacing));
            let lines =
                reaches.map(|reach| Line::new(self.size[axis], projected(self.psf, axis, reach)));
            let tests = lines.iter().filter_map(|line| {
                Some((line, line.spectrum(boundary)?, line.spectrum(Boundary::Unknown)?))
            });
            let tests = Vec::from_iter(tests);
            let evidence = |profile: &[f64]| {
                let ratios = tests.iter().filter_map(|(line, stated, open)| {
                    let data = line.binned(profile, boundary)?;
                    Some(surprise(stated, &data, least_noise) - surprise(open, &data, least_noise))
                });
                ratios.reduce(f64::min).map(|ratio| -ratio as f32)
            };
            let mut against =
                Vec::from_iter(means[axis].chunks(self.size[axis]).filter_map(evidence));
            -robust::quantile(&mut against, 0.25) > DECISIVE
        };
        (0..3).filter(|&axis| least_noise > 0.0 && !means[axis].is_empty()).find(is_contradicted)
    }
}

/// The blur of a profile. A long one has its middle cut out, since only its ends tell.
struct Line {
    blur: Vec<f64>,
    /// The length that is left, and that which was cut.
    len: usize,
    cut: usize,
    /// The places that each datum averages.
    bins: Vec<Range<usize>>,
}

impl Line {
    fn new(whole: usize, blur: Vec<f64>) -> Self {
        let end = blur.len() + 8;
        let len = whole.min(2 * end + blur.len());
        let (head, tail) = if len < whole { (end, end) } else { (len / 2, len - len / 2) };
        let step = tail.div_ceil(MOST_BINS);
        let inwards = |side: usize| (0..side).step_by(step).map(move |at| at..side.min(at + step));
        let bins = inwards(head).chain(inwards(tail).map(|bin| len - bin.end..len - bin.start));
        Self { blur, len, cut: whole - len, bins: bins.collect() }
    }

    /// `None` if a datum is missing.
    fn binned(&self, profile: &[f64], boundary: Boundary) -> Option<Vec<f64>> {
        let mean = |bin: &Range<usize>| {
            let skipped = if bin.start < self.len / 2 { 0 } else { self.cut };
            profile[skipped..][bin.clone()].iter().sum::<f64>() / bin.len() as f64
        };
        let data: Vec<_> = self.bins.iter().map(mean).collect();
        // A constant says nothing about any other boundary.
        let level = if boundary == Boundary::Zero { 0.0 } else { data[0] };
        data.iter().map(|datum| Some(datum - level).filter(|datum| datum.is_finite())).collect()
    }

    /// The SVD of the matrix that takes the steps of the walk to the data.
    fn spectrum(&self, boundary: Boundary) -> Option<Spectral> {
        let (taps, len) = (self.blur.len(), self.len);
        let steps = len + 2 * taps;
        let mut entries = vec![0.0; self.bins.len() * steps];
        for (row, bin) in entries.chunks_mut(steps).zip(&self.bins) {
            for (at, (tap, weight)) in
                bin.clone().flat_map(|at| self.blur.iter().enumerate().map(move |tap| (at, tap)))
            {
                let place = (at + taps / 2) as isize - tap as isize;
                let source = if boundary == Boundary::Unknown || (0..len as isize).contains(&place)
                {
                    taps.checked_add_signed(place)
                } else {
                    boundary.source(place, len).map(|source| taps + source)
                };
                source.into_iter().for_each(|source| row[source] += weight / bin.len() as f64);
            }
            // A step moves every place after it.
            (1..steps).rev().for_each(|step| row[step - 1] += row[step]);
            row[0] *= FREE_STEP;
            row[taps + len / 2] *= if self.cut > 0 { FREE_STEP } else { 1.0 };
        }
        Spectral::new(&Matrix::dense([self.bins.len(), steps], entries).ok()?, None).ok()
    }
}

/// The negative log-likelihood of the data, for the likeliest size of a step and of the noise.
fn surprise(spectrum: &Spectral, data: &[f64], least_noise: f64) -> f64 {
    let (coefficients, count) = (spectrum.expand(data).coefficients, data.len() as f64);
    let with_ratio = |ratio: f64| {
        let spreads = || spectrum.values.iter().map(|value| 1.0 + (ratio * value).powi(2));
        let square =
            coefficients.iter().zip(spreads()).map(|(c, s)| c * c / s).sum::<f64>() / count;
        let variance = square.max(least_noise * least_noise);
        0.5 * (spreads().map(f64::ln).sum::<f64>() + count * (variance.ln() + square / variance))
    };
    (-8..=8)
        .map(|power| with_ratio(10f64.powf(f64::from(power) / 4.0)))
        .fold(f64::INFINITY, f64::min)
}
