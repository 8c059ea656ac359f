//! Matrices whose columns differ greatly in length, as they do when unknowns have different units.
//!
//! The usual SVD errs by a share of the longest column, which can be all of a short one. One-sided
//! Jacobi rotations err by a share of each column (Demmel and Veselić, 1992).

use super::dense;
use super::spectral::Spectral;
use crate::base::{Matrix, Result, dot, norm, unit_scale};
use faer::Mat;

/// Columns whose lengths differ by less than this factor are taken as they are.
const ALIKE: f64 = 100.0;
/// A rank is clear if the singular values fall by this factor there. Those of an ill-posed problem
/// sink into rounding more slowly.
const CLEAR_GAP: f64 = 100.0;
/// Up to this condition number, the usual SVD gives every value to ten digits.
const ACCURATE_CONDITION: f64 = 1e6;
/// The rotations take some seconds for this many columns.
const MOST_COLUMNS: usize = 1000;
const MOST_SWEEPS: usize = 40;

/// The lengths of the columns of a matrix, where they differ greatly.
pub(crate) struct Grading {
    pub lengths: Vec<f64>,
    /// The greatest over the least that is not zero.
    pub spread: f64,
}

impl Grading {
    pub fn of(a: &Matrix) -> Option<Self> {
        let columns = a.transposed();
        let lengths: Vec<_> = (0..a.shape()[1]).map(|j| norm(columns.row(j).values)).collect();
        let used = || lengths.iter().copied().filter(|&length| length > 0.0);
        let spread = used().reduce(f64::max)? / used().reduce(f64::min)?;
        (spread > ALIKE).then_some(Self { lengths, spread })
    }
}

/// A graded matrix with its columns scaled to length 1. Nothing about it depends on their units.
pub(crate) struct Equilibrated {
    pub grading: Grading,
    pub spectral: Spectral,
}

impl Equilibrated {
    /// `None` if the columns are alike, or if the matrix has no clear rank in any units.
    pub fn of(a: &Matrix) -> Result<Option<Self>> {
        let Some(grading) = Grading::of(a) else { return Ok(None) };
        let scaled = a.entries().filter(|entry| entry.2 != 0.0);
        let scaled = scaled.map(|(i, j, entry)| (i, j, entry / grading.lengths[j]));
        let spectral = Spectral::new(&Matrix::sparse(a.shape(), scaled)?, None)?;
        let (values, rank) = (&spectral.values, spectral.rank);
        let is_clear = values.get(rank).is_none_or(|next| values[rank - 1] > CLEAR_GAP * next);
        Ok(is_clear.then_some(Self { grading, spectral }))
    }

    /// The SVD of `a` itself, with its small values too. `usual` is returned if it has them already,
    /// or if `a` is too large.
    pub fn refine(&self, a: &Matrix, usual: Spectral) -> Spectral {
        let ([rows, count], unit) = (a.shape(), unit_scale(a.values()));
        if usual.condition() <= ACCURATE_CONDITION || count > MOST_COLUMNS {
            return usual;
        }
        // Householder's QR also errs by a share of each column, and leaves fewer rows to rotate.
        let [q, r] = dense::qr(dense::of(a, unit).as_ref(), count);
        let lengths: Vec<_> = self.grading.lengths.iter().map(|length| length / unit).collect();
        let column = |j: usize| {
            let mode = (0..count).map(|i| f64::from(i == j)).collect();
            Column::new(r.col_as_slice(j).to_vec(), mode)
        };
        let mut columns: Vec<_> = (0..count).map(column).collect();
        orthogonalise(&mut columns, &lengths, self.null_share());
        columns.truncate(rows.min(count));

        let rank = columns.iter().take_while(|column| column.square > 0.0).count();
        let values: Vec<_> = columns.iter().map(|column| unit * column.square.sqrt()).collect();
        let left = |i, j: usize| match &columns[j] {
            Column { image, square, .. } if j < rank => image[i] / square.sqrt(),
            _ => 0.0,
        };
        let sizes = columns[..rank].iter().map(|column| unit * column.size(&lengths));
        Spectral {
            u: dense::product(q.as_ref(), Mat::from_fn(r.nrows(), columns.len(), left).as_ref()),
            modes: Mat::from_fn(count, columns.len(), |i, j| columns[j].mode[i]),
            gains: values.clone(),
            values,
            rank: rank.min(self.spectral.rank),
            least_size: sizes.fold(f64::INFINITY, f64::min),
        }
    }

    /// A sum of columns that keeps less than this share of their size is in the null space. It lies
    /// midway in the gap at the rank.
    fn null_share(&self) -> f64 {
        let Spectral { values, rank, .. } = &self.spectral;
        (values[rank - 1] * values.get(*rank).unwrap_or(&0.0).max(f64::EPSILON)).sqrt()
    }
}

/// A vector of unknowns, and its image.
struct Column {
    image: Vec<f64>,
    mode: Vec<f64>,
    /// The image's squared length, or zero for a mode of the null space.
    square: f64,
}

impl Column {
    fn new(image: Vec<f64>, mode: Vec<f64>) -> Self {
        Self { square: dot(&image, &image), image, mode }
    }

    /// The length that the image would have if nothing in it cancelled.
    fn size(&self, lengths: &[f64]) -> f64 {
        self.mode.iter().zip(lengths).map(|(x, length)| (x * length).powi(2)).sum::<f64>().sqrt()
    }

    /// Turns both so that their images are orthogonal. Returns false if they were already.
    fn rotate(&mut self, other: &mut Self) -> bool {
        let (shared, tolerance) =
            (dot(&self.image, &other.image), f64::EPSILON * (self.image.len() as f64).sqrt());
        if shared.abs() <= tolerance * self.square.sqrt() * other.square.sqrt() {
            return false;
        }
        let cotangent = 0.5 * (other.square - self.square) / shared;
        let tangent = (cotangent.abs() + cotangent.hypot(1.0)).recip().copysign(cotangent);
        let (cos, sin) = (tangent.hypot(1.0).recip(), tangent / tangent.hypot(1.0));
        for (own, others) in
            [(&mut self.image, &mut other.image), (&mut self.mode, &mut other.mode)]
        {
            for (a, b) in own.iter_mut().zip(others) {
                (*a, *b) = (cos * *a - sin * *b, sin * *a + cos * *b);
            }
        }
        [self.square, other.square] = [&self.image, &other.image].map(|image| dot(image, image));
        true
    }
}

/// Rotates pairs of columns until all are orthogonal, and leaves the longest first.
fn orthogonalise(columns: &mut [Column], lengths: &[f64], null_share: f64) {
    // What is left of long columns that cancel is rounding, and must not mix with short ones.
    let clear_if_null = |column: &mut Column| {
        if !column.square.is_normal() || column.square.sqrt() <= null_share * column.size(lengths) {
            column.square = 0.0;
        }
    };
    let sort = |columns: &mut [Column]| columns.sort_by(|a, b| b.square.total_cmp(&a.square));
    for _ in 0..MOST_SWEEPS {
        let mut has_rotated = false;
        for first in 0..columns.len() {
            sort(&mut columns[first..]);
            let [long, rest @ ..] = &mut columns[first..] else { break };
            for short in rest.iter_mut().filter(|column| column.square > 0.0) {
                if long.rotate(short) {
                    clear_if_null(short);
                    has_rotated = true;
                }
            }
        }
        if !has_rotated {
            break;
        }
    }
    sort(columns);
}
