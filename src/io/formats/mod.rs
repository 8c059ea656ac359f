//! The table of formats, and what is done with it. Each format's file or folder has its [`Spec`].

mod fits;
mod foreign;
mod gzip;
mod hdf5;
mod market;
mod mat;
mod mat4;
mod mrc;
mod npy;
mod picture;
mod scipy;
mod sparse;
pub(super) mod spec;
mod table;
mod table_header;
mod text;
mod tiff;

pub(super) use fits::is_geometry;
#[cfg(feature = "report")]
pub(super) use picture::encode_png;
pub use table::Table;

use super::disk::Input;
use super::guard::guarded;
use super::{Entry, Format, Sample, ScanFile, Source, contents, grid};
use super::{damaged, first_few, missing_codec, unreadable};
use crate::base::{Error, Result};
use spec::{Reading, Spec};
use std::path::Path;

/// The bytes that tell one format from another.
const HEAD_LEN: u64 = 512;

/// Magic is tested in this order. MATLAB precedes HDF5, since a v7.3 file is both.
static FORMATS: [Spec; Format::ALL.len()] = [
    picture::PNG,
    picture::JPEG,
    tiff::TIFF,
    npy::NPY,
    npy::NPZ,
    market::MATRIX_MARKET,
    fits::FITS,
    mat::MAT,
    hdf5::HDF5,
    mrc::MRC,
    text::TEXT,
];

impl Format {
    pub(super) fn spec(self) -> &'static Spec {
        FORMATS.iter().find(|spec| spec.format == self).expect("every format is in the table")
    }

    /// The format that an output of this name gets.
    pub fn of_output(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let format = Self::of_extension(path).filter(|format| format.spec().write.is_some());
        format.ok_or_else(|| {
            Error::settings(
                "the extension names no format to write; use .tif, .npy, .h5, .mrc, .fits, .png, \
                 .jpg, .txt or .csv",
            )
            .in_file(path)
        })
    }

    /// Fails unless numbers of this type can be written in this format.
    pub fn require_sample(self, sample: Sample) -> Result<()> {
        if self.spec().samples.contains(&sample) {
            return Ok(());
        }
        Err(Error::settings(format!(
            "{self} cannot hold {sample}; write .tif, or use one of: {}",
            first_few(self.spec().samples)
        )))
    }

    /// Whether it has no floats, and so shows a window of the values.
    pub(super) fn is_picture(self) -> bool {
        !self.spec().samples.contains(&Sample::F32)
    }

    pub(super) fn require_shape(self, shape: &[usize], has_channels: bool) -> Result<()> {
        let spec = self.spec();
        let fits = match shape {
            &[_, _, channels] if has_channels => (spec.holds_channels)(channels),
            _ => !has_channels && spec.axes.contains(&shape.len()),
        };
        if fits && shape.iter().all(|side| (1..=spec.longest_side).contains(side)) {
            return Ok(());
        }
        let series = self.is_picture() && shape.len() == 3 && !has_channels;
        let remedy = if series { ".tif, or a series like slice_%04d.png" } else { ".npy or .h5" };
        Err(Error::settings(format!("{self} cannot hold shape {shape:?}; use {remedy}")))
    }
}

pub(super) fn open(path: &Path, name: Option<&str>) -> Result<Source> {
    let stored = identify(path)?;
    let (format, is_packed, input) = (stored.format, is_packed(&stored), unpacked(stored)?);
    let mut source = reading(&input, || match (&format.spec().read, name) {
        (Reading::Named(open, _), _) => open(&input, name),
        (Reading::One(open), None) => open(&input),
        (Reading::One(_), Some(name)) => Err(contents::unnamed(format, name)),
    })?;
    source.is_packed_whole |= is_packed || matches!(format, Format::Npz | Format::Text);
    if source.matrix.is_none() {
        grid::require_valid(source.shape())?;
        source.grid = source.grid.with_normalised_bools();
    }
    if !source.files.iter().any(|file| file == path) {
        source.files.insert(0, path.to_owned());
    }
    Ok(source)
}

/// Gives nothing if the file holds no more of a scan than an array.
pub(super) fn open_scan(path: &Path, name: Option<&str>) -> Result<Option<ScanFile>> {
    let input = identify(path)?;
    reading(&input, || (input.format.spec().read_scan)(&input, name))
}

pub(super) fn list(path: &Path) -> Result<Vec<Entry>> {
    let input = identify(path)?;
    let Reading::Named(_, list) = input.format.spec().read else { return Ok(Vec::new()) };
    let input = unpacked(input)?;
    reading(&input, || list(&input))
}

/// Runs a reader. Some other formats begin like one of ours, and are named if it fails.
fn reading<T>(input: &Input, read: impl FnOnce() -> Result<T>) -> Result<T> {
    let foreign = || foreign::refusal(&input.up_to(0, HEAD_LEN).ok()?);
    guarded(input.format, read).map_err(|error| foreign().unwrap_or(error))
}

fn is_packed(input: &Input) -> bool {
    input.format.spec().may_be_gzipped
        && input.up_to(0, 3).is_ok_and(|head| head == [0x1f, 0x8b, 8])
}

fn unpacked(input: Input) -> Result<Input> {
    if is_packed(&input) && !(input.format.spec().magic)(&input, &input.up_to(0, HEAD_LEN)?) {
        gzip::unpacked(input)
    } else {
        Ok(input)
    }
}

/// Opens a file and finds its format.
fn identify(path: &Path) -> Result<Input> {
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err(Error::file("is not a plain file; save it to one first"));
    }
    let mut input = Input::open(path, Format::Text)?;
    let head = input.up_to(0, HEAD_LEN)?;
    let known = FORMATS.iter().find(|spec| (spec.magic)(&input, &head)).map(|spec| spec.format);
    input.format = known.map_or_else(|| without_magic(&input, &head), Ok)?;
    Ok(input)
}

fn without_magic(input: &Input, head: &[u8]) -> Result<Format> {
    if head.starts_with(&[0x1f, 0x8b, 8]) {
        let inner = gzip::head(input, HEAD_LEN);
        let known = FORMATS.iter().find(|spec| spec.may_be_gzipped && (spec.magic)(input, &inner));
        let refusal =
            || foreign::refusal(&inner).unwrap_or(missing_codec("gzip", "unpack it first"));
        return known.map(|spec| spec.format).ok_or_else(refusal);
    }
    if let Some(refusal) = foreign::refusal(head) {
        return Err(refusal);
    }
    let refusal = match (head, Format::of_extension(&input.path)) {
        ([], _) => "the file is empty; copy or export it again",
        (_, Some(format)) if format.spec().may_lack_magic => return Ok(format),
        (_, Some(Format::Mat)) if head.len() > 128 => {
            "it is no binary MATLAB file; save it with -v7, or name it .txt if it is a table"
        }
        (_, Some(format)) if head.len() < 128 => {
            return Err(damaged(format, "it does not begin like one"));
        }
        (_, Some(format)) => {
            let cause =
                format!("it does not begin like a {format} file, or any other that is known");
            return Err(Error::file(format!("{cause}; export it again in that format")));
        }
        (_, None) if text::is_plausible(&head[..head.len().min(256)]) => return Ok(Format::Text),
        (_, None) => {
            "the format is unknown; convert it to TIFF, PNG, JPEG, HDF5, MRC, FITS, .mat, .npy \
             or a .txt table"
        }
    };
    Err(Error::file(refusal))
}
