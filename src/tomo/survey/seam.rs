//! The centre of half a turn of parallel rays.
//!
//! Mirrored about the right column, the last views run smoothly on into the first. A wave along
//! the detector can change only so fast with the angle, so near that seam it is close to a
//! polynomial; about any other column it has a step. The centre leaves the least step in all
//! waves together. Vo, Drakopoulos, Atwood and Reinhard (2014) use the same smoothness.

use super::sinogram::{Estimate, Sinogram, refined};
use crate::backend::smooth_size;
use crate::base::{dot, parallel};
use crate::tomo::coverage::ease;
use num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

/// The views that are taken around the seam: those within this many radians of a wave's fastest
/// change, and at least this many.
const PHASE_SPAN: f64 = 4.0;
const FEWEST_VIEWS: usize = 20;

struct Seam<'a> {
    sinogram: &'a Sinogram,
    /// Each view and whether it is mirrored, nearest the seam first.
    views: Vec<(usize, bool)>,
    waves: Vec<Wave>,
    fft: Arc<dyn RealToComplex<f32>>,
}

struct Wave {
    /// In radians a column.
    frequency: f64,
    /// Orthonormal polynomials over the nearest views.
    basis: Vec<Vec<f32>>,
}

/// What a polynomial leaves of one wave: `fixed + Re(turning × exp(−2i frequency × centre))`.
struct Misfit {
    frequency: f64,
    freedom: f64,
    fixed: f64,
    turning: Complex64,
}

impl Misfit {
    fn turn(&self, center: f64) -> Complex64 {
        Complex64::cis(-2.0 * self.frequency * center)
    }

    fn agreement(&self, turn: Complex64) -> f64 {
        -(self.turning * turn).re / self.fixed
    }

    fn unexplained(&self, turn: Complex64) -> f64 {
        1.0 + 1e-5 - self.agreement(turn)
    }

    /// The logarithm of the likelihood, where each wave has a noise level of its own.
    fn evidence(&self, center: f64) -> f64 {
        -self.freedom * self.unexplained(self.turn(center)).ln()
    }
}

/// Polynomials up to `degree` that are orthonormal over `places`, by Gram-Schmidt.
fn polynomials(places: &[f32], degree: usize) -> Vec<Vec<f32>> {
    let mut basis: Vec<Vec<f32>> = Vec::new();
    let mut next = vec![1.0; places.len()];
    for _ in 0..=degree {
        (0..2).for_each(|_| remove_fit(&basis, &mut next));
        let norm = dot(&next, &next).sqrt() as f32;
        if norm < 1e-4 {
            break;
        }
        basis.push(next.iter().map(|value| value / norm).collect());
        next.iter_mut().zip(places).for_each(|(value, place)| *value *= place / norm);
    }
    basis
}

fn remove_fit(basis: &[Vec<f32>], values: &mut [f32]) {
    for polynomial in basis {
        let amount = dot(polynomial, values) as f32;
        values.iter_mut().zip(polynomial).for_each(|(value, term)| *value -= amount * term);
    }
}

impl<'a> Seam<'a> {
    fn new(sinogram: &'a Sinogram) -> Self {
        let angles = &sinogram.angles;
        let seam = (angles[0] + angles[angles.len() - 1] - PI) / 2.0;
        let mirrored = |view: usize| angles[view] - seam >= PI / 2.0;
        let place = |view: usize| angles[view] - seam - if mirrored(view) { PI } else { 0.0 };
        let mut views: Vec<_> = (0..angles.len()).map(|view| (view, mirrored(view))).collect();
        views.sort_by(|a, b| place(a.0).abs().total_cmp(&place(b.0).abs()));

        let len = 2 * smooth_size(sinogram.columns);
        let wave = |index: usize| {
            let frequency = TAU * index as f64 / len as f64;
            let rate = frequency * sinogram.columns as f64 / 2.0;
            let near = views.partition_point(|view| rate * place(view.0).abs() <= PHASE_SPAN);
            let near = &views[..near.max(FEWEST_VIEWS).min(views.len())];
            let span = place(near[near.len() - 1].0).abs();
            let degree = (rate * span).ceil() as usize + 3;
            let places: Vec<_> = near.iter().map(|view| (place(view.0) / span) as f32).collect();
            (4 * degree <= 3 * near.len())
                .then(|| Wave { frequency, basis: polynomials(&places, degree) })
        };
        let waves = parallel::map(1..len / 4, wave);
        let waves = waves.into_iter().map_while(|wave| wave).collect();
        Self { sinogram, views, waves, fft: RealFftPlanner::new().plan_fft_forward(len) }
    }

    /// The misfits of the columns that have a mirror image about `around`.
    fn misfits(&self, around: f64) -> Vec<Misfit> {
        let columns = self.sinogram.columns;
        let half = around.min(columns as f64 - 1.0 - around);
        let window =
            |column: usize| ease((half - (column as f64 + 0.5 - around).abs()) / (0.15 * half));
        let window: Vec<_> = (0..columns - 1).map(|column| window(column) as f32).collect();
        let (mut line, mut spectrum) = (self.fft.make_input_vec(), self.fft.make_output_vec());
        // Taking slopes removes any constant level, which would show the window's own edges.
        let transform = |&(view, _): &(usize, bool)| {
            let slopes = self.sinogram.values[view * columns..][..columns].windows(2).zip(&window);
            line.fill(0.0);
            line.iter_mut()
                .zip(slopes)
                .for_each(|(slot, (pair, window))| *slot = window * (pair[1] - pair[0]));
            self.fft.process(&mut line, &mut spectrum).expect("the plan made both vectors");
            spectrum[1..=self.waves.len()].to_vec()
        };
        let spectra: Vec<_> = self.views.iter().map(transform).collect();
        let misfit = |(index, Wave { frequency, basis }): (usize, &Wave)| {
            let near = self.views.iter().zip(&spectra).take(basis[0].len());
            let left = |mirrored: bool| {
                let side =
                    near.clone().map(|(view, waves)| waves[index] * f32::from(view.1 == mirrored));
                let mut parts: [Vec<f32>; 2] =
                    side.map(|value| (value.re, value.im)).unzip().into();
                parts.iter_mut().for_each(|part| remove_fit(basis, part));
                parts
            };
            let ([a, b], [c, d]) = (left(false), left(true));
            // Mirroring conjugates a wave and turns its slope over. Slopes lie half a column on.
            let product = Complex64::new(dot(&a, &c) - dot(&b, &d), -dot(&a, &d) - dot(&b, &c));
            Misfit {
                frequency: *frequency,
                freedom: (basis[0].len() - basis.len()) as f64,
                fixed: [a, b, c, d].iter().map(|part| dot(part, part)).sum::<f64>() + 1e-30,
                turning: -2.0 * product * Complex64::cis(*frequency),
            }
        };
        parallel::map(self.waves.iter().enumerate(), misfit)
    }

    /// The best centre within `reach` of `around`, looking again until the window is centred on it.
    fn settle(&self, mut around: f64, reach: f64, rounds: usize) -> Option<(f64, Vec<Misfit>)> {
        const STEPS: i32 = 24;
        let mut misfits = Vec::new();
        for _ in 0..rounds {
            if !(0.1..0.9).contains(&((around + 0.5) / self.sinogram.columns as f64)) {
                return None;
            }
            misfits = self.misfits(around);
            let before = around;
            for reach in [reach, reach / 16.0, reach / 256.0] {
                let tried = (-STEPS..=STEPS)
                    .map(|step| around + reach * f64::from(step) / f64::from(STEPS));
                let scored = tried.map(|at| (evidence(&misfits, at), at));
                around = scored.max_by(|a, b| a.0.total_cmp(&b.0))?.1;
            }
            if (around - before).abs() < 0.02 {
                break;
            }
        }
        Some((around, misfits))
    }
}

/// The sum of [`Misfit::evidence`]. Each wave turns by the first one's angle more than the last.
fn evidence(misfits: &[Misfit], center: f64) -> f64 {
    let step = Complex64::cis(-2.0 * misfits.first().map_or(0.0, |first| first.frequency) * center);
    let (mut turn, mut total) = (Complex64::ONE, 0.0);
    // One logarithm serves several waves, as few as keep their product in range.
    for alike in misfits.chunk_by(|a, b| a.freedom == b.freedom).flat_map(|run| run.chunks(16)) {
        let factors = alike.iter().map(|misfit| {
            turn *= step;
            misfit.unexplained(turn)
        });
        total -= alike[0].freedom * factors.product::<f64>().ln();
    }
    total
}

pub(super) fn find(sinogram: &Sinogram) -> Option<Estimate> {
    /// Several starts are tried, since an object that runs off the detector matches only near the
    /// true centre.
    const STARTS: usize = 9;
    /// The least mean cosine between the waves' phases and those that the centre predicts.
    const IN_STEP: f64 = 0.8;
    /// Noise alone gives a few hundredths, and each wave that shows the object gives nearly one.
    const LEAST_STEPS: f64 = 1.0;
    let (coarse, bin) = sinogram.coarse();
    let (rough, width) = (Seam::new(&coarse), coarse.columns as f64);
    let starts =
        (0..STARTS).map(|start| (0.2 + 0.6 * start as f64 / (STARTS - 1) as f64) * (width - 1.0));
    let settled =
        parallel::map(starts, |start| rough.settle(start, 0.06 * width, 4)).into_iter().flatten();
    let scored = settled.map(|(center, misfits)| (evidence(&misfits, center), center));
    let (_, start) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let (column, misfits) = Seam::new(sinogram).settle(refined(start, bin), 2.0 * bin as f64, 6)?;

    // Waves that hold only noise have small steps, and count for little.
    let step_size = |misfit: &Misfit| misfit.turning.norm() / misfit.fixed;
    let agreement: f64 =
        misfits.iter().map(|m| step_size(m).powi(2) * m.agreement(m.turn(column))).sum();
    let most: f64 = misfits.iter().map(|misfit| step_size(misfit).powi(3)).sum();
    // The scatter between waves gives the variance. It is doubled, as neighbours are correlated.
    let step = 0.05;
    let (mut scatter, mut curvature) = (0.0, 0.0);
    for misfit in &misfits {
        let [left, here, right] = [-step, 0.0, step].map(|off| misfit.evidence(column + off));
        scatter += ((right - left) / (2.0 * step)).powi(2);
        curvature += (2.0 * here - left - right) / (step * step);
    }
    (most > LEAST_STEPS && agreement > IN_STEP * most && curvature > 0.0)
        .then(|| Estimate { column, error: (2.0 * scatter.max(curvature)).sqrt() / curvature })
}
