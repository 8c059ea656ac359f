//! Searches for the deepest of many minima, and for a minimum with a kink.

use super::{assert_near, on_threads, simulate};
use resolvent::nonlinear::{Formula, Method, Settings, fit, from_fn};

#[test]
fn global_methods_find_the_frequency_that_descent_misses() {
    let times: Vec<_> = (0..20).map(|at| f64::from(at).powf(1.3) / 5.0).collect();
    let formula: Formula = "a*sin(w*t + p)".parse().unwrap();
    let wave = formula.model(&["a", "w", "p"], &[("t", &times)], times.len()).unwrap();
    let truth = [2.0, 7.3, 1.0];
    let data = simulate(&wave, &truth, 0.1);
    let options = Settings::new().min([0.1, 0.0, -3.2]).max([5.0, 12.0, 3.2]);
    let run = |options: Settings| fit(&wave, &data, &[1.0, 2.0, 0.0], &options).unwrap();
    let least = fit(&wave, &data, &truth, &options).unwrap().rss;
    assert!(run(options.clone()).rss > 50.0 * least);
    for method in [Method::MultiStart, Method::Genetic] {
        let seeded = |seed| run(options.clone().method(method).seed(seed));
        let hits = (0..20)
            .map(seeded)
            .filter(|found| found.stop.is_converged() && found.rss < 1.000_001 * least);
        assert!(hits.count() >= 19, "{method}");
        let small = |seed| run(options.clone().method(method).seed(seed).population(10));
        let history = |threads, seed| on_threads(threads, || small(seed).rss_history);
        assert!(history(1, 0) == history(3, 0) && history(1, 0) != history(1, 1), "{method}");
    }
}

#[test]
fn the_simplex_finds_a_median_and_the_end_of_a_valley() {
    let options = Settings::new().method(Method::NelderMead);
    let values = [1.0, 2.0, 7.0, 8.0, 30.0];
    let roots =
        from_fn([5, 1], |x, y| y.copy_from_slice(&values.map(|value| (x[0] - value).abs().sqrt())));
    let valley = from_fn([2, 2], |x, y| y.copy_from_slice(&[10.0 * (x[1] - x[0] * x[0]), x[0]]));
    assert_near(&fit(&roots, &[0.0; 5], &[20.0], &options).unwrap().x, &[7.0], 1e-7);
    assert_near(&fit(&valley, &[0.0, 1.0], &[-1.2, 1.0], &options).unwrap().x, &[1.0, 1.0], 1e-7);
}
