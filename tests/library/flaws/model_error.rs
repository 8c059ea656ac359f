//! The weight under errors that are not white noise.

use super::*;
use image::codecs::jpeg::JpegEncoder;

fn through_jpeg(picture: &Array, quality: u8) -> Array {
    let levels = Vec::from_iter(picture.values().iter().map(|value| (255.0 * value).round() as u8));
    let (mut file, side) = (Vec::new(), SIDE as u32);
    let mut encoder = JpegEncoder::new_with_quality(&mut file, quality);
    encoder.encode(&levels, side, side, image::ExtendedColorType::L8).unwrap();
    let read = image::load_from_memory(&file).unwrap().into_luma8().into_raw();
    table([SIDE; 2], |y, x| f32::from(read[y * SIDE + x]) / 255.0)
}

/// Checks the weight against a range of others, and returns the solution.
#[track_caller]
fn assert_near_the_best(image: &Array, psf: &Array, settings: Settings) -> Solution {
    let (found, truth) = (deblur(image, psf, &settings), middle(&leaves()));
    let tried = [0.06, 0.25, 4.0, 16.0].map(|factor| {
        let alpha = Alpha::Fixed(factor * found.summary.alpha.unwrap());
        psnr(&deblur(image, psf, &settings.clone().alpha(alpha).max_iterations(60)).x, &truth)
    });
    let (score, before) = (psnr(&found.x, &truth), psnr(image, &truth));
    assert!(tried.iter().all(|other| score > other - 0.5), "{score} dB among {tried:?}");
    assert!(score > before + 1.0, "{score} dB from {before}");
    found
}

#[test]
fn the_weight_allows_for_jpeg() {
    for (psf, quality) in [(bell(2.0), 90), (disk(3.0), 75)] {
        let image = through_jpeg(&noisy(blurred(&leaves(), &psf), 0.008), quality);
        for settings in [Settings::new(), Settings::new().method(Method::Wiener)] {
            assert!(codes(&assert_near_the_best(&image, &psf, settings)).contains(&"model-error"));
        }
    }
}

#[test]
fn the_weight_allows_for_noise_that_neighbours_share() {
    let noise = blurred(&normal(WIDE * WIDE, 3), &bell(0.8));
    let image = plus(blurred(&leaves(), &disk(3.0)), 0.03, noise.values());
    assert_near_the_best(&image, &disk(3.0), Settings::new());
    assert!(!codes(&deblur(&image, &disk(3.0), &as_is(Flaw::ModelError))).contains(&"model-error"));
}

#[test]
fn a_psf_of_the_wrong_size_is_allowed_for_and_named() {
    let image = noisy(blurred(&leaves(), &disk(5.0)), 0.002);
    for (radius, words) in [(5.6, "too large"), (4.4, "too small")] {
        let found = assert_near_the_best(&image, &disk(radius), Settings::new());
        assert_eq!(found.summary.verdict(), Verdict::Doubtful);
        assert!(found.summary.warnings.iter().any(|it| it.contains(words)), "{:?}", found.summary);
    }
}

#[test]
fn a_rule_that_ignores_the_noise_is_checked_against_it() {
    let image = noisy(blurred(&leaves(), &bell(1.5)), 0.02);
    let (truth, mut doubted) = (middle(&leaves()), Vec::new());
    let best = psnr(&deblur(&image, &bell(1.5), &Settings::new()).x, &truth);
    for gamma in [0.3, 1.0, 3.0, 10.0, 30.0] {
        let settings = Settings::new().alpha(Alpha::Balancing(gamma)).max_iterations(30);
        let Ok(found) = deblur_on(&cpu(), &image, &bell(1.5), &settings) else { continue };
        let (loss, is_doubted) =
            (best - psnr(&found.x, &truth), codes(&found).contains(&"rule-doubtful"));
        assert!(if is_doubted { loss > 0.5 } else { loss < 3.0 }, "{gamma}: {loss} dB");
        doubted.push(is_doubted);
    }
    assert!(doubted.contains(&true) && doubted.contains(&false), "{doubted:?}");
}
