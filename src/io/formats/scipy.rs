//! The sparse matrices of `scipy.sparse.save_npz`, which are archives of their parts.

use super::sparse;
use crate::base::{Error, Result, memory};
use crate::io::{Entry, Format, Source};

/// Gives the shape and the values of the array of that name.
type Part<'a> = &'a dyn Fn(&str) -> Result<(Vec<usize>, Vec<f64>)>;

pub(super) fn is_matrix(entries: &[Entry]) -> bool {
    let has = |name: &&str| entries.iter().any(|entry| entry.name == *name);
    ["format", "shape", "data"].iter().all(has)
        && ["indptr", "row", "coords", "offsets"].iter().any(has)
}

/// `layout` is what the part `format` spells.
pub(super) fn open(layout: &str, entries: &[Entry], part: Part) -> Result<Source> {
    const NPZ: Format = Format::Npz;
    let (list, misfit) = (|name| part(name).map(|part| part.1), || sparse::misfit(NPZ));
    let [height, width] = list("shape")?[..] else {
        return Err(Error::file("its sparse array is no matrix; save one with two axes"));
    };
    let (shape, (sides, values)) =
        ([sparse::index(NPZ, height)?, sparse::index(NPZ, width)?], part("data")?);
    memory::require(16.0 * values.len() as f64, "its sparse matrix")?;
    let compressed = |count: usize, room: usize| {
        let inner = list("indices")?;
        Ok::<_, Error>((
            sparse::expanded(NPZ, &list("indptr")?, count, room.min(inner.len()))?,
            inner,
        ))
    };
    let (rows, columns) = match (layout, &sides[..]) {
        ("csr", [_]) => compressed(shape[0], values.len())?,
        ("csc", [_]) => compressed(shape[1], values.len()).map(|(outer, inner)| (inner, outer))?,
        ("coo", &[count]) => {
            let is_joined = entries.iter().any(|entry| entry.name == "coords");
            let mut rows =
                if is_joined { list("coords")? } else { [list("row")?, list("col")?].concat() };
            if rows.len() != 2 * count {
                return Err(misfit());
            }
            let columns = rows.split_off(count);
            (rows, columns)
        }
        ("bsr", &[count, down, across]) if down > 0 => {
            let (outer, inner) = compressed(shape[0] / down, count)?;
            let place = |at: usize| {
                let block = at / (down * across);
                let row = outer[block] * down as f64 + (at / across % down) as f64;
                (row, inner[block] * across as f64 + (at % across) as f64)
            };
            (0..outer.len() * down * across).map(place).unzip()
        }
        ("dia", &[count, len]) => {
            let offsets =
                Some(list("offsets")?).filter(|all| all.len() == count).ok_or_else(misfit)?;
            let mut lists = [const { Vec::new() }; 3];
            for (at, &value) in values.iter().enumerate() {
                let (row, column) = ((at % len) as f64 - offsets[at / len], (at % len) as f64);
                // A diagonal is padded where it lies outside the matrix.
                if (0.0..height).contains(&row) && column < width {
                    lists.iter_mut().zip([row, column, value]).for_each(|(list, n)| list.push(n));
                }
            }
            return sparse::source(NPZ, shape, lists.each_ref().map(|list| &list[..]));
        }
        _ => {
            let cause = format!(
                "its sparse layout '{:.8}' is not supported",
                layout.escape_debug().to_string()
            );
            return Err(Error::file(format!("{cause}; save it after tocsr()")));
        }
    };
    sparse::source(NPZ, shape, [&rows, &columns, &values])
}
