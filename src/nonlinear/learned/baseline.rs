//! The error of Tikhonov's method on the same pairs, at its best weight.

use super::pairs::Pairs;
use crate::base::{Matrix, Result, dot};
use crate::nonlinear::{FitProblem, FitRun, GaussNewton, Model, Settings, Setup, descend, minus};

/// Each trial of a weight is a nonlinear fit for every pair.
const TUNING_PAIRS: usize = 200;
/// The weight is changed by each of these factors in turn, for as long as the error falls.
const STRIDES: [f64; 3] = [10.0, 3.0, 1.7];
const MOST_STRIDES: usize = 12;

/// The best weight on the seen pairs, and its error on the unseen ones.
pub(super) fn tikhonov(
    model: &dyn Model,
    [seen, unseen]: [&Pairs; 2],
    mean: &[f64],
    penalty: Option<&Matrix>,
) -> Result<(f64, f64)> {
    let settings = Settings::new().deviations(&*seen.deviations).prior(mean).tolerance(1e-3);
    let settings = penalty.into_iter().fold(settings, Settings::penalty_matrix);
    let error = |pairs: &Pairs, most: usize, alpha: f64| {
        pairs.error(most, &|data| {
            let problem =
                FitProblem { model, setup: &Setup::new(model, data, mean, &settings)?, alpha };
            let (start, run) = (problem.at(mean.to_vec()), &mut FitRun::new(100, None));
            crate::nonlinear::driver::require_value(&start)?;
            Ok(descend(problem, start, &mut GaussNewton, run)?.point.x)
        })
    };
    // The search begins where a Gaussian prior with the examples' variance would put the weight.
    let penalty = Setup::new(model, &seen.all[0].noisy, mean, &settings)?.penalty;
    let mut squares = 0.0;
    for pair in &seen.all {
        let image = penalty.times(&minus(&pair.x, mean))?;
        squares += dot(&image, &image) / (image.len() * seen.all.len()) as f64;
    }
    let mut alpha = Some(squares.recip()).filter(|alpha| alpha.is_normal()).unwrap_or(1.0);
    let mut least = error(seen, TUNING_PAIRS, alpha)?;
    for stride in STRIDES {
        let before = alpha;
        for factor in [stride, 1.0 / stride] {
            for _ in 0..MOST_STRIDES {
                let found = error(seen, TUNING_PAIRS, alpha * factor)?;
                if found >= least * (1.0 - 1e-4) {
                    break;
                }
                (alpha, least) = (alpha * factor, found);
            }
            if alpha != before {
                break;
            }
        }
    }
    Ok((alpha, error(unseen, usize::MAX, alpha)?))
}
