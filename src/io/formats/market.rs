//! Matrix Market: real, integer and pattern matrices, as coordinates or whole, gzipped or not.

use super::gzip::{self, is_gzip};
use super::spec::{Reading, Spec};
use crate::base::{Error, Matrix, Result, memory};
use crate::io::{Format, Input, Source, damaged, limits, unicode};
use flate2::read::MultiGzDecoder;
use std::fmt::Display;
use std::io::{BufRead, Read};

pub(super) const MATRIX_MARKET: Spec = Spec {
    magic: |input, _| has_banner(input),
    ..Spec::new(Format::MatrixMarket, Reading::One(open))
};

const BANNER: &str = "%%matrixmarket";
/// The format's own limit is 1024.
const LONGEST_LINE: usize = 1 << 16;

fn broken(error: std::io::Error) -> Error {
    damaged(Format::MatrixMarket, error)
}

fn has_banner(input: &Input) -> bool {
    let stored = input.up_to(0, 4096).unwrap_or_default();
    let head = if is_gzip(&stored) { gzip::head(input, 256) } else { stored };
    let head = unicode::decode(&head);
    trimmed(&head).to_ascii_lowercase().starts_with(BANNER)
}

fn trimmed(line: &str) -> &str {
    line.trim_start_matches('\u{feff}').trim()
}

struct Lines<'a> {
    reader: Box<dyn BufRead + 'a>,
    bytes: Vec<u8>,
    number: usize,
    /// The byte that ended the last line.
    ending: u8,
}

impl Lines<'_> {
    /// Reads a line that ends in `\n`, `\r` or both, unless the file is at its end.
    fn read_line(&mut self) -> Result<bool> {
        self.bytes.clear();
        loop {
            let ready = self.reader.fill_buf().map_err(broken)?;
            let Some(&first) = ready.first() else { return Ok(!self.bytes.is_empty()) };
            if (std::mem::take(&mut self.ending), first) == (b'\r', b'\n') {
                self.reader.consume(1);
                continue;
            }
            let end = ready.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let len = end.map_or(ready.len(), |end| end + 1);
            self.bytes.extend_from_slice(&ready[..len]);
            self.ending = ready[len - 1];
            self.reader.consume(len);
            if self.bytes.len() > LONGEST_LINE {
                return Err(self.fault("the next line has no end; write one entry on each"));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    /// Moves to the next line that is not blank, nor a comment unless `any`.
    fn advance(&mut self, any: bool) -> Result<bool> {
        while self.read_line()? {
            self.number += 1;
            if self.bytes.trim_ascii().first().is_some_and(|&first| any || first != b'%') {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn fault(&self, message: impl Display) -> Error {
        Error::file(format!("line {}: {message}", self.number))
    }

    /// The words of the line, which must be `count`. The rest are empty.
    fn words(&self, count: usize, meaning: &str) -> Result<[&str; 3]> {
        let mut words = str::from_utf8(&self.bytes).unwrap_or_default().split_ascii_whitespace();
        let first = std::array::from_fn(|_| words.next().unwrap_or_default());
        let found = first.iter().filter(|word: &&&str| !word.is_empty()).count() + words.count();
        if found != count {
            return Err(
                self.fault(format!("it has {found} values in place of {count}; give {meaning}"))
            );
        }
        Ok(first)
    }

    fn count(&self, word: &str) -> Result<usize> {
        word.parse().map_err(|_| {
            self.fault(format!("'{word:.20}' is not a whole number from 0 up; correct it"))
        })
    }

    fn index(&self, word: &str, len: usize, name: &str) -> Result<u32> {
        let fault = match word.parse::<i64>() {
            Ok(index) if (1..=len as i64).contains(&index) => return Ok(index as u32 - 1),
            Ok(index) => format!("the {name} {index} is out of range; give one from 1 to {len}"),
            Err(_) => format!("'{word:.20}' is not the number of a {name}; correct it"),
        };
        Err(self.fault(fault))
    }

    fn value(&self, word: &str) -> Result<f64> {
        let value = word.parse().or_else(|_| word.replace(['D', 'd'], "e").parse()).ok();
        let value = value.filter(|value: &f64| value.is_finite());
        value.ok_or_else(|| self.fault(format!("'{word:.20}' is not a number; correct it")))
    }
}

struct Banner {
    is_sparse: bool,
    has_values: bool,
    /// The factor on the mirror image of each entry, if it has one.
    mirror: Option<f64>,
}

impl Banner {
    fn read(lines: &mut Lines) -> Result<Self> {
        lines.advance(true)?;
        let text = trimmed(&String::from_utf8_lossy(&lines.bytes)).to_ascii_lowercase();
        match text.split_whitespace().collect::<Vec<_>>()[..] {
            [_, _, _, "complex", _] => Err(lines.fault("the matrix is complex; give a real one")),
            [
                BANNER,
                "matrix",
                kind @ ("coordinate" | "array"),
                field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"),
                symmetry @ ("general" | "symmetric" | "hermitian" | "skew-symmetric"),
            ] if (kind, field) != ("array", "pattern") => Ok(Self {
                is_sparse: kind == "coordinate",
                has_values: field != "pattern",
                mirror: (symmetry != "general").then_some(if symmetry == "skew-symmetric" { -1.0 } else { 1.0 }),
            }),
            _ => Err(lines.fault("the banner is unknown; write one like %%MatrixMarket matrix coordinate real general")),
        }
    }
}

fn open(input: &Input) -> Result<Source> {
    let text: Box<dyn Read> = if is_gzip(&input.up_to(0, 2)?) {
        Box::new(MultiGzDecoder::new(&*input.file))
    } else {
        Box::new(&*input.file)
    };
    let reader = Box::new(unicode::narrowed(text).map_err(broken)?);
    let lines = &mut Lines { reader, bytes: Vec::new(), number: 0, ending: 0 };
    let Banner { is_sparse, has_values, mirror } = Banner::read(lines)?;
    if !lines.advance(false)? {
        return Err(lines.fault("the file ends before the matrix's size; copy or export it again"));
    }
    let counted = if is_sparse { "rows, columns and entries" } else { "rows and columns" };
    let meaning = &format!("the counts of {counted}");
    let (sizes, size_line) = (lines.words(2 + usize::from(is_sparse), meaning)?, lines.number);
    let shape @ [rows, columns] = [lines.count(sizes[0])?, lines.count(sizes[1])?];
    if rows.min(columns) == 0
        || rows.max(columns) > u32::MAX as usize
        || mirror.is_some() && rows != columns
    {
        return Err(lines
            .fault(format!("no such matrix is {rows}×{columns}; correct the size or the banner")));
    }
    // A whole matrix goes column by column, from the diagonal down if it is mirrored.
    let skipped = usize::from(mirror == Some(-1.0));
    let top = |column: usize| if mirror.is_some() { column + skipped } else { 0 };
    let mut places = (0..columns)
        .flat_map(|column| (top(column)..rows).map(move |row| (row as u32, column as u32)));
    let count = match mirror {
        _ if is_sparse => lines.count(sizes[2])?,
        Some(_) => (rows - skipped) * (rows - skipped + 1) / 2,
        None => rows * columns,
    };
    let copies = 1 + usize::from(mirror.is_some());
    limits::require_filled(shape, count).map_err(|error| lines.fault(error))?;
    memory::require(
        28.0 * copies as f64 * count as f64 + 8.0 * rows as f64,
        &format!("line {size_line}: a matrix of {count} entries"),
    )?;

    // The stated count may be false, so reserve no more than the file could hold.
    let room = copies * count.min(input.len as usize);
    let (mut entries, mut sides) = (Vec::with_capacity(room), [false; 2]);
    for done in 0..count {
        if !lines.advance(false)? {
            return Err(lines.fault(format!("the file ends after {done} entries, and line {size_line} promises {count}; make them agree")));
        }
        let (row, column, value) = if is_sparse {
            let meaning =
                if has_values { "a row, a column and a value" } else { "a row and a column" };
            let [row, column, value] = lines.words(2 + usize::from(has_values), meaning)?;
            let value = if has_values { lines.value(value)? } else { 1.0 };
            (lines.index(row, rows, "row")?, lines.index(column, columns, "column")?, value)
        } else {
            let (row, column) = places.next().unwrap_or_default();
            (row, column, lines.value(lines.words(1, "one value on each line")?[0])?)
        };
        if mirror == Some(-1.0) && row == column && value != 0.0 {
            return Err(lines.fault(
                "a skew-symmetric matrix has only zeros on its diagonal; remove the entry",
            ));
        }
        entries.push((row, column, value));
        if let Some(factor) = mirror.filter(|_| row != column) {
            entries.push((column, row, factor * value));
            sides[usize::from(row > column)] = true;
            if sides == [true; 2] {
                return Err(lines.fault("a symmetric matrix has entries on both sides of its diagonal; give one side, or call it general"));
            }
        }
    }
    if lines.advance(false)? {
        return Err(lines.fault(format!("there are more entries than the {count} that line {size_line} promises; make them agree")));
    }
    let mut matrix = Matrix::compressed(shape, entries)?;
    if !is_sparse {
        matrix = Matrix::dense(shape, matrix.to_dense()?.into_owned())?;
    }
    Ok(Source { size_line: Some(size_line), ..Source::of_matrix(Format::MatrixMarket, matrix) })
}
