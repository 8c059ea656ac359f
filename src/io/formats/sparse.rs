//! Sparse matrices that are stored as lists of indices and values.

use crate::base::{Error, Matrix, Result, memory};
use crate::io::{Format, Source, damaged, limits};

pub(super) fn misfit(format: Format) -> Error {
    damaged(format, "the parts of a sparse matrix do not fit together")
}

pub(super) fn index(format: Format, value: f64) -> Result<usize> {
    if value >= 0.0 && value.fract() == 0.0 { Ok(value as usize) } else { Err(misfit(format)) }
}

/// The row or column of each entry, given where each of `count` such begins among the `room` entries.
pub(super) fn expanded(
    format: Format,
    starts: &[f64],
    count: usize,
    room: usize,
) -> Result<Vec<f64>> {
    let is_sound = starts.len().checked_sub(1) == Some(count)
        && starts[0] == 0.0
        && starts.is_sorted()
        && starts[count] <= room as f64
        && starts.iter().all(|start| start.fract() == 0.0);
    if !is_sound {
        return Err(misfit(format));
    }
    memory::require(8.0 * starts[count], "its sparse matrix")?;
    let mut owners = Vec::with_capacity(starts[count] as usize);
    for (owner, &end) in starts[1..].iter().enumerate() {
        owners.resize(end as usize, owner as f64);
    }
    Ok(owners)
}

/// A matrix from the row, the column and the value of each entry, up to the end of the shortest list.
pub(super) fn source(
    format: Format,
    shape: [usize; 2],
    [rows, columns, values]: [&[f64]; 3],
) -> Result<Source> {
    let count = rows.len().min(columns.len()).min(values.len());
    rows[..count]
        .iter()
        .chain(&columns[..count])
        .try_for_each(|&at| index(format, at).map(drop))?;
    limits::require_filled(shape, count)?;
    memory::require(44.0 * count as f64 + 8.0 * shape[0] as f64, "its sparse matrix")?;
    let entries = (0..count).map(|at| (rows[at] as usize, columns[at] as usize, values[at]));
    Ok(Source::of_matrix(format, Matrix::sparse(shape, entries)?))
}
