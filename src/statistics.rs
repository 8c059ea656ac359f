//! Quantiles of the distributions that estimates follow.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// The standard errors within which an estimate lies with this chance, by Student's distribution.
/// It is `None` unless the chance is between 0 and 1, and there is some freedom.
pub(crate) fn reach(chance: f64, freedom: f64) -> Option<f64> {
    let quantile = (chance > 0.0 && chance < 1.0).then_some(0.5 + 0.5 * chance)?;
    // The inverse of the beta function fails at great counts, where one term of a series is exact.
    if freedom > 1e4 {
        let normal = Normal::standard().inverse_cdf(quantile);
        return Some(normal + (normal.powi(3) + normal) / (4.0 * freedom));
    }
    Some(StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(quantile))
}
