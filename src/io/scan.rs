//! Projections, with the flats, darks and angles that are stored with them.

use super::guard::guarded;
use super::locate::{self, Location};
use super::{Format, Source, hdf5, series};
use crate::base::{Result, named};
use std::path::{Path, PathBuf};

named! {
    /// The unit of a scan's angles.
    pub enum AngleUnit ("angle unit") {
        /// 360 to a turn.
        Degrees = "degrees",
        /// 2π to a turn.
        Radians = "radians",
    }
}

/// A scan as its instrument stored it. [`open_scan`](super::open_scan) gives one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScanFile {
    /// `[view, row, column]`, or `[view, column]` for a sinogram. Its metadata has the pixel size.
    pub projections: Source,
    /// Frames of the open beam, along the first axis.
    pub flats: Option<Source>,
    /// Frames without a beam, along the first axis.
    pub darks: Option<Source>,
    /// One angle for each projection.
    pub angles: Option<Vec<f64>>,
    /// The unit of the angles, if the file states it.
    pub angle_unit: Option<AngleUnit>,
}

impl ScanFile {
    /// A scan of these projections, with no flats, darks or angles until its fields are set.
    pub fn new(projections: Source) -> Self {
        Self { projections, flats: None, darks: None, angles: None, angle_unit: None }
    }

    /// The projections, and the flats and darks if there are any.
    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        [Some(&self.projections), self.flats.as_ref(), self.darks.as_ref()].into_iter().flatten()
    }
}

pub(super) fn open(path: &Path) -> Result<ScanFile> {
    let (found, file) = match locate::parse(path) {
        Location::Series => (series::open_scan(path).map(Some), None),
        Location::File(file, name) => (open_file(file, name), Some(file)),
    };
    let Some(mut scan) = found.map_err(|error| error.in_file(path))? else {
        return locate::open(path).map(ScanFile::new);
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

fn open_file(file: &Path, name: Option<&str>) -> Result<Option<ScanFile>> {
    match locate::identify(file)?.format {
        Format::Hdf5 => guarded(Format::Hdf5, || hdf5::open_scan(file, name)),
        _ => Ok(None),
    }
}
