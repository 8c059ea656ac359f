//! The name of each format, and its extensions. All else about it is in its file under `formats`.

use crate::base::named;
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
        /// MATLAB's v4 to v7.3, for reading only.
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

    /// The same for an input, whose name may end in the `.gz` of gzip or the `.fz` of fpack.
    pub(super) fn of_input(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "gz" => Self::of_extension(path.file_stem()?.as_ref()),
            "fz" => Some(Self::Fits),
            _ => Self::of_extension(path),
        }
    }
}
