//! Learned inverses, against the least error that is possible and against Tikhonov's.

use super::{assert_near, on_threads, simulate};
use rand::{RngExt, SeedableRng};
use resolvent::Matrix;
use resolvent::nonlinear::{LearnedInverse, Training, from_fn};

#[test]
fn on_a_linear_gaussian_problem_the_map_and_tikhonov_both_reach_the_least_error() {
    let gains = [2.0, 1.0, 0.25];
    let model = from_fn([3, 3], |x, y| (0..3).for_each(|at| y[at] = gains[at] * x[at]));
    let mut random = rand_pcg::Pcg64::seed_from_u64(2);
    let examples =
        Matrix::from_fn([5000, 3], |_, _| random.sample(rand_distr::StandardNormal)).unwrap();
    let inverse = LearnedInverse::train(&model, &examples, &Training::new([0.5])).unwrap();
    // Wiener's filter, and the variance that it leaves.
    let filter = gains.map(|gain| gain / (gain * gain + 0.25));
    let least = (gains.iter().map(|gain| 0.25 / (gain * gain + 0.25)).sum::<f64>() / 3.0).sqrt();
    let errors = inverse.held_out();
    assert_near(&inverse.apply(&[3.0; 3]).unwrap(), &filter.map(|factor| 3.0 * factor), 0.05);
    assert_near(&[errors.learned, errors.tikhonov], &[least; 2], 0.05);
    assert!(errors.pairs == 1000 && (0.5..2.0).contains(&errors.alpha), "{errors:?}");
    assert!(inverse.apply(&[1.0]).is_err());
}

#[test]
fn a_perceptron_learns_the_shape_of_its_examples() {
    // Six parameters that hold a bump with one free place, seen through three wide windows.
    let bump = |place: f64, at: usize| (-(at as f64 - place).powi(2)).exp();
    let window = |x: &[f64], row: usize| {
        (0..6).map(|at| x[at] / (1.0 + (2.5 * row as f64 - at as f64).abs())).sum::<f64>()
    };
    let model = from_fn([3, 6], |x, y| (0..3).for_each(|row| y[row] = (-window(x, row)).exp()));
    let examples = Matrix::from_fn([400, 6], |row, at| bump(row as f64 / 80.0, at)).unwrap();
    let train =
        || LearnedInverse::train(&model, &examples, &Training::new([0.005]).hidden(12)).unwrap();
    let (inverse, again) = (on_threads(1, train), on_threads(3, train));
    let errors = inverse.held_out();
    assert!(errors.learned < 0.3 * errors.linear.min(errors.tikhonov), "{errors:?}");
    let truth: Vec<_> = (0..6).map(|at| bump(2.2, at)).collect();
    let data = simulate(&model, &truth, 0.005);
    let found = inverse.apply(&data).unwrap();
    assert!(
        found.iter().zip(truth).all(|(found, truth)| (found - truth).abs() < 0.15),
        "{found:?}"
    );
    assert_eq!(found, again.apply(&data).unwrap());
}
