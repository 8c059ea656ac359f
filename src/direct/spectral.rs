//! A problem in the coordinates in which it is diagonal: the SVD of `A`, or the GSVD with `L`.

use super::dense::{self, Dense, Factors, product, scaled_columns, times};
use super::gsvd::ScaledGsvd;
use crate::base::{Matrix, Result, dot, norm, unit_scale};

/// Modes `xᵢ` whose images `A xᵢ = gainᵢ uᵢ` are orthogonal, as are those under `L`.
pub(crate) struct Spectral {
    pub(super) u: Dense,
    pub(super) modes: Dense,
    pub(super) gains: Vec<f64>,
    /// `‖A xᵢ‖ / ‖L xᵢ‖`, falling: the singular values, or the generalised ones. They are infinite
    /// for the modes that `L` does not see.
    pub values: Vec<f64>,
    /// The count of modes whose gain is more than rounding. No solution uses the others.
    pub rank: usize,
    /// Rounding in `A x` is a share of the greatest value, or of this if it is less, as it is for
    /// a mode that only short columns make up.
    pub(super) least_size: f64,
}

/// Data in those coordinates.
pub(crate) struct Expansion<'a> {
    pub spectral: &'a Spectral,
    /// `uᵢ·b` for every mode.
    pub coefficients: Vec<f64>,
    /// The part of the data that no solution fits.
    pub(super) remainder: Vec<f64>,
    /// Its squared norm.
    pub unfitted: f64,
}

impl Spectral {
    pub fn new(a: &Matrix, l: Option<&Matrix>) -> Result<Self> {
        let Some(l) = l else {
            dense::require_small(a.shape())?;
            let unit = unit_scale(a.values());
            let scaled = dense::of(a, unit);
            let Factors { u, values, v } = dense::svd(scaled.as_ref(), false)?;
            let floor = dense::rounding(scaled.as_ref()) * values[0];
            let rank = values.iter().take_while(|&&value| value > floor).count();
            let values: Vec<_> = values.iter().map(|value| value * unit).collect();
            let (gains, least_size) = (values.clone(), f64::INFINITY);
            return Ok(Self { u, modes: v, gains, values, rank, least_size });
        };
        let pair = ScaledGsvd::new(a, l)?;
        let (floor, [unit, penalty_unit]) = (dense::rounding(pair.u.as_ref()), pair.units);
        let count = pair.c.len().min(a.shape()[0]);
        let gains: Vec<_> = pair.c[..count].iter().map(|c| c * unit).collect();
        let value =
            |(gain, &s): (&f64, &f64)| gain / if s > floor { s * penalty_unit } else { 0.0 };
        Ok(Self {
            u: pair.u.subcols(0, count).to_owned(),
            modes: pair.directions().subcols(0, count).to_owned(),
            values: gains.iter().zip(&pair.s).map(value).collect(),
            rank: pair.c.iter().take_while(|&&c| c > floor).count(),
            gains,
            least_size: f64::INFINITY,
        })
    }

    /// Without `L`, this is a right singular vector.
    pub fn mode(&self, index: usize) -> &[f64] {
        self.modes.col_as_slice(index)
    }

    /// The greatest value over the least.
    pub fn condition(&self) -> f64 {
        self.values[0] / self.values[self.values.len() - 1]
    }

    /// The count of modes that the penalty leaves free.
    pub fn free(&self) -> usize {
        self.values.iter().take_while(|value| value.is_infinite()).count()
    }

    /// The filter factors of `‖Ax − b‖² + α‖Lx‖²`, one for each mode within the rank.
    pub fn tikhonov(&self, alpha: f64) -> Vec<f64> {
        self.values[..self.rank].iter().map(|value| 1.0 / (1.0 + alpha / value / value)).collect()
    }

    /// The filter factors that keep this many modes whole and drop the rest.
    pub fn truncation(&self, kept: usize) -> Vec<f64> {
        (0..self.rank).map(|index| f64::from(index < kept)).collect()
    }

    /// Each mode times what a unit of its coefficient adds to the solution.
    fn responses(&self, factors: &[f64]) -> Dense {
        let weights: Vec<_> = factors.iter().zip(&self.gains).map(|(f, gain)| f / gain).collect();
        scaled_columns(self.modes.as_ref(), &weights)
    }

    /// The matrix that takes data to the solution with these filter factors.
    pub fn inverse(&self, factors: &[f64]) -> Dense {
        product(self.responses(factors).as_ref(), self.u.subcols(0, factors.len()).transpose())
    }

    /// The norm that white noise of 1 is expected to add to that solution.
    pub fn amplification(&self, factors: &[f64]) -> f64 {
        let share = |(index, factor): (usize, &f64)| {
            factor / self.gains[index] * dot(self.mode(index), self.mode(index)).sqrt()
        };
        norm(&factors.iter().enumerate().map(share).collect::<Vec<_>>())
    }

    pub fn expand(&self, data: &[f64]) -> Expansion<'_> {
        let coefficients = times(self.u.transpose(), data);
        let fitted = times(self.u.subcols(0, self.rank), &coefficients[..self.rank]);
        let is_whole = self.rank == data.len();
        let remainder: Vec<_> =
            data.iter().zip(fitted).map(|(b, fit)| if is_whole { 0.0 } else { b - fit }).collect();
        Expansion { spectral: self, coefficients, unfitted: dot(&remainder, &remainder), remainder }
    }
}

impl Expansion<'_> {
    pub fn solution(&self, factors: &[f64]) -> Vec<f64> {
        let Spectral { modes, gains, .. } = self.spectral;
        let weights: Vec<_> = factors
            .iter()
            .zip(&self.coefficients)
            .zip(gains)
            .map(|((f, b), g)| f * b / g)
            .collect();
        times(modes.subcols(0, weights.len()), &weights)
    }

    /// `‖Ax − b‖²` for that solution.
    pub fn misfit(&self, factors: &[f64]) -> f64 {
        let left = factors.iter().zip(&self.coefficients).map(|(f, b)| ((1.0 - f) * b).powi(2));
        self.unfitted + left.sum::<f64>()
    }

    /// `‖Lx‖²`
    pub fn size(&self, factors: &[f64]) -> f64 {
        let terms = factors.iter().zip(&self.coefficients).zip(&self.spectral.values);
        terms.map(|((f, b), value)| (f * b / value).powi(2)).sum()
    }

    /// `b − Ax`
    pub(super) fn residual(&self, factors: &[f64]) -> Vec<f64> {
        let left: Vec<_> =
            factors.iter().zip(&self.coefficients).map(|(f, b)| (1.0 - f) * b).collect();
        let mut residual = times(self.spectral.u.subcols(0, left.len()), &left);
        residual.iter_mut().zip(&self.remainder).for_each(|(r, rest)| *r += rest);
        residual
    }
}
