//! The diagnostics, against repeated experiments and against one another.

use super::iterations::matrix_of;
use super::*;
use resolvent::problems::scene;
use resolvent::*;

#[test]
fn resolution_and_intervals_hold_in_repeated_experiments() {
    let clean = Classic::Geomagnetic.build(20).unwrap();
    let deviations: Vec<_> = (0..20).map(|i| 0.01 + 0.002 * f64::from(i)).collect();
    let fixed = Settings::new().alpha(Alpha::Fixed(50.0));
    for settings in [
        fixed.clone(),
        fixed.clone().penalty(Penalty::Gradient),
        fixed.clone().method(Method::Tsvd),
        fixed.method(Method::BackusGilbert),
    ] {
        let plan = Inversion::new(&clean.matrix, &settings).deviations(deviations.clone());
        let exact = plan.run(&clean.data).unwrap();
        let found = plan.diagnose(&clean.data, &exact).unwrap().uncertainty.unwrap();
        let blurred = found.model_resolution().unwrap().times(clean.truth.values()).unwrap();
        assert!(error(exact.x.values(), &blurred) < 1e-9, "{settings:?}");
        let weighted = |b: &[f64]| {
            Vec::from_iter(b.iter().zip(&deviations).map(|(b, deviation)| b / deviation))
        };
        let fit = found.data_resolution().unwrap().times(&weighted(clean.data.values())).unwrap();
        assert!(error(&fit, &weighted(&clean.matrix.times(&blurred).unwrap())) < 1e-9);

        let (intervals, mut inside, mut together) = (found.intervals(0.9).unwrap(), 0.0, 0.0);
        for seed in 0..400 {
            let mut data = vector(&[0.0; 20]);
            add_noise(&mut data, 1.0, seed).unwrap();
            let size = dot(data.values(), data.values()).sqrt();
            (0..20).for_each(|i| {
                data.values_mut()[i] = clean.data.values()[i] + deviations[i] * data.values()[i]
            });
            let x = plan.run(&data).unwrap().x.into_values();
            inside +=
                x.iter().zip(&intervals).filter(|(x, [low, high])| low < x && *x < high).count()
                    as f64
                    / 8000.0;
            together += (x[9] - blurred[9]) * (x[10] - blurred[10]) / 400.0;
            assert!(error(&x, &blurred) * dot(&blurred, &blurred).sqrt() <= found.gain * size);
        }
        assert!((inside - 0.9).abs() < 0.025, "{settings:?}: {inside}");
        let scale = found.std_errors[9] * found.std_errors[10];
        assert!((together - rows(&found.covariance().unwrap())[9][10]).abs() < 0.2 * scale);
    }
}

#[test]
fn a_kernel_and_a_noise_map_match_the_matrices() {
    let (cpu, psf, geometry) = (
        Device::cpu().unwrap(),
        Psf::gaussian(1.0).unwrap(),
        Geometry::parallel(Angles::arc(14, 180.0), 10),
    );
    let settings =
        Settings::new().penalty(Penalty::L2).alpha(Alpha::Fixed(0.3)).noise(Noise::Sigma(0.01));
    let iterative = settings.clone().method(Method::Cgls).iterations(70);
    let (blur, projector) =
        (Blur::new(&psf, Boundary::Reflect, &cpu), Projector::new(&geometry, &cpu).unwrap());
    let check = |matrix: Matrix, data: &Array, run: Sensitivity| {
        let plan = Inversion::new(&matrix, &settings);
        let exact = plan
            .diagnose(&data.cast(), &plan.run(&data.cast()).unwrap())
            .unwrap()
            .uncertainty
            .unwrap();
        let column = &rows(exact.model_resolution().unwrap().transposed())[46];
        assert!(error(run.resolution(&[4, 6]).unwrap().kernel.cast().values(), column) < 0.01);
        assert!(error(run.noise_map(50, 0).unwrap().cast().values(), &exact.std_errors) < 0.13);
    };
    let image = scene([10; 2]).unwrap();
    let (photo, sinogram) = (blur.forward(&image).unwrap(), projector.forward(&image).unwrap());
    let plan = Deblur::new(&[10, 10], &psf, Boundary::Reflect, &iterative, &cpu).unwrap();
    check(
        matrix_of([10; 2], |x| blur.forward(x)),
        &photo,
        plan.sensitivity(&photo, &plan.run(&photo).unwrap()),
    );
    let plan = Reconstruction::new(&geometry, &iterative, &cpu).unwrap();
    check(
        matrix_of([10; 2], |x| projector.forward(x)),
        &sinogram,
        plan.sensitivity(&sinogram, &plan.run(&sinogram).unwrap()),
    );
}
