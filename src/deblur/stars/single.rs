//! Fitting each star alone, to find its centre and to tell stars from other things.

use super::find::Stamp;
use super::profile::{self, SHARPNESS, STRETCH, Sampling};
use crate::base::parallel;
use crate::base::robust::{self, DEVIATIONS_PER_MAD};
use crate::nonlinear::{self, Settings};

/// After the profile's parameters come the centre, the height, and the sky's level and slopes.
const CENTRE: usize = 4;
const HEIGHT: usize = 6;
const SKY: usize = 7;
const COUNT: usize = 10;

pub(super) struct Star<'a> {
    pub stamp: &'a Stamp,
    /// One over the variance of each pixel.
    pub weights: Vec<f64>,
    parameters: Vec<f64>,
    pub errors: Vec<f64>,
    residuals: Vec<f64>,
}

impl<'a> Star<'a> {
    fn fit(stamp: &'a Stamp, start: &[f64], weights: Vec<f64>) -> Option<Self> {
        let model = nonlinear::from_fn([stamp.values.len(), COUNT], |x, predicted| {
            for ((value, light), place) in
                predicted.iter_mut().zip(light(stamp, x)).zip(&stamp.places)
            {
                *value = light + x[SKY] + x[SKY + 1] * place[0] + x[SKY + 2] * place[1];
            }
        });
        let bounds =
            |of_profile: [f64; 4], of_rest: f64| [&of_profile[..], &[of_rest; COUNT - 4]].concat();
        let options = (Settings::new().tolerance(3e-3).max_iterations(30))
            .min(bounds(profile::LOWEST, f64::NEG_INFINITY))
            .max(bounds(profile::HIGHEST, f64::INFINITY))
            .weights(weights.clone());
        let fit = nonlinear::fit(&model, &stamp.values, start, &options).ok()?;
        let errors = fit.uncertainty?.std_errors;
        let is_bright = fit.x[HEIGHT] > 0.0 && errors[SHARPNESS] < 0.3 * fit.x[SHARPNESS];
        let (parameters, residuals) = (fit.x, fit.residual);
        is_bright.then_some(Self { stamp, weights, parameters, errors, residuals })
    }

    pub fn shape(&self) -> &[f64] {
        &self.parameters[..CENTRE]
    }

    pub fn height(&self) -> f64 {
        self.parameters[HEIGHT]
    }

    /// Each pixel's place from the star's centre.
    pub fn offsets(&self) -> impl Iterator<Item = [f64; 2]> {
        offsets(self.stamp, &self.parameters)
    }

    /// How much the variance grows with the light, from a fit without weights.
    fn gain(&self) -> f32 {
        let pixels = light(self.stamp, &self.parameters).zip(&self.residuals);
        let core: Vec<_> = pixels.filter(|pixel| pixel.0 > 0.05 * self.height()).collect();
        // The fit absorbs part of the noise in the core, so the residuals there are too small.
        let kept = (1.0 - 8.0 / core.len() as f64).max(0.3);
        let excess: f64 = core.iter().map(|pixel| pixel.1.powi(2) / kept - 1.0).sum();
        (excess / core.iter().map(|pixel| pixel.0).sum::<f64>()) as f32
    }

    fn mean_square(&self) -> f64 {
        self.residuals.iter().map(|residual| residual * residual).sum::<f64>()
            / self.residuals.len() as f64
    }
}

fn offsets(stamp: &Stamp, x: &[f64]) -> impl Iterator<Item = [f64; 2]> {
    stamp.places.iter().map(|place| [place[0] - x[CENTRE], place[1] - x[CENTRE + 1]])
}

fn light(stamp: &Stamp, x: &[f64]) -> impl Iterator<Item = f64> {
    profile::sampled(x, Sampling::Centre, offsets(stamp, x)).map(|share| x[HEIGHT] * share)
}

/// Fits the stamps with weights for photon noise, and keeps those that are like most others.
pub(super) fn alike(stamps: &[Stamp], width: f64) -> Vec<Star<'_>> {
    let stars = parallel::map(stamps, |stamp| {
        let start = [4.0 / (width * width), 0.0, 0.0, 0.1, 0.0, 0.0, stamp.height, 0.0, 0.0, 0.0];
        Star::fit(stamp, &start, vec![1.0; stamp.values.len()])
    });
    let stars: Vec<_> = stars.into_iter().flatten().collect();
    let gain = median(stars.iter().map(|star| star.gain().into())).max(0.0);
    let stars = parallel::map(stars, |Star { stamp, parameters, .. }| {
        let weights = light(stamp, &parameters).map(|light| 1.0 / (1.0 + gain * light)).collect();
        Star::fit(stamp, &parameters, weights)
    });
    let mut stars: Vec<_> = stars.into_iter().flatten().collect();

    // A hidden companion or a cosmic ray leaves a residual; a galaxy or a close pair has another shape.
    let usual = median(stars.iter().map(Star::mean_square));
    stars.retain(|star| {
        let chance = 1.0 + 5.0 * (2.0 / star.residuals.len() as f64).sqrt();
        star.mean_square() <= (chance * usual).max(1.0)
    });
    for index in [SHARPNESS, STRETCH[0], STRETCH[1], SHARPNESS] {
        let middle = median(stars.iter().map(|star| star.parameters[index]));
        let off = |star: &Star| (star.parameters[index] - middle).abs();
        let spread = f64::from(DEVIATIONS_PER_MAD) * median(stars.iter().map(off));
        stars.retain(|star| {
            off(star)
                <= 3.5 * spread.max(star.errors[index]).max(0.005 * star.parameters[SHARPNESS])
        });
    }
    stars
}

pub(super) fn median(values: impl Iterator<Item = f64>) -> f64 {
    robust::median(&mut values.map(|value| value as f32).collect::<Vec<_>>()).into()
}
