//! Data that do not fit the model. They are simulated here by plain sums, with none of our operators.

mod bad_pixels;
mod model_error;
mod scans;
mod stars;

use crate::common::{cpu, scenes};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64;
use resolvent::*;

const SIDE: usize = 112;
/// No PSF here reaches further.
const REACH: usize = 10;
const TAPS: usize = 2 * REACH + 1;
const WIDE: usize = SIDE + 2 * REACH;

fn table(shape: [usize; 2], value: impl Fn(usize, usize) -> f32) -> Array {
    let values = (0..shape[0] * shape[1]).map(|index| value(index / shape[1], index % shape[1]));
    Array::new(&shape, values.collect()).unwrap()
}

/// A round PSF with this weight at each radius.
fn kernel(profile: impl Fn(f32) -> f32) -> Array {
    let weight = |y, x| profile((y as f32 - REACH as f32).hypot(x as f32 - REACH as f32));
    let total: f32 = table([TAPS; 2], weight).values().iter().sum();
    table([TAPS; 2], |y, x| weight(y, x) / total)
}

fn disk(radius: f32) -> Array {
    kernel(|distance| (radius + 0.5 - distance).clamp(0.0, 1.0))
}

fn bell(sigma: f32) -> Array {
    kernel(|distance| (-0.5 * (distance / sigma).powi(2)).exp())
}

/// The middle of a scene that is `WIDE` across, under a PSF.
fn blurred(scene: &[f32], kernel: &Array) -> Array {
    let taps = Vec::from_iter(kernel.values().iter().enumerate().filter(|tap| *tap.1 > 1e-8));
    table([SIDE; 2], |y, x| {
        taps.iter()
            .map(|(tap, weight)| *weight * scene[(y + tap / TAPS) * WIDE + x + tap % TAPS])
            .sum()
    })
}

fn middle(scene: &[f32]) -> Array {
    table([SIDE; 2], |y, x| scene[(y + REACH) * WIDE + x + REACH])
}

fn leaves() -> Vec<f32> {
    scenes::leaves(WIDE)
}

fn normal(count: usize, seed: u64) -> Vec<f32> {
    StandardNormal.sample_iter(Pcg64::seed_from_u64(seed)).take(count).collect()
}

fn plus(mut image: Array, factor: f32, values: &[f32]) -> Array {
    image.values_mut().iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
    image
}

fn noisy(image: Array, sigma: f32) -> Array {
    plus(image, sigma, &normal(SIDE * SIDE, 7))
}

/// With white at 1.
fn psnr(found: &Array, truth: &Array) -> f32 {
    let pairs = found.values().iter().zip(truth.values());
    let squares: f32 = pairs.map(|(a, b)| (a.min(1.0) - b.min(1.0)).powi(2)).sum();
    -10.0 * (squares / truth.values().len() as f32).log10()
}

fn deblur_on(
    device: &Device,
    image: &Array,
    kernel: &Array,
    settings: &Settings,
) -> Result<Solution> {
    Deblur::new(image.shape(), &Psf::new(kernel)?, Boundary::Unknown, settings, device)?.run(image)
}

fn deblur(image: &Array, kernel: &Array, settings: &Settings) -> Solution {
    deblur_on(&cpu(), image, kernel, settings).unwrap()
}

fn as_is(flaw: Flaw) -> Settings {
    Settings::new().as_is(&[flaw])
}

fn codes(solution: &Solution) -> Vec<&str> {
    solution.summary.findings.iter().map(Finding::code).collect()
}

#[test]
fn clean_data_are_solved_as_they_are() {
    for (psf, sigma) in [(disk(3.0), 0.003), (bell(0.8), 0.01), (bell(2.0), 0.05)] {
        let image = noisy(blurred(&leaves(), &psf), sigma);
        let found = deblur(&image, &psf, &Settings::new());
        assert_eq!(codes(&found), [""; 0]);
        let plain = deblur(&image, &psf, &Settings::new().as_is(Flaw::ALL));
        let [found, plain] = [found, plain].map(|it| psnr(&it.x, &middle(&leaves())));
        assert!(found > plain - 0.05, "{found} dB against {plain}");
    }
}
