//! The generalised singular value decomposition, which faer lacks.
//!
//! The SVD of `[A; L]` gives an orthonormal basis of its range, whose two blocks then share their
//! right singular vectors: the CS decomposition, in the stable form of Van Loan (1985).

use super::dense::{self, Dense, Factors, View, product, scaled_columns};
use crate::base::{Error, Matrix, Result, norm, unit_scale};
use faer::Mat;

/// Two matrices as `A = U diag(c) Xᵀ` and `L = V diag(s) Xᵀ`, where `c² + s² = 1`.
///
/// Each factor has a column for each dimension in the range of `[A; L]`, in the order of falling
/// `c / s`. The columns of `U` and of `V` are orthonormal, except that one may be zero where its
/// `c` or `s` is.
///
/// ```
/// use resolvent::{Matrix, linear::Gsvd};
///
/// let a = Matrix::dense([2, 2], vec![3.0, 0.0, 0.0, 1.0])?;
/// let l = Matrix::dense([1, 2], vec![4.0, 0.0])?;
/// let Gsvd { c, s, .. } = Gsvd::new(&a, &l)?;
/// assert!(s[0] == 0.0 && (c[1] / s[1] - 0.75).abs() < 1e-14);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gsvd {
    /// The left vectors of `A`.
    pub u: Matrix,
    /// The left vectors of `L`.
    pub v: Matrix,
    /// The right vectors of both, which are not orthogonal.
    pub x: Matrix,
    /// The cosines.
    pub c: Vec<f64>,
    /// The sines.
    pub s: Vec<f64>,
}

impl Gsvd {
    /// Decomposes two matrices that have as many columns, whatever their shapes and ranks.
    pub fn new(a: &Matrix, l: &Matrix) -> Result<Self> {
        let ScaledGsvd { u, v, c, s, units, turn, stack } = ScaledGsvd::new(a, l)?;
        let (c, s): (Vec<_>, Vec<_>) =
            c.iter().zip(s).map(|(c, s)| (c * units[0], s * units[1])).unzip();
        let lengths: Vec<_> = c.iter().zip(&s).map(|(c, s)| c.hypot(*s)).collect();
        let right = scaled_columns(stack.v.as_ref(), &stack.values);
        let x = scaled_columns(product(right.as_ref(), turn.as_ref()).as_ref(), &lengths);
        let unit = |values: Vec<f64>| values.iter().zip(&lengths).map(|(v, len)| v / len).collect();
        let [u, v, x] = [u, v, x].map(|factor| dense::to_matrix(factor.as_ref()));
        Ok(Self { u: u?, v: v?, x: x?, c: unit(c), s: unit(s) })
    }
}

/// The decomposition of the two matrices, each divided by its unit so that both have like sizes.
pub(super) struct ScaledGsvd {
    pub u: Dense,
    v: Dense,
    pub c: Vec<f64>,
    pub s: Vec<f64>,
    pub units: [f64; 2],
    /// The rotation from the right singular vectors of `[A; L]` to those that its blocks share.
    turn: Dense,
    /// The SVD of `[A; L]`, with only the values above rounding.
    stack: Factors,
}

impl ScaledGsvd {
    pub fn new(a: &Matrix, l: &Matrix) -> Result<Self> {
        let ([rows, columns], [extra, width]) = (a.shape(), l.shape());
        if width != columns {
            return Err(Error::data(format!(
                "L has {width} columns and the matrix has {columns}; give L one for each unknown"
            )));
        }
        dense::require_small([rows + extra, columns])?;
        let units = [a, l].map(|matrix| unit_scale(&[norm(matrix.values())]));
        let both = dense::stacked(dense::of(a, units[0]).as_ref(), dense::of(l, units[1]).as_ref());
        let mut stack = dense::svd(both.as_ref(), false)?;
        let floor = dense::rounding(both.as_ref()) * stack.values[0];
        stack.values.retain(|&value| value > floor);
        if stack.values.is_empty() {
            return Err(Error::data("both matrices are zero; check the files"));
        }
        let (top, bottom) = stack.u.subcols(0, stack.values.len()).split_at_row(rows);
        let (Factors { u, values: c, v: turn }, v, s) = cosines_and_sines(top, bottom)?;
        Ok(Self { u, v, c, s, units, turn, stack })
    }

    /// The vectors that the scaled `A` takes to `U diag(c)`, and the scaled `L` to `V diag(s)`.
    pub fn directions(&self) -> Dense {
        let inverses: Vec<_> = self.stack.values.iter().map(|value| value.recip()).collect();
        product(scaled_columns(self.stack.v.as_ref(), &inverses).as_ref(), self.turn.as_ref())
    }
}

/// The factors of `top`, and the left vectors and values that `bottom` has for the same right ones.
fn cosines_and_sines(top: View, bottom: View) -> Result<(Factors, Dense, Vec<f64>)> {
    let rank = top.ncols();
    let Factors { u: first_u, values: mut c, v: mut turn } = dense::svd(top, true)?;
    // Large cosines lie too close together to fix their vectors, so their sines must do that.
    let large = c.iter().take_while(|&&c| c > std::f64::consts::FRAC_1_SQRT_2).count();
    let small = rank - large;
    let [q, r] = dense::qr(product(bottom, turn.as_ref().reverse_cols()).as_ref(), rank);
    let corner = dense::svd(r.as_ref().get(small.., small..), true)?;

    let reversed = turn.subcols(0, large).reverse_cols();
    let turned = product(reversed, corner.v.as_ref().reverse_cols());
    turn.subcols_mut(0, large).copy_from(&turned);
    let (images, corner_v) =
        (product(top, turned.as_ref()), product(q.as_ref().get(.., small..), corner.u.as_ref()));
    let (mut u, mut v) = (Mat::zeros(top.nrows(), rank), Mat::zeros(bottom.nrows(), rank));
    let mut s = vec![0.0; rank];
    for index in 0..rank {
        let mirrored = rank - 1 - index;
        let set = |to: &mut Dense, from: &Dense, column: usize, factor: f64| {
            if column < from.ncols() {
                let values = from.col_as_slice(column).iter();
                to.col_as_slice_mut(index)
                    .iter_mut()
                    .zip(values)
                    .for_each(|(to, x)| *to = x * factor);
            }
        };
        if index < large {
            (c[index], s[index]) =
                (norm(images.col_as_slice(index)), corner.values[mirrored - small]);
            set(&mut u, &images, index, c[index].recip());
            set(&mut v, &corner_v, mirrored - small, 1.0);
        } else {
            let entry = r[(mirrored, mirrored)];
            s[index] = entry.abs();
            set(&mut u, &first_u, index, 1.0);
            set(&mut v, &q, mirrored, entry.signum());
        }
    }
    Ok((Factors { u, values: c, v: turn }, v, s))
}
