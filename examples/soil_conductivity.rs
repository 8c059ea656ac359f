//! Finds the conductivity of ten layers of soil from an induction meter held at nine heights, by
//! Occam's inversion of a black box: `cargo run --release --example soil_conductivity`
//!
//! The meter is like an EM38. Its readings are the full response of a layered earth to a magnetic
//! dipole, with no assumption of a low induction number; only displacement currents are left out.

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use resolvent::nonlinear::{Method, Settings, Stop, fit, from_fn};
use resolvent::{Matrix, Result};
use std::f64::consts::PI;

/// Ten layers, and the half-space below them.
const UNKNOWNS: usize = 11;
const THICKNESS: f64 = 0.2;
const HEIGHTS: [f64; 9] = [0.1, 0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.5, 1.7];
/// The angular frequency at 14.6 kHz, times the permeability of free space.
const OMEGA_MU: f64 = 2.0 * PI * 14.6e3 * 4e-7 * PI;
/// In siemens per metre, like every conductivity here.
const NOISE: f64 = 5e-4;

/// The earth's reflection coefficient at one wavenumber, built up from the half-space.
fn reflection(wavenumber: f64, conductivities: &[f64]) -> Complex64 {
    let own = |conductivity: &f64| {
        Complex64::new(wavenumber * wavenumber, OMEGA_MU * conductivity).sqrt()
    };
    let surface = conductivities.iter().rev().map(own).reduce(|below, layer| {
        let tanh = (layer * THICKNESS).tanh();
        layer * (below + layer * tanh) / (layer + below * tanh)
    });
    surface.map_or(Complex64::ZERO, |surface| (wavenumber - surface) / (wavenumber + surface))
}

/// The apparent conductivity at each height, with the dipoles upright and then level, 1 m apart.
fn readings(conductivities: &[f64]) -> Vec<f64> {
    const STEP: f64 = 0.04;
    let mut sums = vec![0.0; 2 * HEIGHTS.len()];
    // Hankel transforms, summed over the root of the wavenumber to resolve the deep part.
    for root in (0..200).map(|at| (f64::from(at) + 0.5) * STEP) {
        let wavenumber = root * root;
        let term = -4.0 / OMEGA_MU * reflection(wavenumber, conductivities).im * 2.0 * root * STEP;
        let kernels =
            [wavenumber * wavenumber * libm::j0(wavenumber), wavenumber * libm::j1(wavenumber)];
        for (sums, height) in sums.chunks_mut(2).zip(HEIGHTS) {
            let weight = term * (-2.0 * height * wavenumber).exp();
            sums.iter_mut().zip(kernels).for_each(|(sum, kernel)| *sum += weight * kernel);
        }
    }
    sums
}

fn main() -> Result<()> {
    // Over poorly conducting ground, the response has a closed form (McNeill, 1980).
    for (pair, height) in readings(&[1e-5; UNKNOWNS]).chunks(2).zip(HEIGHTS) {
        let slant = (2.0 * height).hypot(1.0);
        let expected = [1e-5 / slant, 1e-5 * (slant - 2.0 * height)];
        assert!(
            pair.iter()
                .zip(expected)
                .all(|(found, expected)| (found / expected - 1.0).abs() < 0.01)
        );
    }

    // A salty horizon, 70 cm down.
    let depth = |layer: usize| (layer as f64 + 0.5) * THICKNESS;
    let truth: Vec<_> =
        (0..UNKNOWNS).map(|at| 0.1 + 0.5 * (-((depth(at) - 0.7) / 0.4).powi(2)).exp()).collect();
    let mut random = rand_pcg::Pcg64::seed_from_u64(0);
    let noisy = |reading: &f64| reading + NOISE * random.sample::<f64, _>(StandardNormal);
    let data: Vec<_> = readings(&truth).iter().map(noisy).collect();

    // The unknowns are logarithms, which keeps the conductivities positive.
    let exp = |x: &[f64]| x.iter().map(|x| x.exp()).collect::<Vec<_>>();
    let meter = from_fn([data.len(), UNKNOWNS], |x, y| y.copy_from_slice(&readings(&exp(x))));
    let options = Settings::new()
        .method(Method::Occam)
        .deviations([NOISE])
        .penalty_matrix(&Matrix::differences(UNKNOWNS, 1)?);
    let found = fit(&meter, &data, &[0.1f64.ln(); UNKNOWNS], &options)?;

    let profile = exp(&found.x);
    println!(
        "χ² is {:.3} for {} readings after {} iterations",
        found.rss,
        data.len(),
        found.iterations
    );
    for (layer, (found, truth)) in profile.iter().zip(&truth).enumerate() {
        println!(
            "from {:.1} m: {:3.0} mS/m, truly {:3.0}",
            layer as f64 * THICKNESS,
            1e3 * found,
            1e3 * truth
        );
    }
    assert!(found.stop == Stop::Target && (found.rss - data.len() as f64).abs() < 0.01);
    let peak = (0..UNKNOWNS).max_by(|&a, &b| profile[a].total_cmp(&profile[b]));
    assert!(peak.is_some_and(|peak| (depth(peak) - 0.7).abs() < 1.5 * THICKNESS));
    Ok(())
}
