//! MATLAB's files: its own format from v4 to v7, and HDF5 from v7.3. Arrays are indexed as in MATLAB.

use super::spec::{Reading, Spec};
use super::{hdf5, mat4, sparse};
use crate::base::{Error, Findings, Result, memory};
use crate::io::contents::{self, Entry, not_numbers};
use crate::io::grid::{self, Grid};
use crate::io::limits::{self, Listing};
use crate::io::{Endian, Format, Input, Sample, Source, damaged, region};
use flate2::bufread::ZlibDecoder;
use std::io::Read;

pub(super) const MAT: Spec = Spec {
    magic: |input, head| has_magic(head) || mat4::is_plausible(input),
    ..Spec::new(Format::Mat, Reading::Named(open, entries))
};

const HEADER_LEN: u64 = 128;
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
const DEEPEST: usize = 32;
/// MATLAB's own limit.
const LONGEST_NAME: usize = 2048;

fn has_magic(head: &[u8]) -> bool {
    matches!(head.get(124..128), Some(b"\0\x01IM" | b"\0\x02IM" | b"\x01\0MI" | b"\x02\0MI"))
}

fn broken(cause: impl std::fmt::Display) -> Error {
    damaged(Format::Mat, cause)
}

/// One tagged piece of a file: its type and its bytes.
type Element<'a> = (u64, &'a [u8]);

/// Takes the next element off `rest`.
fn next<'a>(rest: &mut &'a [u8], order: Endian) -> Result<Element<'a>> {
    let short = || broken("a variable is cut off");
    let tag = rest.split_off(..8).ok_or_else(short)?;
    let kind = order.unsigned(&tag[..4]);
    // Up to four bytes share the tag, with their count in the top half of the type.
    if kind >> 16 != 0 {
        return Ok((kind & 0xffff, tag[4..].get(..(kind >> 16) as usize).ok_or_else(short)?));
    }
    let len = order.unsigned(&tag[4..]) as usize;
    let bytes = rest.split_off(..len).ok_or_else(short)?;
    *rest = rest.get(len.next_multiple_of(8) - len..).unwrap_or_default();
    Ok((kind, bytes))
}

/// A variable, or a field of a struct.
struct Variable<'a> {
    entry: Entry,
    /// Its numbers, or else what it is.
    value: Result<Numbers<'a>, &'static str>,
}

#[derive(Clone, Copy)]
enum Numbers<'a> {
    /// The class, and the values.
    Full(Sample, Element<'a>),
    /// The row of each entry, where each column begins among them, and the entries.
    Sparse([Element<'a>; 3]),
}

fn name_in(bytes: &[u8]) -> Result<String> {
    match bytes.split(|&byte| byte == 0).next().unwrap_or_default() {
        name if name.len() <= LONGEST_NAME => Ok(String::from_utf8_lossy(name).into_owned()),
        name => Err(broken(format!("a name is {} bytes long", name.len()))),
    }
}

/// Calls `visit` on a variable, or on each field of a struct. `field` names a field, which stores
/// no name of its own.
fn walk(
    mut rest: &[u8],
    field: Option<String>,
    order: Endian,
    listing: &mut Listing,
    visit: &mut dyn FnMut(Variable) -> Result<()>,
) -> Result<()> {
    use Sample::*;
    const CLASSES: [Sample; 10] = [F64, F32, I8, U8, I16, U16, I32, U32, I64, U64];
    listing.count(field.as_deref().unwrap_or_default())?;
    if rest.is_empty() {
        let entry = Entry { name: field.unwrap_or_default(), shape: vec![0, 0] };
        return visit(Variable { entry, value: Err("empty") });
    }
    let flags = order.unsigned(next(&mut rest, order)?.1.get(..4).unwrap_or_default());
    let class = flags as usize & 0xff;
    // An opaque object, such as a string or a table, has no sizes.
    let sides = if class == 17 { &[] } else { next(&mut rest, order)?.1 };
    limits::require_rank(sides.len() / 4)?;
    let shape: Vec<_> = sides.chunks(4).map(|side| order.unsigned(side) as usize).collect();
    let own = name_in(next(&mut rest, order)?.1)?;
    let entry = Entry { name: field.unwrap_or(own), shape };
    let value = match class {
        1 => Err("a cell array"),
        2 if region::volume(&entry.shape) != 1.0 => Err("an array of structs"),
        2 if entry.name.matches('.').count() < DEEPEST => {
            let width = order.unsigned(next(&mut rest, order)?.1).max(1) as usize;
            for name in next(&mut rest, order)?.1.chunks(width) {
                let field = format!("{}.{}", entry.name, name_in(name)?);
                walk(next(&mut rest, order)?.1, Some(field), order, listing, visit)?;
            }
            return Ok(());
        }
        2 => Err("a struct within too many others"),
        4 => Err("text"),
        5..=15 if flags & 0x800 != 0 => Err("complex"),
        5..=15 if entry.shape.contains(&0) => Err("empty"),
        5 => {
            let [rows, starts, (kind, bytes)] =
                [next(&mut rest, order)?, next(&mut rest, order)?, next(&mut rest, order)?];
            // MATLAB stores a logical sparse matrix as bytes, but tags them as doubles.
            let is_bytes = flags & 0x200 != 0 && bytes.len() <= rows.1.len() / 4;
            Ok(Numbers::Sparse([rows, starts, (if is_bytes { 2 } else { kind }, bytes)]))
        }
        6..=15 if flags & 0x200 != 0 => Ok(Numbers::Full(Bool, next(&mut rest, order)?)),
        6..=15 => Ok(Numbers::Full(CLASSES[class - 6], next(&mut rest, order)?)),
        _ => Err("an object"),
    };
    visit(Variable { entry, value })
}

fn inflate(stored: &[u8], order: Endian) -> Result<Vec<u8>> {
    let (mut stream, mut tag) = (ZlibDecoder::new(stored), [0; 8]);
    stream.read_exact(&mut tag).map_err(broken)?;
    let len = order.unsigned(&tag[4..]);
    if len > 1032 * stored.len() as u64 {
        return Err(broken(format!("{} bytes cannot unpack to {len}", stored.len())));
    }
    memory::require(2.0 * len as f64, "unpacking it")?;
    let mut bytes = Vec::with_capacity(len as usize);
    stream.take(len + 8).read_to_end(&mut bytes).map_err(broken)?;
    Ok(bytes)
}

/// Calls `visit` on every variable of a file before v7.3.
fn each_variable(
    input: &Input,
    visit: &mut dyn FnMut(Variable, Endian) -> Result<()>,
) -> Result<()> {
    let order = if input.bytes(126, 2)? == b"IM" { Endian::Little } else { Endian::Big };
    let (mut at, mut listing) = (HEADER_LEN, Listing::default());
    while at < input.len {
        let tag = input.bytes(at, 8)?;
        let (kind, len) = (order.unsigned(&tag[..4]), order.unsigned(&tag[4..]));
        let bytes = match kind {
            MATRIX => input.bytes(at + 8, len)?,
            COMPRESSED => inflate(&input.bytes(at + 8, len)?, order)?,
            _ => return Err(broken(format!("byte {at} begins no variable"))),
        };
        // MATLAB keeps the workspace of its objects in a variable without a name.
        walk(&bytes, None, order, &mut listing, &mut |found| {
            if found.entry.name.is_empty() { Ok(()) } else { visit(found, order) }
        })?;
        at += 8 + len;
    }
    Ok(())
}

/// MATLAB stores whole numbers in the narrowest type that holds them.
fn stored_type(kind: u64) -> Result<Sample> {
    use Sample::*;
    match kind {
        1..=7 => Ok([I8, U8, I16, U16, I32, U32, F32][kind as usize - 1]),
        9 => Ok(F64),
        12 => Ok(I64),
        13 => Ok(U64),
        _ => Err(broken(format!("it stores numbers as the unknown type {kind}"))),
    }
}

fn sparse(shape: &[usize], [rows, starts, values]: [Vec<f64>; 3]) -> Result<Source> {
    let &[height, width] = shape else { return Err(sparse::misfit(Format::Mat)) };
    let columns = sparse::expanded(Format::Mat, &starts, width, rows.len().min(values.len()))?;
    sparse::source(Format::Mat, [height, width], [&rows, &columns, &values])
}

impl Variable<'_> {
    fn source(&self, order: Endian) -> Result<Source> {
        match self.value.map_err(|what| not_numbers(&self.entry.name, what))? {
            Numbers::Full(class, element) => {
                Ok(Source::new(Format::Mat, self.grid(class, element, order)?))
            }
            Numbers::Sparse([rows, starts, values]) => {
                let numbers = |(kind, bytes): Element| -> Result<_> {
                    let stored = stored_type(kind)?;
                    let count = bytes.len() / stored.size();
                    memory::require(16.0 * count as f64, "reading it")?;
                    Ok(order.doubles(stored, &bytes[..count * stored.size()]))
                };
                sparse(&self.entry.shape, [numbers(rows)?, numbers(starts)?, numbers(values)?])
            }
        }
    }

    fn grid(&self, class: Sample, (kind, bytes): Element, order: Endian) -> Result<Grid> {
        let (shape, stored) = (&self.entry.shape, stored_type(kind)?);
        if region::volume(shape) * stored.size() as f64 != bytes.len() as f64 {
            return Err(broken(format!("{} bytes do not fill {}", bytes.len(), self.entry)));
        }
        grid::require_valid(shape)?;
        memory::require(bytes.len() as f64, "reading it")?;
        let (mut bytes, reversed) =
            (bytes.to_vec(), shape.iter().rev().copied().collect::<Vec<_>>());
        order.swap(&mut bytes, stored.size());
        // The stored type is usually narrower than the class. If not, the cast could clip in
        // silence.
        let is_held = |value: &f64| {
            (class.limits()[0]..=class.limits()[1]).contains(value) && value.fract() == 0.0
        };
        let needs_check = !(class.is_float() || class == Sample::Bool || class.holds(stored));
        if needs_check
            && !bytes.chunks(1 << 16).all(|part| stored.doubles(part).iter().all(is_held))
        {
            return Err(broken(format!("the values of {} are not all {class}", self.entry.name)));
        }
        Ok(Grid::in_memory(&reversed, stored, bytes).transposed().cast(class))
    }
}

fn group_of(name: &str) -> String {
    name.trim_start_matches('/').replace('.', "/")
}

/// The shape of a v7.3 variable, if it is sparse.
fn sparse_shape(file: &hdf5::File, group: &str) -> Option<Vec<usize>> {
    let rows = *file.group_counts(group, "MATLAB_sparse")?.first()? as usize;
    let starts = region::volume(&file.dataset(&format!("{group}/jc")).ok()??.shape()) as usize;
    Some(vec![rows, starts.checked_sub(1)?])
}

/// The dataset of a v7.3 variable, unless it is absent.
fn dataset(file: &hdf5::File, name: &str) -> Result<Option<hdf5::Dataset>> {
    let path = group_of(name);
    if path.rsplit_once('/').is_some_and(|(group, _)| sparse_shape(file, group).is_some()) {
        return Err(not_numbers(name, "part of a sparse matrix"));
    }
    let Some(dataset) = file.dataset(&path)? else { return Ok(None) };
    let class = dataset.text("MATLAB_class").unwrap_or_else(|| "double".to_owned());
    match &*class {
        _ if dataset.numbers("MATLAB_empty").is_some_and(|flag| flag != [0.0]) => {
            Err(not_numbers(name, "empty"))
        }
        "char" => Err(not_numbers(name, "text")),
        "double" | "single" | "logical" => Ok(Some(dataset)),
        _ if class.parse::<Sample>().is_ok() => Ok(Some(dataset)),
        _ => Err(not_numbers(name, &format!("of class {class}"))),
    }
}

fn is_v4(input: &Input) -> Result<bool> {
    Ok(!has_magic(&input.up_to(0, HEADER_LEN)?))
}

fn is_hdf5(input: &Input) -> Result<bool> {
    Ok(input.bytes(124, 2)?.contains(&2))
}

fn entries(input: &Input) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    if is_v4(input)? {
        entries = mat4::entries(input)?;
    } else if is_hdf5(input)? {
        let file = hdf5::File::open(&input.path)?;
        for Entry { name, mut shape } in file.entries()? {
            let name = name[1..].replace('/', ".");
            shape.reverse();
            let owner = name.strip_suffix(".jc").filter(|_| !name.starts_with('#'));
            if let Some((name, shape)) =
                owner.and_then(|name| Some((name, sparse_shape(&file, &group_of(name))?)))
            {
                entries.push(Entry { name: name.to_owned(), shape });
            } else if !name.starts_with('#') && dataset(&file, &name).is_ok() {
                entries.push(Entry { name, shape });
            }
        }
    } else {
        each_variable(input, &mut |found, _| {
            entries.extend(found.value.is_ok().then_some(found.entry));
            Ok(())
        })?;
    }
    Ok(entries)
}

fn open(input: &Input, name: Option<&str>) -> Result<Source> {
    let name = match name {
        Some(name) => name.to_owned(),
        None => contents::only(&entries(input)?)?.to_owned(),
    };
    let mut found = None;
    if is_v4(input)? {
        found = mat4::open(input, &name)?;
    } else if is_hdf5(input)? {
        let (file, group) = (hdf5::File::open(&input.path)?, group_of(&name));
        if let Some(shape) = sparse_shape(&file, &group) {
            // A matrix of zeros has neither rows nor entries.
            let mut findings = Findings::default();
            let mut part = |part: &str| {
                file.dataset(&format!("{group}/{part}"))?
                    .map_or(Ok(Vec::new()), |part| part.values(&mut findings))
            };
            let source = sparse(&shape, [part("ir")?, part("jc")?, part("data")?])?;
            found = Some(Source { findings, ..source });
        } else if let Some(dataset) = dataset(&file, &name)? {
            let source = dataset.source()?.viewed(Grid::transposed);
            let is_logical = dataset.text("MATLAB_class").is_some_and(|class| class == "logical");
            let sample = if is_logical { Sample::Bool } else { source.sample() };
            found = Some(Source { format: Format::Mat, ..source.viewed(|grid| grid.cast(sample)) });
        }
    } else {
        each_variable(input, &mut |variable, order| {
            if variable.entry.name == name {
                found = Some(variable.source(order)?);
            }
            Ok(())
        })?;
    }
    found.map_or_else(|| Err(contents::not_found(&name, &entries(input)?)), Ok)
}
