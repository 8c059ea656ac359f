//! Blurs that are measured from the image: `deblur --psf FAMILY:auto` and `psf --fit`.

use super::{Desk, has_warning, number};
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson};
use rand_pcg::Pcg64;
use resolvent::deblur::{
    BlurFamily, BlurVerdict, StarModel, estimate_blur, estimate_blur_in_parts, fit_stars,
};
use resolvent::{Array, ErrorKind, io, problems};

const SIDE: usize = 144;

/// Overlapping disks of many sizes, which have the edges and the spectrum of a photograph.
fn leaves(side: usize) -> Vec<f32> {
    let (mut random, mut image) = (Pcg64::seed_from_u64(1), vec![0.5; side * side]);
    for _ in 0..side * side / 8 {
        let [y, x] = [(); 2].map(|()| random.random_range(0.0..side as f32));
        let (radius, shade) =
            ((1.2 / random.random::<f32>().sqrt()).min(30.0), random.random::<f32>());
        let span = |at: f32| (at - radius) as usize..side.min((at + radius) as usize + 2);
        for (row, column) in span(y).flat_map(|row| span(x).map(move |column| (row, column))) {
            let cover = (radius + 0.5 - (row as f32 - y).hypot(column as f32 - x)).clamp(0.0, 1.0);
            image[row * side + column] += cover * (shade - image[row * side + column]);
        }
    }
    image
}

/// A crop of the leaves with 1% of noise, under light that lands at these `[x, y, weight]`, y up.
fn photograph(spots: impl IntoIterator<Item = [f64; 3]>) -> Array {
    const REACH: usize = 12;
    let (wide, mut kernel) = (SIDE + 2 * REACH, [[0.0; 2 * REACH + 1]; 2 * REACH + 1]);
    for [x, y, weight] in spots {
        kernel[(REACH as f64 + y).round() as usize][(REACH as f64 - x).round() as usize] +=
            weight as f32;
    }
    let (scene, total) = (leaves(wide), kernel.as_flattened().iter().sum::<f32>());
    let mut values = vec![0.0; SIDE * SIDE];
    for (tap, weight) in kernel.as_flattened().iter().enumerate().filter(|tap| *tap.1 > 0.0) {
        let source = scene[tap / kernel.len() * wide + tap % kernel.len()..].chunks(wide);
        for (row, source) in values.chunks_mut(SIDE).zip(source) {
            row.iter_mut().zip(source).for_each(|(sum, value)| *sum += weight / total * value);
        }
    }
    let mut image = Array::new(&[SIDE; 2], values).unwrap();
    problems::add_noise(&mut image, 0.01, 2).unwrap();
    image
}

fn grid(step: f64, count: i32) -> impl Iterator<Item = [f64; 2]> {
    (-count..=count)
        .flat_map(move |y| (-count..=count).map(move |x| [x, y].map(|at| step * f64::from(at))))
}

fn gaussian(sigma: f64) -> Array {
    photograph(grid(1.0, 12).map(|[x, y]| [x, y, (-0.5 * (x.hypot(y) / sigma).powi(2)).exp()]))
}

fn disk(radius: f64) -> Array {
    photograph(grid(1.0 / 7.0, 70).map(|[x, y]| [x, y, f64::from(x.hypot(y) < radius)]))
}

fn motion(length: f64, degrees: f64) -> Array {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let path = (0..200).map(|step| length * (f64::from(step) / 199.0 - 0.5));
    photograph(
        path.flat_map(|at| grid(0.2, 2).map(move |[x, y]| [x + at * cos, y + at * sin, 1.0])),
    )
}

fn numbers(spec: &str) -> Vec<f64> {
    spec.split([':', ',']).skip(1).map(|number| number.parse().unwrap()).collect()
}

fn assert_near(value: f64, truth: f64, share: f64) {
    assert!((value / truth - 1.0).abs() < share, "{value} is not within {share} of {truth}");
}

fn save(desk: &Desk, name: &str, image: &Array) {
    io::write(desk.path(name), image, io::Encoding::default()).unwrap();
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

/// Photon counts on a sloping sky, summed over 5×5 points in each pixel. Twelve stars are sound. One
/// is saturated, one is at the edge, two are a pair, and one pixel is hot.
fn star_field(profile: impl Fn(f64, f64) -> f64) -> Array {
    let mut random = Pcg64::seed_from_u64(4);
    let mut stars =
        vec![[20.0, 140.0, 1e5], [1.0, 60.0, 5e3], [100.0, 140.0, 5e3], [108.0, 142.0, 4e3]];
    stars.extend((0..12).map(|index| {
        let [x, y] =
            [index % 4, index / 4].map(|at| 25.0 + 36.0 * f64::from(at) + random.random::<f64>());
        [x, y, 1e3 * f64::from(index + 1)]
    }));
    let mut count = |index: usize| {
        let (x, y) = ((index % 160) as f64, (index / 160) as f64);
        let near = stars.iter().filter(|star| (star[0] - x).hypot(star[1] - y) < 25.0);
        let light = |star: &[f64; 3]| {
            grid(0.2, 2).map(|[dx, dy]| profile(x + dx - star[0], star[1] - y + dy)).sum::<f64>()
                * star[2]
                / 25.0
        };
        let hot = if index == 140 * 160 + 60 { 9e3 } else { 0.0 };
        let mean = 100.0 + 0.5 * x + 0.2 * y + hot + near.map(light).sum::<f64>();
        Poisson::new(mean).unwrap().sample(&mut random).min(2e4) as f32
    };
    Array::new(&[160, 160], (0..160 * 160).map(&mut count).collect()).unwrap()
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
