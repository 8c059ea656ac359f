//! Deblurring and reconstruction, against closed forms.

use crate::common::{cpu, devices};
use resolvent::problems::{add_noise, scene, shepp_logan, shepp_logan_sinogram};
use resolvent::*;

/// The recipe, and each method that suits both jobs and needs no penalty.
fn plain_settings() -> Vec<Settings> {
    use Method::*;
    let methods = [
        Cgls,
        Lsqr,
        Landweber,
        SteepestDescent,
        Sirt,
        Art,
        Mart,
        Isra,
        Mlem,
        Irls,
        Admm,
        PrimalDual,
    ];
    methods
        .map(|method| Settings::new().method(method))
        .into_iter()
        .chain([Settings::new()])
        .collect()
}

fn mapped(array: &Array, function: impl Fn(usize, f32) -> f32) -> Array {
    Array::new(
        array.shape(),
        array.values().iter().enumerate().map(|(i, &v)| function(i, v)).collect(),
    )
    .unwrap()
}

fn error(found: &Array, expected: &Array) -> f64 {
    compare(found, expected, 1.0).unwrap().relative_error
}

fn deblur(image: &Array, psf: &Psf, settings: &Settings) -> Solution {
    Deblur::new(image.shape(), psf, Boundary::Unknown, settings, &cpu())
        .unwrap()
        .run(image)
        .unwrap()
}

fn reconstruct(sinogram: &Array, geometry: &Geometry, settings: &Settings) -> Solution {
    Reconstruction::new(geometry, settings, &cpu()).unwrap().run(sinogram).unwrap()
}

fn blurred(psf: &Psf, noise: f64) -> Array {
    let mut image =
        Blur::new(psf, Boundary::Unknown, &cpu()).forward(&scene([200, 260]).unwrap()).unwrap();
    add_noise(&mut image, noise, 3).unwrap();
    image
}

#[test]
fn projections_match_exact_line_integrals() {
    let parallel = Geometry::parallel(Angles::arc(180, 180.0), 256);
    let fan = Geometry::fan(Angles::arc(180, 360.0), 300, 110.0, 300.0)
        .with_pixel(0.35)
        .with_center(152.3);
    for geometry in [parallel, fan.with_grid([256, 256])] {
        let found =
            Projector::new(&geometry, &cpu()).unwrap().forward(&shepp_logan([256, 256]).unwrap());
        let error = error(&found.unwrap(), &shepp_logan_sinogram(&geometry).unwrap());
        println!("{error}");
        assert!(error < 0.008);
    }
}

#[test]
fn a_point_lands_where_the_conventions_say() {
    let (x, y, angle) = (11.0, 6.0, 0.6f64);
    let point = Array::new(
        &[31, 41],
        (0..31 * 41).map(|i| f32::from(i == (15 - 6) * 41 + 20 + 11)).collect(),
    );
    let (along, towards) = (x * angle.cos() + y * angle.sin(), -x * angle.sin() + y * angle.cos());
    let angles = || Angles::radians([angle]);
    let fan = Geometry::fan(angles(), 400, 50.0, 80.0);
    for (geometry, t) in
        [(Geometry::parallel(angles(), 400), along), (fan, 80.0 * along / (50.0 + towards))]
    {
        let geometry =
            geometry.with_grid([31, 41]).with_voxel(1.0).with_pixel(0.2).with_center(150.5);
        let view =
            Projector::new(&geometry, &cpu()).unwrap().forward(point.as_ref().unwrap()).unwrap();
        let moment = |power| {
            view.values()
                .iter()
                .zip(0..)
                .map(|(&v, j)| f64::from(v) * f64::from(j).powi(power))
                .sum::<f64>()
        };
        assert!((moment(1) / moment(0) - (150.5 + t / 0.2)).abs() < 0.1);
    }
}

#[test]
fn psf_shapes_have_their_closed_form_moments() {
    // The second moments xx, yy and xy, with y up.
    let moments = |psf: Psf| {
        let [height, width] = psf.weights().shape().try_into().unwrap();
        psf.weights().values().iter().enumerate().fold([0.0; 3], |sums, (i, &weight)| {
            let (x, y) =
                ((i % width) as f32 - (width / 2) as f32, (height / 2) as f32 - (i / width) as f32);
            [sums[0] + weight * x * x, sums[1] + weight * y * y, sums[2] + weight * x * y]
        })
    };
    let streak = 41.0f32.powi(2) / 12.0;
    for (spec, expected) in [
        ("gaussian:2.5", [6.25, 6.25, 0.0]),
        ("disk:6.3", [6.3 * 6.3 / 4.0 + 1.0 / 12.0, 6.3 * 6.3 / 4.0 + 1.0 / 12.0, 0.0]),
        ("motion:41,30", [0.75 * streak, 0.25 * streak, 0.433 * streak]),
    ] {
        for (found, wanted) in moments(spec.parse().unwrap()).into_iter().zip(expected) {
            assert!((found - wanted).abs() < 0.01 * expected[0], "{spec}: {found} for {wanted}");
        }
    }
    assert_eq!(
        Psf::motion(5.0, 90.0).unwrap().weights(),
        &Array::new(&[5, 1], vec![0.2; 5]).unwrap()
    );
}

#[test]
fn scaling_the_data_scales_the_result_and_nothing_else() {
    let psf = Psf::disk(2.0).unwrap();
    let geometry = Geometry::parallel(Angles::arc(40, 180.0), 48).with_pixel(1e-6);
    let mut sinogram = shepp_logan_sinogram(&geometry).unwrap();
    add_noise(&mut sinogram, 2e-7, 0).unwrap();
    let image = blurred(&psf, 0.01);
    for settings in plain_settings() {
        let solve = |factor: f32| {
            let scaled = |data| mapped(data, |_, value| value * factor);
            [
                deblur(&scaled(&image), &psf, &settings),
                reconstruct(&scaled(&sinogram), &geometry, &settings),
            ]
        };
        let plain = solve(1.0);
        for factor in [1e-20, 1e20] {
            for (scaled, plain) in solve(factor).iter().zip(&plain) {
                assert_eq!(scaled.summary.iterations, plain.summary.iterations, "{settings:?}");
                assert!(
                    error(&mapped(&scaled.x, |_, value| value / factor), &plain.x) < 1e-3,
                    "{settings:?}"
                );
            }
        }
    }
}

#[test]
fn noise_is_estimated_despite_flat_and_clipped_regions() {
    let (psf, none) =
        (Psf::gaussian(1.5).unwrap(), Settings::new().method(Method::Cgls).iterations(0));
    for sigma in [0.002, 0.02, 0.1] {
        let image = blurred(&psf, sigma);
        let width = image.shape()[1];
        let masked = mapped(&image, |i, value| if i % width < width * 2 / 3 { 0.4 } else { value });
        let overexposed =
            mapped(&image, |i, value| (value + 2.0 * (i % width) as f32 / width as f32).min(1.4));
        for (image, tolerance) in [(&image, 0.05), (&masked, 0.1), (&overexposed, 0.1)] {
            let found = deblur(image, &psf, &none).summary.noise;
            assert!((found / sigma - 1.0).abs() < tolerance, "{found} for {sigma}");
        }
    }
}

#[test]
fn noise_shared_by_neighbouring_columns_is_estimated() {
    let geometry = Geometry::parallel(Angles::arc(360, 180.0), 256);
    let clean = shepp_logan_sinogram(&geometry).unwrap();
    for side in [0.0f32, 0.1, 0.25] {
        let mut white = mapped(&clean, |_, _| 0.0);
        add_noise(&mut white, 1.0, 1).unwrap();
        let taps =
            Psf::new(&Array::new(&[3], vec![side, 1.0 - 2.0 * side, side]).unwrap()).unwrap();
        let noise = Blur::new(&taps, Boundary::Periodic, &cpu()).forward(&white).unwrap();
        let sigma =
            f64::from(taps.weights().values().iter().map(|tap| tap * tap).sum::<f32>().sqrt());
        let noisy = mapped(&clean, |i, value| value + noise.values()[i]);
        let found =
            reconstruct(&noisy, &geometry, &Settings::new().method(Method::Cgls).iterations(0))
                .summary
                .noise;
        assert!((found / sigma - 1.0).abs() < 0.15, "{found} for {sigma}");
    }
}

#[test]
fn mart_survives_zeros_and_negatives() {
    let geometry = Geometry::parallel(Angles::arc(60, 180.0), 64);
    let clean = shepp_logan_sinogram(&geometry).unwrap();
    let settings = Settings::new().method(Method::Mart).iterations(10);
    let dead = mapped(&clean, |i, value| if i == 20 * 64 + 30 { 0.0 } else { value - 0.01 });
    let (found, expected) =
        (reconstruct(&dead, &geometry, &settings).x, reconstruct(&clean, &geometry, &settings).x);
    assert!(found.range().0 > 0.0 && error(&found, &expected) < 0.05);
}

#[test]
fn constant_zero_and_tiny_inputs_give_sound_results() {
    let psf = Psf::gaussian(1.0).unwrap();
    for shape in [[1, 1], [1, 17], [13, 1], [2, 2], [23, 19]] {
        for level in [0.0, 7.0] {
            let flat = Array::new(&shape, vec![level; shape[0] * shape[1]]).unwrap();
            for settings in plain_settings() {
                let Solution { x, summary, .. } = deblur(&flat, &psf, &settings);
                assert!(x.values().iter().all(|value| (value - level).abs() < 1e-3), "{summary:?}");
                assert!(!summary.stop.is_failure(), "{summary:?}");
                let geometry = Geometry::parallel(Angles::arc(shape[0], 180.0), shape[1]);
                let summary = reconstruct(&flat, &geometry, &settings).summary;
                assert!(!summary.stop.is_failure() && summary.residual_rms <= 7.0, "{summary:?}");
            }
        }
    }
}

#[test]
fn one_plan_serves_several_threads() {
    let psf = Psf::disk(2.0).unwrap();
    let settings = Settings::new().penalty(Penalty::Tv).alpha(Alpha::Fixed(1e-3)).iterations(4);
    let frames = [0.01, 0.02, 0.03].map(|noise| blurred(&psf, noise));
    for device in devices() {
        let plan =
            Deblur::new(frames[0].shape(), &psf, Boundary::Reflect, &settings, &device).unwrap();
        let together = std::thread::scope(|scope| {
            frames
                .each_ref()
                .map(|frame| scope.spawn(|| plan.run(frame).unwrap().x))
                .map(|run| run.join().unwrap())
        });
        assert!(together == frames.each_ref().map(|frame| plan.run(frame).unwrap().x));
    }
}

/// Running sums times a gain, with an adjoint that can be made wrong.
struct Integrate {
    gain: f32,
    exact: bool,
}

impl Operator for Integrate {
    fn shape(&self) -> [usize; 2] {
        [12, 12]
    }

    fn forward(&self, x: &[f32], y: &mut [f32]) {
        (0..12).for_each(|i| y[i] = self.gain * x[..=i].iter().sum::<f32>());
    }

    fn adjoint(&self, y: &[f32], x: &mut [f32]) {
        (0..12)
            .for_each(|j| x[j] = self.gain * y[j + usize::from(!self.exact)..].iter().sum::<f32>());
    }
}

#[test]
fn a_users_operator_is_solved_at_any_scale_and_checked() {
    let truth = Array::new(&[12], (0..12).map(|i| (i as f32).sin()).collect()).unwrap();
    let settings = Settings::new().method(Method::Cgls).iterations(60);
    for (gain, exact) in [(1e-20, true), (1.0, true), (1e20, true), (1.0, false)] {
        let (operator, mut data) = (Integrate { gain, exact }, truth.clone());
        operator.forward(truth.values(), data.values_mut());
        let Solution { x, summary, .. } = solve(&operator, &data, &settings).unwrap();
        assert_eq!(adjoint_error(&operator, 1) < 1e-5, exact);
        assert_eq!(summary.warnings.iter().any(|warning| warning.contains("transpose")), !exact);
        assert!(!exact || error(&x, &truth) < 1e-4);
    }
}

#[test]
fn metrics_match_closed_forms() {
    let ramp = Array::new(&[7, 7], (0..49).map(|i| i as f32).collect()).unwrap();
    let found = compare(&mapped(&ramp, |_, value| value + 10.0), &ramp, 100.0).unwrap();
    assert!((found.psnr - 20.0).abs() < 1e-9 && (found.correlation - 1.0).abs() < 1e-12);
    // One window, with equal variances and the means 34 and 24.
    assert!(
        (found.ssim - (2.0 * 34.0 * 24.0 + 1.0) / (34.0 * 34.0 + 24.0 * 24.0 + 1.0)).abs() < 1e-12
    );
    assert!((found.relative_error - (4900.0f64 / 38024.0).sqrt()).abs() < 1e-12);
}

#[test]
fn absurd_sizes_are_errors() {
    let (psf, most) = (Psf::disk(1.0).unwrap(), usize::MAX);
    for shape in [&[most, most][..], &[most, 1], &[4, 4, most]] {
        let refusal =
            Deblur::new(shape, &psf, Boundary::Zero, &Settings::new(), &cpu()).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::TooLarge);
    }
    let geometry = Geometry::parallel(Angles::arc(6, 180.0), 8);
    let plan = Reconstruction::new(&geometry, &Settings::new(), &cpu()).unwrap();
    let sinogram = shepp_logan_sinogram(&geometry).unwrap();
    assert!(
        plan.calibrate(&sinogram, most, most, |_| std::ops::ControlFlow::Continue(())).is_err()
    );
    assert!(Reconstruction::memory(&geometry, &Settings::new(), most).unwrap() > 1 << 40);
}

#[test]
fn a_noise_level_reads_back_as_it_is_shown() {
    for noise in [Noise::Auto, Noise::Sigma(1.25e-20), Noise::Percent(0.3)] {
        assert_eq!(noise.to_string().to_uppercase().parse::<Noise>().unwrap(), noise);
    }
}

#[test]
fn a_masked_datum_does_not_set_the_strength_of_a_probe() {
    let psf = Psf::gaussian(1.5).unwrap();
    let image = blurred(&psf, 0.01);
    let settings = Settings::new().mask(mapped(&image, |index, _| f32::from(index == 7)));
    let plan = Deblur::new(image.shape(), &psf, Boundary::Reflect, &settings, &cpu()).unwrap();
    let [plain, spoilt] = [0.0, 1e6].map(|junk| {
        let image = mapped(&image, |index, value| if index == 7 { junk } else { value });
        plan.sensitivity(&image, &plan.run(&image).unwrap()).resolution(&[20, 20]).unwrap().peak
    });
    assert_eq!(plain, spoilt);
}
