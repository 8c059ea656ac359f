//! The ratios between the frames of a hyperstack.

use crate::common::cpu;
use rand::SeedableRng;
use rand_distr::{Distribution, Poisson};
use resolvent::pipeline::{self, DeblurOptions, Outcome, Output};
use resolvent::{Array, Method, NoiseModel, Settings};
use std::ops::ControlFlow::Continue;

const SIDE: usize = 64;
const GROUND: f32 = 20.0;

/// A frame of counts for each `(height, shift)`, with spots 20 pixels apart.
fn spots(frames: &[(f32, usize)]) -> Array {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let count = |index: usize| {
        let (height, shift) = frames[index / (SIDE * SIDE)];
        let [y, x] =
            [index / SIDE % SIDE, index % SIDE].map(|at| ((at + shift) % 20) as f32 - 12.0);
        let light = GROUND + height * (-(x * x + y * y) / 4.5).exp();
        Poisson::new(light).unwrap().sample(&mut random)
    };
    Array::new(&[frames.len(), SIDE, SIDE], (0..frames.len() * SIDE * SIDE).map(count).collect())
        .unwrap()
}

fn deblur(frames: Array, axes: &str, shared_weight: bool, settings: Settings) -> Outcome {
    let mut options = DeblurOptions::default();
    (options.psf, options.image.axes) = (vec!["gaussian:1.5".into()], Some(axes.into()));
    (options.shared_weight, options.solver.settings) = (shared_weight, settings);
    options.run.device = Some(cpu());
    pipeline::deblur(frames, Output::Memory, &options, |_| Continue(())).unwrap()
}

/// The mean height of the spots in the last frame, over that in the first.
fn ratio(outcome: &Outcome) -> f32 {
    let frames = Vec::from_iter(outcome.result.as_ref().unwrap().values().chunks(SIDE * SIDE));
    let places = || [12, 32, 52].into_iter().flat_map(|y| [12, 32, 52].map(|x| y * SIDE + x));
    let height = |frame: &[f32]| places().map(|at| frame[at] - GROUND).sum::<f32>();
    height(frames[frames.len() - 1]) / height(frames[0])
}

fn is_warned(outcome: &Outcome) -> bool {
    outcome.findings.iter().any(|finding| finding.code() == "ratios-distorted")
}

#[test]
fn a_shared_weight_keeps_the_ratio_that_separate_weights_are_warned_of() {
    let pair = spots(&[(200.0, 0), (1000.0, 0)]);
    let apart = deblur(pair.clone(), "CYX", false, Settings::new());
    assert!((ratio(&apart) / 5.0 - 1.0).abs() > 0.25 && is_warned(&apart), "{}", ratio(&apart));

    let new = Settings::new;
    let methods = [Method::Mlem, Method::Cgls, Method::Wiener, Method::HybridLsqr]
        .map(|m| new().method(m).background(GROUND.into()));
    for settings in methods.into_iter().chain([new()]) {
        let shared = deblur(pair.clone(), "CYX", true, settings.clone());
        assert!((ratio(&shared) / 5.0 - 1.0).abs() < 0.2, "{settings:?}: {}", ratio(&shared));
        assert!(!is_warned(&shared), "{settings:?}");
    }
    // A ground that does not scale with the spots changes how counts are weighed.
    let counts = new().noise_model(NoiseModel::Poisson).background(GROUND.into());
    let shared = deblur(pair, "CYX", true, counts);
    assert!((ratio(&shared) / 5.0 - 1.0).abs() < 0.25 || is_warned(&shared), "{}", ratio(&shared));
}

#[test]
fn a_fading_series_keeps_its_ratios_past_a_blank_frame() {
    let series = spots(&[(1200.0, 0), (0.0, 0), (300.0, 0)]);
    for axes in ["TYX", "CYX"] {
        let shared = deblur(series.clone(), axes, true, Settings::new());
        assert!((4.0 * ratio(&shared) - 1.0).abs() < 0.2, "{axes}: {}", ratio(&shared));
    }
}

#[test]
fn frames_that_are_alike_or_share_nothing_get_no_warning() {
    for frames in [[(1000.0, 0), (1000.0, 0)], [(200.0, 0), (1000.0, 7)], [(0.0, 0), (1000.0, 0)]] {
        assert!(!is_warned(&deblur(spots(&frames), "CYX", false, Settings::new())), "{frames:?}");
    }
}
