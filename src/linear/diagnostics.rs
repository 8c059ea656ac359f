//! How far to trust a solution.

use super::choice::Choice;
use super::factored::averages;
use super::system::System;
use crate::base::{Error, Matrix, Method, NoiseModel, Result, dot, memory, norm, statistics};
use crate::direct::Spectral;
use crate::direct::dense::{self, Dense, product};
use crate::solver::{Needs, Solution, Stop, Summary};
use faer::Mat;

/// The spectrum of a problem, and what a solution took from it. Rows and data are weighted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The singular values of the matrix, falling.
    pub singular_values: Vec<f64>,
    /// The first over the last.
    pub condition: f64,
    /// How many are above rounding.
    pub rank: usize,
    /// With an `L`, the generalised singular values, which are infinite for its null space. The
    /// next two fields then go with these.
    pub generalised_values: Option<Vec<f64>>,
    /// `|uᵢ·b|`, for the Picard plot. They hold signal for as long as they fall faster than the
    /// singular values, and then level off at the noise.
    pub coefficients: Vec<f64>,
    /// The share of each coefficient that the solution fits, up to the rank.
    pub filter_factors: Vec<f64>,
    /// `None` if the solution is not linear in the data, as with bounds or total variation, or if
    /// its method is no filter of the singular values.
    pub uncertainty: Option<Uncertainty>,
}

/// What follows from the matrix `A#` that takes data to the solution, with `α` or the rank held.
///
/// Errors here are those from noise alone. A regularised solution is also biased: it estimates the
/// truth as blurred by the model resolution matrix, and its intervals hold for that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Uncertainty {
    /// The standard deviation of each unknown. They are NaN if the noise is unknown.
    pub std_errors: Vec<f64>,
    /// The diagonal of the model resolution matrix: 1 where an unknown is fully resolved.
    pub resolution: Vec<f64>,
    /// The diagonal of the data resolution matrix: how much each datum decides its own fit.
    pub leverage: Vec<f64>,
    /// `‖A#‖`. No error in the data changes the solution by more than this times its norm.
    pub gain: f64,
    /// That bound for an error whose norm is what the discrepancy rule allows.
    pub error_bound: f64,
    /// Whether the filter factors depend on the data, as those of CGLS do, and were taken as fixed.
    pub is_approximate: bool,
    x: Vec<f64>,
    noise: f64,
    /// The degrees of freedom of the noise's estimate.
    freedom: f64,
    inverse: Dense,
    matrix: Dense,
}

/// The filter factors, if the method has a formula for them.
fn known_factors(system: &System, spectral: &Spectral, summary: &Summary) -> Option<Vec<f64>> {
    let (alpha, is_standard) =
        (summary.alpha.unwrap_or(0.0), system.penalty_rows().ok()?.is_none());
    let is_cold = system.settings.start.is_none() && system.settings.prior.is_none();
    let has_searched = summary.curve.as_ref().is_some_and(|curve| curve.parameter == "alpha");
    let method = summary.method.description();
    let has_converged = summary.stop == Stop::Change && (alpha > 0.0 || method.is_krylov);
    match (summary.method, summary.rank) {
        (Method::BackusGilbert, _) => None,
        (_, Some(rank)) => Some(spectral.truncation(spectral.free() + rank)),
        _ if method.needs == Needs::Factors || has_converged => Some(spectral.tikhonov(alpha)),
        (Method::Landweber, _) if is_standard && is_cold && !has_searched => {
            let (step, count) = (summary.step?, summary.iterations as f64);
            let reached = |value: &f64| match step * (value * value + alpha) {
                share if share < 1.0 => -(count * (-share).ln_1p()).exp_m1(),
                share => 1.0 - (1.0 - share).powf(count),
            };
            let limits = spectral.tikhonov(alpha).into_iter().zip(&spectral.values);
            Some(limits.map(|(limit, value)| limit * reached(value)).collect())
        }
        _ => None,
    }
}

impl Diagnostics {
    pub(super) fn new(system: &System, data: &[f64], solution: &Solution<f64>) -> Result<Self> {
        let (Choice { reduced, expansion, .. }, summary) =
            (Choice::new(system, data)?, &solution.summary);
        let (plain, spectral) = (reduced.plain()?, expansion.spectral);
        let is_linear = system.constraints().are_none()
            && summary.noise_model == NoiseModel::Gaussian
            && summary.penalty.is_least_squares();
        let known = known_factors(system, spectral, summary).filter(|_| is_linear);
        let filter_factors = match &known {
            Some(factors) => factors.clone(),
            None => {
                let (x, inside) = (solution.x.values(), reduced.columns.iter().zip(&reduced.prior));
                let change: Vec<_> = inside.map(|(&column, prior)| x[column] - prior).collect();
                let fitted = match reduced.penalty {
                    // This keeps the digits of the smallest factors, which the product would lose.
                    None => (0..spectral.rank)
                        .map(|i| spectral.values[i] * dot(spectral.mode(i), &change))
                        .collect(),
                    Some(_) => spectral.expand(&reduced.matrix.times(&change)?).coefficients,
                };
                let share = |(fit, b): (&f64, &f64)| if *b == 0.0 { 0.0 } else { fit / b };
                fitted[..spectral.rank].iter().zip(&expansion.coefficients).map(share).collect()
            }
        };
        let is_polynomial = (summary.method.description().is_krylov
            || summary.method == Method::SteepestDescent)
            && is_linear
            && reduced.penalty.is_none()
            && system.settings.start.is_none();
        let inverse = match summary.method {
            Method::BackusGilbert => Some(averages(system, summary.alpha.unwrap_or(0.0))?),
            _ => (known.is_some() || is_polynomial).then(|| spectral.inverse(&filter_factors)),
        };
        let is_approximate = known.is_none() && is_polynomial;
        Ok(Self {
            singular_values: plain.values.clone(),
            condition: plain.condition(),
            rank: plain.rank,
            generalised_values: reduced.penalty.is_some().then(|| spectral.values.clone()),
            coefficients: expansion.coefficients.iter().copied().map(f64::abs).collect(),
            filter_factors,
            uncertainty: inverse
                .map(|inverse| Uncertainty::new(system, &inverse, solution, is_approximate))
                .transpose()?,
        })
    }
}

impl Uncertainty {
    fn new(
        system: &System,
        reduced_inverse: &Dense,
        solution: &Solution<f64>,
        is_approximate: bool,
    ) -> Result<Self> {
        let (reduced, [rows, columns], summary) =
            (system.reduced()?, system.matrix.shape(), &solution.summary);
        crate::direct::require_small([rows, columns])?;
        let gain = Spectral::new(&dense::to_matrix(reduced_inverse.as_ref())?, None)?.values[0];
        let (mut inverse, mut matrix) = (Mat::zeros(columns, rows), Mat::zeros(rows, columns));
        for (i, &(row, weight)) in reduced.rows.iter().enumerate() {
            for (j, &column) in reduced.columns.iter().enumerate() {
                inverse[(column, row)] = reduced_inverse[(j, i)];
            }
            for (column, a) in system.matrix.row(row).entries() {
                matrix[(row, column)] = weight * a;
            }
        }
        let through = |row: usize, column: usize| inverse[(column, row)] * matrix[(row, column)];
        let leverage: Vec<f64> =
            (0..rows).map(|row| (0..columns).map(|column| through(row, column)).sum()).collect();
        let spread =
            |column| norm(&(0..rows).map(|row| inverse[(column, row)]).collect::<Vec<_>>());
        let resolution = |column| (0..rows).map(|row| through(row, column)).sum();
        let count = reduced.rows.len() as f64;
        let unfitted = (count - leverage.iter().sum::<f64>()).max(1.0);
        Ok(Self {
            std_errors: (0..columns).map(|column| summary.noise * spread(column)).collect(),
            resolution: (0..columns).map(resolution).collect(),
            gain,
            error_bound: gain * summary.tau * summary.noise * count.sqrt(),
            is_approximate,
            x: solution.x.values().to_vec(),
            noise: summary.noise,
            freedom: if summary.noise_estimated { unfitted } else { f64::INFINITY },
            leverage,
            inverse,
            matrix,
        })
    }

    /// The interval around each unknown that has this chance, such as 0.95, of holding the blurred truth.
    pub fn intervals(&self, chance: f64) -> Result<Vec<[f64; 2]>> {
        statistics::intervals(&self.x, &self.std_errors, chance, self.freedom)
    }

    /// `A# A`. Each row is the averaging kernel of one unknown.
    pub fn model_resolution(&self) -> Result<Matrix> {
        square(self.inverse.as_ref(), self.matrix.as_ref(), 1.0)
    }

    /// `A A#`, which takes the data to their fit.
    pub fn data_resolution(&self) -> Result<Matrix> {
        square(self.matrix.as_ref(), self.inverse.as_ref(), 1.0)
    }

    /// The covariance of the solution. It fails if the noise is unknown.
    pub fn covariance(&self) -> Result<Matrix> {
        if self.noise.is_nan() {
            return Err(Error::settings(
                "a covariance needs the noise level, which these data do not show; give it",
            ));
        }
        square(self.inverse.as_ref(), self.inverse.transpose(), self.noise)
    }
}

fn square(a: dense::View, b: dense::View, unit: f64) -> Result<Matrix> {
    let side = a.nrows();
    memory::require(16.0 * (side as f64).powi(2), &format!("a {side}×{side} matrix"))?;
    let whole = product(a, b);
    Matrix::from_fn([side; 2], |i, j| whole[(i, j)] * unit * unit)
}
