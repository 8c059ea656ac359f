//! The formats, and what each can hold.

use super::Sample;
use crate::base::{Error, Result, named};
use std::path::Path;

named! {
    /// A file format.
    pub enum Format ("format") {
        /// PNG, with 8 or 16 bits.
        Png = "png",
        /// JPEG.
        Jpeg = "jpeg" | "jpg",
        /// TIFF, BigTIFF and ImageJ hyperstacks.
        Tiff = "tiff" | "tif" | "btf" | "tf8",
        /// NumPy's `.npy`.
        Npy = "npy",
        /// NumPy's `.npz`, for reading only.
        Npz = "npz",
        /// HDF5, which includes NeXus and Data Exchange.
        Hdf5 = "hdf5" | "h5" | "hdf" | "nxs" | "nx",
        /// MRC.
        Mrc = "mrc" | "mrcs" | "rec" | "st" | "ali" | "map",
        /// FITS.
        Fits = "fits" | "fit" | "fts",
        /// MATLAB's v5 to v7.3, for reading only.
        Mat = "mat",
        /// Matrix Market, gzipped or not, for reading only.
 MatrixMarket = "matrix-market" | "mtx",
 /// A table of numbers in text.
        Text = "text" | "txt" | "csv" | "tsv" | "dat" | "tlt" | "rawtlt",
    }
}

impl Format {
    pub(super) fn of_extension(path: &Path) -> Option<Self> {
        path.extension()?.to_str()?.parse().ok()
    }

    /// The format that an output of this name gets.
    pub fn of_output(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let format = Self::of_extension(path).filter(|format| !format.samples().is_empty());
        format.ok_or_else(|| {
            Error::settings(
                "the extension names no format to write; use .tif, .npy, .h5, .mrc, .fits, .png, \
                 .jpg, .txt or .csv",
            )
            .in_file(path)
        })
    }

    /// The types that can be written, narrowest first.
    pub(super) fn samples(self) -> &'static [Sample] {
        use Sample::*;
        match self {
            Self::Jpeg => &[U8],
            Self::Png => &[U8, U16],
            Self::Mrc => &[I8, U16, I16, F16, F32],
            Self::Fits | Self::Text => &[U8, I8, U16, I16, U32, I32, F32, U64, I64, F64],
            Self::Tiff | Self::Hdf5 => &[U8, I8, U16, I16, F16, U32, I32, F32, U64, I64, F64],
            Self::Npy => Sample::ALL,
            Self::Npz | Self::Mat | Self::MatrixMarket => &[],
        }
    }

    /// Fails unless numbers of this type can be written in this format.
    #[doc(hidden)]
    pub fn require_sample(self, sample: Sample) -> Result<()> {
        if self.samples().contains(&sample) {
            return Ok(());
        }
        Err(Error::settings(format!(
            "{self} cannot hold {sample}; write .tif, or use one of: {}",
            super::first_few(self.samples())
        )))
    }

    pub(super) fn is_picture(self) -> bool {
        matches!(self, Self::Png | Self::Jpeg)
    }

    pub(super) fn require_shape(self, shape: &[usize], has_channels: bool) -> Result<()> {
        let longest = match self {
            Self::Jpeg => u16::MAX.into(),
            Self::Png | Self::Tiff | Self::Mrc => i32::MAX as usize,
            _ => usize::MAX,
        };
        let fits = match (self, shape, has_channels) {
            (_, _, true) if shape.len() != 3 => false,
            (Self::Npy | Self::Hdf5 | Self::Fits, _, _) => (1..=32).contains(&shape.len()),
            (_, [_, _], _) | (_, [_, _, 1], true) | (Self::Text, [_], _) => true,
            (Self::Png | Self::Jpeg, [_, _, 3], true) | (Self::Mrc, [_, _, _], false) => true,
            (Self::Tiff, [_, _, channels], true) => *channels <= u16::MAX.into(),
            (Self::Tiff, _, _) => shape.len() > 2,
            _ => false,
        };
        if fits && shape.iter().all(|side| (1..=longest).contains(side)) {
            return Ok(());
        }
        let series = self.is_picture() && shape.len() == 3 && !has_channels;
        let remedy = if series { ".tif, or a series like slice_%04d.png" } else { ".npy or .h5" };
        Err(Error::settings(format!("{self} cannot hold shape {shape:?}; use {remedy}")))
    }
}
