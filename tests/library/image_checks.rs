//! What `deblur` and `blur` notice about an image, and what they must let pass.

use crate::common::{cpu, scenes};
use resolvent::io::{self, Encoding};
use resolvent::pipeline::{self, BlurOptions, DeblurOptions, Input, Outcome, Output};
use resolvent::{Array, Blur, Boundary, Method, Psf, Settings, Verdict, problems};
use std::ops::ControlFlow::Continue;

const STATED: [Boundary; 4] =
    [Boundary::Zero, Boundary::Periodic, Boundary::Reflect, Boundary::Replicate];

/// The checks come before the solve, so one step of it is enough.
fn deblur(
    image: impl Into<Input>,
    psf: impl Into<Input>,
    change: impl FnOnce(&mut DeblurOptions),
) -> Outcome {
    let mut options = DeblurOptions::default();
    options.psf = vec![psf.into()];
    options.run.device = Some(cpu());
    options.solver.settings = Settings::new().method(Method::Sirt).iterations(1);
    change(&mut options);
    pipeline::deblur(image, Output::Memory, &options, |_| Continue(())).unwrap()
}

fn codes(outcome: &Outcome) -> Vec<&str> {
    outcome.findings.iter().map(|finding| finding.code()).collect()
}

fn array(shape: &[usize], value: impl Fn(usize) -> f32) -> Array {
    Array::new(shape, (0..shape.iter().product()).map(value).collect()).unwrap()
}

fn blurred(scene: &Array, psf: &Psf, boundary: Boundary, noise: f64) -> Array {
    let mut image = Blur::new(psf, boundary, &cpu()).forward(scene).unwrap();
    problems::add_noise(&mut image, noise, 1).unwrap();
    image
}

fn ramp(index: usize) -> f32 {
    (index % 11) as f32 / 11.0
}

#[test]
fn colours_without_axes_are_named_unless_the_axes_are_stated() {
    for colours in [3, 4] {
        let image = array(&[12, 14, colours], ramp);
        assert_eq!(codes(&deblur(image.clone(), "disk:1", |_| ())), ["colours-as-stack"]);
        assert!(
            deblur(image.clone(), "disk:1", |it| it.image.channels_last = true).findings.is_empty()
        );
        assert!(
            deblur(image, "disk:1", |it| it.image.axes = Some("ZYX".into())).findings.is_empty()
        );
    }
    assert!(deblur(array(&[3, 12, 14], ramp), "disk:1", |_| ()).findings.is_empty());
}

#[test]
fn a_third_gaussian_number_that_looks_like_a_width_is_named_on_a_stack() {
    for (shape, spec, is_named) in [
        (&[6, 16, 16][..], "gaussian:1.5,1.5,3", true),
        (&[6, 16, 16], "gaussian:3,1,1", true),
        (&[6, 16, 16], "gaussian:3,1,30", false),
        (&[6, 16, 16], "gaussian:1.5,1.5", false),
        (&[16, 16], "gaussian:1.5,1.5,3", false),
    ] {
        let mut options = BlurOptions::default();
        (options.psf, options.run.device) = (vec![spec.into()], Some(cpu()));
        let simulated =
            pipeline::blur(array(shape, ramp), Output::Memory, &options, |_| Continue(()));
        for outcome in [simulated.unwrap(), deblur(array(shape, ramp), spec, |_| ())] {
            assert_eq!(codes(&outcome) == ["psf-width-as-angle"], is_named, "{spec} on {shape:?}");
        }
    }
}

#[test]
fn a_jpeg_without_a_gamma_gets_a_note() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("photo.jpg");
    io::write(&path, &array(&[16, 16], ramp), Encoding::default()).unwrap();
    let plain = deblur(&path, "disk:1", |_| ());
    assert_eq!((codes(&plain), plain.verdict), (vec!["gamma-not-given"], Some(Verdict::Good)));
    assert!(deblur(&path, "disk:1", |it| it.image.gamma = "srgb".parse().ok()).findings.is_empty());
}

#[test]
fn a_blur_wider_than_the_image_is_poor_and_a_wide_haze_is_not() {
    let image = problems::scene([24, 24]).unwrap();
    let even = deblur(image.clone(), array(&[90, 90], |_| 1.0), |_| ());
    assert_eq!((codes(&even), even.verdict), (vec!["psf-too-wide"], Some(Verdict::Poor)));
    assert!(deblur(image, "moffat:4,1.2", |_| ()).findings.is_empty());
}

#[test]
fn data_that_were_simulated_with_a_boundary_do_not_contradict_it() {
    let leaves = scenes::photograph([[0.0, 0.0, 1.0]]).region(&[0..90, 0..120]).unwrap();
    let lopsided = Psf::new(&array(&[4, 10], |i| 1.0 / (1 + i % 10 + i / 10) as f32)).unwrap();
    let psfs = [Psf::gaussian(2.0).unwrap(), Psf::motion(11.0, 30.0).unwrap(), lopsided];
    for scene in [leaves, problems::scene([72, 96]).unwrap()] {
        for (psf, noise) in psfs.iter().zip([0.0, 0.003, 0.02]) {
            for boundary in STATED {
                let image = blurred(&scene, psf, boundary, noise);
                let outcome =
                    deblur(image, psf.weights().clone(), |it| it.boundary = Some(boundary));
                assert!(outcome.findings.is_empty(), "{boundary}, {noise}: {:?}", outcome.findings);
            }
        }
    }
}

#[test]
fn a_crop_of_a_larger_scene_contradicts_a_boundary() {
    let photo = scenes::motion(15.0, 0.0);
    for boundary in [Boundary::Zero, Boundary::Periodic] {
        let outcome = deblur(photo.clone(), "motion:15,0", |it| it.boundary = Some(boundary));
        assert_eq!(codes(&outcome), ["boundary-contradicted"], "{boundary}");
        assert!(outcome.findings[0].cause().contains("left and right"));
    }
    // Stripes that run on past the edge are no mirror image of themselves.
    let psf = Psf::gaussian(3.0).unwrap();
    let stripes = array(&[104, 104], |i| ((i / 104 + 4) / 16 % 2) as f32);
    let image = blurred(&stripes, &psf, Boundary::Unknown, 0.002);
    for boundary in [Boundary::Reflect, Boundary::Replicate] {
        let outcome = deblur(image.clone(), "gaussian:3", |it| it.boundary = Some(boundary));
        assert_eq!(codes(&outcome), ["boundary-contradicted"], "{boundary}");
    }
}

#[test]
fn a_boundary_is_checked_in_tiles_in_stacks_and_under_a_background() {
    let (scene, psf) = (problems::scene([400, 300]).unwrap(), Psf::disk(2.0).unwrap());
    for (simulated, is_named) in [(Boundary::Zero, false), (Boundary::Reflect, true)] {
        let mut image = blurred(&scene, &psf, simulated, 0.003);
        image.values_mut().iter_mut().for_each(|value| *value += 5.0);
        let outcome = deblur(image, "disk:2", |it| {
            (it.boundary, it.run.memory) = (Some(Boundary::Zero), Some(8 << 20));
            it.solver.settings = it.solver.settings.clone().background(5.0);
        });
        assert!(outcome.tile.is_some());
        assert_eq!(codes(&outcome).contains(&"boundary-contradicted"), is_named, "{simulated}");

        let deep = Psf::new(&array(&[7, 3, 3], |i| (4 - (i / 9).abs_diff(3)) as f32)).unwrap();
        let column = array(&[20, 24, 24], |i| {
            f32::from((i / 24 % 24).abs_diff(12).max((i % 24).abs_diff(12)) < 8)
        });
        let stack = blurred(&column, &deep, simulated, 0.01);
        let outcome =
            deblur(stack, deep.weights().clone(), |it| it.boundary = Some(Boundary::Zero));
        assert_eq!(outcome.findings.iter().any(|it| it.cause().contains("slices")), is_named);
    }
}
