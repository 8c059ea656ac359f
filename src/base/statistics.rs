//! Quantiles of the distributions that estimates follow.

use super::error::{Error, Result};
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// Where each estimate's true value lies with this chance, by Student's distribution. The ends are
/// NaN if there is no freedom.
pub(crate) fn intervals(
    x: &[f64],
    errors: &[f64],
    chance: f64,
    freedom: f64,
) -> Result<Vec<[f64; 2]>> {
    if !(chance > 0.0 && chance < 1.0) {
        return Err(Error::settings(format!(
            "the confidence is {chance}; give a chance like 0.95"
        )));
    }
    let quantile = 0.5 + 0.5 * chance;
    // The inverse of the beta function fails at great counts, where one term of a series is exact.
    let reach = if freedom > 1e4 {
        let normal = Normal::standard().inverse_cdf(quantile);
        normal + (normal.powi(3) + normal) / (4.0 * freedom)
    } else {
        StudentsT::new(0.0, 1.0, freedom).map_or(f64::NAN, |student| student.inverse_cdf(quantile))
    };
    Ok(x.iter().zip(errors).map(|(x, error)| [x - reach * error, x + reach * error]).collect())
}
