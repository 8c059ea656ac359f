//! Measuring a blur from the image itself, or from its stars.

use crate::common::scenes::{SIDE, assert_near, grid, motion, numbers, photograph, star_field};
use resolvent::deblur::{
    BlurFamily, BlurVerdict, StarModel, estimate_blur, estimate_blur_in_parts, fit_stars,
};
use resolvent::{Array, ErrorKind, problems};

fn gaussian(sigma: f64) -> Array {
    photograph(grid(1.0, 12).map(|[x, y]| [x, y, (-0.5 * (x.hypot(y) / sigma).powi(2)).exp()]))
}

fn disk(radius: f64) -> Array {
    photograph(grid(1.0 / 7.0, 70).map(|[x, y]| [x, y, f64::from(x.hypot(y) < radius)]))
}

fn scaled(image: &Array, factor: f32) -> Array {
    Array::new(image.shape(), image.values().iter().map(|value| value * factor).collect()).unwrap()
}

#[test]
fn each_family_is_found_whatever_the_scale() {
    let cases = [
        (BlurFamily::Gaussian, gaussian(2.0), vec![2.0], 0.08, 1e20),
        (BlurFamily::Disk, disk(4.5), vec![4.5], 0.03, 1e-20),
        (BlurFamily::Motion, motion(15.0, 120.0), vec![15.0, 120.0], 0.025, 1e20),
    ];
    for (family, image, truth, share, factor) in cases {
        let found = estimate_blur(&image, family).unwrap();
        let caveats = usize::from(found.spec.starts_with("gaussian"));
        assert_eq!((found.verdict, found.warnings.len()), (BlurVerdict::Found, caveats));
        numbers(&found.spec)
            .iter()
            .zip(truth)
            .for_each(|(&value, truth)| assert_near(value, truth, share));
        assert_eq!(estimate_blur(&scaled(&image, factor), family).unwrap(), found);
    }
}

#[test]
fn clean_edges_give_the_width_where_bars_bend_the_spectrum() {
    // Rings of three thicknesses, blurred in closed form.
    let step = |distance: f64| 0.5 * libm::erf(distance / (1.5 * 2f64.sqrt()));
    let ring = |index: usize| {
        let radius = ((index / SIDE) as f64 - 70.3).hypot((index % SIDE) as f64 - 73.6);
        let rings = [[14.0, 25.0], [34.0, 42.0], [53.0, 58.0]];
        rings.map(|[inner, outer]| step(radius - inner) - step(radius - outer)).iter().sum::<f64>()
            as f32
    };
    let mut image = Array::new(&[SIDE; 2], (0..SIDE * SIDE).map(ring).collect()).unwrap();
    problems::add_noise(&mut image, 0.01, 5).unwrap();
    assert_near(numbers(&estimate_blur(&image, BlurFamily::Gaussian).unwrap().spec)[0], 1.5, 0.08);
}

#[test]
fn images_without_an_answer_are_told_apart_from_blurred_ones() {
    let flat = Array::new(&[64, 64], vec![3.0; 4096]).unwrap();
    let mut noise = flat.clone();
    problems::add_noise(&mut noise, 1.0, 3).unwrap();
    let bent = (0..100)
        .map(|step| f64::from(step) / 25.0)
        .map(|turn| [5.0 * turn.cos(), 4.0 * turn.sin(), 1.0]);
    let cases = [
        (flat.region(&[0..9, 0..64]).unwrap(), "fewer than 48 pixels"),
        (flat, "flat"),
        (noise, "noise"),
        (motion(11.0, 30.0), "looks like motion:1"),
    ];
    for (image, words) in cases {
        let found = estimate_blur(&image, BlurFamily::Gaussian).unwrap();
        assert!(found.warnings[0].contains(words), "{:?}", found.warnings);
        assert_eq!(
            (found.verdict, found.psf.weights().values()),
            (BlurVerdict::Unclear, &[1.0][..])
        );
    }
    let shaken = estimate_blur(&photograph(bent), BlurFamily::Motion).unwrap();
    assert!(!shaken.verdict.has_blur() && !shaken.warnings.is_empty(), "{shaken:?}");
}

#[test]
fn a_large_image_is_read_in_a_few_parts() {
    let mut parts = Vec::new();
    let found = estimate_blur_in_parts([50, 90_000], BlurFamily::Disk, |[rows, columns]| {
        parts.push(columns.clone());
        Array::new(&[rows.len(), columns.len()], vec![0.0; rows.len() * columns.len()])
    });
    assert_eq!(found.unwrap().verdict, BlurVerdict::Unclear);
    assert_eq!(parts, [14_488..15_512, 44_488..45_512, 74_488..75_512]);
}

#[test]
fn stars_with_wings_fit_a_moffat_profile_and_not_a_gaussian() {
    let scale = 4.0 * (2f64.powf(1.0 / 3.0) - 1.0) / 3.2f64.powi(2);
    let image = scaled(&star_field(|x, y| (1.0 + scale * (x * x + y * y)).powi(-3)), 1e-20);
    let fit = fit_stars(&image, StarModel::Moffat).unwrap();
    assert_near(fit.optical[0].value, 3.2, 0.01);
    assert_near(fit.optical[1].value, 3.0, 0.04);
    assert_eq!(fit.warnings, [""; 0]);
    let warnings = fit_stars(&image, StarModel::Gaussian).unwrap().warnings;
    assert!(warnings.iter().any(|warning| warning.contains("wings")), "{warnings:?}");
    let sky = image.region(&[0..12, 0..160]).unwrap();
    assert_eq!(fit_stars(&sky, StarModel::Moffat).unwrap_err().kind(), ErrorKind::NoAnswer);
}
