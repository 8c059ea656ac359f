//! The products and factorisations that faer provides, each compiled once, and their size limit.

use crate::base::{Error, Matrix, Result, all_finite, memory};
use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::qr::no_pivoting::factor as qr;
use faer::linalg::svd::{self, ComputeSvdVectors, SvdParams};
use faer::linalg::{householder, matmul::matmul};
use faer::{Accum, Auto, Conj, Mat, MatRef, Par};

pub(crate) type Dense = Mat<f64>;
pub(crate) type View<'a> = MatRef<'a, f64>;

/// `U diag(values) Vᵀ`, with the values falling.
pub(super) struct Factors {
    pub u: Dense,
    pub values: Vec<f64>,
    pub v: Dense,
}

/// The most `m n min(m, n)` to factor: some minutes on a few cores.
const MOST_WORK: f64 = 6e11;

/// The multiplications that factoring a matrix of this shape takes, up to a small factor.
pub(crate) fn work([rows, columns]: [usize; 2]) -> f64 {
    rows as f64 * columns as f64 * rows.min(columns) as f64
}

/// The bytes that factoring it takes.
pub(crate) fn memory_to_factor([rows, columns]: [usize; 2]) -> f64 {
    8.0 * (4.0 * rows as f64 * columns as f64 + 6.0 * (rows.min(columns) as f64).powi(2))
}

/// Refuses a matrix that would take too long or too much memory to factor.
pub(crate) fn require_small(shape @ [rows, columns]: [usize; 2]) -> Result<()> {
    let bytes = memory_to_factor(shape);
    if work(shape) <= MOST_WORK && memory::require(bytes, "").is_ok() {
        return Ok(());
    }
    Err(Error::too_large(format!(
        "a {rows}×{columns} matrix is too large to factor ({}); use the method lsqr, hybrid-lsqr \
         for Tikhonov by discrepancy, or primal-dual for bounds",
        memory::format_bytes(bytes)
    )))
}

/// Work is cut into the same parts whatever the count of threads, so that results are the same too.
/// It is the product of these sides. With only one that is long, as in a fit to a long table, threads
/// would mostly wait for one another.
fn parallelism(mut sides: [usize; 3]) -> Par {
    sides.sort_unstable();
    if sides[1] < 32 || sides.iter().product::<usize>() < 1 << 20 {
        Par::Seq
    } else {
        Par::rayon(8)
    }
}

fn parallelism_to_factor(a: View) -> Par {
    parallelism([a.nrows(), a.ncols(), a.nrows().min(a.ncols())])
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
    let entry = |i, j| if i < top { a[(i, j)] } else { b[(i - top, j)] };
    Mat::from_fn(top + b.nrows(), a.ncols(), entry)
}

#[inline(never)]
pub(crate) fn product(a: View, b: View) -> Dense {
    let (mut result, par) =
        (Mat::zeros(a.nrows(), b.ncols()), parallelism([a.nrows(), a.ncols(), b.ncols()]));
    matmul(result.as_mut(), Accum::Replace, a, b, 1.0, par);
    result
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
    let (count, par) = (rows.min(columns), parallelism_to_factor(a));
    let (right, kept) = if is_square {
        (ComputeSvdVectors::Full, columns)
    } else {
        (ComputeSvdVectors::Thin, count)
    };
    let (mut u, mut values, mut v) =
        (Mat::zeros(rows, count), Diag::zeros(count), Mat::zeros(columns, kept));
    // Dividing further than faer would by itself is a fifth quicker.
    let params = SvdParams { recursion_threshold: 32, ..Auto::<f64>::auto() };
    let scratch =
        svd::svd_scratch::<f64>(rows, columns, ComputeSvdVectors::Thin, right, par, params.into());
    let scratch = &mut MemBuffer::new(scratch);
    let found = svd::svd(
        a,
        values.as_mut(),
        Some(u.as_mut()),
        Some(v.as_mut()),
        par,
        MemStack::new(scratch),
        params.into(),
    );
    let mut values: Vec<_> = values.column_vector().iter().copied().collect();
    if found.is_err() || !all_finite(&values) {
        return Err(Error::data("the matrix's SVD does not converge; use the method lsqr"));
    }
    values.resize(kept, 0.0);
    Ok(Factors { u, values, v })
}

/// The thin factors `Q` and `R`. Only so many columns of `Q` are made.
pub(super) fn qr(a: View, wanted: usize) -> [Dense; 2] {
    let ((rows, columns), par, mut packed) = (a.shape(), parallelism_to_factor(a), a.to_owned());
    let (count, block) = (rows.min(columns), qr::recommended_block_size::<f64>(rows, columns));
    let (mut blocks, mut q) = (Mat::zeros(block, count), Mat::identity(rows, wanted.min(count)));
    let to_factor = qr::qr_in_place_scratch::<f64>(rows, columns, block, par, Default::default());
    let to_apply = householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<f64>(
        rows, block, count,
    );
    let scratch = &mut MemBuffer::new(to_factor.or(to_apply));
    qr::qr_in_place(
        packed.as_mut(),
        blocks.as_mut(),
        par,
        MemStack::new(scratch),
        Default::default(),
    );
    let r = Mat::from_fn(count, columns, |i, j| if i <= j { packed[(i, j)] } else { 0.0 });
    if wanted > 0 {
        let (basis, stack) = (packed.subcols(0, count), MemStack::new(scratch));
        householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
            basis,
            blocks.as_ref(),
            Conj::No,
            q.as_mut(),
            par,
            stack,
        );
    }
    [q, r]
}

/// `a⁻¹ b` for a symmetric `a`, unless it is not positive definite.
pub(crate) fn solve_positive(a: View, b: View) -> Option<Dense> {
    let (mut factor, mut x, par) =
        (a.to_owned(), b.to_owned(), parallelism([a.nrows(), a.nrows(), b.ncols()]));
    let scratch = &mut MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(
        a.nrows(),
        par,
        Default::default(),
    ));
    llt::factor::cholesky_in_place(
        factor.as_mut(),
        Default::default(),
        par,
        MemStack::new(scratch),
        Default::default(),
    )
    .ok()?;
    llt::solve::solve_in_place(factor.as_ref(), x.as_mut(), par, MemStack::new(scratch));
    Some(x)
}

/// The share of the largest singular value below which the others are only rounding.
pub(super) fn rounding(a: View) -> f64 {
    f64::EPSILON * a.nrows().max(a.ncols()) as f64
}
