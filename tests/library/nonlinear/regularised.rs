//! Penalties, the search for their weight, and steps without a matrix.

use super::{assert_near, simulate};
use resolvent::nonlinear::{Fit, Method, Model, Settings, Stop, fit, from_fn};
use resolvent::{Matrix, Operator};

const LEN: usize = 24;
const NOISE: f64 = 0.02;
const SEARCHES: [Method; 2] = [Method::Occam, Method::PenalisedGaussNewton];

fn kernel(row: usize, column: usize) -> f64 {
    (-(row as f64 - column as f64).powi(2) / 8.0).exp() / 5.0
}

/// A blur of `exp(x)`, known by its products.
struct Smeared;

struct Tangent(Matrix);

impl Operator<f64> for Tangent {
    fn shape(&self) -> [usize; 2] {
        [LEN, LEN]
    }
    fn forward(&self, x: &[f64], y: &mut [f64]) {
        y.copy_from_slice(&self.0.times(x).unwrap());
    }
    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        x.copy_from_slice(&self.0.transposed().times(y).unwrap());
    }
}

fn slopes(x: &[f64]) -> Matrix {
    Matrix::from_fn([LEN; 2], |row, column| kernel(row, column) * x[column].exp()).unwrap()
}

impl Model for Smeared {
    fn shape(&self) -> [usize; 2] {
        [LEN, LEN]
    }
    fn forward(&self, x: &[f64], y: &mut [f64]) {
        (0..LEN).for_each(|row| y[row] = (0..LEN).map(|at| kernel(row, at) * x[at].exp()).sum());
    }
    fn products(&self, x: &[f64]) -> Option<Box<dyn Operator<f64> + Sync + '_>> {
        Some(Box::new(Tangent(slopes(x))))
    }
}

fn invert(options: Settings) -> Fit {
    let truth: Vec<_> = (0..LEN).map(|at| (at as f64 / 3.0).sin()).collect();
    let options = options.deviations([NOISE]).penalty_matrix(&Matrix::differences(LEN, 1).unwrap());
    fit(&Smeared, &simulate(&Smeared, &truth, NOISE), &[0.0; LEN], &options).unwrap()
}

/// The largest slope of the objective that no lower bound excuses, against the penalty's largest.
fn imbalance(found: &Fit, min: f64) -> f64 {
    let differences = Matrix::differences(LEN, 1).unwrap();
    let pull = slopes(&found.x).transposed().times(&found.residual).unwrap();
    let push = differences.transposed().times(&differences.times(&found.x).unwrap()).unwrap();
    let net = |at: usize| pull[at] / NOISE / found.alpha.unwrap() - push[at];
    let unexcused = (0..LEN).map(|at| if found.x[at] == min { net(at) } else { net(at).abs() });
    unexcused.fold(0.0, f64::max) / push.iter().fold(0.0, |most, value| value.abs().max(most))
}

#[test]
fn both_searches_end_on_the_target_at_the_smoothest_model() {
    for min in [f64::NEG_INFINITY, -0.8] {
        for method in SEARCHES {
            for (is_matrix_free, tolerance) in [(false, 1e-3), (true, 0.05)] {
                let found =
                    invert(Settings::new().method(method).min([min]).matrix_free(is_matrix_free));
                let case = format!("{method}, {min}, {is_matrix_free}: {}", imbalance(&found, min));
                assert!(
                    found.stop == Stop::Target && imbalance(&found, min) < tolerance,
                    "{case} {found:?}"
                );
                assert_near(&[found.rss], &[LEN as f64], 0.1 * tolerance);
                assert_eq!(found.at_bounds.is_empty(), min.is_infinite(), "{case}");
            }
        }
    }
}

#[test]
fn a_given_weight_leads_every_descent_to_the_same_balance() {
    for method in [Method::LevenbergMarquardt, Method::GaussNewton, Method::Newton] {
        let found = invert(Settings::new().method(method).alpha(10.0));
        assert!(found.stop == Stop::Converged && imbalance(&found, f64::NAN) < 1e-7, "{method}");
    }
    let found =
        invert(Settings::new().method(Method::LevenbergMarquardt).alpha(10.0).matrix_free(true));
    assert!(found.stop == Stop::Converged && imbalance(&found, f64::NAN) < 0.05);
}

#[test]
fn a_target_that_cannot_be_met_is_not_passed_off_as_met() {
    for method in SEARCHES {
        let missed = invert(Settings::new().method(method).max([0.2]));
        assert!(
            missed.stop == Stop::TargetMissed && missed.uncertainty.is_none(),
            "{method}: {}",
            missed.stop
        );
        let slack = invert(Settings::new().method(method).target(1e9));
        assert!(slack.stop == Stop::Converged && slack.warnings[0].contains("below its target"));
        assert_near(&slack.x, &[slack.x[0]; LEN], 1e-4);
    }
}

#[test]
fn a_prior_counts_as_one_more_measurement() {
    let level = from_fn([2, 1], |x, y| y.fill(x[0]));
    let options = Settings::new().deviations([1.0]).prior([10.0]).alpha(2.0);
    let found = fit(&level, &[1.0, 3.0], &[0.0], &options).unwrap();
    let errors = found.uncertainty.unwrap();
    assert_near(
        &[found.x[0], errors.std_errors[0], errors.degrees_of_freedom],
        &[6.0, 0.5, 1.5],
        1e-8,
    );
}
