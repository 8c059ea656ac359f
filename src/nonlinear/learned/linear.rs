//! The affine map of least expected error.

use super::pairs::{Pair, Pairs};
use crate::base::{Matrix, Result, dot, norm};
use crate::direct::Spectral;
use crate::nonlinear::plus;

#[derive(Clone, Debug)]
pub(super) struct AffineMap {
    /// The mean of each datum in training.
    pub centres: Vec<f64>,
    spreads: Vec<f64>,
    /// The same for each parameter.
    pub mean: Vec<f64>,
    /// A row for each parameter.
    rows: Vec<Vec<f64>>,
}

fn mean(pairs: &Pairs, part: fn(&Pair) -> &[f64]) -> Vec<f64> {
    let (zero, share) = (vec![0.0; part(&pairs.all[0]).len()], 1.0 / pairs.all.len() as f64);
    pairs.all.iter().fold(zero, |sum, pair| plus(&sum, share, part(pair)))
}

impl AffineMap {
    /// The expected error over the noise equals the error on clean data plus a ridge penalty. So it
    /// trains on clean data, and there is no weight to choose.
    pub fn train(pairs: &Pairs) -> Result<Self> {
        let Pairs { all, deviations } = pairs;
        let (centres, mean) = (mean(pairs, |pair| &pair.clean), mean(pairs, |pair| &pair.x));
        let shape = [all.len(), centres.len()];
        let whitened =
            Matrix::from_fn(shape, |row, at| (all[row].clean[at] - centres[at]) / deviations[at])?;
        let count = all.len() as f64;
        let spread =
            |at: usize| (norm(whitened.transposed().row(at).values) / count.sqrt()).hypot(1.0);
        let spreads: Vec<_> = (0..shape[1]).map(spread).collect();
        let spectral = Spectral::new(&whitened, None)?;
        let row = |at: usize| {
            let wanted: Vec<_> = all.iter().map(|pair| pair.x[at] - mean[at]).collect();
            let weights = spectral.expand(&wanted).solution(&spectral.tikhonov(count));
            weights.iter().zip(&spreads).map(|(weight, spread)| weight * spread).collect()
        };
        let rows = (0..mean.len()).map(row).collect();
        let spreads =
            spreads.iter().zip(deviations).map(|(spread, deviation)| spread * deviation).collect();
        Ok(Self { centres, spreads, mean, rows })
    }

    /// The data, such that in training each has the mean 0 and the variance 1.
    pub fn standardised(&self, data: &[f64]) -> Vec<f64> {
        (0..data.len()).map(|at| (data[at] - self.centres[at]) / self.spreads[at]).collect()
    }

    pub fn estimate(&self, standardised: &[f64]) -> Vec<f64> {
        self.rows.iter().zip(&self.mean).map(|(row, mean)| mean + dot(row, standardised)).collect()
    }
}
