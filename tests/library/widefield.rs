//! The widefield microscope's PSF, against optics.

use resolvent::deblur::Widefield;
use std::f64::consts::TAU;

#[test]
fn a_narrow_aperture_has_the_textbook_widths() {
    let (aperture, wavelength, voxel) = (0.1, 0.5, [2.0, 0.05, 0.05]);
    let microscope = Widefield::new(aperture, 1000.0 * wavelength, 1.0).unwrap();
    let width = |shape: [usize; 3], step: f64| {
        let psf = microscope.psf(voxel, shape).unwrap();
        let line = &psf.weights().values()[50..];
        let below = line.iter().position(|&weight| weight < line[0] / 2.0).unwrap();
        let past = (line[0] / 2.0 - line[below]) / (line[below - 1] - line[below]);
        2.0 * step * (below as f64 - f64::from(past))
    };
    // At half height: the Airy pattern across the axis, and a squared sinc along it.
    let across = width([1, 1, 101], voxel[2]) / (0.5145 * wavelength / aperture);
    let along = width([101, 1, 1], voxel[0]) / (1.772 * wavelength / aperture.powi(2));
    assert!((across - 1.0).abs() < 0.005 && (along - 1.0).abs() < 0.005, "{across} {along}");
}

#[test]
fn a_wide_aperture_matches_a_sum_of_plane_waves() {
    let (aperture, wavelength, index, voxel) = (1.3, 0.6, 1.515, [0.2, 0.09, 0.07]);
    let psf = Widefield::new(aperture, 600.0, index).unwrap().psf(voxel, [8, 12, 15]).unwrap();
    // Plane waves from a square grid on the pupil, with no Bessel function.
    let intensity = |z: f64, y: f64, x: f64| {
        let slope = |step: i32| (f64::from(step) + 0.5) / 80.0 * aperture / index;
        let rays = (0..160 * 160).map(|ray| (slope(ray / 160 - 80), slope(ray % 160 - 80)));
        let rays = rays.filter(|(v, u)| v.hypot(*u) < aperture / index);
        let (re, im) = rays.fold((0.0, 0.0), |(re, im), (v, u)| {
            let w = (1.0 - v * v - u * u).sqrt();
            let (sin, cos) = (TAU * index / wavelength * (w * z + v * y + u * x)).sin_cos();
            (re + cos / w.sqrt(), im + sin / w.sqrt())
        });
        re * re + im * im
    };
    // Gauss's two-point rule across the pixel.
    let pixel = |[z, y, x]: [isize; 3]| {
        let at = |dy: f64, dx: f64| {
            intensity(z as f64 * voxel[0], (y as f64 + dy) * voxel[1], (x as f64 + dx) * voxel[2])
        };
        let gap = 12f64.sqrt().recip();
        at(gap, gap) + at(gap, -gap) + at(-gap, gap) + at(-gap, -gap)
    };
    let found = |[z, y, x]: [isize; 3]| {
        f64::from(psf.weights().values()[(((4 + z) * 12 + 6 + y) * 15 + 7 + x) as usize])
    };
    for place in [[0, 1, 0], [0, 0, -2], [0, 3, 4], [1, 0, 0], [-2, 1, 1], [-4, -6, 2], [3, 2, -5]]
    {
        let (found, expected) = (found(place) / found([0; 3]), pixel(place) / pixel([0; 3]));
        assert!((found / expected - 1.0).abs() < 0.02, "{place:?}: {found} for {expected}");
    }
}
