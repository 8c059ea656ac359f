//! The few things that are asked of faer, each compiled once.

use crate::error::{Error, Result};
use crate::matrix::Matrix;
use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef, Side};

pub(crate) type Dense = Mat<f64>;
pub(crate) type View<'a> = MatRef<'a, f64>;

/// `U diag(values) Vᵀ`, with the values falling.
pub(super) struct Factors {
    pub u: Dense,
    pub values: Vec<f64>,
    pub v: Dense,
}

/// The matrix divided by `unit`.
pub(crate) fn of(matrix: &Matrix, unit: f64) -> Dense {
    let [rows, columns] = matrix.shape();
    let mut dense = Mat::zeros(rows, columns);
    for row in 0..rows {
        matrix.row(row).entries().for_each(|(column, value)| dense[(row, column)] = value / unit);
    }
    dense
}

pub(crate) fn to_matrix(dense: View) -> Result<Matrix> {
    Matrix::from_fn([dense.nrows(), dense.ncols()], |row, column| dense[(row, column)])
}

pub(crate) fn column(values: &[f64]) -> View<'_> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

/// `a` above `b`.
pub(crate) fn stacked(a: View, b: View) -> Dense {
    let top = a.nrows();
    Mat::from_fn(
        top + b.nrows(),
        a.ncols(),
        |i, j| if i < top { a[(i, j)] } else { b[(i - top, j)] },
    )
}

#[inline(never)]
pub(crate) fn product(a: View, b: View) -> Dense {
    a * b
}

pub(crate) fn times(a: View, x: &[f64]) -> Vec<f64> {
    product(a, column(x)).col_as_slice(0).to_vec()
}

/// `a diag(factors)`, which has a column for each factor.
pub(crate) fn scaled_columns(a: View, factors: &[f64]) -> Dense {
    Mat::from_fn(a.nrows(), factors.len(), |i, j| a[(i, j)] * factors[j])
}

/// With `is_square`, `V` is completed to a square matrix, and the values with zeros.
pub(super) fn svd(a: View, is_square: bool) -> Result<Factors> {
    let (rows, columns) = a.shape();
    if rows == 0 || columns == 0 {
        let kept = if is_square { columns } else { 0 };
        let (u, v) = (Mat::zeros(rows, 0), Mat::identity(columns, kept));
        return Ok(Factors { u, values: vec![0.0; kept], v });
    }
    let found = if is_square && rows < columns { a.svd() } else { a.thin_svd() };
    let failure = || Error::data("the matrix's SVD does not converge; use the method lsqr");
    let found = found.map_err(|_| failure())?;
    let mut values: Vec<_> = found.S().column_vector().iter().copied().collect();
    if !values.iter().all(|value| value.is_finite()) {
        return Err(failure());
    }
    values.resize(found.V().ncols(), 0.0);
    Ok(Factors { u: found.U().to_owned(), values, v: found.V().to_owned() })
}

/// The thin factors `Q` and `R`.
pub(super) fn qr(a: View) -> [Dense; 2] {
    let found = a.qr();
    [found.compute_thin_Q(), found.thin_R().to_owned()]
}

/// `R` alone.
pub(super) fn triangle(a: View) -> Dense {
    a.qr().thin_R().to_owned()
}

/// `a⁻¹ b` for a symmetric `a`, unless it is not positive definite.
pub(crate) fn solve_positive(a: View, b: View) -> Option<Dense> {
    Some(a.llt(Side::Lower).ok()?.solve(b))
}

/// The share of the largest singular value below which the others are only rounding.
pub(super) fn rounding(a: View) -> f64 {
    f64::EPSILON * a.nrows().max(a.ncols()) as f64
}
