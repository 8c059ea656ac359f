//! Tables of numbers in text: a row a line, split by commas or by spaces, with `#` comments.

use super::{Format, Loaded, Sample, narrow};
use crate::array::Array;
use crate::error::{Error, Result};
use crate::memory;
use std::io::Read;

pub(super) fn read(mut reader: impl Read, file_len: u64) -> Result<Loaded> {
    memory::require(8.0 * file_len as f64, "reading it")?;
    let mut text = String::new();
    (reader.read_to_string(&mut text))
        .map_err(|error| Error::file(format!("{error}; save the table as UTF-8 text")))?;
    let (mut values, mut rows, mut columns) = (Vec::new(), 0, 0);
    for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        let line = line.split('#').next().unwrap_or_default().trim();
        if line.is_empty() {
            continue;
        }
        // Never both, so that a decimal comma between spaces is an error and not two numbers.
        let cells: Vec<_> = if line.contains(',') {
            line.split(',').collect()
        } else {
            line.split_whitespace().collect()
        };
        if rows > 0 && cells.len() != columns {
            return Err(Error::file(format!(
                "line {number} has {} values and earlier lines have {columns}; make them agree",
                cells.len()
            )));
        }
        (rows, columns) = (rows + 1, cells.len());
        for cell in cells.into_iter().map(str::trim) {
            values.push(cell.parse::<f64>().map_err(|_| {
                Error::file(format!(
                    "line {number}: '{cell:.20}' is not a number; use decimal points, and start \
                     other text with #"
                ))
            })?);
        }
    }
    let array = Array::new(&[rows, columns], narrow(values.into_iter())?)?;
    Ok(Loaded { array, format: Format::Text, sample: Sample::F64, warnings: Vec::new() })
}
