//! The GSVD, the rules on small problems, and the test problems themselves.

use super::*;
use resolvent::linear::Gsvd;
use resolvent::problems::{Quadrature, add_poisson_noise, add_relative_noise};
use resolvent::{Alpha, ErrorKind, Method, Noise, Penalty};
use std::f64::consts::PI;

#[test]
fn the_gsvd_reproduces_both_matrices_whatever_their_shapes_and_ranks() {
    let of_rank = |[rows, columns]: [usize; 2], rank, seed| {
        product(
            &random([rows, rank], -1.0..1.0, seed),
            &vec![1.0; rank],
            &random([columns, rank], -1.0..1.0, !seed),
        )
    };
    let mut pairs = vec![
        (Classic::Shaw.build(40).unwrap().matrix, Matrix::differences(40, 2).unwrap()),
        (random([9, 6], -1e12..1e12, 0), random([7, 6], -1e-9..1e-9, 1)),
    ];
    let mut draw = rand_pcg::Pcg64::seed_from_u64(3);
    for seed in 0..150 {
        let [m, n, p, first, second] = [(); 5].map(|()| draw.random_range(1..14));
        pairs.push((of_rank([m, n], first, seed), of_rank([p, n], second, seed + 999)));
    }
    for (a, l) in pairs {
        let Gsvd { u, v, x, c, s, .. } = Gsvd::new(&a, &l).unwrap();
        for (matrix, left, values) in [(&a, &u, &c), (&l, &v, &s)] {
            let gap =
                error(&product(left, values, &x).to_dense().unwrap(), &matrix.to_dense().unwrap());
            assert!(gap < 1e-12, "{a:?} {l:?}: {gap}");
            let columns = rows(left.transposed());
            for (i, j) in (0..c.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let is_unit = i == j && (values[i] > 0.0 || dot(&columns[i], &columns[i]) > 0.0);
                assert!(
                    (dot(&columns[i], &columns[j]) - f64::from(is_unit)).abs() < 1e-12,
                    "{a:?} {l:?}"
                );
            }
        }
        assert!(c.iter().zip(&s).all(|(c, s)| (c * c + s * s - 1.0).abs() < 1e-14));
    }
}

#[test]
fn discrepancy_on_the_rod_is_exact_or_says_that_it_cannot_be() {
    let settings = Settings::new().noise(Noise::Sigma(0.001)).alpha(Alpha::Discrepancy);
    let rod = Classic::Heat.build(99).unwrap();
    let [strict, safe] =
        [settings.clone().tau(1.0), settings].map(|s| Inversion::new(&rod.matrix, &s));
    let mut refused = 0;
    for seed in 0..40 {
        let mut data = rod.data.clone();
        add_noise(&mut data, 0.001, seed).unwrap();
        match strict.run(&data) {
            Ok(Solution { x, summary, .. }) => {
                let residual = error(&rod.matrix.times(x.values()).unwrap(), data.values())
                    * dot(data.values(), data.values()).sqrt();
                assert!(
                    (residual / (99f64.sqrt() * 0.001) - 1.0).abs() < 5e-5,
                    "seed {seed}: {residual}"
                );
                let is_wild = error(x.values(), rod.truth.values()) > 1.0;
                assert!(!is_wild || !summary.warnings.is_empty(), "seed {seed}");
            }
            Err(refusal) => {
                assert!(
                    refusal.kind() == ErrorKind::NoAnswer
                        && refusal.to_string().contains("no alpha can")
                );
                refused += 1;
            }
        }
        assert!(
            error(safe.run(&data).unwrap().x.values(), rod.truth.values()) < 0.06,
            "seed {seed}"
        );
    }
    assert!((1..16).contains(&refused), "{refused}");
}

#[test]
fn with_nothing_given_the_result_is_near_the_best_that_tikhonov_has() {
    for &name in Classic::ALL {
        let (clean, mut ratios) = (name.build(60).unwrap(), Vec::new());
        let (noise, plan) =
            (0.003 * clean.data.range().1, Inversion::new(&clean.matrix, &Settings::new()));
        let top =
            plan.diagnose(&clean.data, &plan.run(&clean.data).unwrap()).unwrap().singular_values[0];
        let fixed = |power| Settings::new().alpha(Alpha::Fixed(top * top * 0.2f64.powi(power)));
        let plans: Vec<_> =
            (1..11).map(|power| Inversion::new(&clean.matrix, &fixed(power))).collect();
        for seed in 0..9 {
            let TestProblem { data, truth, .. } = noisy(name, 60, noise, seed);
            let wrong =
                |plan: &Inversion| error(plan.run(&data).unwrap().x.values(), truth.values());
            ratios.push(wrong(&plan) / plans.iter().map(wrong).fold(f64::INFINITY, f64::min));
        }
        ratios.sort_by(f64::total_cmp);
        assert!(ratios[4] < 2.0 && ratios[8] < 6.0, "{name}: {ratios:?}");
    }
}

#[test]
fn units_change_nothing_but_the_units() {
    let TestProblem { matrix, data, .. } = noisy(Classic::Geomagnetic, 30, 0.01, 1);
    let cases = [
        Settings::new(),
        Settings::new().penalty(Penalty::Laplacian).alpha(Alpha::Lcurve),
        Settings::new().penalty(Penalty::L2).min(0.0),
        Settings::new().method(Method::Tsvd),
        Settings::new().method(Method::BackusGilbert),
        Settings::new().method(Method::Cgls),
    ];
    for settings in cases {
        let plain = solved(&matrix, &data, settings.clone()).x;
        for (of_matrix, of_data) in [(1e-20, 1e20), (1e20, 1e-20), (1e20, 1e20)] {
            let times = |values: &[f64], factor: f64| {
                values.iter().map(|value| value * factor).collect::<Vec<_>>()
            };
            let scaled =
                Matrix::dense([30; 2], times(&matrix.to_dense().unwrap(), of_matrix)).unwrap();
            let x = solved(&scaled, &vector(&times(data.values(), of_data)), settings.clone()).x;
            let gap = error(&times(x.values(), of_matrix / of_data), plain.values());
            assert!(gap < 1e-4, "{settings:?}: {gap}");
        }
    }
}

#[test]
fn tiny_and_degenerate_problems_give_an_answer_or_an_error() {
    let rules = [
        "gcv",
        "lcurve",
        "discrepancy",
        "whiteness",
        "quasi-optimality",
        "balancing",
        "a-priori",
        "0",
    ];
    for (seed, shape) in (0..).zip([[1, 1], [1, 3], [3, 1], [2, 2], [4, 3]]) {
        for (matrix, data) in
            [(random(shape, 0.0..1.0, seed), 1.0), (random(shape, 1.0..1.0 + 1e-15, 0), 0.0)]
        {
            let data = vector(&Vec::from_iter((1..=shape[0]).map(|i| data * (i * i) as f64)));
            let named = Method::ALL.iter().map(|&method| Settings::new().method(method));
            let ruled = rules.iter().flat_map(|rule| {
                let settings = Settings::new().alpha(rule.parse().unwrap());
                [
                    settings.clone().penalty(Penalty::Laplacian),
                    settings.clone().method(Method::Tgsvd),
                    settings.min(0.5),
                ]
            });
            for settings in named.chain(ruled).chain([Settings::new()]) {
                let plan = Inversion::new(&matrix, &settings);
                if let Ok(solution) = plan.run(&data) {
                    assert!(solution.x.require_finite().is_ok(), "{shape:?} {settings:?}");
                    plan.diagnose(&data, &solution).unwrap();
                }
            }
        }
    }
}

#[test]
fn a_sum_that_nothing_holds_has_no_extremes() {
    let plan =
        |settings| Inversion::new(&Matrix::dense([1, 2], vec![1.0, 1.0]).unwrap(), &settings);
    let extremes =
        |settings, c: [f64; 2]| plan(settings).extremes(&vector(&[3.0]), &c, Some(0.5)).unwrap();
    assert_eq!(extremes(Settings::new(), [1.0, 0.0]), [f64::NEG_INFINITY, f64::INFINITY]);
    assert!(error(&extremes(Settings::new(), [2.0, 2.0]), &[5.0, 7.0]) < 1e-9);
    assert!(error(&extremes(Settings::new().min(0.0), [1.0, 0.0]), &[0.0, 3.5]) < 1e-9);
}

#[test]
fn test_problems_follow_their_physics() {
    // A sine in the rod decays as exp(−k² T).
    let TestProblem { matrix, places, .. } = Classic::Heat.build(99).unwrap();
    let sine = |factor: f64| places.iter().map(|t| factor * (3.0 * t).sin()).collect::<Vec<_>>();
    assert!(error(&matrix.times(&sine(1.0)).unwrap(), &sine((-0.9f64).exp())) < 1e-12);
    // A uniform line has a field in closed form.
    let TestProblem { matrix, places, .. } = Classic::Geomagnetic.build(200).unwrap();
    let field =
        places.iter().map(|s| (s / s.hypot(0.25) + (1.0 - s) / (1.0 - s).hypot(0.25)) / 0.25);
    assert!(error(&matrix.times(&[1.0; 200]).unwrap(), &field.collect::<Vec<_>>()) < 1e-4);
    // A steady source fills the stream to its own level, where only it has been.
    let filled = Classic::Source.build(200).unwrap().matrix.times(&[1.0; 200]).unwrap();
    assert!((filled[100] - 1.0).abs() < 1e-3);
    assert!(
        error(
            &Classic::Vsp.build(4).unwrap().matrix.times(&[0.002; 4]).unwrap(),
            &[0.5, 1.0, 1.5, 2.0]
        ) < 1e-14
    );
    // Across the slit's middle the kernel is 4 cos² s.
    let slit = rows(&Classic::Shaw.build(3).unwrap().matrix);
    assert!(error(&[slit[1][1], slit[0][2]], &[4.0 * PI / 3.0, PI / 3.0]) < 1e-14);

    for (rule, tolerance) in
        [(Quadrature::Midpoint, 3e-3), (Quadrature::Trapezoid, 7e-3), (Quadrature::Gauss, 1e-14)]
    {
        let area: f64 =
            rule.nodes(0.0..PI, 20).unwrap().iter().map(|(t, weight)| weight * t.sin()).sum();
        assert!((area - 2.0).abs() < tolerance, "{rule}: {area}");
    }
}

#[test]
fn each_kind_of_noise_has_its_variance() {
    type Adder = fn(&mut Array<f64>, f64, u64) -> resolvent::Result<()>;
    for (add, level, variance) in
        [(add_poisson_noise as Adder, 50.0, 4.0 / 50.0), (add_relative_noise, 0.1, 0.16 / 3.0)]
    {
        let mut data = vector(&[4.0; 20_000]);
        add(&mut data, level, 1).unwrap();
        let found = (4.0 * error(data.values(), &[4.0; 20_000])).powi(2);
        assert!((found / variance - 1.0).abs() < 0.04, "{found}");
    }
}
