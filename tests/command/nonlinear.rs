//! The library's nonlinear methods, against closed forms and known minima.

use resolvent::nonlinear::{Method, Options, Stop, fit, from_fn};

const LOCAL: [Method; 3] = [Method::LevenbergMarquardt, Method::GaussNewton, Method::Newton];

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], share: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= share * b.abs();
    assert!(found.iter().zip(expected).all(is_near), "{found:?} is not {expected:?}");
}

#[test]
fn a_line_has_the_errors_of_the_textbook() {
    let line = from_fn((5, 2), |x, y| (0..5).for_each(|t| y[t] = x[0] + x[1] * t as f64));
    let data = [1.0, 3.0, 2.0, 5.0, 4.0];
    for method in LOCAL {
        let found = fit(&line, &data, &[0.0, 0.0], &Options::new().method(method)).unwrap();
        let errors = found.uncertainty.unwrap();
        // The times have the mean 2, and their squares about it add up to 10.
        assert_near(&[found.x[0], found.x[1], found.rss], &[1.4, 0.8, 3.6], 1e-9);
        assert_near(&errors.covariance.concat(), &[0.72, -0.24, -0.24, 0.12], 1e-8);
        let reach = 3.182_446_305 * 0.12f64.sqrt();
        assert_near(&errors.interval(1, 0.95).unwrap(), &[0.8 - reach, 0.8 + reach], 1e-7);
    }
}

#[test]
fn local_methods_follow_rosenbrocks_valley_to_its_end_or_to_a_bound() {
    let valley = from_fn((2, 2), |x, y| y.copy_from_slice(&[10.0 * (x[1] - x[0] * x[0]), x[0]]));
    for method in LOCAL {
        let options = Options::new().method(method);
        let run = |options: &Options| fit(&valley, &[0.0, 1.0], &[-1.2, 1.0], options).unwrap();
        let (free, held) = (run(&options), run(&options.clone().max([0.5, 2.0])));
        assert_eq!((free.stop, held.stop), (Stop::Converged, Stop::Converged), "{method}");
        assert_near(&free.x, &[1.0, 1.0], 1e-9);
        assert_near(&held.x, &[0.5, 0.25], 1e-9);
        assert_eq!(held.at_bounds, [0]);
        let cut = run(&options.max_iterations(2));
        assert!(cut.stop == Stop::MaxIterations && cut.uncertainty.is_none());
    }
}
