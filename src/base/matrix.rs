//! A matrix of `f64`, dense or sparse.

use super::array::require_finite;
use super::error::{Error, Result};
use super::memory;
use super::real::dot;
use rayon::prelude::*;
use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

/// Entries that one task of a product handles, roughly.
const TASK_LEN: usize = 1 << 15;

/// A matrix of finite `f64`, stored whole or by its non-zero entries. Clones share the entries.
///
/// ```
/// use resolvent::Matrix;
///
/// let dense = Matrix::dense([2, 2], vec![1.0, 2.0, 0.0, 3.0])?;
/// let sparse = Matrix::sparse([2, 2], [(0, 0, 1.0), (0, 1, 2.0), (1, 1, 3.0)])?;
/// assert_eq!(dense.to_dense()?, sparse.to_dense()?);
/// assert_eq!(sparse.times(&[1.0, 1.0])?, [3.0, 3.0]);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone)]
pub struct Matrix(Arc<Rows>);

struct Rows {
    shape: [usize; 2],
    values: Vec<f64>,
    /// For a sparse matrix: where each row begins in `values`, and the column of each value.
    pattern: Option<(Vec<usize>, Vec<u32>)>,
    /// Products with the transpose go by its own rows, so that their sums have a fixed order.
    transpose: OnceLock<Matrix>,
}

/// The stored entries of one row.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub values: &'a [f64],
    columns: Option<&'a [u32]>,
}

impl Row<'_> {
    pub fn entries(self) -> impl Iterator<Item = (usize, f64)> {
        let column = move |at: usize| self.columns.map_or(at, |columns| columns[at] as usize);
        self.values.iter().enumerate().map(move |(at, &value)| (column(at), value))
    }

    pub fn dot(self, x: &[f64]) -> f64 {
        match self.columns {
            None => dot(self.values, x),
            Some(columns) => columns.iter().zip(self.values).map(|(&j, a)| a * x[j as usize]).sum(),
        }
    }
}

fn require_shape(shape: [usize; 2]) -> Result<()> {
    let [rows, columns] = shape;
    if rows == 0 || columns == 0 {
        return Err(Error::data(format!(
            "a {rows}×{columns} matrix is empty; give at least one row and one column"
        )));
    }
    if rows.max(columns) > u32::MAX as usize {
        return Err(Error::too_large(format!(
            "a {rows}×{columns} matrix is too large; give at most {} rows and columns",
            u32::MAX
        )));
    }
    Ok(())
}

fn require_room([rows, columns]: [usize; 2]) -> Result<()> {
    require_shape([rows, columns])?;
    memory::require(8.0 * rows as f64 * columns as f64, &format!("a dense {rows}×{columns} matrix"))
}

impl Matrix {
    fn new(shape: [usize; 2], values: Vec<f64>, pattern: Option<(Vec<usize>, Vec<u32>)>) -> Self {
        Self(Arc::new(Rows { shape, values, pattern, transpose: OnceLock::new() }))
    }

    /// A matrix of `[rows, columns]` from its entries, row by row.
    pub fn dense(shape: [usize; 2], values: Vec<f64>) -> Result<Self> {
        require_shape(shape)?;
        if shape[0].checked_mul(shape[1]) != Some(values.len()) {
            let ([rows, columns], count) = (shape, values.len());
            let cause = format!("{count} values do not fill a {rows}×{columns} matrix");
            return Err(Error::data(format!("{cause}; give one for each entry")));
        }
        require_finite(&values, &shape)?;
        Ok(Self::new(shape, values, None))
    }

    /// A dense matrix whose entries are `entry(row, column)`.
    pub fn from_fn(shape: [usize; 2], mut entry: impl FnMut(usize, usize) -> f64) -> Result<Self> {
        require_room(shape)?;
        let [rows, columns] = shape;
        Self::dense(
            shape,
            (0..rows * columns).map(|at| entry(at / columns, at % columns)).collect(),
        )
    }

    /// A sparse matrix from `(row, column, value)`, counted from 0. Repeated entries add up.
    pub fn sparse(
        shape: [usize; 2],
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        require_shape(shape)?;
        let [rows, columns] = shape;
        let checked = entries.into_iter().map(|(row, column, value)| {
            if row < rows && column < columns && value.is_finite() {
                return Ok((row as u32, column as u32, value));
            }
            Err(Error::data(format!(
                "the entry {value} at [{row}, {column}] does not belong in a {rows}×{columns} \
                 matrix; give finite numbers, and count from 0"
            )))
        });
        Self::compressed(shape, checked.collect::<Result<_>>()?)
    }

    /// The same for entries that are known to lie within the shape.
    pub(crate) fn compressed(shape: [usize; 2], mut entries: Vec<(u32, u32, f64)>) -> Result<Self> {
        require_shape(shape)?;
        let what = format!("a sparse {}×{} matrix", shape[0], shape[1]);
        memory::require(12.0 * entries.len() as f64 + 8.0 * (shape[0] + shape[1]) as f64, &what)?;
        // The value takes part in the order, so that repeats always add up alike.
        entries.par_sort_unstable_by_key(|&(row, column, value)| (row, column, value.to_bits()));
        entries.dedup_by(|later, first| {
            let is_repeat = (later.0, later.1) == (first.0, first.1);
            first.2 += if is_repeat { later.2 } else { 0.0 };
            is_repeat
        });
        let starts = starts(shape[0], entries.iter().map(|entry| entry.0));
        let (columns, values): (_, Vec<_>) = entries.iter().map(|entry| (entry.1, entry.2)).unzip();
        require_finite(&values, &[values.len()])?;
        Ok(Self::new(shape, values, Some((starts, columns))))
    }

    /// The differences of this order between `len` neighbours: for order 1, rows of `-1, 1`.
    pub fn differences(len: usize, order: usize) -> Result<Self> {
        let mut taps = vec![1.0];
        for _ in 0..order.min(len) {
            let tap = |at: usize| taps.get(at).unwrap_or(&0.0);
            taps = (0..=taps.len()).map(|at| tap(at.wrapping_sub(1)) - tap(at)).collect();
        }
        let rows = len.saturating_sub(order);
        let row = |row| taps.iter().enumerate().map(move |(at, &tap)| (row, row + at, tap));
        Self::sparse([rows, len], (0..rows).flat_map(row))
    }

    /// The counts of rows and of columns.
    pub fn shape(&self) -> [usize; 2] {
        self.0.shape
    }

    /// The count of entries that are stored.
    pub fn stored(&self) -> usize {
        self.0.values.len()
    }

    /// Every entry, row by row. It fails if a sparse matrix is too large for that.
    pub fn to_dense(&self) -> Result<Cow<'_, [f64]>> {
        if self.0.pattern.is_none() {
            return Ok(self.0.values.as_slice().into());
        }
        require_room(self.shape())?;
        let [rows, columns] = self.shape();
        let mut values = vec![0.0; rows * columns];
        self.entries().for_each(|(row, column, value)| values[row * columns + column] = value);
        Ok(values.into())
    }

    /// The product `A x`.
    pub fn times(&self, x: &[f64]) -> Result<Vec<f64>> {
        let [rows, columns] = self.shape();
        if x.len() != columns {
            return Err(Error::data(format!(
                "a {rows}×{columns} matrix cannot multiply {} values; give {columns}",
                x.len()
            )));
        }
        let mut y = vec![0.0; rows];
        self.multiply(x, &mut y);
        Ok(y)
    }

    /// `Aᵀ`, which is made once and kept.
    pub fn transposed(&self) -> &Self {
        self.0.transpose.get_or_init(|| {
            let ([rows, columns], mut values) = (self.shape(), vec![0.0; self.stored()]);
            let Some((_, own_columns)) = &self.0.pattern else {
                values.par_chunks_mut(16 * rows).enumerate().for_each(|(band, lines)| {
                    for (row, own) in self.0.values.chunks(columns).enumerate() {
                        let column = lines[row..].iter_mut().step_by(rows);
                        column.zip(&own[16 * band..]).for_each(|(to, from)| *to = *from);
                    }
                });
                return Self::new([columns, rows], values, None);
            };
            let starts = starts(columns, own_columns.iter().copied());
            let (mut next, mut indices) = (starts.clone(), vec![0; self.stored()]);
            for (row, column, value) in self.entries() {
                (indices[next[column]], values[next[column]]) = (row as u32, value);
                next[column] += 1;
            }
            Self::new([columns, rows], values, Some((starts, indices)))
        })
    }

    /// These rows, each times its factor, and these columns, which are in order.
    pub(crate) fn part(&self, rows: &[(usize, f64)], columns: &[usize]) -> Result<Self> {
        let shape = [rows.len(), columns.len()];
        if shape == self.shape() && rows.iter().all(|row| row.1 == 1.0) {
            return Ok(self.clone());
        } else if self.0.pattern.is_none() {
            return Self::from_fn(shape, |i, j| self.row(rows[i].0).values[columns[j]] * rows[i].1);
        }
        let entries = rows.iter().enumerate().flat_map(|(i, &(row, factor))| {
            let kept =
                move |(column, a)| Some((i, columns.binary_search(&column).ok()?, a * factor));
            self.row(row).entries().filter_map(kept)
        });
        Self::sparse(shape, entries)
    }

    pub(crate) fn row(&self, index: usize) -> Row<'_> {
        let Rows { shape: [_, width], values, pattern, .. } = &*self.0;
        match pattern {
            None => Row { values: &values[index * width..][..*width], columns: None },
            Some((starts, columns)) => {
                let range = starts[index]..starts[index + 1];
                Row { values: &values[range.clone()], columns: Some(&columns[range]) }
            }
        }
    }

    /// The stored values, row by row.
    pub(crate) fn values(&self) -> &[f64] {
        &self.0.values
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.shape()[0])
            .flat_map(|row| self.row(row).entries().map(move |(column, a)| (row, column, a)))
    }

    /// `y = A x`
    pub(crate) fn multiply(&self, x: &[f64], y: &mut [f64]) {
        let band = (TASK_LEN * self.shape()[0] / self.stored().max(1)).max(1);
        let fill = |(index, y): (usize, &mut [f64])| {
            y.iter_mut().zip(index * band..).for_each(|(y, row)| *y = self.row(row).dot(x));
        };
        if y.len() <= band {
            fill((0, y))
        } else {
            y.par_chunks_mut(band).enumerate().for_each(fill)
        }
    }
}

/// Where each of `count` lines begins, once entries on these lines are put in order.
fn starts(count: usize, lines: impl Iterator<Item = u32>) -> Vec<usize> {
    let mut starts = vec![0; count + 1];
    lines.for_each(|line| starts[line as usize + 1] += 1);
    (0..count).for_each(|line| starts[line + 1] += starts[line]);
    starts
}

impl fmt::Debug for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [rows, columns] = self.shape();
        write!(f, "Matrix({rows}×{columns}, {} stored)", self.stored())
    }
}
