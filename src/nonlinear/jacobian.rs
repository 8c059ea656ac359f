//! The derivative of the stacked problem at one point.

use super::differences;
use super::problem::{Point, Problem, plus};
use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::real::norm;
use rayon::prelude::*;

/// `[W J; √α L]`, where `J` is the model's derivative.
pub(super) struct Jacobian<'a> {
    pub problem: Problem<'a>,
    /// `J`
    pub matrix: Matrix,
    /// The share of the largest singular value below which the others may be only error.
    pub resolution: f64,
}

impl<'a> Jacobian<'a> {
    pub fn new(problem: Problem<'a>, point: &Point) -> Result<Self> {
        let (terms, shape @ [rows, columns]) = (problem.terms, [point.fitted.len(), point.x.len()]);
        crate::direct::require_small(shape).map_err(|_| {
            Error::too_large(format!(
                "a {rows}×{columns} Jacobian is too large to factor; give the model its products"
            ))
        })?;
        let given = problem.model.jacobian(&point.x);
        let mut error =
            if given.is_some() { terms.precision } else { terms.precision.powf(2.0 / 3.0) };
        let mut values = given.unwrap_or_else(|| vec![f64::NAN; rows * columns]);
        if values.len() != rows * columns {
            return Err(Error::data(format!(
                "the model's Jacobian has {} entries; give {rows} rows of {columns}",
                values.len()
            )));
        }
        let unused = |row: usize| terms.weights[row] == 0.0;
        (0..rows)
            .filter(|&row| unused(row))
            .for_each(|row| values[row * columns..][..columns].fill(0.0));
        // Differences also stand in for an infinite slope, like that of a root at zero.
        let is_missing =
            |&index: &usize| values[index..].iter().step_by(columns).any(|v| !v.is_finite());
        let missing: Vec<_> = (0..columns).filter(is_missing).collect();
        let found: Vec<_> = (missing.par_iter())
            .map(|&index| differences::column(problem, &point.x, &point.fitted, index))
            .collect();
        for (index, column) in missing.into_iter().zip(found) {
            let column = column.ok_or_else(|| {
                Error::data(format!(
                    "the model has no value on either side of {} = {}; start elsewhere, or give bounds",
                    terms.options.name(index),
                    point.x[index]
                ))
            })?;
            (0..rows)
                .filter(|&row| !unused(row))
                .for_each(|row| values[row * columns + index] = column[row]);
            error = terms.precision.powf(2.0 / 3.0);
        }
        let resolution = (300.0 * error).min(error.sqrt());
        Ok(Self { problem, matrix: Matrix::dense(shape, values)?, resolution })
    }

    pub fn times(&self, step: &[f64]) -> Vec<f64> {
        let mut change = vec![0.0; self.problem.terms.data.len()];
        self.matrix.multiply(step, &mut change);
        self.problem.stacked(&change, step)
    }

    pub fn transposed_times(&self, residual: &[f64]) -> Vec<f64> {
        let Problem { terms, alpha, .. } = self.problem;
        let (top, bottom) = residual.split_at(terms.data.len());
        let mut of_data = vec![0.0; terms.start.len()];
        self.matrix.transposed().multiply(&terms.weighted(top), &mut of_data);
        if bottom.is_empty() {
            return of_data;
        }
        let mut of_penalty = vec![0.0; of_data.len()];
        terms.penalty.transposed().multiply(bottom, &mut of_penalty);
        plus(&of_data, alpha.sqrt(), &of_penalty)
    }

    fn column(&self, index: usize) -> Vec<f64> {
        let unit: Vec<_> = (0..self.matrix.shape()[1]).map(|at| f64::from(at == index)).collect();
        self.problem.stacked(self.matrix.transposed().row(index).values, &unit)
    }

    pub fn column_norms(&self) -> Vec<f64> {
        (0..self.matrix.shape()[1]).map(|index| norm(&self.column(index))).collect()
    }

    /// These columns, each divided by its scale.
    pub fn scaled(&self, indices: &[usize], scales: &[f64]) -> Result<Matrix> {
        let columns: Vec<_> = indices.iter().map(|&index| self.column(index)).collect();
        Matrix::from_fn([self.problem.rows(), indices.len()], |row, at| {
            columns[at][row] / scales[indices[at]]
        })
    }
}
