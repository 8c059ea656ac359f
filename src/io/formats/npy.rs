//! NumPy's `.npy`, and `.npz`, which is a zip archive of them.

use super::scipy;
use super::spec::{FileLayout, Header, Reading, Spec, Writing};
use crate::base::{Error, Finding, Findings, Result};
use crate::io::contents::{self, Entry};
use crate::io::grid::{self, Grid};
use crate::io::{
    Endian, Format, Input, Kind, Sample, Source, damaged, limits, missing_codec, region,
};
use std::fs::File;
use std::io::{BufReader, Read};
use zip::ZipArchive;
use zip::result::ZipError;

pub(super) const NPY: Spec = Spec {
    magic: |_, head| head.starts_with(b"\x93NUMPY"),
    may_be_gzipped: true,
    is_frame: true,
    write: Some(Writing::Streamed(layout)),
    samples: Sample::ALL,
    ..Spec::new(Format::Npy, Reading::One(open))
};

pub(super) const NPZ: Spec = Spec {
    magic: |_, head| matches!(head, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..]),
    ..Spec::new(Format::Npz, Reading::Named(open_archive, list))
};

/// The header of one array.
struct ArrayHeader {
    /// The type as NumPy writes it, such as `<f4`.
    descr: String,
    is_fortran: bool,
    shape: Vec<usize>,
    /// Where the samples begin.
    offset: u64,
}

impl ArrayHeader {
    /// It gives nothing for an array of records.
    fn parse(mut reader: impl Read, format: Format) -> Result<Option<Self>> {
        const LONGEST: u64 = 1 << 20;
        let (mut head, broken) = (Vec::new(), |error| damaged(format, error));
        reader.by_ref().take(12).read_to_end(&mut head).map_err(broken)?;
        let offset = match head[..] {
            [_, _, _, _, _, _, 1, _, _, _, _, _] => 10 + Endian::Little.unsigned(&head[8..10]),
            _ if head.len() == 12 => 12 + Endian::Little.unsigned(&head[8..]),
            _ => return Err(damaged(format, "cut off in its header")),
        };
        if offset > LONGEST {
            return Err(damaged(format, format!("its header claims {offset} bytes")));
        }
        reader.take(offset.saturating_sub(12)).read_to_end(&mut head).map_err(broken)?;
        if !head.starts_with(b"\x93NUMPY") || !matches!(head[6..8], [1..=3, 0]) {
            return Err(damaged(format, "its header is of no known version"));
        }
        // The header is a Python dictionary with three keys.
        let text = String::from_utf8_lossy(&head[if head[6] == 1 { 10 } else { 12 }..]);
        let text = text.replace(char::is_whitespace, "").replace('"', "'");
        if head.len() as u64 != offset || !text.ends_with('}') {
            return Err(damaged(format, "cut off in its header"));
        }
        let after = |key: &str| text.split_once(key).map(|(_, rest)| rest);
        if after("'descr':[").is_some() {
            return Ok(None);
        }
        let invalid = |key: &str| damaged(format, format!("its header has no valid {key}"));
        let descr = after("'descr':'").and_then(|rest| rest.split_once('\''));
        let descr = descr.ok_or_else(|| invalid("descr"))?.0.to_owned();
        let is_fortran = after("'fortran_order':True").is_some();
        if !is_fortran && after("'fortran_order':False").is_none() {
            return Err(invalid("fortran_order"));
        }
        let sides = after("'shape':").and_then(|rest| {
            let (sides, _) = rest.strip_prefix(['(', '['])?.split_once([')', ']'])?;
            sides.split_terminator(',').map(|side| side.parse().ok()).collect()
        });
        let shape: Vec<_> = sides.ok_or_else(|| invalid("shape"))?;
        limits::require_rank(shape.len())?;
        let shape = if shape.is_empty() { vec![1] } else { shape };
        Ok(Some(Self { descr, is_fortran, shape, offset }))
    }

    /// The array, given a way to get plain samples of some shape, type and byte order.
    fn grid(&self, plain: impl FnOnce(&[usize], Sample, Endian) -> Result<Grid>) -> Result<Grid> {
        let Self { descr, is_fortran, .. } = self;
        let unsupported = || {
            let found = descr.escape_debug();
            Error::file(format!(
                "its type '{found}' is not supported; save real numbers as float32"
            ))
        };
        let size = descr.get(2..).and_then(|size| size.parse().ok()).ok_or_else(unsupported)?;
        let order = match descr.as_bytes()[0] {
            b'>' => Endian::Big,
            mark if mark == b'<' || mark == b'|' && size == 1 => Endian::Little,
            _ => return Err(unsupported()),
        };
        let mut shape = self.shape.clone();
        if *is_fortran {
            shape.reverse();
        }
        let sample = match (descr.as_bytes()[1], size) {
            (b'b', 1) => Some(Sample::Bool),
            (b'u', ..=8) => Sample::of(Kind::Unsigned, size),
            (b'i', ..=8) => Sample::of(Kind::Signed, size),
            (b'f', ..=8 | 12 | 16) => Sample::of(Kind::Float, size),
            _ => return Err(unsupported()),
        };
        let grid = match sample {
            Some(sample) => plain(&shape, sample, order)?,
            // The header does not give the layout of long doubles, so this machine's is assumed.
            None if size > 10 && order == Endian::Little && cfg!(target_arch = "x86_64") => {
                long_doubles(plain(&[&shape[..], &[size]].concat(), Sample::U8, order)?)
            }
            None => return Err(unsupported()),
        };
        Ok(if *is_fortran { grid.transposed() } else { grid })
    }
}

fn holds_records() -> Error {
    Error::file("its type of records is not supported; save real numbers as float32")
}

/// Reads x86's 80-bit floats from a grid whose last axis is their bytes.
fn long_doubles(bytes: Grid) -> Grid {
    let (shape, size) = bytes.shape.split_at(bytes.shape.len() - 1);
    let (shape, size) = (shape.to_vec(), size[0]);
    Grid::new(&shape, Sample::F64, move |region, out| {
        let stored = bytes.bytes(&[region, &region::whole(&[size])].concat())?;
        for (number, out) in stored.chunks(size).zip(out.as_chunks_mut().0) {
            let [digits, top] = [&number[..8], &number[8..10]].map(|b| Endian::Little.unsigned(b));
            let exponent = (top & 0x7fff) as i32;
            // x86 stores the leading bit of the mantissa. If that is wrong, the layout is another.
            if (digits >> 63 == 0) != (exponent == 0) {
                return Err(Error::file("its long doubles are not x86's; save them as float64"));
            }
            let size = match exponent {
                0x7fff if digits << 1 != 0 => f64::NAN,
                _ => digits as f64 * 2f64.powi(-63) * 2f64.powi(exponent - 16383),
            };
            *out = if top >> 15 == 1 { -size } else { size }.to_ne_bytes();
        }
        Ok(())
    })
}

fn open(input: &Input) -> Result<Source> {
    let stored =
        ArrayHeader::parse(BufReader::new(&*input.file), Format::Npy)?.ok_or_else(holds_records)?;
    let mut findings = Findings::default();
    let grid = stored.grid(|shape, sample, order| {
        let plain = input.grid(stored.offset, shape, sample, order)?;
        findings.extend(input.surplus(stored.offset, &plain));
        Ok(plain)
    })?;
    Ok(Source { findings, ..Source::new(Format::Npy, grid) })
}

fn broken(error: ZipError) -> Error {
    match error {
        ZipError::CompressionMethodNotSupported(method) => {
            let name =
                [(12, "bzip2"), (14, "LZMA"), (93, "Zstandard")].iter().find(|m| m.0 == method);
            let name = name.map_or(format!("zip method {method}"), |m| m.1.to_owned());
            missing_codec(name, "save it with numpy.savez_compressed")
        }
        error => damaged(Format::Npz, error),
    }
}

fn archive(input: &Input) -> Result<ZipArchive<BufReader<&File>>> {
    ZipArchive::new(BufReader::new(&*input.file)).map_err(broken)
}

fn entries(input: &Input) -> Result<Vec<Entry>> {
    let (mut archive, mut entries) = (archive(input)?, Vec::new());
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(broken)?;
        let name = String::from_utf8_lossy(member.name_raw()).into_owned();
        let Some(name) = name.strip_suffix(".npy") else { continue };
        let stored = ArrayHeader::parse(member, Format::Npz)?;
        entries
            .extend(stored.map(|ArrayHeader { shape, .. }| Entry { name: name.to_owned(), shape }));
    }
    Ok(entries)
}

/// The parts of a sparse matrix are not listed, since the file is that one matrix.
fn list(input: &Input) -> Result<Vec<Entry>> {
    entries(input).map(|entries| if scipy::is_matrix(&entries) { Vec::new() } else { entries })
}

fn open_archive(input: &Input, name: Option<&str>) -> Result<Source> {
    let entries = entries(input)?;
    if name.is_none() && scipy::is_matrix(&entries) {
        return open_sparse(input, &entries);
    }
    let (is_chosen, mut findings) = (name.is_some(), Findings::default());
    let name = name.map_or_else(|| contents::only(&entries), Ok)?;
    if !is_chosen && archive(input)?.len() > entries.len() {
        let cause = format!("'{name}' was read, and members that are no arrays were passed over");
        findings.push(Finding::note("other-arrays", cause, "confirm the choice with FILE:NAME"));
    }
    let grid = array(input, name, &entries)?;
    Ok(Source { findings, ..Source::new(Format::Npz, grid) })
}

fn open_sparse(input: &Input, entries: &[Entry]) -> Result<Source> {
    let (mut archive, mut letters) = (archive(input)?, Vec::new());
    let mut member = archive.by_name("format.npy").map_err(broken)?;
    ArrayHeader::parse(&mut member, Format::Npz)?;
    member.take(64).read_to_end(&mut letters).map_err(|error| damaged(Format::Npz, error))?;
    // It is in bytes or in UTF-32.
    letters.retain(|&byte| byte != 0);
    scipy::open(&String::from_utf8_lossy(&letters), entries, &|name| {
        match entries.iter().find(|entry| entry.name == name) {
            // A matrix of zeros has no entries.
            Some(Entry { shape, .. }) if shape.contains(&0) => Ok((shape.clone(), Vec::new())),
            _ => array(input, name, entries)
                .and_then(|grid| Ok((grid.shape.clone(), grid.doubles()?))),
        }
    })
}

fn array(input: &Input, name: &str, entries: &[Entry]) -> Result<Grid> {
    let mut archive = archive(input)?;
    let mut member = archive.by_name(&format!("{name}.npy")).map_err(|error| match error {
        ZipError::FileNotFound => contents::not_found(name, entries),
        error => broken(error),
    })?;
    // Deflate cannot shrink anything by more than this.
    let available = member.size().min(member.compressed_size().min(input.len) * 1032);
    let stored = ArrayHeader::parse(&mut member, Format::Npz)?.ok_or_else(holds_records)?;
    stored.grid(|shape, sample, order| {
        let needed = region::volume(shape) * sample.size() as f64;
        if needed > available as f64 {
            return Err(damaged(Format::Npz, format!("cut off: '{name}' needs {needed} bytes")));
        }
        grid::require_valid(shape)?;
        let mut bytes = grid::allocate(shape, sample.size())?;
        // Reading on to the end compares the checksum.
        let surplus = member.read_exact(&mut bytes).and_then(|()| member.read(&mut [0]));
        if surplus.map_err(|error| damaged(Format::Npz, error))? > 0 {
            return Err(damaged(Format::Npz, format!("'{name}' is longer than its header says")));
        }
        order.swap(&mut bytes, sample.size());
        Ok(Grid::in_memory(shape, sample, bytes))
    })
}

fn layout(Header { shape, sample, .. }: &Header) -> FileLayout {
    let letter = match sample.kind() {
        _ if *sample == Sample::Bool => 'b',
        Kind::Unsigned => 'u',
        Kind::Signed => 'i',
        Kind::Float => 'f',
    };
    let sides: String = shape.iter().map(|side| format!("{side}, ")).collect();
    let size = sample.size();
    let text =
        format!("{{'descr': '<{letter}{size}', 'fortran_order': False, 'shape': ({sides})}}");
    let len = (11 + text.len()).next_multiple_of(64) - 10;
    let text = format!("{text:0$}\n", len - 1);
    FileLayout::after(
        [b"\x93NUMPY\x01\x00", &(len as u16).to_le_bytes()[..], text.as_bytes()].concat(),
    )
}
