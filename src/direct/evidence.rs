//! What the data themselves say about their noise, and about the need to regularise.

use super::Expansion;
use super::search::least;
use crate::base::norm;

const POWERS: [f64; 4] = [1.0, 1.5, 2.0, 3.0];
/// A square system counts as noisy only if twice the log-likelihood ratio is above this.
const SIGNIFICANT: f64 = 10.0;
/// Noise may change plain least squares by this share before a penalty is called for.
const TOLERABLE: f64 = 0.1;
/// A penalty cannot tell the modes of a matrix with this condition number apart.
const BENIGN_CONDITION: f64 = 10.0;
/// A Picard plot has levelled off if this many of its last coefficients are noise.
const PLATEAU: usize = 5;

#[derive(Clone, Copy)]
pub(crate) struct Evidence {
    /// The standard deviation of the noise.
    pub noise: f64,
    /// The squared singular value at which the signal is likeliest to sink into the noise.
    pub alpha: f64,
}

impl Expansion<'_> {
    /// Generalised maximum likelihood (Wahba, 1985): coefficient `i` is taken to have the variance
    /// `σ² (1 + (valueᵢ² / α)^p)`, where a smoother solution has a higher `p`. `None` if the data
    /// show no noise.
    pub fn evidence(&self) -> Option<Evidence> {
        let (spectral, count) = (self.spectral, self.remainder.len());
        let seen = spectral.free().min(spectral.rank)..spectral.rank;
        let freedom = (count - seen.start) as f64;
        let modes: Vec<_> =
            seen.map(|i| (2.0 * spectral.values[i].ln(), self.coefficients[i].powi(2))).collect();
        // Twice the negative log-likelihood, and the variance of the noise.
        let fit = |at: f64, power: f64| {
            let (shrunk, spread) =
                modes.iter().fold((self.unfitted, 0.0), |(shrunk, spread), (level, square)| {
                    let variance = 1.0 + (power * (level - at)).exp();
                    (shrunk + square / variance, spread + variance.ln())
                });
            (freedom * (shrunk / freedom).ln() + spread, shrunk / freedom)
        };
        let grid = Self::grid(self.span(1e8));
        let trials =
            POWERS.iter().flat_map(|&power| grid.iter().step_by(2).map(move |&at| (at, power)));
        let (_, near, power) = trials
            .map(|(at, power)| (fit(at, power).0, at, power))
            .min_by(|a, b| a.0.total_cmp(&b.0))?;
        let stride = 2.0 * (grid[1] - grid[0]);
        let at = least([near - stride, near + stride], &|at| fit(at, power).0);
        let (surprise, variance) = fit(at, power);

        let spare = count - spectral.rank;
        // The part of the data that no solution fits is pure noise, and needs no model.
        if spare > 0 && 10 * spare >= count {
            return Some(Evidence {
                noise: (self.unfitted / spare as f64).sqrt(),
                alpha: at.exp(),
            });
        }
        // Data in which no mode stands out may as well be exact.
        let if_exact =
            POWERS.map(|power| fit(grid[0], power).0).into_iter().fold(f64::INFINITY, f64::min);
        let is_plain = surprise + SIGNIFICANT < if_exact && at < self.span(1.0)[1];
        is_plain.then(|| Evidence { noise: variance.sqrt(), alpha: at.exp() })
    }

    /// Whether the Picard plot falls far, and then levels off at this noise.
    pub fn levels_off(&self, noise: f64) -> bool {
        let coefficients = &self.coefficients[..self.spectral.rank];
        let drowned = coefficients.iter().rev().take_while(|b| b.abs() < 4.0 * noise).count();
        drowned >= PLATEAU && noise * (coefficients.len() as f64).sqrt() < 0.1 * norm(coefficients)
    }

    /// Whether plain least squares is safe with this noise.
    pub fn is_well_posed(&self, noise: f64) -> bool {
        let (spectral, whole) = (self.spectral, self.spectral.tikhonov(0.0));
        let [low, high] = self.span(1.0);
        0.5 * (high - low) <= BENIGN_CONDITION.ln()
            || noise * spectral.amplification(&whole) <= TOLERABLE * norm(&self.solution(&whole))
    }
}
