//! Fitting one profile to all the stars.
//!
//! Each star's height and sky are linear, so they are solved for inside the model, which leaves the
//! profile's four parameters. The centres stay as they are: a symmetric profile's width does not
//! change with them, to first order.

use super::profile::{self, HIGHEST, LOWEST, SHARPNESS, Sampling};
use super::single::{Star, median};
use crate::base::{Error, ErrorKind, Result, parallel};
use crate::direct::dense::{self, Dense};
use crate::nonlinear::{self, Settings};
use std::array::from_fn;

pub(super) struct Shared {
    pub shape: Vec<f64>,
    /// Zero for the parameters that are held, or that ended on a bound.
    covariance: [[f64; 4]; 4],
    /// The residual in the stars' cores beyond the noise, as a share of their height.
    pub misfit: f64,
}

impl Shared {
    /// The parameters in `held` stay at zero.
    pub fn fit(stars: &[Star], held: &[usize], sampling: Sampling) -> Result<Self> {
        let data: Vec<_> = stars.iter().flat_map(|star| &star.stamp.values).copied().collect();
        let weights: Vec<_> = stars.iter().flat_map(|star| &star.weights).copied().collect();
        let model = nonlinear::from_fn([data.len(), 4], |shape, predicted| {
            let each = parallel::map(stars, |star| best_match(star, shape, sampling));
            predicted.copy_from_slice(&each.concat());
        });
        let free = |values: [f64; 4]| -> Vec<_> {
            (0..4).map(|index| if held.contains(&index) { 0.0 } else { values[index] }).collect()
        };
        let typical = |index: usize| median(stars.iter().map(|star| star.shape()[index]));
        let start = free(from_fn(|index| typical(index).clamp(LOWEST[index], HIGHEST[index])));
        let options = (Settings::new().tolerance(1e-5).max_iterations(100).weights(weights))
            .min(free(LOWEST))
            .max(free(HIGHEST));
        let fit = nonlinear::fit(&model, &data, &start, &options).ok();
        let Some(nonlinear::Fit { x, residual: residuals, rss, uncertainty: Some(errors), .. }) =
            fit
        else {
            let message =
                "the stars share no shape; give a part of the image where they look alike";
            return Err(Error::new(ErrorKind::NoAnswer, message));
        };
        let known = |value: f64| if value.is_finite() { value } else { 0.0 };
        let formal = from_fn(|i| from_fn(|j| known(errors.covariance[i][j])));
        let variance = rss / errors.degrees_of_freedom;
        let covariance = widened(formal, variance, stars, &x, sampling);
        Ok(Self { misfit: misfit(stars, &x, &residuals), shape: x, covariance })
    }

    /// The standard error of the sum of the parameters with these factors.
    pub fn error(&self, factors: [f64; 4]) -> f64 {
        let term = |index: usize| {
            factors[index / 4] * factors[index % 4] * self.covariance[index / 4][index % 4]
        };
        (0..16).map(term).sum::<f64>().max(0.0).sqrt()
    }
}

/// The covariance, raised where leaving out each star in turn moves a parameter further than the
/// noise explains, as faint neighbours and a PSF that varies make it do.
fn widened(
    formal: [[f64; 4]; 4],
    variance: f64,
    stars: &[Star],
    shape: &[f64],
    sampling: Sampling,
) -> [[f64; 4]; 4] {
    let shifts = |star: &Star| -> [f64; 4] {
        let fitted = best_match(star, shape, sampling);
        from_fn(|index| {
            // Step along one parameter, and move the others with it according to their covariance.
            let step = 1e-3 / formal[index][index].sqrt();
            let moved: Vec<_> =
                shape.iter().zip(formal[index]).map(|(x, by)| x + step * by).collect();
            let (mut pull, mut leverage) = (0.0, 0.0);
            for (pixel, changed) in best_match(star, &moved, sampling).into_iter().enumerate() {
                let (slope, weight) =
                    ((changed - fitted[pixel]) / 1e-3, star.weights[pixel] / variance);
                pull += weight * slope * (star.stamp.values[pixel] - fitted[pixel]);
                leverage += weight * slope * slope;
            }
            pull / (1.0 - leverage).max(0.1)
        })
    };
    let shifts = parallel::map(stars, shifts);
    // For a held parameter the ratio is NaN, which `max` replaces by 1.
    let factors: [f64; 4] = from_fn(|index| {
        shifts.iter().map(|shift| shift[index].powi(2)).sum::<f64>().sqrt().max(1.0)
    });
    from_fn(|i| from_fn(|j| factors[i] * factors[j] * formal[i][j]))
}

/// The profile on a sloping sky that comes closest to a star's pixels.
fn best_match(star: &Star, shape: &[f64], sampling: Sampling) -> Vec<f64> {
    let light = profile::sampled(shape, sampling, star.offsets());
    let basis: Vec<_> =
        light.zip(&star.stamp.places).map(|(light, &[x, y])| [light, 1.0, x, y]).collect();
    let (mut normal, mut right) = ([[0.0; 4]; 4], [0.0; 4]);
    for ((row, weight), value) in basis.iter().zip(&star.weights).zip(&star.stamp.values) {
        for i in 0..4 {
            right[i] += weight * row[i] * value;
            (0..4).for_each(|j| normal[i][j] += weight * row[i] * row[j]);
        }
    }
    let normal = Dense::from_fn(4, 4, |i, j| normal[i][j]);
    let factors = dense::solve_positive(normal.as_ref(), dense::column(&right))
        .map_or([f64::NAN; 4], |factors| from_fn(|i| factors[(i, 0)]));
    basis.iter().map(|row| row.iter().zip(factors).map(|(a, b)| a * b).sum()).collect()
}

/// The standard deviation of the stars' own widths beyond their errors, as a share of the width.
pub(super) fn scatter(stars: &[Star]) -> f64 {
    let weighted = |of: &dyn Fn(f64) -> f64| -> f64 {
        stars.iter().map(|star| of(star.shape()[SHARPNESS]) / star.errors[SHARPNESS].powi(2)).sum()
    };
    let (total, freedom) = (weighted(&|_| 1.0), stars.len().max(2) as f64 - 1.0);
    let mean = weighted(&|value| value) / total;
    let chi_squared = weighted(&|value| (value - mean).powi(2));
    0.5 * ((chi_squared - freedom).max(0.0) / total).sqrt() / mean
}

/// The largest mean residual in any ring, over all stars and beyond chance, as a share of the peak.
fn misfit(stars: &[Star], shape: &[f64], residuals: &[f64]) -> f64 {
    const RINGS: usize = 8;
    let (mut sums, mut residuals) = ([[0.0; 2]; RINGS], residuals.iter());
    for star in stars {
        for (([x, y], weight), residual) in star.offsets().zip(&star.weights).zip(&mut residuals) {
            let ring = (3.0 * shape[SHARPNESS].sqrt() * x.hypot(y)) as usize;
            let (sum, factor) = (&mut sums[ring.min(RINGS - 1)], weight.sqrt() * star.height());
            *sum = [sum[0] + factor * residual, sum[1] + factor * factor];
        }
    }
    sums.iter().map(|[sum, total]| (sum.abs() - 3.0 * total.sqrt()) / total).fold(0.0, f64::max)
}
