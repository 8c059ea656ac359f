//! How well the data determine the parameters, from the model's linearisation at the fit.

use super::local::{Local, factored};
use crate::base::{Result, dot, norm, statistics};
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// A parameter is undetermined if correlation inflates its error by this factor, and the error
/// exceeds its value.
const MOST_INFLATION: f64 = 1e3;

/// The errors of fitted parameters, as if the model were linear near them.
///
/// With deviations the covariance is `(JᵀJ)⁻¹` for the weighted Jacobian. Without them it is scaled
/// by `rss / degrees_of_freedom`. A penalty adds `α LᵀL` to `JᵀJ`, as a Gaussian prior would.
///
/// ```
/// use resolvent::nonlinear::{Settings, fit, from_fn};
///
/// let level = from_fn([4, 1], |x, y| y.fill(x[0]));
/// let found = fit(&level, &[9.0, 11.0, 10.5, 9.5], &[0.0], &Settings::new().deviations([1.0]))?;
/// let errors = found.uncertainty.unwrap();
/// let [low, high] = errors.intervals(0.95)?[0];
/// assert!((errors.std_errors[0] - 0.5).abs() < 1e-9 && low < 9.1 && high > 10.9);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Uncertainty {
    /// The standard error of each parameter. It is infinite if the data leave the parameter open,
    /// and NaN if it is on a bound or no scatter is left to judge by.
    pub std_errors: Vec<f64>,
    /// A row for each parameter, with NaN where either standard error is not finite.
    pub covariance: Vec<Vec<f64>>,
    /// The parameters that the data cannot tell apart or do not see, by index.
    pub undetermined: Vec<usize>,
    /// The count of data less that of the parameters they determine, which a penalty makes fractional.
    pub degrees_of_freedom: f64,
    /// χ², if deviations were given.
    pub chi_squared: Option<f64>,
    /// The chance of a χ² at least this large, if the model and the deviations are right.
    pub p_value: Option<f64>,
    x: Vec<f64>,
}

impl Uncertainty {
    pub(super) fn new(local: &Local, at_bounds: &[usize]) -> Result<Self> {
        let Local { jacobian, point, norms, .. } = local;
        let (setup, count) = (jacobian.problem.setup, point.x.len());
        let mut undetermined = local.inert();
        undetermined.retain(|at| !at_bounds.contains(at));
        let free: Vec<_> =
            (0..count).filter(|at| !at_bounds.contains(at) && !undetermined.contains(at)).collect();
        // The rows of `D⁻¹ V S⁻¹`, whose inner products are the covariance for unit variance.
        let (mut parts, mut fitted) = (vec![Vec::new(); count], 0.0);
        // How far each parameter could move within the Jacobian's null space.
        let mut drifts = vec![0.0; count];
        if !free.is_empty() {
            let spectral = factored(jacobian, &free, norms)?;
            let reach = norm(&free.iter().map(|&at| norms[at] * point.x[at]).collect::<Vec<_>>());
            for (place, &at) in free.iter().enumerate() {
                let entries = || (0..spectral.rank).map(|index| spectral.mode(index)[place]);
                parts[at] =
                    entries().zip(&spectral.values).map(|(v, s)| v / s / norms[at]).collect();
                let unseen =
                    (spectral.rank..spectral.values.len()).map(|index| spectral.mode(index)[place]);
                drifts[at] = norm(&unseen.collect::<Vec<_>>()) * reach / norms[at];
                if entries().map(|entry| entry * entry).sum::<f64>() < 1.0 - 1e-10 {
                    undetermined.push(at);
                }
            }
            let data_share = |index: usize| {
                let step: Vec<_> =
                    parts.iter().map(|part| *part.get(index).unwrap_or(&0.0)).collect();
                let change = &jacobian.times(&step)[..setup.data.len()];
                dot(change, change)
            };
            let is_plain = jacobian.problem.alpha == 0.0;
            fitted = (0..spectral.rank)
                .map(|index| if is_plain { 1.0 } else { data_share(index) })
                .sum();
        }
        let degrees_of_freedom = (setup.count() as f64 - fitted).max(0.0);
        let chi_squared = setup.settings.deviations.as_ref().map(|_| point.misfit);
        let variance = match chi_squared {
            Some(_) => 1.0,
            None if degrees_of_freedom > 0.0 => point.misfit / degrees_of_freedom,
            None => f64::NAN,
        };
        let is_unidentified = |at: usize| {
            drifts[at] > 1e-3 * point.x[at].abs()
                && !local.is_exact()
                && drifts[at].powi(2) > variance * dot(&parts[at], &parts[at])
        };
        let unidentified: Vec<_> =
            (0..count).filter(|&at| is_unidentified(at) && !undetermined.contains(&at)).collect();
        undetermined.extend(unidentified);
        let is_known: Vec<_> =
            (0..count).map(|at| free.contains(&at) && !undetermined.contains(&at)).collect();
        let entry = |i: usize, j: usize| {
            if is_known[i] && is_known[j] { variance * dot(&parts[i], &parts[j]) } else { f64::NAN }
        };
        let error =
            |at| if undetermined.contains(&at) { f64::INFINITY } else { entry(at, at).sqrt() };
        let std_errors: Vec<_> = (0..count).map(error).collect();
        undetermined.extend((0..count).filter(|&at| {
            let inflation = dot(&parts[at], &parts[at]).sqrt() * norms[at];
            is_known[at] && inflation > MOST_INFLATION && std_errors[at] > point.x[at].abs()
        }));
        undetermined.sort_unstable();
        let distribution = ChiSquared::new(degrees_of_freedom).ok();
        Ok(Self {
            std_errors,
            covariance: (0..count).map(|i| (0..count).map(|j| entry(i, j)).collect()).collect(),
            undetermined,
            degrees_of_freedom,
            chi_squared,
            p_value: distribution.zip(chi_squared).map(|(law, value)| law.sf(value)),
            x: point.x.clone(),
        })
    }

    /// The interval around each parameter that has this chance, such as 0.95, of holding its true
    /// value: by Student's t, or by the normal distribution if deviations were given. Its ends are
    /// finite only if the standard error is.
    pub fn intervals(&self, chance: f64) -> Result<Vec<[f64; 2]>> {
        let freedom = self.chi_squared.map_or(self.degrees_of_freedom, |_| f64::INFINITY);
        statistics::intervals(&self.x, &self.std_errors, chance, freedom)
    }
}
