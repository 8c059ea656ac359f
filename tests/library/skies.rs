//! Offsets, skies and photometry.

use crate::common::{cpu, scenes};
use resolvent::deblur::{TileOptions, Tiles};
use resolvent::*;
use std::ops::ControlFlow::Continue;

fn raised(image: &Array, offset: f32) -> Array {
    Array::new(image.shape(), image.values().iter().map(|value| value + offset).collect()).unwrap()
}

fn rms_between(a: &Array, b: &Array) -> f32 {
    let squares = a.values().iter().zip(b.values()).map(|(a, b)| (a - b).powi(2));
    (squares.sum::<f32>() / a.values().len() as f32).sqrt()
}

fn deblur(image: &Array, psf: &Psf, settings: &Settings) -> Solution {
    let plan = Deblur::new(image.shape(), psf, Boundary::Unknown, settings, &cpu());
    plan.unwrap().run(image).unwrap()
}

/// A photograph and its PSF. Its noise is 0.01, and its values from 1 to 2 keep clear of `x ≥ 0`.
fn photograph() -> (Array, Psf) {
    let spots = scenes::grid(1.0, 4).map(|[x, y]| [x, y, (-0.5 * (x * x + y * y)).exp()]);
    (raised(&scenes::photograph(spots), 1.0), Psf::gaussian(1.0).unwrap())
}

#[test]
fn a_large_offset_changes_only_the_level() {
    let ((image, psf), new) = (photograph(), Settings::new);
    let recipes = [
        new(),
        new().alpha(Alpha::Discrepancy).max_iterations(30),
        new().method(Method::Wiener),
        new().method(Method::Cgls),
    ];
    for settings in recipes {
        let plain = deblur(&image, &psf, &settings);
        for offset in [3e3, -3e3] {
            let found = deblur(&raised(&image, offset), &psf, &settings);
            let gap = rms_between(&raised(&found.x, -offset), &plain.x);
            assert!(gap < 0.003, "{settings:?} at {offset}: {gap}");
            assert!(found.summary.min.is_none_or(|min| min == 0.0));
            assert_eq!(found.summary.warnings, plain.summary.warnings);
        }
    }
}

#[test]
fn tiles_share_an_offset_and_bounds_keep_their_units() {
    let (image, psf) = photograph();
    let image = Array::new(&[3 * scenes::SIDE, scenes::SIDE], image.values().repeat(3)).unwrap();
    let solve = |offset: f32| {
        let settings = Settings::new().min(f64::from(offset) + 1.25).truth(raised(&image, offset));
        let room = TileOptions::within(1 << 30).bands(2);
        let tiles = Tiles::new(image.shape(), &psf, Boundary::Unknown, &settings, &cpu(), room);
        tiles.unwrap().unwrap().run_whole(&raised(&image, offset), |_| Continue(())).unwrap()
    };
    let (plain, found) = (solve(0.0), solve(3e3));
    assert!(rms_between(&raised(&found.x, -3e3), &plain.x) < 0.003);
    assert_eq!((found.x.range().0, found.summary.min), (3001.25, Some(3001.25)));
    assert!(found.summary.error_history[0] < 0.1);
}
