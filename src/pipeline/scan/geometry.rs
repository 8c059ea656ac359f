//! The options that describe a scan, for `recon` and `project`.

use crate::base::{Error, Result, memory, named, option, option_as};
use crate::operator::projector::geometry::{Angles, Geometry};
use crate::pipeline::job::{Input, with};

named! {
    /// The shape of a scanner's beam.
    #[derive(Default)]
    pub enum Beam("beam") {
        /// All rays of a view are parallel.
        #[default]
        Parallel = "parallel",
        /// Each row of the detector has a source of its own, in its plane.
        Fan = "fan",
        /// One source lights the whole detector.
        Cone = "cone",
    }
}

/// How a scan was taken, and the grid for its result. Lengths are all in one unit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScanOptions {
    /// The shape of the beam.
    pub geometry: Beam,
    /// The degrees that evenly spaced views cover. The default is the file's angles, or else 180
    /// for a parallel beam and 360 for the others.
    pub arc: Option<f64>,
    /// The last view is at the end of the arc.
    pub inclusive: bool,
    /// A list with the angle of each view in degrees, in place of an arc.
    pub angles: Option<Input>,
    /// The listed angles are in radians.
    pub radians: bool,
    /// The column of the axis of rotation, counted from 0. By default `recon` finds it, and
    /// `project` takes the middle.
    pub center: Option<f64>,
    /// The row that a cone's central ray meets. The default is the middle.
    pub center_row: Option<f64>,
    /// The distance from the source of a fan or cone to the axis.
    pub source_origin: Option<f64>,
    /// The distance from that source to the detector.
    pub source_detector: Option<f64>,
    /// The width of a detector pixel. The default is 1.
    pub pixel: Option<f64>,
    /// The width of a grid cell. The default is a detector pixel as it is seen at the axis.
    pub voxel: Option<f64>,
    /// The grid, as one number for every side, `[height, width]` or `[slices, height, width]`. The
    /// default has a cell for each column of the detector, and a slice for each row.
    pub size: Option<Vec<usize>>,
    /// The first two axes are exchanged: a sinogram has one view a column, and a stack holds sinograms.
    pub transpose: bool,
}

impl ScanOptions {
    /// `rows` is `None` for a sinogram. `usual_size` stands in for the option.
    pub(super) fn build(
        &self,
        angles: Angles,
        (rows, columns): (Option<usize>, usize),
        usual_size: Option<&[usize]>,
    ) -> Result<Geometry> {
        let refuse =
            |cause: &str, remedy: String| Err(Error::settings(format!("{cause}; {remedy}")));
        let beam = |words| option_as("geometry", words);
        let mut geometry = match (self.geometry, self.source_origin.zip(self.source_detector), rows)
        {
            (Beam::Parallel, ..) if self.source_origin.or(self.source_detector).is_some() => {
                let remedy = format!("add {} or cone", beam("fan"));
                return refuse("a parallel beam has no source distances", remedy);
            }
            (Beam::Parallel, ..) => Geometry::parallel(angles, columns),
            (_, None, _) => {
                let remedy =
                    format!("give {} and {}", option("source_origin"), option("source_detector"));
                return refuse("a fan or cone needs its distances", remedy);
            }
            (Beam::Fan, Some((origin, detector)), _) => {
                Geometry::fan(angles, columns, origin, detector)
            }
            (Beam::Cone, Some((origin, detector)), Some(rows)) => {
                Geometry::cone(angles, [rows, columns], origin, detector)
            }
            (Beam::Cone, ..) => {
                let remedy = format!("for one slice use {}", beam("fan"));
                return refuse("a cone needs data with three axes", remedy);
            }
        };
        let refuse_size = |sides: &[usize]| {
            refuse(
                &format!("{} is {sides:?}", option("size")),
                "give one to three sides above zero".to_owned(),
            )
        };
        let (slices, grid) = match self.size.as_deref().or(usual_size) {
            None => (None, None),
            Some(sides) if sides.contains(&0) => return refuse_size(sides),
            Some(&[side]) => (geometry.volume().map(|_| side), Some([side; 2])),
            Some(&[height, width]) => (None, Some([height, width])),
            Some(&[slices, height, width]) => (Some(slices), Some([height, width])),
            Some(sides) => return refuse_size(sides),
        };
        grid.iter().try_for_each(|grid| memory::require_array(grid, "one slice of this grid"))?;
        if geometry.has_independent_rows() && self.center_row.is_some() {
            let remedy = format!("leave it out, or add {}", beam("cone"));
            return refuse("only a cone has a central row", remedy);
        } else if geometry.has_independent_rows() && slices.is_some_and(|n| n != rows.unwrap_or(1))
        {
            let remedy = format!("give {} only a width and a height", option("size"));
            return refuse("outside a cone each row gives one slice", remedy);
        }
        geometry = with(geometry, self.center, Geometry::with_center);
        geometry = with(geometry, self.center_row, Geometry::with_center_row);
        geometry = with(geometry, self.pixel, Geometry::with_pixel);
        geometry = with(geometry, self.voxel, Geometry::with_voxel);
        geometry = with(geometry, grid, Geometry::with_grid);
        Ok(with(geometry, slices, Geometry::with_slices))
    }
}
