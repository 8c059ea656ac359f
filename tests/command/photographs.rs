//! Linear light, colour, the PSFs of lenses and telescopes, and the noise of real cameras.

use crate::bad_input::refused;
use crate::{Desk, has_warning, number};
use resolvent::io::{self, Encoding};
use resolvent::{Array, Psf, problems};
use std::f64::consts::TAU;

/// The weight this far right of the centre and above it, over the weight at the centre.
fn relative_weight(psf: &Psf, right: isize, up: isize) -> f64 {
    let (values, width) = (psf.weights().values(), psf.weights().shape()[1] as isize);
    let centre = values.len() / 2;
    f64::from(values[centre.strict_add_signed(right - up * width)] / values[centre])
}

#[test]
fn psfs_follow_their_formulas() {
    let near = |spec: &str, right, up, expected: f64| {
        let found = relative_weight(&spec.parse().unwrap(), right, up);
        assert!((found - expected).abs() < 1e-6, "{spec} at {right}, {up}: {found}");
    };
    near("gaussian:3,1", 3, 0, (-0.5f64).exp());
    near("gaussian:3,1", 0, 2, (-2f64).exp());
    near("gaussian:3,1,45", 3, 3, (-1f64).exp());
    near("gaussian:3,1,45", 1, -1, (-1f64).exp());
    near("moffat:10", 3, 4, 0.5);
    near("moffat:4,2", 4, 0, (1.0 + 4.0 * (2f64.sqrt() - 1.0)).powi(-2));
    near("airy:5", 3, 4, 0.0);
    // The amplitude is the mean of a plane wave over the pupil, summed here in strips.
    let strips = (0..2000).map(|strip| (f64::from(strip) + 0.5) / 2000.0 * TAU / 2.0);
    let wave = |angle: f64| angle.sin().powi(2) * (3.831_706 * 7.0 / 5.0 * angle.cos()).cos();
    near("airy:5", 7, 0, (strips.map(wave).sum::<f64>() / 1000.0).powi(2));

    let desk = Desk::new();
    refused(&desk, "psf moffat:3,1 -o psf.npy", 2, &["beta", "above 1"]);
    refused(&desk, "psf gaussian:2,0 -o psf.npy", 2, &["above zero"]);
    refused(&desk, "psf airy:1e9 -o psf.npy", 1, &["memory"]);
}

#[test]
fn a_measured_psf_is_doubted_and_mended() {
    let desk = Desk::new();
    let star = |y: f32, x: f32| (-(y * y + x * x) / 4.5).exp();
    let (row, column) = (|i: usize| (i / 32) as f32, |i: usize| (i % 32) as f32);
    desk.save("star.npy", &[30, 32], |i| 0.05 + star(row(i) - 9.0, column(i) - 20.0));
    let summary = desk.run("psf star.npy -o out.npy");
    assert!(has_warning(&summary, "77% of the PSF's light is an even background"), "{summary}");
    assert!(has_warning(&summary, "[-6.0, 4.0] pixels off centre"), "{summary}");
    let wrap = |at: f32, len: f32| at.min(len - at);
    desk.save("fft.npy", &[30, 32], |i| star(wrap(row(i), 30.0), wrap(column(i), 32.0)));
    assert!(has_warning(&desk.run("psf fft.npy -o out.npy"), "wrapped"));

    for source in ["star.npy --psf-background", "fft.npy"] {
        let summary = desk.run(&format!("psf {source} --psf-recenter -o out.npy"));
        assert_eq!(summary["warnings"], serde_json::json!([]));
        let mended = Psf::new(&desk.load("out.npy")).unwrap();
        for (right, up) in [(1, 0), (0, -2), (-3, 1), (9, 9)] {
            let expected = f64::from(star(up as f32, right as f32));
            assert!((relative_weight(&mended, right, up) - expected).abs() < 1e-5, "{source}");
        }
    }

    desk.save("box.npy", &[9, 9], |_| 1.0);
    refused(&desk, "psf box.npy --psf-background -o out.npy", 1, &["box.npy", "rim"]);
    for sound in ["box.npy", "disk:6", "motion:15,0", "moffat:3,1.2", "airy:2", "gaussian:0.1"] {
        assert_eq!(desk.run(&format!("psf {sound} -o out.npy"))["warnings"], serde_json::json!([]));
    }
}

#[test]
fn gamma_blurs_and_deblurs_light() {
    let desk = Desk::new();
    let stripes = Array::new(&[4, 8], [0.0, 255.0].repeat(16)).unwrap();
    io::write(desk.path("stripes.png"), &stripes, Encoding::window(0.0, 255.0).eight_bit())
        .unwrap();
    desk.write("pair.txt", "1 1");
    for (gamma, half_white) in [("srgb", 187.516), ("2", 180.312)] {
        let blur = "blur stripes.png --psf pair.txt --boundary periodic";
        desk.run(&format!("{blur} --gamma {gamma} -o grey.npy"));
        assert!(desk.load("grey.npy").values().iter().all(|v| (v - half_white).abs() < 0.01));
    }

    desk.run("phantom scene --size 96 -o sharp.png");
    desk.run("blur sharp.png --psf disk:3 --gamma srgb --noise 0.1% -o photo.png");
    let deblur = "deblur photo.png --psf disk:3 -o out.png --truth sharp.png";
    desk.run(deblur);
    let on_levels = desk.compare("out.png sharp.png", "psnr");
    let summary = desk.run(&format!("{deblur} --gamma srgb --start sharp.png"));
    assert_eq!(number(&summary["error_history"][0]), 0.0);
    let summary = desk.run(&format!("{deblur} --gamma srgb"));
    assert!(desk.compare("out.png sharp.png", "psnr") > on_levels + 3.0);
    // The truth is decoded too, or it would stay about a quarter of white away.
    let errors = summary["error_history"].as_array().unwrap();
    assert!(number(errors.last().unwrap()) < 0.03 * 65535.0);

    desk.save("bright.npy", &[8, 8], |i| i as f32);
    let bright = "deblur bright.npy --psf disk:1 --gamma srgb -o out.npy";
    refused(&desk, bright, 1, &["bright.npy", "--white"]);
    desk.run(&format!("{bright} --white 63"));
}

#[test]
fn colours_keep_their_ratios() {
    const TINT: [f32; 3] = [1.0, 0.5, 0.2];
    let desk = Desk::new();
    desk.run("phantom scene --size 96 -o sharp.npy");
    desk.run("blur sharp.npy --psf disk:3 --noise 0.003 -o grey.npy");
    let grey = desk.load("grey.npy");
    desk.save("tinted.npy", &[96, 96, 3], |i| TINT[i % 3] * grey.values()[i / 3]);
    // The recipe smooths a dim channel a little more, so colour is judged over small patches.
    for (flags, tolerance) in [("--method cgls", 1e-4), ("--method mlem", 1e-4), ("", 5e-3)] {
        desk.run(&format!("deblur tinted.npy --channels-last --psf disk:3 {flags} -o out.npy"));
        let mut patches = [[0.0; 3]; 144];
        for (i, value) in desk.load("out.npy").values().iter().enumerate() {
            patches[i / 3 / 96 / 8 * 12 + i / 3 % 96 / 8][i % 3] += value;
        }
        let size: f32 = patches.as_flattened().iter().map(|sum| sum * sum).sum();
        for channel in [1, 2] {
            let stray = |patch: &[f32; 3]| (patch[channel] - TINT[channel] * patch[0]).powi(2);
            let stray = (patches.iter().map(stray).sum::<f32>() / size).sqrt();
            assert!(stray < tolerance, "{flags}: {stray}");
        }
    }
}

#[test]
fn stripes_that_no_scene_could_give_get_a_warning() {
    let desk = Desk::new();
    desk.run("phantom scene --size 96 -o sharp.npy");
    desk.run("blur sharp.npy --psf disk:3 --noise 0.003 -o photo.npy");
    let photo = desk.load("photo.npy");
    // The streak erases this very wave, so it stays in the residual whatever the weight.
    let stripe = |i: usize| 0.1 * ((i % 96) as f64 * TAU / 9.0).sin() as f32;
    desk.save("striped.npy", &[96, 96], |i| photo.values()[i] + stripe(i));
    let summary = desk.run("deblur striped.npy --psf motion:9 -o out.npy --device cpu");
    assert!(summary["alpha_rule"] == "gcv" && has_warning(&summary, "do not fit the model"));
    assert_eq!(summary["verdict"], "doubtful");
}

#[test]
fn photon_noise_on_a_bright_object_is_not_taken_for_detail() {
    let desk = Desk::new();
    let scene = problems::scene([64, 64]).unwrap();
    desk.save("sharp.npy", &[160, 160], |i| match [i / 160, i % 160] {
        [y @ 48..112, x @ 48..112] => scene.values()[(y - 48) * 64 + x - 48],
        _ => 0.0,
    });
    desk.run("blur sharp.npy --psf moffat:5 -o clean.npy");
    let (clean, mut noise) =
        (desk.load("clean.npy"), Array::new(&[25600], vec![0.0; 25600]).unwrap());
    problems::add_noise(&mut noise, 0.03, 1).unwrap();
    desk.save("frame.npy", &[160, 160], |i| {
        clean.values()[i] + noise.values()[i] * (clean.values()[i] + 0.002).sqrt()
    });
    let restore = |flags: &str| {
        let summary = desk.run(&format!("deblur frame.npy --psf moffat:5 {flags} -o out.npy"));
        (number(&summary["alpha"]), desk.compare("out.npy sharp.npy", "psnr"))
    };
    let (alpha, psnr) = restore("");
    assert!(psnr > desk.compare("clean.npy sharp.npy", "psnr"), "{psnr}");
    for factor in [0.25, 4.0] {
        assert!(psnr > restore(&format!("--alpha {} --iterations 60", factor * alpha)).1);
    }
}
