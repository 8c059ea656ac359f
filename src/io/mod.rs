//! Reading and writing PNG, JPEG, TIFF and `.npy`, and reading tables of numbers.
//!
//! A file's numbers are used as they are: a 16-bit PNG gives values up to 65535.

pub(crate) mod atomic;
mod npy;
pub(crate) mod picture;
mod quantise;
mod text;
mod tiff;

pub use quantise::{Encoding, Written};

use crate::array::Array;
use crate::error::{Error, Result};
use crate::names::named;
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

named! {
    /// A file format.
    pub enum Format ("format") {
        /// PNG, with 8 or 16 bits.
        Png = "png",
        /// JPEG.
        Jpeg = "jpeg" | "jpg",
        /// TIFF.
        Tiff = "tiff" | "tif",
        /// NumPy's `.npy`.
        Npy = "npy",
        /// A table of numbers in text, for reading only.
        Text = "text" | "txt" | "csv" | "tsv" | "dat" | "tlt" | "rawtlt",
    }
}

named! {
    /// The type of the numbers in a file.
    pub enum Sample ("sample type") {
        /// Unsigned, 8 bits.
        U8 = "uint8",
        /// Unsigned, 16 bits.
        U16 = "uint16",
        /// Unsigned, 32 bits.
        U32 = "uint32",
        /// Unsigned, 64 bits.
        U64 = "uint64",
        /// Signed, 8 bits.
        I8 = "int8",
        /// Signed, 16 bits.
        I16 = "int16",
        /// Signed, 32 bits.
        I32 = "int32",
        /// Signed, 64 bits.
        I64 = "int64",
        /// Floating point, 16 bits.
        F16 = "float16",
        /// Floating point, 32 bits.
        F32 = "float32",
        /// Floating point, 64 bits.
        F64 = "float64",
    }
}

impl Sample {
    /// The value of white, for the types that pictures use.
    pub fn white(self) -> Option<f64> {
        match self {
            Self::U8 => Some(255.0),
            Self::U16 => Some(65535.0),
            _ => None,
        }
    }
}

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The numbers, which may include NaN.
    pub array: Array,
    /// The file's format.
    pub format: Format,
    /// The type that the numbers had in the file.
    pub sample: Sample,
    /// Whatever was in the file and is not in the array.
    pub warnings: Vec<String>,
}

/// Reads a file. Its first bytes decide the format, or else its extension.
pub fn read(path: impl AsRef<Path>) -> Result<Loaded> {
    let path = path.as_ref();
    read_unnamed(path).map_err(|error| error.in_file(path))
}

fn read_unnamed(path: &Path) -> Result<Loaded> {
    let unreadable = |error| Error::file(format!("cannot be read: {error}; check the path"));
    let mut file = File::open(path).map_err(unreadable)?;
    let mut magic = Vec::new();
    file.by_ref()
        .take(8)
        .read_to_end(&mut magic)
        .and_then(|_| file.rewind())
        .map_err(unreadable)?;
    let len = file.metadata().map_err(unreadable)?.len();
    let reader = BufReader::with_capacity(1 << 16, file);
    match magic[..] {
        [] => Err(Error::file("the file is empty; copy or export it again")),
        [0x89, b'P', b'N', b'G', ..] => picture::read(reader, Format::Png),
        [0xff, 0xd8, ..] => picture::read(reader, Format::Jpeg),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => tiff::read(reader),
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => npy::read(reader, len),
        _ => match format_of(path) {
            Some(Format::Text) => text::read(reader, len),
            Some(format) => Err(damaged(format, "it does not begin like one")),
            None => Err(Error::file(
                "the format is unknown; convert it to PNG, JPEG, TIFF, .npy or a .txt table",
            )),
        },
    }
}

/// Writes an array in the format that the extension names. The file appears whole or not at all.
///
/// TIFF and `.npy` get the numbers as 32-bit floats. `encoding` applies to PNG and JPEG.
pub fn write(path: impl AsRef<Path>, array: &Array, encoding: Encoding) -> Result<Written> {
    let path = path.as_ref();
    let written = output_format(path, array.shape(), array.has_channels()).and_then(|format| {
        atomic::replace(path, |file| match format {
            Format::Png | Format::Jpeg => picture::write(file, array, format, encoding),
            Format::Tiff => tiff::write(file, array).map(|()| Written::default()),
            _ => npy::write(file, array).map(|()| Written::default()),
        })
    });
    written.map_err(|error| error.in_file(path))
}

/// Checks, before any long work, that an array shaped like `like` could be written to `path`.
pub fn check_output(path: impl AsRef<Path>, like: &Array) -> Result<()> {
    let path = path.as_ref();
    let checked =
        output_format(path, like.shape(), like.has_channels()).and_then(|_| atomic::check(path));
    checked.map_err(|error| error.in_file(path))
}

fn format_of(path: &Path) -> Option<Format> {
    path.extension()?.to_str()?.parse().ok()
}

fn output_format(path: &Path, shape: &[usize], has_channels: bool) -> Result<Format> {
    let format = format_of(path).filter(|&format| format != Format::Text).ok_or_else(|| {
        Error::settings("the extension names no format to write; use .png, .jpg, .tif or .npy")
    })?;
    let fits = match (shape, has_channels) {
        _ if format == Format::Npy => true,
        ([_, _], _) | ([_, _, 1 | 3], true) => true,
        ([_, _, _], false) => format == Format::Tiff,
        _ => false,
    };
    if !fits {
        return Err(Error::settings(format!("{format} cannot hold shape {shape:?}; use .npy")));
    }
    Ok(format)
}

fn damaged(format: Format, cause: impl std::fmt::Display) -> Error {
    Error::file(format!("not a whole, readable {format} file ({cause}); copy or export it again"))
}

pub(crate) fn unwritable(cause: impl std::fmt::Display) -> Error {
    Error::file(format!(
        "cannot be written: {cause}; choose a folder that exists, is writable and has room"
    ))
}

/// Narrows doubles, and refuses those that 32-bit floats would turn into infinities or zeros.
fn narrow(values: impl Iterator<Item = f64>) -> Result<Vec<f32>> {
    let mut peak = 0f64;
    let finite = |value: &f64| if value.is_finite() { value.abs() } else { 0.0 };
    let narrowed =
        values.inspect(|value| peak = peak.max(finite(value))).map(|v| v as f32).collect();
    if peak > f64::from(f32::MAX) || (peak > 0.0 && peak < 1e-35) {
        return Err(Error::data(format!(
            "its values, up to {peak:.1e}, are beyond the range of 32-bit floats; rescale them"
        )));
    }
    Ok(narrowed)
}

/// Builds an image from interleaved channels, of which the last may be opacity.
fn image_from(
    [height, width, channels]: [usize; 3],
    has_alpha: bool,
    mut values: Vec<f32>,
    warnings: &mut Vec<String>,
) -> Result<Array> {
    let colours = channels - usize::from(has_alpha);
    if has_alpha {
        if values.chunks(channels).any(|pixel| pixel[colours] != values[colours]) {
            warnings.push("its alpha channel was left out".to_owned());
        }
        values = values.chunks(channels).flat_map(|pixel| &pixel[..colours]).copied().collect();
    }
    match colours {
        1 => Array::new(&[height, width], values),
        _ => Array::new(&[height, width, colours], values)?.channels_last(),
    }
}
