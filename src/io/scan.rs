//! Projections, with the flats, darks and angles that are stored with them.

use super::Source;
use crate::base::named;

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
