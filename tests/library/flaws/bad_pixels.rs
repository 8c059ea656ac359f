//! NaNs, hot pixels and clipped highlights.

use super::*;
use crate::common::{compare::assert_says, devices};
use resolvent::deblur::{TileOptions, Tiles};
use std::ops::ControlFlow::Continue;

/// The corners, the rim, a pair, and places all over.
fn places() -> impl Iterator<Item = usize> {
    [0, 40, SIDE - 1, 50 * SIDE, 5000, 5001, SIDE * SIDE - 1]
        .into_iter()
        .chain((1..30).map(|n| 397 * n))
}

fn spoiled(mut image: Array, value: impl Fn(usize) -> f32) -> Array {
    places().for_each(|index| image.values_mut()[index] = value(index));
    image
}

#[test]
fn bad_pixels_cost_next_to_nothing() {
    let streak =
        table([TAPS; 2], |y, x| if y == REACH && x.abs_diff(REACH) < 5 { 1.0 / 9.0 } else { 0.0 });
    let kinds: [(&str, &dyn Fn(usize) -> f32); 3] = [
        ("non-finite-data", &|index| [f32::NAN, f32::INFINITY][index % 2]),
        ("outliers", &|index| [3.0, 20.0, -4.0][index % 3]),
        ("outliers", &|_| 1e30),
    ];
    for (psf, method) in [(disk(3.0), None), (streak, None), (bell(1.5), Some(Method::Wiener))] {
        let settings = method.into_iter().fold(Settings::new(), Settings::method);
        let (clean, truth) = (noisy(blurred(&leaves(), &psf), 0.01), middle(&leaves()));
        let best = psnr(&deblur(&clean, &psf, &settings).x, &truth);
        for (code, value) in kinds {
            let found = deblur(&spoiled(clean.clone(), value), &psf, &settings);
            assert!(
                psnr(&found.x, &truth) > best - 0.3,
                "{code}: {} for {best}",
                psnr(&found.x, &truth)
            );
            let told = found.summary.findings.iter().find(|it| it.code() == code).unwrap();
            assert!(told.cause().starts_with(&places().count().to_string()), "{told}");
            assert_eq!(found.summary.verdict(), Verdict::Good);
        }
    }
}

#[test]
fn each_repair_can_be_turned_off() {
    let clean = noisy(blurred(&leaves(), &disk(3.0)), 0.01);
    let holes = spoiled(clean.clone(), |_| f32::NAN);
    assert_says(
        deblur_on(&cpu(), &holes, &disk(3.0), &as_is(Flaw::NonFinite)).unwrap_err(),
        &["NaN"],
    );
    let blank = table([SIDE; 2], |_, _| f32::NAN);
    assert_says(deblur_on(&cpu(), &blank, &disk(3.0), &Settings::new()).unwrap_err(), &["finite"]);

    let hot = spoiled(clean, |_| 20.0);
    let textbook = Settings::new().method(Method::Cgls).iterations(3);
    for settings in [as_is(Flaw::Outliers), textbook] {
        assert!(deblur(&hot, &disk(3.0), &settings).x.range().1 > 1.5);
    }
}

#[test]
fn a_masked_pixel_is_no_outlier() {
    // Interpolation along the rows joins the bright end of one to the dark start of the next.
    let ramp = noisy(table([SIDE; 2], |_, x| 0.1 * x as f32), 0.01);
    let mask = table([SIDE; 2], |y, x| f32::from(x == 0 && y % 9 == 4));
    let found = deblur(&ramp, &disk(3.0), &Settings::new().mask(mask).max_iterations(2));
    assert!(!found.summary.is_cut_short() && !codes(&found).contains(&"outliers"));
}

#[test]
fn single_photons_and_sharp_stars_are_no_outliers() {
    let draws = normal(SIDE * SIDE, 5);
    let photons = table([SIDE; 2], |y, x| (draws[y * SIDE + x] - 1.2).max(0.0).floor());
    let points = Vec::from_iter((0..WIDE * WIDE).map(|index| f32::from(index % 601 == 0)));
    let between_pixels = table([SIDE; 2], |y, x| {
        let [dy, dx] = [(y, x), (x, y)]
            .map(|(own, other)| (own % 14) as f32 - 6.0 - 0.07 * (other / 14) as f32);
        (-0.5 * (dy * dy + dx * dx) / 0.6f32.powi(2)).exp()
    });
    for image in
        [photons, noisy(blurred(&points, &bell(0.65)), 0.001), noisy(between_pixels, 0.001)]
    {
        let settings = Settings::new().max_iterations(2);
        let found = deblur(&image, &bell(2.0), &settings);
        assert!(!codes(&found).contains(&"outliers"), "{:?}", found.summary.warnings);
    }
}

#[test]
fn tiles_leave_out_bad_pixels_too() {
    let clean = noisy(blurred(&leaves(), &bell(1.0)), 0.01);
    let bad = spoiled(clean.clone(), |index| [f32::NAN, 1e30, 9.0][index % 3]);
    let [clean, bad] = [clean, bad].map(|image| {
        let tall = Array::new(&[5 * SIDE, SIDE], image.values().repeat(5)).unwrap();
        let (psf, room) = (Psf::gaussian(1.0).unwrap(), TileOptions::within(1 << 30).bands(2));
        let tiles =
            Tiles::new(tall.shape(), &psf, Boundary::Unknown, &Settings::new(), &cpu(), room);
        tiles.unwrap().unwrap().run_whole(&tall, |_| Continue(())).unwrap()
    });
    assert!(psnr(&bad.x, &clean.x) > 42.0, "{}", psnr(&bad.x, &clean.x));
    assert!(codes(&bad).contains(&"outliers") && codes(&bad).contains(&"non-finite-data"));
}

#[test]
fn a_clipped_highlight_is_a_lower_limit() {
    let is_lamp = |index: usize| (index / WIDE + 15) % 40 < 4 && (index % WIDE + 15) % 40 < 4;
    let lit = |(index, value): (usize, f32)| if is_lamp(index) { 8.0 } else { 0.6 * value };
    let scene = Vec::from_iter(leaves().into_iter().enumerate().map(lit));
    let mut image = noisy(blurred(&scene, &disk(3.0)), 0.004);
    image.values_mut().iter_mut().for_each(|value| *value = value.min(1.0));
    let plain = psnr(&deblur(&image, &disk(3.0), &as_is(Flaw::Clipped)).x, &middle(&scene));
    for device in devices() {
        let found = deblur_on(&device, &image, &disk(3.0), &Settings::new()).unwrap();
        let score = psnr(&found.x, &middle(&scene));
        assert!(score > plain + 3.0, "{score} dB against {plain}");
        assert!(found.x.range().1 > 4.0 && codes(&found).contains(&"clipped-highlights"));
    }
    let ringing = deblur(&image, &disk(3.0), &Settings::new().method(Method::Cgls));
    assert_eq!(ringing.summary.verdict(), Verdict::Doubtful);
}
