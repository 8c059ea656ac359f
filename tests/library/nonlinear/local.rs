//! Descent to the nearest minimum, and the errors there.

use super::{assert_near, on_threads, simulate};
use resolvent::Operator;
use resolvent::nonlinear::{Method, Model, Settings, Stop, fit, fit_with, from_fn};
use std::ops::ControlFlow;

const LOCAL: [Method; 3] = [Method::LevenbergMarquardt, Method::GaussNewton, Method::Newton];

/// A model of `count` data, each a function of the parameters and of its own number.
fn curve(count: usize, parameters: usize, value: fn(&[f64], f64) -> f64) -> impl Model {
    from_fn([count, parameters], move |x, y| {
        y.iter_mut().zip(0..).for_each(|(y, t)| *y = value(x, t.into()))
    })
}

#[test]
fn a_line_has_the_errors_of_the_textbook() {
    let line = curve(5, 2, |x, t| x[0] + x[1] * t);
    let data = [1.0, 3.0, 2.0, 5.0, 4.0];
    for method in LOCAL {
        let found = fit(&line, &data, &[0.0, 0.0], &Settings::new().method(method)).unwrap();
        let errors = found.uncertainty.unwrap();
        // The times have the mean 2, and their squares about it add up to 10.
        assert_near(&[found.x[0], found.x[1], found.rss], &[1.4, 0.8, 3.6], 1e-9);
        assert_near(&errors.covariance.concat(), &[0.72, -0.24, -0.24, 0.12], 1e-8);
        let reach = 3.182_446_305 * 0.12f64.sqrt();
        assert_near(&errors.intervals(0.95).unwrap()[1], &[0.8 - reach, 0.8 + reach], 1e-7);
    }
}

#[test]
fn local_methods_follow_rosenbrocks_valley_to_its_end_or_to_a_bound() {
    let valley = from_fn([2, 2], |x, y| y.copy_from_slice(&[10.0 * (x[1] - x[0] * x[0]), x[0]]));
    for method in LOCAL {
        let options = Settings::new().method(method);
        let run = |options: &Settings| fit(&valley, &[0.0, 1.0], &[-1.2, 1.0], options).unwrap();
        let (free, held) = (run(&options), run(&options.clone().max([0.5, 2.0])));
        assert_eq!((free.stop, held.stop), (Stop::Converged, Stop::Converged), "{method}");
        assert_near(&free.x, &[1.0, 1.0], 1e-9);
        assert_near(&held.x, &[0.5, 0.25], 1e-9);
        assert_eq!(held.at_bounds, [0]);
        let cut = run(&options.max_iterations(2));
        assert!(cut.stop == Stop::MaxIterations && cut.uncertainty.is_none());
    }
}

#[test]
fn deviations_give_chi_squared_and_weights_only_ratios() {
    let run = |data: &[f64], options| {
        fit(&curve(data.len(), 1, |x, _| x[0]), data, &[0.0], &options).unwrap()
    };
    let known =
        run(&[0.0, 3.0, 3.0], Settings::new().deviations([1.0, 2.0, 2.0])).uncertainty.unwrap();
    // The mean is 1, and with two degrees of freedom the tail of χ² is exp(−χ² / 2).
    let found = [known.std_errors[0], known.chi_squared.unwrap(), known.p_value.unwrap()];
    assert_near(&found, &[1.5f64.powf(-0.5), 3.0, (-1.5f64).exp()], 1e-8);
    assert_near(&[known.intervals(0.95).unwrap()[0][1]], &[1.0 + 1.959_963_985 * found[0]], 1e-8);
    let relative = run(&[0.0, 3.0, 3.0, 99.0], Settings::new().weights([8.0, 2.0, 2.0, 0.0]))
        .uncertainty
        .unwrap();
    assert_near(&[relative.std_errors[0], relative.degrees_of_freedom], &[1.0, 2.0], 1e-8);
    assert!(relative.p_value.is_none());
    assert!(run(&[0.0, 3.0, 3.0], Settings::new().deviations([0.1])).warnings[0].contains("χ²"));
}

#[test]
fn newton_is_quick_where_residuals_stay_large() {
    // The problem of Brown and Dennis, with the least sum that Moré, Garbow and Hillstrom give.
    let model = curve(20, 4, |x, at| {
        let t = (at + 1.0) / 5.0;
        (x[0] + t * x[1] - t.exp()).powi(2) + (x[2] + x[3] * t.sin() - t.cos()).powi(2)
    });
    let run = |method| {
        fit(&model, &[0.0; 20], &[25.0, 5.0, -5.0, -1.0], &Settings::new().method(method)).unwrap()
    };
    let (newton, damped) = (run(Method::Newton), run(Method::LevenbergMarquardt));
    assert!(newton.stop.is_converged() && damped.stop.is_converged());
    assert_near(&[newton.rss, damped.rss], &[85822.2; 2], 1e-6);
    assert!(newton.iterations <= 15, "{}", newton.iterations);
}

#[test]
fn differences_suit_a_narrow_peak_far_from_zero_in_any_units() {
    let peak = curve(40, 3, |x, t| x[0] * (-((1e6 + t - x[1]) / x[2]).powi(2)).exp());
    let near_zero = curve(40, 3, |x, t| x[0] * (-((t - x[1]) / x[2]).powi(2)).exp());
    let data = simulate(&near_zero, &[1.0, 20.0, 4.0], 0.02);
    let wanted = fit(&near_zero, &data, &[2.0, 18.0, 3.0], &Settings::new()).unwrap();
    for unit in [1e-20, 1e20] {
        let data: Vec<_> = data.iter().map(|y| y * unit).collect();
        let found = fit(&peak, &data, &[2.0 * unit, 1e6 + 18.0, 3.0], &Settings::new()).unwrap();
        assert_near(&[found.x[0] / unit, found.x[1] - 1e6, found.x[2]], &wanted.x, 1e-7);
        let [found, wanted] =
            [&found, &wanted].map(|fit| &fit.uncertainty.as_ref().unwrap().std_errors[1..]);
        assert_near(found, wanted, 1e-6);
    }
}

#[test]
fn parameters_that_act_alike_are_named_and_the_others_keep_their_errors() {
    let (twice, once) = (
        curve(9, 3, |x, t| x[0] * (x[1] - x[2] * t).exp()),
        curve(9, 2, |x, t| x[0] * (-x[1] * t).exp()),
    );
    let data = simulate(&once, &[3.0, 0.4], 0.05);
    let found = fit(&twice, &data, &[1.0; 3], &Settings::new().names(["a", "b", "k"])).unwrap();
    let wanted = fit(&once, &data, &[1.0; 2], &Settings::new()).unwrap().uncertainty.unwrap();
    let errors = found.uncertainty.unwrap();
    assert!(errors.undetermined == [0, 1] && found.warnings[0].contains("a and b"));
    assert!(
        errors.std_errors[0].is_infinite() && !errors.intervals(0.95).unwrap()[1][0].is_finite()
    );
    assert_near(&errors.std_errors[2..], &wanted.std_errors[1..], 1e-6);
}

#[test]
fn a_run_that_is_stuck_or_cut_short_says_so() {
    let peak = curve(9, 2, |x, t| x[0] + (-(t - x[1]).powi(2)).exp());
    let data = simulate(&peak, &[1.0, 4.0], 0.01);
    for method in LOCAL.into_iter().chain([Method::NelderMead]) {
        let lost = fit(&peak, &data, &[0.0, 500.0], &Settings::new().method(method)).unwrap();
        assert!(
            lost.stop == Stop::Plateau && lost.uncertainty.is_none(),
            "{method}: {}",
            lost.stop
        );
        assert!(lost.warnings[0].contains("not converge") && lost.warnings[1].contains("x[1]"));
        let kinds: Vec<_> = lost.findings.iter().map(|f| (f.code(), f.severity().name())).collect();
        assert_eq!(kinds[..2], [("not-converged", "error"), ("parameter-no-effect", "warning")]);
    }
    let cut =
        fit_with(&peak, &data, &[0.0, 3.0], &Settings::new(), |_| ControlFlow::Break(())).unwrap();
    assert_eq!((cut.stop, cut.iterations), (Stop::Interrupted, 1));
}

#[test]
fn a_wrong_derivative_is_noticed() {
    struct Slipped(f64);
    impl Model for Slipped {
        fn shape(&self) -> [usize; 2] {
            [2, 1]
        }
        fn forward(&self, x: &[f64], y: &mut [f64]) {
            y.fill(x[0] * x[0]);
        }
        fn jacobian(&self, x: &[f64]) -> Option<Vec<f64>> {
            Some(vec![self.0 * x[0]; 2])
        }
    }
    let run = |factor| fit(&Slipped(factor), &[3.0, 5.0], &[1.0], &Settings::new()).unwrap();
    assert!(run(2.0).warnings.is_empty());
    assert!(run(3.0).warnings.iter().any(|warning| warning.contains("finite differences")));
    assert_eq!(run(-2.0).stop, Stop::Stalled);
}

#[test]
fn the_model_is_never_called_outside_its_bounds() {
    let root = curve(6, 3, |x, t| {
        assert!(x[0] >= 0.0 && x[1] <= 5.0 && x[2] == 1.0, "{x:?}");
        x[0] * t + x[1] * x[2]
    });
    let options = Settings::new().min([0.0, -5.0, 1.0]).max([9.0, 5.0, 1.0]).population(20);
    for &method in LOCAL.iter().chain(&[Method::NelderMead, Method::Genetic, Method::MultiStart]) {
        let found = fit(
            &root,
            &[6.0, 5.0, 4.0, 3.0, 2.0, 1.0],
            &[1.0, 5.0, 1.0],
            &options.clone().method(method),
        )
        .unwrap();
        assert!(found.stop.is_converged() && found.at_bounds == [0, 2], "{method}: {found:?}");
        assert_near(&found.x, &[0.0, 3.5, 1.0], 1e-5);
    }
}

#[test]
fn a_tall_problem_gives_the_same_bits_on_any_threads() {
    let model = curve(20_000, 3, |x, t| x[0] + x[1] / (1.0 + x[2] * t));
    let data = simulate(&model, &[1.0, 2.0, 1e-3], 0.1);
    let run = |threads| {
        on_threads(threads, || fit(&model, &data, &[1.0, 2.0, 1e-3], &Settings::new()).unwrap().x)
    };
    assert_eq!(run(1), run(3));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let (model, new) = (curve(2, 1, |x, _| x[0].ln()), Settings::new);
    for (data, start, options, words) in [
        (&[1.0][..], 1.0, new(), "1 data"),
        (&[1.0, f64::NAN], 1.0, new(), "datum 1"),
        (&[1e-200; 2], 1.0, new(), "units"),
        (&[1.0; 2], -1.0, new(), "at the start"),
        (&[1.0; 2], 1.0, new().min([2.0]), "outside its bounds"),
        (&[1.0; 2], 1.0, new().min([f64::NAN]), "bounds"),
        (&[1.0; 2], 1.0, new().deviations([1.0, 0.0]), "deviation 1"),
        (&[1.0; 2], 1.0, new().weights([1.0; 3]), "3 weights"),
        (&[1.0; 2], 1.0, new().alpha(-1.0), "alpha"),
        (&[1.0; 2], 1.0, new().method(Method::Occam), "deviations"),
        (&[1.0; 2], 1.0, new().method(Method::Genetic).population(0), "population"),
        (&[1.0; 2], 1.0, new().matrix_free(true), "products"),
    ] {
        let error = fit(&model, data, &[start], &options).expect_err(words).to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_fit_that_runs_off_to_infinity_has_not_converged() {
    // These data bend down, which a positive height can only approach by growing into a line.
    let model = curve(10, 3, |x, t| x[0] * (x[1] * t).exp() + x[2]);
    let data = simulate(&model, &[-20.0, -0.05, 21.0], 0.01);
    let run = |start: [f64; 3]| fit(&model, &data, &start, &Settings::new()).unwrap();
    let lost = run([1.0, 0.3, 0.0]);
    assert!(!lost.stop.is_converged() && lost.uncertainty.is_none(), "{lost:?}");
    assert_near(&run([-1.0, -0.3, 0.0]).x, &[-20.0, -0.05, 21.0], 0.05);
}

#[test]
fn a_double_root_is_reached() {
    for method in LOCAL {
        let found =
            fit(&curve(1, 1, |x, _| x[0] * x[0]), &[0.0], &[1.0], &Settings::new().method(method))
                .unwrap();
        assert!(found.stop.is_converged() && found.x[0].abs() < 1e-12, "{found:?}");
    }
}

#[test]
fn a_wrong_count_of_names_is_refused() {
    let (line, settings) = (curve(5, 2, |x, t| x[0] + x[1] * t), Settings::new().names(["a"]));
    let refusal = fit(&line, &[1.0; 5], &[0.0; 2], &settings).unwrap_err().to_string();
    assert!(refusal.contains("one for each of the 2"), "{refusal}");
}

#[test]
fn products_that_are_not_finite_are_refused() {
    struct Spoilt;

    impl Model for Spoilt {
        fn shape(&self) -> [usize; 2] {
            [3, 3]
        }

        fn forward(&self, x: &[f64], y: &mut [f64]) {
            y.copy_from_slice(x);
        }

        fn products(&self, _: &[f64]) -> Option<Box<dyn Operator<f64> + Sync + '_>> {
            Some(Box::new(Self))
        }
    }

    impl Operator<f64> for Spoilt {
        fn shape(&self) -> [usize; 2] {
            [3, 3]
        }

        fn forward(&self, _: &[f64], y: &mut [f64]) {
            y.fill(f64::NAN);
        }

        fn adjoint(&self, _: &[f64], x: &mut [f64]) {
            x.fill(f64::NAN);
        }
    }

    let refusal =
        fit(&Spoilt, &[1.0; 3], &[0.0; 3], &Settings::new().matrix_free(true)).unwrap_err();
    assert!(refusal.to_string().contains("not finite"), "{refusal}");
}
