//! Test images, and noise to add to simulated data.

mod scene;
mod shepp_logan;

pub use scene::scene;
pub use shepp_logan::{shepp_logan, shepp_logan_sinogram, shepp_logan_volume};

use crate::array::Array;
use crate::error::{Error, Result};
use crate::memory;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

/// Adds Gaussian noise with the standard deviation `sigma`. A seed always gives the same noise.
pub fn add_noise(data: &mut Array, sigma: f64, seed: u64) -> Result<()> {
    if !(sigma >= 0.0 && sigma.is_finite()) {
        return Err(Error::settings(format!("the noise is {sigma}; give a number from zero up")));
    }
    let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
    for value in data.values_mut() {
        let draw: f64 = random.sample(rand_distr::StandardNormal);
        *value = (f64::from(*value) + sigma * draw) as f32;
    }
    data.require_finite()
}

/// Averages `shade(x, y)` over each pixel, with `x` and `y` in pixels from the middle and `y` up.
fn render(
    shape: [usize; 2],
    samples: usize,
    shade: impl Fn(f64, f64) -> f64 + Sync,
) -> Result<Array> {
    let [height, width] = shape;
    memory::require_array(&[3, height, width], &format!("a {width}×{height} image"))?;
    let within = |sample: usize| (sample as f64 + 0.5) / samples as f64;
    let pixel = |index: usize| {
        let left = (index % width) as f64 - width as f64 / 2.0;
        let top = height as f64 / 2.0 - (index / width) as f64;
        let shades = (0..samples * samples)
            .map(|s| shade(left + within(s % samples), top - within(s / samples)));
        (shades.sum::<f64>() / (samples * samples) as f64) as f32
    };
    Array::new(&shape, (0..height * width).into_par_iter().map(pixel).collect())
}
