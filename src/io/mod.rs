//! Reading and writing images, stacks, scans and tables.
//!
//! A file's numbers are used as they are: a 16-bit PNG gives values up to 65535. [`read`] and
//! [`write()`] move whole arrays. [`open`] and [`Writer`] move them a piece at a time.
//!
//! | An input path may be | Such as |
//! |---|---|
//! | a file | `photo.png` |
//! | a folder or a pattern of images | `scan`, `scan/proj_*.tif` |
//! | one array of a file | `a.h5:/path`, `a.mat:name`, `a.mat:s.field`, `a.npz:name`, `a.fits:1` |
//!
//! ```
//! use resolvent::{Array, io};
//!
//! let folder = tempfile::tempdir().unwrap();
//! let (input, output) = (folder.path().join("in.mrc"), folder.path().join("out.tif"));
//! io::write(&input, &Array::new(&[1, 2], vec![1f32, 2.0])?, io::Encoding::default())?;
//!
//! let loaded = io::read(&input)?;
//! let mut result = loaded.array.clone();
//! result.values_mut().reverse();
//! // The result keeps the input's pixel size and other metadata.
//! io::write(&output, &result, io::Encoding::like(&loaded))?;
//! assert_eq!(io::read(&output)?.array.values(), [2.0, 1.0]);
//! # Ok::<(), resolvent::Error>(())
//! ```

pub(crate) mod atomic;
mod contents;
mod disk;
mod encoding;
mod fits;
mod format;
mod grid;
mod guard;
mod hdf5;
mod header;
mod layout;
mod limits;
mod locate;
mod market;
mod mat;
mod metadata;
mod mrc;
mod npy;
mod numbered;
pub(crate) mod picture;
mod region;
mod sample;
mod scan;
mod series;
mod sink;
mod source;
mod table;
mod text;
mod tiff;
mod unicode;
mod writer;

pub use contents::Entry;
pub use encoding::{Encoding, Written};
pub use format::Format;
pub use metadata::{Metadata, PixelSize};
pub use sample::Sample;
pub use scan::{AngleUnit, ScanFile};
pub use source::{Loaded, Source};
pub use table::Table;
pub use writer::Writer;

use crate::base::{Array, Error, Real, Result};
use std::fmt::Display;
use std::path::Path;

/// Reads a whole array. A file's first bytes decide its format, or else its extension.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// let path = folder.path().join("psf.csv");
/// std::fs::write(&path, "0.0,0.25,0.0\n0.25,0.5,0.0\n").unwrap();
/// let loaded = resolvent::io::read(&path)?;
/// assert_eq!(loaded.array.shape(), [2, 3]);
/// assert!(loaded.warnings.is_empty());
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn read(path: impl AsRef<Path>) -> Result<Loaded> {
    open(path)?.load()
}

/// Opens an array, and reads no more of it than its format demands.
///
/// ```
/// use resolvent::{Array, io};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let path = folder.path().join("stack.tif");
/// io::write(&path, &Array::new(&[5, 2, 3], vec![1f32; 30])?, io::Encoding::default())?;
/// let source = io::open(&path)?;
/// assert_eq!((source.shape(), source.sample()), (&[5, 2, 3][..], io::Sample::F32));
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn open(path: impl AsRef<Path>) -> Result<Source> {
    locate::open(path.as_ref())
}

/// Opens projections together with the flats, darks and angles that are stored with them.
///
/// It knows the Data Exchange and NeXus layouts of HDF5, and folders whose flats and darks have the
/// usual names. Any other path gives projections alone.
///
/// ```
/// use resolvent::{Array, io};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let frame = Array::new(&[4, 6], vec![1f32; 24])?;
/// for name in ["proj_0.tif", "proj_1.tif", "proj_2.tif", "flat.tif"] {
///     io::write(folder.path().join(name), &frame, io::Encoding::default())?;
/// }
/// let scan = io::open_scan(folder.path())?;
/// assert_eq!(scan.projections.shape(), [3, 4, 6]);
/// assert!(scan.flats.is_some() && scan.darks.is_none());
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn open_scan(path: impl AsRef<Path>) -> Result<ScanFile> {
    scan::open(path.as_ref())
}

/// Lists the arrays of an HDF5, MATLAB, `.npz` or FITS file. Any other path has no named arrays.
///
/// ```
/// use resolvent::{Array, io};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let path = folder.path().join("result.h5");
/// io::write(&path, &Array::new(&[2, 3], vec![1f32; 6])?, io::Encoding::default())?;
/// let entries = io::list(&path)?;
/// assert_eq!(entries[0].name, "/data");
/// assert_eq!(io::open(folder.path().join("result.h5:/data"))?.shape(), entries[0].shape);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn list(path: impl AsRef<Path>) -> Result<Vec<Entry>> {
    locate::list(path.as_ref())
}

/// Writes an array in the format that the extension names. The file appears whole or not at all.
///
/// A name like `slice_%04d.tif` or `slice_####.tif` gives one file for each slice of a volume.
///
/// ```
/// use resolvent::{Array, io};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let image = Array::new(&[1, 3], vec![0f32, 0.5, 1.5])?;
/// io::write(folder.path().join("exact.tif"), &image, io::Encoding::default())?;
/// let shown = io::write(folder.path().join("shown.png"), &image, io::Encoding::window(0.0, 1.0))?;
/// assert_eq!(shown.clipped, 1);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn write<T: Real>(
    path: impl AsRef<Path>,
    array: &Array<T>,
    encoding: Encoding,
) -> Result<Written> {
    let mut writer = Writer::create(path, array.shape(), array.has_channels(), encoding)?;
    writer.write(0, array)?;
    writer.finish()
}

/// Checks, before any long work, that an array of this shape could be written to `path`.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// let path = folder.path().join("result.png");
/// resolvent::io::check_output(&path, &[480, 640, 3], true)?;
/// assert!(resolvent::io::check_output(&path, &[100, 480, 640], false).is_err());
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn check_output(path: impl AsRef<Path>, shape: &[usize], has_channels: bool) -> Result<()> {
    writer::check(path.as_ref(), shape, has_channels)
}

/// Whether writing to `output`, which may name a series, could replace the file `input`.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// let input = folder.path().join("slice_07.txt");
/// std::fs::write(&input, "1").unwrap();
/// assert!(resolvent::io::would_replace(folder.path().join("slice_%02d.txt"), &input));
/// ```
#[doc(hidden)]
pub fn would_replace(output: impl AsRef<Path>, input: impl AsRef<Path>) -> bool {
    numbered::would_replace(output.as_ref(), input.as_ref())
}

fn damaged(format: Format, cause: impl Display) -> Error {
    Error::file(format!("not a whole, readable {format} file ({cause}); copy or export it again"))
}

fn unreadable(cause: impl Display) -> Error {
    Error::file(format!("cannot be read: {cause}; check the path"))
}

fn missing_codec(codec: impl Display, remedy: &str) -> Error {
    Error::file(format!("it is compressed with {codec}, which is not supported; {remedy}"))
}

pub(crate) fn unwritable(cause: impl Display) -> Error {
    Error::file(format!(
        "cannot be written: {cause}; choose a folder that exists, is writable and has room"
    ))
}

/// Joins the first few items with commas, and counts the rest.
fn first_few(items: impl IntoIterator<Item = impl Display>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(12).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
