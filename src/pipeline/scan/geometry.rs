//! The options that describe a scan, for `recon` and `project`.

use crate::base::{Error, Result, memory, named, say};
use crate::operator::{Angles, Geometry};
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
    /// In place of a `size`, takes the grid that holds all that the detector sees. That is larger than
    /// the default if the axis, or a cone's central ray, is off the detector's middle. Messages call
    /// it the size `full`.
    pub full_size: bool,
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
        let refuse = |message| Err(Error::settings(message));
        let distances = self.source_origin.zip(self.source_detector);
        let mut geometry = match (self.geometry, distances, rows) {
            (Beam::Parallel, ..) if self.source_origin.or(self.source_detector).is_some() => {
                return refuse(say!(
                    "a parallel beam has no source distances; add `geometry=fan` or cone"
                ));
            }
            (Beam::Parallel, ..) => Geometry::parallel(angles, columns),
            (_, None, _) => {
                return refuse(say!(
                    "a fan or cone needs its distances; give `source_origin` and `source_detector`"
                ));
            }
            (Beam::Fan, Some((near, far)), _) => Geometry::fan(angles, columns, near, far),
            (Beam::Cone, Some((near, far)), Some(rows)) => {
                Geometry::cone(angles, [rows, columns], near, far)
            }
            (Beam::Cone, ..) => {
                return refuse(say!("a cone needs three axes; for one slice use `geometry=fan`"));
            }
        };
        if self.full_size && self.size.as_deref().or(usual_size).is_some() {
            return refuse(say!("the grid has a size already; leave out `size=full`"));
        }
        let (slices, grid) = match self.size.as_deref().or(usual_size) {
            None => (None, None),
            Some(&[side @ (1..)]) => (geometry.volume().map(|_| side), Some([side; 2])),
            Some(&[height @ (1..), width @ (1..)]) => (None, Some([height, width])),
            Some(&[depth @ (1..), y @ (1..), x @ (1..)]) => (Some(depth), Some([y, x])),
            Some(sides) => {
                return refuse(say!("`size` is {sides:?}; give 1 to 3 sides above zero"));
            }
        };
        grid.iter().try_for_each(|grid| memory::require_array(grid, "one slice of this grid"))?;
        let is_flat = geometry.has_independent_rows();
        if is_flat && self.center_row.is_some() {
            return refuse(say!(
                "only a cone has a central row; leave it out, or add `geometry=cone`"
            ));
        } else if is_flat && slices.is_some_and(|slices| slices != rows.unwrap_or(1)) {
            return refuse(say!("outside a cone each row gives one slice; give `size` two sides"));
        }
        geometry = with(geometry, self.center, Geometry::with_center);
        geometry = with(geometry, self.center_row, Geometry::with_center_row);
        geometry = with(geometry, self.pixel, Geometry::with_pixel);
        geometry = with(geometry, self.voxel, Geometry::with_voxel);
        geometry = with(geometry, grid, Geometry::with_grid);
        self.sized(with(geometry, slices, Geometry::with_slices))
    }

    /// The geometry with the full grid for its centre, if that is asked for.
    pub(super) fn sized(&self, geometry: Geometry) -> Result<Geometry> {
        if !self.full_size {
            return Ok(geometry);
        }
        geometry.validate()?;
        let cells = |len: usize, center: f64| {
            let farthest = center.max(len as f64 - 1.0 - center) + 0.5;
            ((2.0 * farthest / geometry.scale() - 1e-6).ceil() as usize).max(1)
        };
        let grid = [cells(geometry.columns, geometry.center()); 2];
        memory::require_array(&grid, "one slice of this grid")?;
        let slices = geometry.rows().zip(geometry.central_row()).map(|(rows, at)| cells(rows, at));
        Ok(with(geometry.with_grid(grid), slices, Geometry::with_slices))
    }
}
