//! From a path as users write it to the reader of its format.

use super::disk::Input;
use super::guard::guarded;
use super::{Entry, Format, Source, damaged, grid, missing_codec, numbered, unreadable};
use super::{fits, hdf5, market, mat, mrc, npy, picture, series, text, tiff};
use crate::base::{Error, Result};
use std::path::Path;

pub(super) enum Location<'a> {
    /// A file, and the name of an array within it.
    File(&'a Path, Option<&'a str>),
    Series,
}

pub(super) fn parse(path: &Path) -> Location<'_> {
    if path.is_dir() {
        return Location::Series;
    }
    let Some(text) = path.to_str().filter(|_| !path.exists()) else {
        return Location::File(path, None);
    };
    let mut splits =
        text.match_indices(':').map(|(at, _)| (Path::new(&text[..at]), &text[at + 1..]));
    match splits.find(|(file, _)| file.is_file()) {
        Some((file, name)) => Location::File(file, Some(name).filter(|name| !name.is_empty())),
        None if text.contains(['*', '?']) || numbered::Pattern::of(path).is_some() => {
            Location::Series
        }
        None => Location::File(path, None),
    }
}

pub(super) fn open(path: &Path) -> Result<Source> {
    let source = match parse(path) {
        Location::File(file, name) => open_file(file, name),
        Location::Series => series::open(path),
    };
    source.map(|source| source.named(path)).map_err(|error| error.in_file(path))
}

pub(super) fn open_file(path: &Path, name: Option<&str>) -> Result<Source> {
    let input = identify(path)?;
    let format = input.format;
    let mut source = guarded(format, || match (format, name) {
        (Format::Hdf5, _) => hdf5::open(path, name),
        (Format::Mat, _) => mat::open(path, &input, name),
        (Format::Npz, _) => npy::open_archive(&input, name),
        (Format::Fits, _) => fits::open(&input, name),
        (_, Some(name)) => {
            Err(Error::file(format!("a {format} file has no named arrays; leave out ':{name}'")))
        }
        (Format::Png | Format::Jpeg, None) => picture::open(&input),
        (Format::Tiff, None) => tiff::open(&input),
        (Format::Npy, None) => npy::open(&input),
        (Format::Mrc, None) => mrc::open(&input),
        (Format::MatrixMarket, None) => market::open(&input),
        (Format::Text, None) => text::open(&input),
    })?;
    if source.matrix.is_none() {
        grid::require_sound(source.shape())?;
        source.grid = source.grid.with_plain_truths();
    }
    if !source.files.iter().any(|file| file == path) {
        source.files.insert(0, path.to_owned());
    }
    Ok(source)
}

pub(super) fn list(path: &Path) -> Result<Vec<Entry>> {
    let Location::File(file, None) = parse(path) else { return Ok(Vec::new()) };
    let entries = identify(file).and_then(|input| {
        guarded(input.format, || match input.format {
            Format::Hdf5 => hdf5::File::open(file)?.entries(),
            Format::Mat => mat::entries(file, &input),
            Format::Npz => npy::entries(&input),
            Format::Fits => fits::entries(&input),
            _ => Ok(Vec::new()),
        })
    });
    entries.map_err(|error| error.in_file(path))
}

/// Opens a file and finds its format.
pub(super) fn identify(path: &Path) -> Result<Input> {
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Err(Error::file("is not a plain file; save it to one first"));
    }
    let mut input = Input::open(path, Format::Text)?;
    let head = input.up_to(0, 256)?;
    let unpack = "unpack it first";
    input.format = match head[..] {
        [] => return Err(Error::file("the file is empty; copy or export it again")),
        [0x89, b'P', b'N', b'G', ..] => Format::Png,
        [0xff, 0xd8, 0xff, ..] if !mrc::has_stamp(&head) => Format::Jpeg,
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Format::Tiff,
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Format::Npy,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Format::Npz,
        _ if market::has_banner(&input) => Format::MatrixMarket,
        [0x1f, 0x8b, 8, ..] => return Err(missing_codec("gzip", unpack)),
        [b'B', b'Z', b'h', _, b'1', b'A', ..] => return Err(missing_codec("bzip2", unpack)),
        [0x0e, 3, 0x13, 1, ..] => return Err(Error::file("it is HDF4; convert it with h4toh5")),
        _ if head.starts_with(b"SIMPLE  =") => Format::Fits,
        _ if mat::has_stamp(&head) => Format::Mat,
        _ if hdf5::superblock(&input).is_some() => Format::Hdf5,
        _ if mrc::has_stamp(&head) => Format::Mrc,
        _ => match Format::of_extension(path) {
            // Old MRC files have no stamp.
            Some(format @ (Format::Text | Format::Mrc)) => format,
            Some(Format::Mat) if head.len() > 128 => {
                return Err(Error::file("it is no MATLAB file of v5 or later; save it with -v7"));
            }
            Some(format) => return Err(damaged(format, "it does not begin like one")),
            None if text::is_plausible(&head) => Format::Text,
            None => {
                return Err(Error::file(
                    "the format is unknown; convert it to TIFF, PNG, JPEG, HDF5, MRC, FITS, .mat, \
                     .npy or a .txt table",
                ));
            }
        },
    };
    Ok(input)
}
