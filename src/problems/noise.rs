//! Noise for simulated data. A seed always gives the same noise.

use crate::base::{Array, Error, Real, Result, require_positive};
use rand::{RngExt, SeedableRng};
use rand_distr::{Poisson, StandardNormal};
use rand_pcg::Pcg64;

fn disturb<T: Real>(
    data: &mut Array<T>,
    level: f64,
    seed: u64,
    draw: impl Fn(f64, &mut Pcg64) -> f64,
) -> Result<()> {
    if !(level >= 0.0 && level.is_finite()) {
        return Err(Error::settings(format!("the noise is {level}; give a number from zero up")));
    }
    data.require_finite()?;
    let mut random = Pcg64::seed_from_u64(seed);
    data.values_mut()
        .iter_mut()
        .for_each(|value| *value = T::of(draw((*value).into(), &mut random)));
    data.require_finite().map_err(|_| {
        Error::settings(format!("a noise of {level:?} makes the data overflow; give less"))
    })
}

/// Adds Gaussian noise with the standard deviation `sigma`.
pub fn add_noise<T: Real>(data: &mut Array<T>, sigma: f64, seed: u64) -> Result<()> {
    disturb(data, sigma, seed, |value, random| {
        value + sigma * random.sample::<f64, _>(StandardNormal)
    })
}

/// Replaces each value by a Poisson count, of which `counts` make one of the data's units.
pub fn add_poisson_noise<T: Real>(data: &mut Array<T>, counts: f64, seed: u64) -> Result<()> {
    require_positive("the count for each unit", counts)?;
    let (low, high) = data.range();
    // Rounding may leave a zero just below itself.
    if low.into() < -1e-6 * f64::abs(high.into()) {
        return Err(Error::data(format!(
            "the data go down to {low}, and a count cannot; use gaussian noise"
        )));
    }
    disturb(data, counts, seed, |value, random| {
        Poisson::new(value * counts)
            .map_or(value.max(0.0), |poisson| random.sample(poisson) / counts)
    })
}

/// Multiplies each value by a factor drawn evenly from `1 − share` to `1 + share`.
pub fn add_relative_noise<T: Real>(data: &mut Array<T>, share: f64, seed: u64) -> Result<()> {
    disturb(data, share, seed, |value, random| {
        value * (1.0 + share * random.random_range(-1.0..1.0))
    })
}
