//! Blurs that are measured from the image: `deblur --psf FAMILY:auto` and `psf --fit`.

use super::{Desk, has_warning, number};
use crate::common::files::save;
use crate::common::scenes::{SIDE, assert_near, grid, motion, numbers, photograph, star_field};

#[test]
fn a_batch_restores_each_image_with_its_own_blur_and_leaves_a_sharp_one() {
    let desk = Desk::new();
    let (sharp, mut blurred) = (photograph([[0.0, 0.0, 1.0]]), motion(13.0, 40.0));
    save(&desk, "sharp.npy", &sharp);
    save(&desk, "blurred.npy", &blurred);
    let batch = desk.run("deblur blurred.npy sharp.npy --psf motion:auto -o out/ --device cpu");
    let [first, second] = [0, 1].map(|index| &batch["results"][index]);
    assert_eq!((&first["psf_verdict"], &second["psf_verdict"]), (&"found".into(), &"sharp".into()));
    assert!(has_warning(second, "already sharp"));
    assert!(desk.compare("out/sharp.npy sharp.npy", "rmse") < 1e-6);
    assert!(
        desk.compare("out/blurred.npy sharp.npy", "psnr")
            > desk.compare("blurred.npy sharp.npy", "psnr") + 4.0
    );

    let spec = first["psf"].as_str().unwrap();
    desk.run(&format!("deblur blurred.npy --psf {spec} -o again.npy --device cpu --threads 1"));
    assert_eq!(desk.load("again.npy"), desk.load("out/blurred.npy"));

    desk.save("signed.npy", &[SIDE, SIDE], |i| sharp.values()[i] - 0.5);
    desk.run("deblur signed.npy --psf motion:auto -o copy.npy --device cpu");
    assert!(desk.compare("copy.npy signed.npy", "rmse") < 1e-6);

    // The same light, in colour and encoded, has the same blur.
    blurred.values_mut().iter_mut().for_each(|value| *value = value.abs().sqrt());
    desk.save("colour.npy", &[SIDE, SIDE, 3], |i| blurred.values()[i / 3] * [1.0, 0.8, 0.5][i % 3]);
    let colour = desk.run("deblur colour.npy --channels-last --gamma 2 --psf motion:auto --iterations 1 --method cgls -o c.npy --device cpu");
    assert_near(numbers(colour["psf"].as_str().unwrap())[0], numbers(spec)[0], 0.002);
}

#[test]
fn masked_pixels_do_not_mislead_the_estimate() {
    let (desk, blurred) = (Desk::new(), motion(13.0, 40.0));
    let is_bad = |pixel: usize| pixel % 97 == 5;
    desk.save("mask.npy", &[SIDE, SIDE], |pixel| is_bad(pixel).into());
    desk.save("weights.npy", &[SIDE, SIDE], |pixel| (!is_bad(pixel)).into());
    desk.save("hot.npy", &[SIDE, SIDE, 3], |index| match index / 3 {
        5 => f32::NAN,
        pixel if is_bad(pixel) => 50.0,
        pixel => blurred.values()[pixel],
    });
    let command = "deblur hot.npy --channels-last --psf motion:auto --method cgls --iterations 1";
    for flag in ["--mask mask.npy", "--weights weights.npy"] {
        let summary = desk.run(&format!("{command} {flag} -o out.npy --device cpu"));
        assert_eq!(summary["psf_verdict"], "found");
        assert_near(numbers(summary["psf"].as_str().unwrap())[0], 13.0, 0.05);
    }
    for shape in [&[SIDE * SIDE][..], &[SIDE, 7], &[SIDE, SIDE, 2], &[SIDE, SIDE, 3, 2]] {
        desk.save("mask.npy", shape, |_| 0.0);
        let output = desk.output(&format!("{command} --mask mask.npy -o no.npy --device cpu"));
        assert!(String::from_utf8_lossy(&output.stderr).contains("shape"), "{output:?}");
    }
}

#[test]
fn what_cannot_be_measured_is_refused() {
    let desk = Desk::new();
    desk.save("image.npy", &[20, 20], |i| (i * i % 7) as f32);
    desk.save("stack.npy", &[4, 20, 20], |i| i as f32);
    for (arguments, code, words) in [
        ("blur image.npy --psf disk:auto", 2, "only deblur"),
        ("psf gaussian:auto", 2, "only deblur"),
        ("deblur image.npy --psf moffat:auto", 2, "write gaussian:auto"),
        ("deblur stack.npy --psf disk:auto --device cpu", 2, "not a stack"),
        ("deblur image.npy --psf disk:auto --psf-recenter --device cpu", 2, "leave out"),
        ("psf --fit image.npy", 1, "no star"),
        ("psf --fit stack.npy", 1, "not one image"),
        ("psf disk:2 --model moffat", 2, "--model"),
    ] {
        let output = desk.output(&format!("{arguments} -o out.npy"));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(code) && message.contains(words),
            "{arguments}: {message}"
        );
    }
    assert!(!desk.path("out.npy").exists());
}

#[test]
fn elliptical_stars_give_the_psf_that_includes_the_pixel() {
    let (sin, cos) = 25f64.to_radians().sin_cos();
    let profile = |x: f64, y: f64| {
        (-0.5 * ((x * cos + y * sin) / 1.6).hypot((y * cos - x * sin) / 1.1).powi(2)).exp()
    };
    let desk = Desk::new();
    save(&desk, "stars.npy", &star_field(profile));
    let fit = desk.run("psf --fit stars.npy -o psf.npy");
    for (name, truth) in [("sigma_x", 1.6), ("sigma_y", 1.1), ("angle", 25.0)] {
        let [value, error] = ["value", "std_error"].map(|key| number(&fit["optical"][name][key]));
        assert!(
            (value - truth).abs() < 4.0 * error && error < 0.02 * truth,
            "{name}: {value} ± {error}"
        );
    }
    let left_out =
        ["saturated", "at_edge", "crowded", "hot_pixels"].map(|key| number(&fit["rejected"][key]));
    assert_eq!((left_out, &fit["warnings"]), ([1.0, 1.0, 2.0, 1.0], &serde_json::json!([])));

    let psf = desk.load("psf.npy");
    let [height, width] = [0, 1].map(|axis| psf.shape()[axis]);
    for (index, &weight) in psf.values().iter().enumerate() {
        let (x, y) = (
            (index % width) as f64 - (width / 2) as f64,
            (height / 2) as f64 - (index / width) as f64,
        );
        let gathered = grid(0.2, 2).map(|[dx, dy]| profile(x + dx, y + dy)).sum::<f64>() / 25.0;
        let truth = gathered / (std::f64::consts::TAU * 1.6 * 1.1);
        assert!((f64::from(weight) - truth).abs() < 1e-3, "{weight} and {truth} at {x}, {y}");
    }
    desk.run(&format!("psf {} -o again.npy", fit["psf"].as_str().unwrap()));
    assert_eq!(desk.load("again.npy"), psf);
}
