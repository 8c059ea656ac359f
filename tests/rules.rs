//! The rules for the weight and for stopping, the direct filter, and the recipe.

mod common;

use common::{cpu, devices};
use resolvent::problems::{add_noise, scene, shepp_logan, shepp_logan_sinogram};
use resolvent::*;
use std::f64::consts::TAU;

const NOISE: f64 = 0.01;

fn psnr(image: &Array, truth: &Array) -> f64 {
    compare(image, truth, 1.0).unwrap().psnr
}

struct Photo {
    truth: Array,
    image: Array,
    psf: Psf,
    boundary: Boundary,
}

impl Photo {
    fn new(shape: [usize; 2], boundary: Boundary) -> Self {
        Self::blurred_by(Psf::motion(6.0, 25.0).unwrap(), shape, boundary)
    }

    fn blurred_by(psf: Psf, shape: [usize; 2], boundary: Boundary) -> Self {
        let truth = scene(shape).unwrap();
        let edge = if boundary == Boundary::Unknown { Boundary::Reflect } else { boundary };
        let mut image = Blur::new(&psf, edge, &cpu()).forward(&truth).unwrap();
        add_noise(&mut image, NOISE, 2).unwrap();
        Self { truth, image, psf, boundary }
    }

    fn try_run(&self, settings: &Settings) -> Result<Solution> {
        Deblur::new(self.image.shape(), &self.psf, self.boundary, settings, &cpu())?
            .run(&self.image)
    }

    fn run(&self, settings: Settings) -> Solution {
        self.try_run(&settings).unwrap()
    }

    fn score(&self, settings: Settings) -> f64 {
        psnr(&self.run(settings).x, &self.truth)
    }
}

/// `(re, im)` of the plain Fourier sum at each frequency of the grid, with `centre` as the origin.
fn spectrum(array: &Array, centre: [usize; 2], [height, width]: [usize; 2]) -> Vec<(f64, f64)> {
    let columns = array.shape()[1];
    let at = |k: usize| {
        array.values().iter().enumerate().fold((0.0, 0.0), |(re, im), (i, &value)| {
            let (y, x) =
                ((i / columns) as f64 - centre[0] as f64, (i % columns) as f64 - centre[1] as f64);
            let (sin, cos) = (TAU
                * (y * (k / width) as f64 / height as f64 + x * (k % width) as f64 / width as f64))
                .sin_cos();
            (re + f64::from(value) * cos, im - f64::from(value) * sin)
        })
    };
    (0..height * width).map(at).collect()
}

/// Tikhonov of order 0 with a periodic boundary, where everything has a closed form.
struct ClosedForm {
    /// `|H|²` and `|B|² / n` at each frequency.
    powers: Vec<(f64, f64)>,
}

impl ClosedForm {
    fn new(photo: &Photo) -> Self {
        let shape = photo.image.shape().try_into().unwrap();
        let [transfer, data] =
            [photo.psf.weights(), &photo.image].map(|array| spectrum(array, [0, 0], shape));
        let (power, count) = (|(re, im): (f64, f64)| re * re + im * im, data.len() as f64);
        Self {
            powers: transfer
                .into_iter()
                .zip(data)
                .map(|(h, b)| (power(h), power(b) / count))
                .collect(),
        }
    }

    fn sum(&self, term: impl Fn(f64, f64) -> f64) -> f64 {
        self.powers.iter().map(|&(h, b)| term(h, b)).sum()
    }

    fn misfit(&self, alpha: f64) -> f64 {
        self.sum(|h, b| b * (alpha / (h + alpha)).powi(2))
    }

    fn norm(&self, alpha: f64) -> f64 {
        self.sum(|h, b| b * h / (h + alpha).powi(2))
    }

    /// The weight between 1e-4 and 0.3 with the least score.
    fn least(&self, score: impl Fn(f64) -> f64) -> f64 {
        let weights = (0..2000).map(|step| 1e-4 * 1.004f64.powi(step));
        weights.map(|alpha| (score(alpha), alpha)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
    }
}

#[test]
fn rules_for_the_weight_match_closed_forms() {
    // Only a severe blur gives the L-curve a corner.
    let photo = Photo::blurred_by(Psf::gaussian(1.3).unwrap(), [48, 60], Boundary::Periodic);
    let (form, count) = (ClosedForm::new(&photo), 48.0 * 60.0);
    let discrepancy =
        form.least(|alpha| (form.misfit(alpha) / (count * (1.1 * NOISE).powi(2))).ln().abs());
    let corner = |alpha: f64| {
        let [a, b, c] =
            [0.9, 1.0, 1.0 / 0.9].map(|k| [form.misfit(k * alpha).ln(), form.norm(k * alpha).ln()]);
        let (speed, bend) = ([0, 1].map(|i| c[i] - a[i]), [0, 1].map(|i| a[i] - 2.0 * b[i] + c[i]));
        (speed[1] * bend[0] - speed[0] * bend[1]) / speed[0].hypot(speed[1]).powi(3)
    };
    let whiteness = |alpha: f64| {
        form.sum(|h, b| b * b * (alpha / (h + alpha)).powi(4)) / form.misfit(alpha).powi(2)
    };
    // Root-finding rules are held to 2%. The others sample the weight at factors of two.
    let expected = [
        (Alpha::Discrepancy, discrepancy, 1.02),
        (Alpha::ModelFunction, discrepancy, 1.02),
        (Alpha::APriori(Some((0.02, 1.5))), 0.02 * (NOISE * count.sqrt()).powf(1.5), 1.0001),
        (Alpha::Whiteness, form.least(whiteness), 1.3),
        (
            Alpha::Gcv,
            form.least(|alpha| form.misfit(alpha) / form.sum(|h, _| alpha / (h + alpha)).powi(2)),
            1.4,
        ),
        (Alpha::Lcurve, form.least(corner), 1.4),
        (
            Alpha::QuasiOptimality,
            form.least(|alpha| form.sum(|h, b| b * h * alpha * alpha / (h + alpha).powi(4))),
            1.4,
        ),
    ];
    let base = || Settings::new().penalty(Penalty::L2).noise(Noise::Sigma(NOISE)).tau(1.1);
    let runs = expected
        .into_iter()
        .flat_map(|case| [Method::Wiener, Method::Cgls].map(|method| (method, case)));
    for (method, (rule, alpha, factor)) in
        runs.chain([(Method::HybridLsqr, expected[0]), (Method::Admm, expected[0])])
    {
        let found = photo.run(base().method(method).alpha(rule)).summary.alpha.unwrap();
        assert!(
            (found / alpha).ln().abs() < f64::ln(factor),
            "{rule} by {method}: {found} for {alpha}"
        );
    }
    // This equation has several roots, so the one found is put back into it.
    let alpha = photo
        .run(base().method(Method::Wiener).alpha(Alpha::Balancing(0.2)))
        .summary
        .alpha
        .unwrap();
    assert!((form.misfit(alpha) / (0.2 * alpha * form.norm(alpha)) - 1.0).abs() < 0.01);
}

#[test]
fn a_rule_with_no_answer_says_so() {
    let photo = Photo::new([40, 48], Boundary::Periodic);
    let base = || Settings::new().method(Method::Wiener).penalty(Penalty::Gradient);
    let flat = Photo {
        image: Array::new(&[40, 48], vec![1.0; 1920]).unwrap(),
        ..Photo::new([40, 48], Boundary::Periodic)
    };
    for (photo, settings) in [
        (&photo, base().alpha(Alpha::Discrepancy).noise(Noise::Sigma(5.0))),
        (&photo, base().alpha(Alpha::ModelFunction).noise(Noise::Sigma(1e-9))),
        (&photo, base().alpha(Alpha::Balancing(1e-9))),
        (&photo, Settings::new().method(Method::HybridLsqr).noise(Noise::Sigma(5.0))),
        (&flat, base().alpha(Alpha::Lcurve)),
    ] {
        let error = photo.try_run(&settings).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NoAnswer, "{error}");
    }
    let summary = photo
        .run(Settings::new().method(Method::Landweber).stop(StopRule::Gcv).max_iterations(4))
        .summary;
    assert!(summary.stop == Stop::MaxIterations && summary.warnings[0].contains("no answer"));
}

#[test]
fn wiener_is_the_periodic_tikhonov_solution_at_any_size() {
    for shape in [[24, 30], [23, 29]] {
        let photo = Photo::new(shape, Boundary::Periodic);
        let settings =
            |method| Settings::new().method(method).penalty(Penalty::L2).alpha(Alpha::Fixed(0.01));
        let iterated = photo.run(settings(Method::Cgls).iterations(150)).x;
        for device in devices() {
            let plan = Deblur::new(
                &shape,
                &photo.psf,
                Boundary::Periodic,
                &settings(Method::Wiener),
                &device,
            );
            let direct = plan.unwrap().run(&photo.image).unwrap();
            assert!(
                direct.summary.iterations == 1
                    && compare(&direct.x, &iterated, 1.0).unwrap().relative_error < 1e-5
            );
        }
    }
}

#[test]
fn stopping_rules_land_near_the_least_error() {
    let photo = Photo::new([150, 200], Boundary::Reflect);
    let plain = || Settings::new().method(Method::Cgls).truth(photo.truth.clone());
    let errors = photo.run(plain().iterations(80)).summary.error_history;
    let least = errors.iter().copied().fold(f64::INFINITY, f64::min);
    assert!(errors[80] > 1.5 * least, "the error should rise again");
    for (rule, stop) in [(StopRule::Whiteness, Stop::Whiteness), (StopRule::Gcv, Stop::Gcv)] {
        let Solution { x, summary, .. } = photo.run(plain().stop(rule));
        assert!(
            summary.stop == stop && errors[summary.iterations] < 1.2 * least,
            "{rule}: {}",
            summary.iterations
        );
        assert_eq!(x, photo.run(plain().iterations(summary.iterations)).x);
    }
    let geometry = Geometry::parallel(Angles::arc(200, 180.0), 64);
    let mut sinogram = shepp_logan_sinogram(&geometry).unwrap();
    add_noise(&mut sinogram, 0.5, 0).unwrap();
    let run = |settings: Settings| {
        Reconstruction::new(&geometry, &settings.method(Method::Cgls), &cpu())
            .unwrap()
            .run(&sinogram)
            .unwrap()
    };
    let corner = run(Settings::new().stop(StopRule::Lcurve));
    let product = |count: usize| {
        let Solution { x, summary, .. } = run(Settings::new().iterations(count));
        summary.residual_rms * x.values().iter().map(|&value| f64::from(value).powi(2)).sum::<f64>()
    };
    let least =
        (1..30).map(|count| (product(count), count)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1;
    assert_eq!((corner.summary.stop, corner.summary.iterations), (Stop::Lcurve, least));
    let truth = shepp_logan([64, 64]).unwrap();
    assert!(psnr(&corner.x, &truth) > psnr(&run(Settings::new().iterations(40)).x, &truth) + 3.0);
}

#[test]
fn the_recipe_is_near_its_best_weight_and_beats_early_stopping() {
    // The larger image has its weight chosen on pieces.
    for (shape, boundary) in [
        ([120, 160], Boundary::Unknown),
        ([120, 160], Boundary::Zero),
        ([480, 600], Boundary::Unknown),
    ] {
        let photo = Photo::new(shape, boundary);
        let Solution { x, summary, .. } = photo.run(Settings::new());
        assert_eq!(
            (summary.alpha_rule, summary.extra_iterations > 0),
            (Some(Alpha::Gcv), shape[0] > 400)
        );
        let other = |factor: f64| {
            photo.score(
                Settings::new().alpha(Alpha::Fixed(factor * summary.alpha.unwrap())).iterations(80),
            )
        };
        let score = psnr(&x, &photo.truth);
        assert!(
            [0.25, 0.5, 2.0].into_iter().all(|factor| other(factor) < score + 0.5),
            "{shape:?} {boundary}"
        );
        assert!(score > photo.score(Settings::new().method(Method::Cgls)) + 1.0);
    }
}

#[test]
fn the_recipe_notices_coloured_noise() {
    let mut photo = Photo::new([120, 160], Boundary::Unknown);
    // A soft scene, so that the noise outweighs it at middle frequencies, as it does in a camera.
    photo.truth = Blur::new(&Psf::gaussian(2.0).unwrap(), Boundary::Reflect, &cpu())
        .forward(&photo.truth)
        .unwrap();
    photo.image = Blur::new(&photo.psf, Boundary::Reflect, &cpu()).forward(&photo.truth).unwrap();
    let mut noise = Array::new(&[120, 160], vec![0.0; 19200]).unwrap();
    add_noise(&mut noise, 0.02, 4).unwrap();
    let noise =
        Blur::new(&Psf::gaussian(0.7).unwrap(), Boundary::Reflect, &cpu()).forward(&noise).unwrap();
    photo
        .image
        .values_mut()
        .iter_mut()
        .zip(noise.values())
        .for_each(|(value, noise)| *value += noise);
    let (automatic, named) = (
        photo.run(Settings::new()),
        photo.run(Settings::new().alpha(Alpha::Gcv).max_iterations(30)),
    );
    assert!(automatic.summary.findings.iter().any(|finding| finding.code() == "model-error"));
    let unmeasured = photo.run(Settings::new().as_is(&[Flaw::ModelError]));
    assert!(unmeasured.summary.curve.unwrap().score.contains("without the finest waves"));
    assert!(psnr(&unmeasured.x, &photo.truth) > psnr(&named.x, &photo.truth) + 1.0);
    assert!(named.summary.warnings.iter().any(|warning| warning.contains("far from white")));
    assert!(psnr(&automatic.x, &photo.truth) > psnr(&named.x, &photo.truth) + 1.0);
}

#[test]
fn the_recipe_keeps_x_positive_only_where_the_data_allow() {
    let mut photo = Photo::new([60, 80], Boundary::Unknown);
    let positive = photo.run(Settings::new());
    assert!(positive.summary.min == Some(0.0) && positive.x.range().0 >= 0.0);
    assert_eq!(photo.run(Settings::new().min(f64::NEG_INFINITY)).summary.min, None);
    photo.image.values_mut().iter_mut().for_each(|value| *value -= 0.3);
    let signed = photo.run(Settings::new());
    assert!(signed.summary.min.is_none() && signed.x.range().0 < -0.15);
}

#[test]
fn the_recipe_reconstructs_the_phantom_from_few_views() {
    let truth = shepp_logan([256, 256]).unwrap();
    for (views, wanted) in [(60, 35.5), (180, 39.0)] {
        let geometry = Geometry::parallel(Angles::arc(views, 180.0), 256);
        let mut sinogram = shepp_logan_sinogram(&geometry).unwrap();
        let sigma = 0.01 * f64::from(sinogram.range().1);
        add_noise(&mut sinogram, sigma, 0).unwrap();
        let found = Reconstruction::new(&geometry, &Settings::new(), &cpu())
            .unwrap()
            .run(&sinogram)
            .unwrap();
        println!("{views} views: {:.2} dB", psnr(&found.x, &truth));
        assert!(psnr(&found.x, &truth) >= wanted);
    }
}

#[test]
fn masked_data_have_no_say_and_outliers_little() {
    let clean = Photo::new([90, 120], Boundary::Unknown);
    let mut draws = Array::new(&[10800], vec![0.0; 10800]).unwrap();
    add_noise(&mut draws, 1.0, 9).unwrap();
    let is_bad = |i: usize| draws.values()[i] > 1.8;
    let spoil = |with: f32| {
        let mut photo = Photo::new([90, 120], Boundary::Unknown);
        photo
            .image
            .values_mut()
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| is_bad(*i))
            .for_each(|(_, value)| *value = with);
        photo
    };
    let mask = Array::new(&[90, 120], (0..10800).map(|i| f32::from(is_bad(i))).collect()).unwrap();
    let methods =
        [Method::Cgls, Method::Sirt, Method::Art, Method::Mart, Method::Isra, Method::Mlem];
    for settings in
        methods.map(|method| Settings::new().method(method)).into_iter().chain([Settings::new()])
    {
        let [nan, huge] =
            [f32::NAN, 1e9].map(|with| spoil(with).run(settings.clone().mask(mask.clone())).x);
        assert!(
            nan == huge && psnr(&nan, &clean.truth) > clean.score(settings.clone()) - 1.0,
            "{settings:?}"
        );
    }
    let (hot, robust) = (spoil(1.5), Settings::new().noise_model(NoiseModel::Laplace));
    let (robust, plain) = (hot.score(robust), hot.score(Settings::new().as_is(Flaw::ALL)));
    assert!(
        robust > psnr(&clean.image, &clean.truth) + 2.0 && robust > plain + 2.0,
        "{robust} {plain}"
    );
}

#[test]
fn richardson_lucy_keeps_the_flux_and_survives_zeros() {
    let stars =
        Array::new(&[50, 60], (0..3000).map(|i| f32::from(i % 377 == 200) * 900.0).collect())
            .unwrap();
    let psf = Psf::disk(2.5).unwrap();
    let mut counts = Blur::new(&psf, Boundary::Periodic, &cpu()).forward(&stars).unwrap();
    counts.values_mut().iter_mut().for_each(|count| *count = count.round().abs());
    let total = |array: &Array| array.values().iter().map(|&value| f64::from(value)).sum::<f64>();
    for device in devices() {
        for (boundary, iterations) in
            [(Boundary::Periodic, 1), (Boundary::Periodic, 200), (Boundary::Reflect, 30)]
        {
            let settings =
                Settings::new().method("richardson-lucy".parse().unwrap()).iterations(iterations);
            let x = Deblur::new(&[50, 60], &psf, boundary, &settings, &device)
                .unwrap()
                .run(&counts)
                .unwrap()
                .x;
            println!("flux error {:.1e}", total(&x) / total(&counts) - 1.0);
            assert!(
                x.require_finite().is_ok()
                    && x.range().0 >= 0.0
                    && (total(&x) / total(&counts) - 1.0).abs() < 1e-4
            );
        }
    }
}
