//! MATLAB's v4: matrices one after another, each with a header of five words and a name.

use super::sparse;
use crate::base::Result;
use crate::io::{Endian, Entry, Format, Input, Listing, Sample, Source, damaged, not_numbers};

const HEADER_LEN: u64 = 20;
const LONGEST_NAME: u64 = 2048;
const TEXT: u64 = 1;
const SPARSE: u64 = 2;

struct Variable {
    name: String,
    order: Endian,
    sample: Sample,
    kind: u64,
    is_complex: bool,
    /// The columns and the rows, as they are stored.
    stored: [usize; 2],
    offset: u64,
}

impl Variable {
    fn at(input: &Input, at: u64) -> Result<Self> {
        use Sample::*;
        let head = input.bytes(at, HEADER_LEN)?;
        // The digits of the first word give the byte order, 0, the type and the kind.
        let order =
            if Endian::Little.unsigned(&head[..4]) < 100 { Endian::Little } else { Endian::Big };
        let [code, rows, columns, imaginary, len] =
            [0, 4, 8, 12, 16].map(|at| order.unsigned(&head[at..at + 4]));
        let sample = [F64, F32, I32, I16, U16, U8].get((code / 10 % 10) as usize);
        let is_sound = code / 100 == if order == Endian::Big { 10 } else { 0 }
            && code % 10 <= SPARSE
            && imaginary <= 1
            && (1..=LONGEST_NAME).contains(&len);
        let Some(&sample) = sample.filter(|_| is_sound) else {
            return Err(damaged(Format::Mat, format!("byte {at} begins no variable")));
        };
        let name = String::from_utf8_lossy(&input.bytes(at + HEADER_LEN, len)?)
            .trim_end_matches('\0')
            .to_owned();
        let (stored, offset) = ([columns as usize, rows as usize], at + HEADER_LEN + len);
        Ok(Self {
            name,
            order,
            sample,
            kind: code % 10,
            is_complex: imaginary == 1,
            stored,
            offset,
        })
    }

    fn fault(&self) -> Option<&'static str> {
        match (self.kind, self.stored) {
            (TEXT, _) => Some("text"),
            (kind, [columns, _]) if self.is_complex || (kind == SPARSE && columns != 3) => {
                Some("complex")
            }
            (_, [0, _] | [_, 0]) => Some("empty"),
            _ => None,
        }
    }

    /// A sparse matrix is a table of rows, columns and values, whose last row has its size.
    fn shape(&self, input: &Input) -> Result<[usize; 2]> {
        let [columns, rows] = self.stored;
        if self.kind != SPARSE {
            return Ok([rows, columns]);
        }
        let table = input.grid(self.offset, &self.stored, self.sample, self.order)?;
        let sides = self.sample.doubles(&table.bytes(&[0..2, rows - 1..rows])?);
        Ok([sparse::index(Format::Mat, sides[0])?, sparse::index(Format::Mat, sides[1])?])
    }
}

/// The format has no magic, so the extension must agree too.
pub(super) fn is_plausible(input: &Input) -> bool {
    Format::of_extension(&input.path) == Some(Format::Mat) && Variable::at(input, 0).is_ok()
}

fn variables(input: &Input) -> Result<Vec<Variable>> {
    let (mut all, mut at, mut listing) = (Vec::new(), 0, Listing::default());
    while at < input.len {
        let next = Variable::at(input, at)?;
        let size = next.sample.size() * (1 + usize::from(next.is_complex));
        let len = next.stored[0] as f64 * next.stored[1] as f64 * size as f64;
        input.require(next.offset, len)?;
        listing.count(&next.name)?;
        at = next.offset + len as u64;
        all.push(next);
    }
    Ok(all)
}

pub(super) fn entries(input: &Input) -> Result<Vec<Entry>> {
    let arrays = variables(input)?.into_iter().filter(|variable| variable.fault().is_none());
    arrays.map(|array| Ok(Entry { shape: array.shape(input)?.into(), name: array.name })).collect()
}

pub(super) fn open(input: &Input, name: &str) -> Result<Option<Source>> {
    let Some(found) = variables(input)?.into_iter().rfind(|variable| variable.name == name) else {
        return Ok(None);
    };
    if let Some(what) = found.fault() {
        return Err(not_numbers(name, what));
    }
    let grid = input.grid(found.offset, &found.stored, found.sample, found.order)?;
    if found.kind != SPARSE {
        return Ok(Some(Source::new(Format::Mat, grid.transposed())));
    }
    let (mut table, len) = (grid.doubles()?, found.stored[1]);
    table[..2 * len].iter_mut().for_each(|index| *index -= 1.0);
    let lists = [0, 1, 2].map(|column| &table[column * len..][..len - 1]);
    sparse::source(Format::Mat, found.shape(input)?, lists).map(Some)
}
