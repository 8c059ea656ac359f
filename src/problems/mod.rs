//! Test images, small problems with known answers, and noise to add to simulated data.
//!
//! ```
//! use resolvent::{Angles, Geometry, problems};
//!
//! let geometry = Geometry::parallel(Angles::arc(60, 180.0), 64);
//! let mut sinogram = problems::shepp_logan_sinogram(&geometry)?;
//! problems::add_noise(&mut sinogram, 0.1, 7)?;
//! assert_eq!(sinogram.shape(), [60, 64]);
//! # Ok::<(), resolvent::Error>(())
//! ```

mod classic;
mod fredholm;
mod noise;
mod scene;
mod shepp_logan;

pub use classic::{Classic, TestProblem};
pub use fredholm::{Quadrature, fredholm};
pub use noise::{add_noise, add_poisson_noise, add_relative_noise};
pub use scene::scene;
pub use shepp_logan::{shepp_logan, shepp_logan_sinogram, shepp_logan_volume};

use crate::base::{Array, Result, memory};

use rayon::prelude::*;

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
