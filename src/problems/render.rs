//! Drawing a shape on a grid of pixels.

use crate::base::{Array, Result, memory, parallel};

/// Averages `shade(x, y)` over each pixel, with `x` and `y` in pixels from the middle and `y` up.
pub(super) fn render(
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
    Array::new(&shape, parallel::tabulate(height * width, pixel))
}
