//! The table of formats, and what is done with it. Each format's file or folder has its [`Spec`].

mod fits;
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
pub(super) use tiff::ELSEWHERE;

use super::disk::Input;
use super::guard::guarded;
use super::{Entry, Format, Sample, ScanFile, Source, contents, grid};
use super::{damaged, first_few, missing_codec, unreadable};
use crate::base::{Error, Result};
use spec::{Reading, Spec};
use std::path::Path;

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
    let input = identify(path)?;
    let format = input.format;
    let mut source = guarded(format, || match (&format.spec().read, name) {
        (Reading::Named(open, _), _) => open(&input, name),
        (Reading::One(open), None) => open(&input),
        (Reading::One(_), Some(name)) => Err(contents::unnamed(format, name)),
    })?;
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
    guarded(input.format, || (input.format.spec().read_scan)(&input, name))
}

pub(super) fn list(path: &Path) -> Result<Vec<Entry>> {
    let input = identify(path)?;
    let Reading::Named(_, list) = input.format.spec().read else { return Ok(Vec::new()) };
    guarded(input.format, || list(&input))
}

/// Opens a file and finds its format.
fn identify(path: &Path) -> Result<Input> {
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err(Error::file("is not a plain file; save it to one first"));
    }
    let mut input = Input::open(path, Format::Text)?;
    let head = input.up_to(0, 256)?;
    let known = FORMATS.iter().find(|spec| (spec.magic)(&input, &head)).map(|spec| spec.format);
    input.format = known.map_or_else(|| without_magic(path, &head), Ok)?;
    Ok(input)
}

fn without_magic(path: &Path, head: &[u8]) -> Result<Format> {
    let refusal = match (head, Format::of_extension(path)) {
        ([], _) => "the file is empty; copy or export it again",
        ([0x1f, 0x8b, 8, ..], _) => return Err(missing_codec("gzip", "unpack it first")),
        ([b'B', b'Z', b'h', _, b'1', b'A', ..], _) => {
            return Err(missing_codec("bzip2", "unpack it first"));
        }
        ([0x0e, 3, 0x13, 1, ..], _) => "it is HDF4; convert it with h4toh5",
        (_, Some(format)) if format.spec().may_lack_magic => return Ok(format),
        (_, Some(Format::Mat)) if head.len() > 128 => {
            "it is no binary MATLAB file; save it with -v7, or name it .txt if it is a table"
        }
        (_, Some(format)) => return Err(damaged(format, "it does not begin like one")),
        (_, None) if text::is_plausible(head) => return Ok(Format::Text),
        (_, None) => {
            "the format is unknown; convert it to TIFF, PNG, JPEG, HDF5, MRC, FITS, .mat, .npy \
             or a .txt table"
        }
    };
    Err(Error::file(refusal))
}
