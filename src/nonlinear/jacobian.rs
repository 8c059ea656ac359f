//! The derivative of the stacked problem at one point.

use super::differences;
use super::problem::{FitProblem, Point, plus};
use crate::base::{Error, Matrix, Result, norm, parallel};
use crate::operator::user::Operator;
use rand::{RngExt, SeedableRng};

/// This many random products estimate the column norms of an operator to about 20%.
const PROBES: usize = 12;

/// The model's own derivative `J`.
pub(super) enum Derivative<'a> {
    Matrix(Matrix),
    Products(Box<dyn Operator<f64> + Sync + 'a>),
}

impl Operator<f64> for &Derivative<'_> {
    fn shape(&self) -> [usize; 2] {
        match self {
            Derivative::Matrix(matrix) => matrix.shape(),
            Derivative::Products(products) => products.shape(),
        }
    }

    fn forward(&self, x: &[f64], y: &mut [f64]) {
        match self {
            Derivative::Matrix(matrix) => matrix.multiply(x, y),
            Derivative::Products(products) => products.forward(x, y),
        }
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        match self {
            Derivative::Matrix(matrix) => matrix.transposed().multiply(y, x),
            Derivative::Products(products) => products.adjoint(y, x),
        }
    }
}

/// `[W J; √α L]`
pub(super) struct Jacobian<'a> {
    pub problem: FitProblem<'a>,
    pub derivative: Derivative<'a>,
    /// Whether any of it comes from finite differences.
    pub is_estimated: bool,
}

fn unit(len: usize, index: usize) -> Vec<f64> {
    (0..len).map(|at| f64::from(at == index)).collect()
}

fn set_column(matrix: &mut [f64], index: usize, column: &[f64]) {
    let rows = matrix.chunks_mut(matrix.len() / column.len());
    rows.zip(column).for_each(|(row, &value)| row[index] = value);
}

/// The model's products, if it has any.
fn products<'a>(problem: FitProblem<'a>, x: &[f64]) -> Result<Option<Derivative<'a>>> {
    let (found, wanted) = (problem.model.products(x), problem.model.shape());
    match found.as_ref().map(|products| products.shape()).filter(|&shape| shape != wanted) {
        Some(shape) => Err(Error::data(format!(
            "the model has the shape {wanted:?} and its products have {shape:?}; make them agree"
        ))),
        None => Ok(found.map(Derivative::Products)),
    }
}

/// The entries that the model gives, as a matrix or through its products, and NaN if it gives none.
fn entries(problem: FitProblem, x: &[f64]) -> Result<Vec<f64>> {
    let [rows, columns] = problem.model.shape();
    crate::direct::require_small([problem.rows(), columns]).map_err(|_| {
        Error::too_large(format!(
            "a {rows}×{columns} Jacobian is too large to factor; give the model its products"
        ))
    })?;
    if let Some(values) = problem.model.jacobian(x) {
        let len = values.len();
        return Some(values).filter(|_| len == rows * columns).ok_or_else(|| {
            Error::data(format!(
                "the model's Jacobian has {len} entries; give {rows} rows of {columns}"
            ))
        });
    }
    let mut values = vec![f64::NAN; rows * columns];
    if let Some(products) = products(problem, x)? {
        for index in 0..columns {
            let mut column = vec![0.0; rows];
            (&products).forward(&unit(columns, index), &mut column);
            set_column(&mut values, index, &column);
        }
    }
    Ok(values)
}

impl<'a> Jacobian<'a> {
    pub fn new(problem: FitProblem<'a>, point: &Point) -> Result<Self> {
        let (setup, shape @ [_, columns]) = (problem.setup, [point.fitted.len(), point.x.len()]);
        if setup.is_matrix_free {
            let missing =
                || Error::settings("a matrix-free fit needs the model's products; give them");
            let derivative = products(problem, &point.x)?.ok_or_else(missing)?;
            return Ok(Self { problem, derivative, is_estimated: false });
        }
        let mut values = entries(problem, &point.x)?;
        let clear_unused = |values: &mut [f64]| {
            let rows = values.chunks_mut(columns).zip(&setup.weights);
            rows.filter(|(_, weight)| **weight == 0.0).for_each(|(row, _)| row.fill(0.0));
        };
        clear_unused(&mut values);
        // Finite differences also replace an infinite derivative, like that of `sqrt` at zero.
        let is_missing =
            |&index: &usize| values[index..].iter().step_by(columns).any(|v| !v.is_finite());
        let missing: Vec<_> = (0..columns).filter(is_missing).collect();
        let found = parallel::map(&missing, |&index| differences::column(problem, point, index));
        for (&index, column) in missing.iter().zip(found) {
            let column = column.ok_or_else(|| {
                Error::data(format!(
                    "the model has no value on either side of {} = {:.3e}; start elsewhere, or give bounds",
                    setup.settings.name(index),
                    point.x[index]
                ))
            })?;
            set_column(&mut values, index, &column);
        }
        clear_unused(&mut values);
        let derivative = Derivative::Matrix(Matrix::dense(shape, values)?);
        let is_estimated = missing.iter().any(|&at| !setup.is_fixed(at));
        Ok(Self { problem, derivative, is_estimated })
    }

    /// Singular values below this share of the largest may be only error in the derivatives.
    pub fn resolution(&self) -> f64 {
        let error =
            self.problem.setup.precision.powf(if self.is_estimated { 2.0 / 3.0 } else { 1.0 });
        (300.0 * error).min(error.powf(0.75))
    }

    pub fn times(&self, step: &[f64]) -> Vec<f64> {
        let mut change = vec![0.0; self.problem.setup.data.len()];
        (&self.derivative).forward(step, &mut change);
        self.problem.stacked(&change, step)
    }

    pub fn transposed_times(&self, residual: &[f64]) -> Vec<f64> {
        let FitProblem { setup, alpha, .. } = self.problem;
        let (top, bottom) = residual.split_at(setup.data.len());
        let mut of_data = vec![0.0; setup.start.len()];
        (&self.derivative).adjoint(&setup.weighted(top), &mut of_data);
        if bottom.is_empty() {
            return of_data;
        }
        let mut of_penalty = vec![0.0; of_data.len()];
        setup.penalty.transposed().multiply(bottom, &mut of_penalty);
        plus(&of_data, alpha.sqrt(), &of_penalty)
    }

    pub fn column(&self, index: usize) -> Vec<f64> {
        let unit = unit(self.problem.setup.start.len(), index);
        match &self.derivative {
            Derivative::Matrix(matrix) => {
                self.problem.stacked(matrix.transposed().row(index).values, &unit)
            }
            Derivative::Products(_) => self.times(&unit),
        }
    }

    pub fn column_norms(&self) -> Vec<f64> {
        let count = self.problem.setup.start.len();
        if matches!(self.derivative, Derivative::Matrix(_)) {
            return (0..count).map(|index| norm(&self.column(index))).collect();
        }
        let (mut random, mut squares) = (rand_pcg::Pcg64::seed_from_u64(0), vec![0.0; count]);
        for _ in 0..PROBES {
            let probe: Vec<_> =
                (0..self.problem.rows()).map(|_| random.random_range(-1.0..1.0)).collect();
            let sample = self.transposed_times(&probe);
            squares.iter_mut().zip(sample).for_each(|(sum, value)| *sum += value * value);
        }
        squares.iter().map(|sum| (3.0 * sum / PROBES as f64).sqrt()).collect()
    }

    /// These columns, each divided by its scale.
    pub fn scaled(&self, indices: &[usize], scales: &[f64]) -> Result<Matrix> {
        let columns: Vec<_> = indices.iter().map(|&index| self.column(index)).collect();
        Matrix::from_fn([self.problem.rows(), indices.len()], |row, at| {
            columns[at][row] / scales[indices[at]]
        })
    }
}
