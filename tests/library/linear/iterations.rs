//! The iterative methods on a matrix, against textbooks and against the SVD.

use super::*;
use resolvent::problems::{scene, shepp_logan_sinogram};
use resolvent::*;

#[test]
fn iterates_are_those_of_the_textbooks() {
    let (matrix, data) =
        (random([9, 6], -1.0..1.0, 1), rows(&random([1, 9], -1.0..1.0, 2)).remove(0));
    let (a, columns) = (rows(&matrix), rows(matrix.transposed()));
    let residual = |x: &[f64]| Vec::from_iter((0..9).map(|i| data[i] - dot(&a[i], x)));
    let size = |line: &Vec<f64>| line.iter().map(|a| a.abs()).sum::<f64>();
    for method in [Method::Art, Method::Sor, Method::Cimmino, Method::Sirt] {
        let mut x = vec![0.0; 6];
        for _ in 0..5 {
            let before = residual(&x);
            let scaled = |by: &dyn Fn(&Vec<f64>) -> f64| {
                Vec::from_iter((0..9).map(|i| before[i] / by(&a[i])))
            };
            for i in (0..9).filter(|_| method == Method::Art) {
                let step = 0.7 * residual(&x)[i] / dot(&a[i], &a[i]);
                (0..6).for_each(|j| x[j] += step * a[i][j]);
            }
            for (j, column) in columns.iter().enumerate() {
                x[j] += 0.7
                    * match method {
                        Method::Sor => dot(column, &residual(&x)) / dot(column, column),
                        Method::Cimmino => dot(column, &scaled(&|row| dot(row, row))) / 9.0,
                        Method::Sirt => dot(column, &scaled(&size)) / size(column),
                        _ => 0.0,
                    };
            }
        }
        let found = solved(
            &matrix,
            &vector(&data),
            Settings::new().method(method).relax(0.7).iterations(5),
        );
        assert!(error(found.x.values(), &x) < 1e-13, "{method}");
    }
}

#[test]
fn every_method_finds_the_solution_of_a_consistent_system() {
    use Method::*;
    let entries = rows(&random([30, 8], 0.0..1.0, 3));
    let matrix = Matrix::from_fn([30, 8], |i, j| entries[i][j].powi(4)).unwrap();
    let truth = rows(&random([1, 8], 0.5..2.0, 4)).remove(0);
    let data = vector(&matrix.times(&truth).unwrap());
    for method in [
        Cgls,
        Lsqr,
        Landweber,
        SteepestDescent,
        Sirt,
        Sart,
        Cimmino,
        Sor,
        Art,
        Mart,
        Isra,
        Mlem,
        Irls,
        Admm,
        PrimalDual,
    ] {
        let Solution { x, summary, .. } = solved(&matrix, &data, Settings::new().method(method));
        assert!(
            error(x.values(), &truth) < 1e-6 && summary.stop == Stop::Change,
            "{method}: {summary:?}"
        );
    }
}

#[test]
fn bounds_and_every_penalty_agree_across_methods() {
    let TestProblem { matrix, data, .. } = noisy(Classic::Geomagnetic, 24, 0.05, 2);
    let bounded = Settings::new().min(0.2).max(1.1);
    let exact =
        solved(&matrix, &data, bounded.clone().penalty(Penalty::L2).alpha(Alpha::Fixed(0.3)));
    for method in [Method::Landweber, Method::Admm, Method::PrimalDual] {
        let found = solved(
            &matrix,
            &data,
            bounded.clone().method(method).penalty(Penalty::L2).alpha(Alpha::Fixed(0.3)),
        );
        assert!(error(found.x.values(), exact.x.values()) < 1e-5, "{method}");
    }
    let (tame, few) = (random([24, 6], -1.0..1.0, 5), Settings::new().min(-0.3).max(0.4));
    let [by_sor, by_bvls] = [Method::Sor, Method::Bvls].map(|method| {
        solved(
            &tame,
            &data,
            if method == Method::Sor { few.clone().stop(StopRule::Change) } else { few.clone() }
                .method(method),
        )
        .x
    });
    assert!(error(by_sor.values(), by_bvls.values()) < 1e-6);

    // Primal-dual would take millions of steps on a matrix that is badly conditioned.
    let (matrix, steps) = (random([24, 24], -1.0..1.0, 7), Matrix::differences(24, 1).unwrap());
    for name in ["tv", "tv2", "l1", "lp:1.5", "elastic:0.5", "entropy"] {
        let settings = Settings::new().penalty(name.parse().unwrap()).alpha(Alpha::Fixed(2.0));
        let [first, second] = [Method::Admm, Method::PrimalDual]
            .map(|method| solved(&matrix, &data, settings.clone().method(method)).x);
        assert!(error(first.values(), second.values()) < 2e-3, "{name}");
        for method in
            [Method::Admm, Method::PrimalDual, Method::Irls].into_iter().filter(|_| name == "tv")
        {
            let own =
                Inversion::new(&matrix, &settings.clone().penalty(Penalty::L1).method(method))
                    .penalty_matrix(&steps);
            assert!(error(own.run(&data).unwrap().x.values(), first.values()) < 2e-3, "{method}");
        }
    }
}

#[test]
fn every_rule_regularises_an_iteration() {
    let TestProblem { matrix, data, truth, .. } = noisy(Classic::Geomagnetic, 64, 0.02, 0);
    let known = Settings::new().noise(Noise::Sigma(0.02));
    let rules = [
        "discrepancy",
        "model-function",
        "gcv",
        "lcurve",
        "balancing",
        "quasi-optimality",
        "whiteness",
        "a-priori",
    ];
    let weighed = rules.iter().flat_map(|rule| {
        [Method::Tikhonov, Method::Tsvd, Method::Lsqr].map(|method| {
            known.clone().method(method).penalty(Penalty::L2).alpha(rule.parse().unwrap())
        })
    });
    let stopped = ["discrepancy", "gcv", "lcurve", "whiteness"]
        .map(|rule| known.clone().method(Method::Cgls).stop(rule.parse().unwrap()));
    let others = [
        known.clone().method(Method::HybridLsqr),
        known.clone().penalty(Penalty::Tv),
        Settings::new().method(Method::Lsqr),
    ];
    for settings in weighed.chain(stopped).chain(others) {
        // Least squares itself is off by 1e10.
        let wrong = Inversion::new(&matrix, &settings)
            .run(&data)
            .map(|found| error(found.x.values(), truth.values()));
        assert!(wrong.as_ref().is_ok_and(|&wrong| wrong < 0.6), "{settings:?}: {wrong:?}");
    }
}

#[test]
fn landweber_is_its_filter_factors() {
    // A matrix that is built from its SVD: the sines, with values that fall.
    let sines = Matrix::from_fn([20; 2], |i, k| {
        (2.0f64 / 21.0).sqrt() * (((i + 1) * (k + 1)) as f64 * std::f64::consts::PI / 21.0).sin()
    })
    .unwrap();
    let values: Vec<_> = (0..20).map(|k| 3.0 * 0.7f64.powi(k)).collect();
    let (matrix, data) =
        (product(&sines, &values, &sines), vector(&rows(&random([1, 20], -1.0..1.0, 6))[0]));
    for count in [1, 7, 300] {
        let plan =
            Inversion::new(&matrix, &Settings::new().method(Method::Landweber).iterations(count));
        let found = plan.run(&data).unwrap();
        let step = found.summary.step.unwrap();
        let factors: Vec<_> = values
            .iter()
            .map(|value| 1.0 - (1.0 - step * value * value).powi(count as i32))
            .collect();
        let gains: Vec<_> =
            factors.iter().zip(&values).map(|(factor, value)| factor / value).collect();
        let expected = product(&sines, &gains, &sines).times(data.values()).unwrap();
        assert!(error(found.x.values(), &expected) < 1e-11 && (9.0 * step - 1.0).abs() < 1e-6);
        assert!(error(&plan.diagnose(&data, &found).unwrap().filter_factors, &factors) < 1e-11);
    }
    // The factors of CGLS are 1 less a polynomial in σ² that is 1 at zero: after a step, a line.
    let plan = Inversion::new(&matrix, &Settings::new().method(Method::Cgls).iterations(1));
    let factors = plan.diagnose(&data, &plan.run(&data).unwrap()).unwrap().filter_factors;
    assert!((0..20).all(|k| (factors[k] / factors[0] / 0.49f64.powi(k as i32) - 1.0).abs() < 1e-6));
}

/// An operator's matrix, column by column.
pub fn matrix_of(shape: [usize; 2], forward: impl Fn(&Array) -> Result<Array>) -> Matrix {
    let len = shape[0] * shape[1];
    let column = |j| {
        forward(&Array::new(&shape, (0..len).map(|i| f32::from(i == j)).collect()).unwrap())
            .unwrap()
    };
    let columns: Vec<_> = (0..len).map(column).collect();
    Matrix::from_fn([columns[0].values().len(), len], |i, j| columns[j].values()[i].into()).unwrap()
}

#[test]
fn matrix_free_tikhonov_matches_the_svd_on_a_blur_and_a_scan() {
    let (cpu, psf, geometry) = (
        Device::cpu().unwrap(),
        Psf::gaussian(1.2).unwrap(),
        Geometry::parallel(Angles::arc(18, 180.0), 12),
    );
    let (blur, projector) =
        (Blur::new(&psf, Boundary::Reflect, &cpu), Projector::new(&geometry, &cpu).unwrap());
    let jobs = [
        (
            matrix_of([12; 2], |x| blur.forward(x)),
            blur.forward(&scene([12; 2]).unwrap()).unwrap(),
            0.01,
        ),
        (
            matrix_of([12; 2], |x| projector.forward(x)),
            shepp_logan_sinogram(&geometry).unwrap(),
            0.3,
        ),
    ];
    for (is_scan, (matrix, mut data, noise)) in [false, true].into_iter().zip(jobs) {
        add_noise(&mut data, noise, 1).unwrap();
        for (penalty, alpha) in [
            (Penalty::L2, Alpha::Fixed(5.0 * noise)),
            (Penalty::L2, Alpha::Discrepancy),
            (Penalty::Gradient, Alpha::Discrepancy),
        ] {
            let settings =
                Settings::new().penalty(penalty).alpha(alpha).noise(Noise::Sigma(noise)).tau(1.2);
            let exact =
                Inversion::new(&matrix, &settings).shape(&[12, 12]).run(&data.cast()).unwrap();
            let settings = settings.method(Method::Cgls).tolerance(1e-7);
            let free = match is_scan {
                true => {
                    Reconstruction::new(&geometry, &settings, &cpu).and_then(|plan| plan.run(&data))
                }
                false => Deblur::new(&[12, 12], &psf, Boundary::Reflect, &settings, &cpu)
                    .and_then(|plan| plan.run(&data)),
            }
            .unwrap();
            let gaps = (
                error(free.x.cast().values(), exact.x.values()),
                free.summary.alpha.unwrap() / exact.summary.alpha.unwrap() - 1.0,
            );
            println!("scan {is_scan}, {penalty}, {alpha}: {gaps:?}");
            let most = if alpha == Alpha::Discrepancy { 1e-3 } else { 1e-5 };
            assert!(gaps.0 < most && gaps.1.abs() < 5e-3, "{penalty} {alpha}: {gaps:?}");
        }
    }
}

#[test]
fn krylov_methods_stay_put_once_they_have_converged() {
    let singular =
        product(&random([12, 3], -1.0..1.0, 1), &[1.0; 3], &random([8, 3], -1.0..1.0, 2));
    let data = vector(&rows(&random([1, 12], -1.0..1.0, 3))[0]);
    for matrix in [singular, random([12, 8], -1.0..1.0, 4), Matrix::differences(12, 0).unwrap()] {
        let exact = solved(&matrix, &data, Settings::new().method(Method::Svd)).x;
        for method in [Method::Cgls, Method::Lsqr] {
            let settings = Settings::new().method(method);
            for settings in [settings.clone().noise(Noise::Sigma(0.0)), settings.iterations(500)] {
                let gap = error(solved(&matrix, &data, settings).x.values(), exact.values());
                assert!(gap < 1e-9, "{method} {matrix:?}: {gap}");
            }
        }
    }
}
