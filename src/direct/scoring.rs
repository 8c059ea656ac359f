//! Fisher's scoring, which is Newton's method with the expected curvature of a likelihood.

use super::dense::{self, Dense};

/// The deviance at some parameters, with half its gradient and half its expected curvature.
pub(crate) struct Expansion<const N: usize> {
    pub deviance: f64,
    pub descent: [f64; N],
    curvature: [[f64; N]; N],
}

impl<const N: usize> Expansion<N> {
    pub const ZERO: Self = Self { deviance: 0.0, descent: [0.0; N], curvature: [[0.0; N]; N] };

    /// Adds one observation, given the slope of its model along each parameter that it depends on.
    #[inline(always)]
    pub fn add(&mut self, slopes: &[(usize, f64)], weight: f64, residual: f64) {
        for (count, &(row, slope)) in (1..).zip(slopes) {
            self.descent[row] += weight * slope * residual;
            for &(column, other) in &slopes[..count] {
                self.curvature[row][column] += weight * slope * other;
            }
        }
    }

    /// Adds a Gaussian prior on a weighted sum of the parameters.
    pub fn expect(&mut self, at: &[f64; N], terms: &[(usize, f64)], usual: f64, spread: f64) {
        let value: f64 = terms.iter().map(|&(index, term)| at[index] * term).sum();
        self.deviance += ((usual - value) / spread).powi(2);
        self.add(terms, spread.powi(-2), usual - value);
    }

    /// Divides by the curvature, among the parameters that are not held.
    pub fn solve(&self, right: &[f64; N], is_held: impl Fn(usize) -> bool) -> Option<[f64; N]> {
        // Each product was added on one side of the diagonal only.
        let matrix = Dense::from_fn(N, N, |i, j| match i == j {
            true if is_held(i) => 1e30,
            true => self.curvature[i][i] + 1e-2,
            false => self.curvature[i][j] + self.curvature[j][i],
        });
        let solution = dense::solve_positive(matrix.as_ref(), dense::column(right))?;
        Some(std::array::from_fn(|index| solution[(index, 0)]))
    }
}
