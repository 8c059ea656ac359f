//! Stars on a sky.

use super::*;
use rand_distr::Poisson;

/// Nine stars of this flux, and a very bright one in a corner, as photon counts on a sky.
fn counts(flux: f32, sky: impl Fn(usize) -> f32) -> Array {
    let mut scene = vec![0.0; WIDE * WIDE];
    places().for_each(|[y, x]| scene[(y + REACH) * WIDE + x + REACH] = flux);
    scene[(SIDE + REACH - 8) * WIDE + SIDE + REACH - 8] = 3e5;
    let (mut image, mut random) = (blurred(&scene, &bell(1.6)), Pcg64::seed_from_u64(3));
    for (index, value) in image.values_mut().iter_mut().enumerate() {
        *value = Poisson::new(*value + sky(index)).unwrap().sample(&mut random);
    }
    image
}

fn places() -> impl Iterator<Item = [usize; 2]> {
    (0..9).map(|n| [n / 3, n % 3].map(|at| 15 + 30 * at))
}

/// The mean light above the sky within seven pixels of the nine stars.
fn flux(image: &Array, sky: impl Fn(usize) -> f32) -> f32 {
    let is_near = |index: &usize| {
        places().any(|[y, x]| {
            (index / SIDE).abs_diff(y).pow(2) + (index % SIDE).abs_diff(x).pow(2) <= 49
        })
    };
    (0..SIDE * SIDE).filter(is_near).map(|index| image.values()[index] - sky(index)).sum::<f32>()
        / 9.0
}

#[test]
fn stars_dig_no_rings_in_a_sloping_sky_and_keep_their_light() {
    let sky = |index: usize| 200.0 + 0.4 * (index % SIDE) as f32;
    let deepest =
        |x: &Array| (0..).zip(x.values()).map(|(i, value)| sky(i) - value).fold(0.0, f32::max);
    for light in [1.5e3, 5e4] {
        let image = counts(light, sky);
        for model in [NoiseModel::Gaussian, NoiseModel::Poisson] {
            let found = deblur(&image, &bell(1.6), &Settings::new().noise_model(model));
            // The noise is 15.
            assert!(deepest(&found.x) < 45.0, "{model} at {light}: {}", deepest(&found.x));
            let kept = flux(&found.x, sky) / flux(&image, sky);
            assert!((kept - 1.0).abs() < 0.05, "{model} at {light}: {kept}");
            assert!(found.x.range().1 > 2.0 * image.range().1 && codes(&found).contains(&"sky"));
        }
        assert!(deepest(&deblur(&image, &bell(1.6), &as_is(Flaw::Offset)).x) > 100.0);
    }
}

#[test]
fn a_given_background_adds_little_light_to_faint_stars() {
    let image = counts(1.5e3, |_| 200.0);
    for model in [NoiseModel::Gaussian, NoiseModel::Poisson] {
        let found =
            deblur(&image, &bell(1.6), &Settings::new().noise_model(model).background(200.0));
        let kept = flux(&found.x, |_| 0.0) / flux(&image, |_| 200.0);
        assert!((kept - 1.0).abs() < 0.1 && found.x.range().0 >= 0.0, "{model}: {kept}");
    }
}

#[test]
fn a_photograph_on_an_offset_has_no_sky() {
    let image = plus(noisy(blurred(&leaves(), &bell(1.6)), 0.01), 1.0, &[0.5; SIDE * SIDE]);
    assert_eq!(codes(&deblur(&image, &bell(1.6), &Settings::new())), [""; 0]);
}
