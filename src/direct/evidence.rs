//! What the data themselves say about their noise, and about the need to regularise.

use super::Expansion;
use super::search::least;
use crate::real::norm;

/// Twice the logarithm of the odds that a square system must give for holding noise.
const SIGNIFICANT: f64 = 10.0;
/// Noise may change plain least squares by this share before a penalty is called for.
const TOLERABLE: f64 = 0.1;
/// A penalty cannot tell the modes of a matrix with this condition number apart.
const BENIGN_CONDITION: f64 = 10.0;

#[derive(Clone, Copy)]
pub(crate) struct Evidence {
    /// The standard deviation of the noise.
    pub noise: f64,
    /// The weight under which the data are likeliest. It is steady, and seldom too high.
    pub alpha: f64,
}

impl Expansion<'_> {
    /// Generalised maximum likelihood (Wahba, 1985). `None` if the data show no noise.
    pub fn evidence(&self) -> Option<Evidence> {
        let (spectral, count) = (self.spectral, self.remainder.len());
        let seen = spectral.free().min(spectral.rank)..spectral.rank;
        let freedom = (count - seen.start) as f64;
        let rests = |at: f64| {
            seen.clone().map(move |i| (i, 1.0 / (1.0 + spectral.values[i].powi(2) / at.exp())))
        };
        let variance = |at: f64| {
            let shrunk = rests(at).map(|(i, rest)| rest * self.coefficients[i].powi(2));
            (self.unfitted + shrunk.sum::<f64>()) / freedom
        };
        let surprise = |at: f64| {
            freedom * variance(at).ln() - rests(at).map(|(_, rest)| rest.ln()).sum::<f64>()
        };
        let grid = Self::grid(self.span(1e8));
        let scores: Vec<_> = grid.iter().map(|&at| surprise(at)).collect();
        let best = (0..grid.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
        let at = least([grid[best.max(1) - 1], grid[(best + 1).min(grid.len() - 1)]], &surprise);

        let spare = count - spectral.rank;
        // What no solution fits is noise alone, whatever the solution is like.
        if spare > 0 && 10 * spare >= count {
            return Some(Evidence {
                noise: (self.unfitted / spare as f64).sqrt(),
                alpha: at.exp(),
            });
        }
        // Data in which no mode stands out may as well be exact.
        let is_plain = scores[best] + SIGNIFICANT < scores[0] && at < self.span(1.0)[1];
        is_plain.then(|| Evidence { noise: variance(at).sqrt(), alpha: at.exp() })
    }

    /// Whether plain least squares is safe with this noise.
    pub fn is_well_posed(&self, noise: f64) -> bool {
        let (spectral, whole) = (self.spectral, self.spectral.tikhonov(0.0));
        let [low, high] = self.span(1.0);
        0.5 * (high - low) <= BENIGN_CONDITION.ln()
            || noise * spectral.amplification(&whole) <= TOLERABLE * norm(&self.solution(&whole))
    }
}
