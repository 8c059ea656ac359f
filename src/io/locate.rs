//! Opening a path as users write it: a file, an array within one, a folder or a pattern.

use super::{Entry, Loaded, ScanFile, Source, formats, numbered, series};
use crate::base::Result;
use std::path::{Path, PathBuf};

enum Location<'a> {
    /// A file, and the name of an array within it.
    File(&'a Path, Option<&'a str>),
    Series,
}

fn parse(path: &Path) -> Location<'_> {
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
pub fn open(path: impl AsRef<Path>) -> Result<Source> {
    let path = path.as_ref();
    let source = match parse(path) {
        Location::File(file, name) => formats::open(file, name),
        Location::Series => series::open(path),
    };
    source.map(|source| source.named(path)).map_err(|error| error.in_file(path))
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
    let path = path.as_ref();
    let (found, file) = match parse(path) {
        Location::Series => (series::open_scan(path).map(Some), None),
        Location::File(file, name) => (formats::open_scan(file, name), Some(file)),
    };
    let Some(mut scan) = found.map_err(|error| error.in_file(path))? else {
        return open(path).map(ScanFile::new);
    };
    let rank = scan.projections.shape().len();
    let finish = &|mut source: Source| {
        source.files.extend(file.map(PathBuf::from));
        let mut seen = std::collections::HashSet::new();
        source.files.retain(|file| seen.insert(file.clone()));
        // A single flat or dark is a stack of one.
        let shape = [&[1][..usize::from(source.shape().len() < rank)], source.shape()].concat();
        source.viewed(|grid| grid.reshaped(&shape)).named(path)
    };
    scan.projections = finish(scan.projections);
    (scan.flats, scan.darks) = (scan.flats.map(finish), scan.darks.map(finish));
    Ok(scan)
}

/// Lists the arrays of an HDF5, MATLAB, `.npz` or FITS file, or the images of an OME-TIFF that has
/// several. Any other path has no named arrays.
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
    let Location::File(file, None) = parse(path.as_ref()) else { return Ok(Vec::new()) };
    formats::list(file).map_err(|error| error.in_file(&path))
}
