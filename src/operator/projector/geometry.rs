//! The geometry of a scan, as a user describes it.

use crate::base::{Error, Finding, Result, require_positive, say, value_range};
use std::ops::Range;

/// The angle of each view.
#[derive(Clone, Debug, PartialEq)]
pub struct Angles(Vec<f64>);

impl Angles {
    /// `views` angles evenly spaced from 0 over `degrees`, with the end left out. A negative arc
    /// turns the other way.
    pub fn arc(views: usize, degrees: f64) -> Self {
        Self::degrees((0..views).map(|view| view as f64 * degrees / views as f64))
    }

    /// Like [`Angles::arc`], but the last view is at the end of the arc.
    pub fn arc_inclusive(views: usize, degrees: f64) -> Self {
        let steps = views.saturating_sub(1).max(1);
        Self::degrees((0..views).map(|view| view as f64 * degrees / steps as f64))
    }

    /// Any angles in degrees, in any order.
    pub fn degrees(angles: impl IntoIterator<Item = f64>) -> Self {
        Self::radians(angles.into_iter().map(f64::to_radians))
    }

    /// Any angles in radians, in any order.
    pub fn radians(angles: impl IntoIterator<Item = f64>) -> Self {
        Self(angles.into_iter().collect())
    }

    /// The angles in radians.
    pub fn as_radians(&self) -> &[f64] {
        &self.0
    }

    /// The [finding](Angles::finding), as a sentence for a user.
    pub fn warning(&self) -> Option<String> {
        self.finding().as_ref().map(Finding::to_string)
    }

    /// A warning if they span so little or so much that they may be in the wrong unit. A
    /// reconstruction has it among its own.
    pub fn finding(&self) -> Option<Finding> {
        let (low, high) = value_range(&self.0);
        let span = match high - low {
            span if span > 40.0 => format!("{:.0} turns", span / std::f64::consts::TAU),
            span if span.to_degrees() < 7.0 && self.0.len() > 3 => {
                format!("only {:.2}°", span.to_degrees())
            }
            _ => return None,
        };
        let remedy = say!("check whether they are degrees or radians (`radians`)");
        Some(Finding::warning("angle-unit", format!("the angles span {span}"), remedy))
    }
}

/// What a cone has besides the fan in its middle plane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Cone {
    pub rows: usize,
    pub slices: usize,
    /// The row, and the slice, in the plane of the source's orbit.
    pub center_row: f64,
    pub center_slice: f64,
    /// If this is a slab: the index of its first row and slice in the whole scan.
    pub first: [usize; 2],
    /// The rows and slices of the whole scan.
    pub whole: [usize; 2],
}

/// Where the rays of a scan run, and the grid that they cross. All lengths share one unit.
///
/// The origin is the middle of the grid, with x to the right and y up. At angle θ a parallel beam
/// takes a point to `t = x cos θ + y sin θ`, and a fan to
/// `t = SD (x cos θ + y sin θ) / (SO − x sin θ + y cos θ)`. That is column `center + t / pixel`.
/// In a cone, z grows with the slice, and a point lands in row
/// `center_row + SD z / (SO − x sin θ + y cos θ) / pixel`.
///
/// ```
/// use resolvent::{Angles, Geometry};
///
/// let fan = Geometry::fan(Angles::arc(360, 360.0), 512, 100.0, 400.0).with_pixel(0.2);
/// assert_eq!((fan.grid(), fan.voxel()), ([512, 512], 0.05));
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Geometry {
    /// From the source to the axis and to the detector, unless the rays are parallel.
    distances: Option<[f64; 2]>,
    pub(crate) angles: Angles,
    pub(crate) columns: usize,
    pub(super) cone: Option<Cone>,
    /// Whether the object reaches past the grid sideways, and along the axis.
    pub(crate) overhang: [bool; 2],
    center: Option<f64>,
    pixel: f64,
    voxel: Option<f64>,
    grid: Option<[usize; 2]>,
}

impl Geometry {
    /// Parallel rays onto a detector with this many columns.
    pub fn parallel(angles: Angles, columns: usize) -> Self {
        Self {
            distances: None,
            angles,
            columns,
            cone: None,
            overhang: [false; 2],
            center: None,
            pixel: 1.0,
            voxel: None,
            grid: None,
        }
    }

    /// A fan of rays from a point onto a flat detector, given the distances from the source to
    /// the axis and from the source to the detector.
    pub fn fan(angles: Angles, columns: usize, source_origin: f64, source_detector: f64) -> Self {
        Self {
            distances: Some([source_origin, source_detector]),
            ..Self::parallel(angles, columns)
        }
    }

    /// A cone of rays from a point on a circle onto a flat detector of `[rows, columns]` square
    /// pixels. The distances are those of [`Geometry::fan`].
    pub fn cone(
        angles: Angles,
        [rows, columns]: [usize; 2],
        source_origin: f64,
        source_detector: f64,
    ) -> Self {
        let cone = Cone {
            rows,
            slices: rows,
            center_row: middle(rows),
            center_slice: middle(rows),
            first: [0; 2],
            whole: [rows; 2],
        };
        Self { cone: Some(cone), ..Self::fan(angles, columns, source_origin, source_detector) }
    }

    /// Sets the row that a cone's central ray meets. The default is `(rows − 1) / 2`. Other beams
    /// have no use for it.
    #[must_use]
    pub fn with_center_row(self, center_row: f64) -> Self {
        Self { cone: self.cone.map(|cone| Cone { center_row, ..cone }), ..self }
    }

    /// Sets the slices of a cone's volume, whose middle is level with the source. The default is
    /// as many as the detector has rows. Other beams give a slice for each row.
    #[must_use]
    pub fn with_slices(self, slices: usize) -> Self {
        let center_slice = middle(slices);
        let resized = |cone: Cone| Cone {
            slices,
            center_slice,
            first: [cone.first[0], 0],
            whole: [cone.whole[0], slices],
            ..cone
        };
        Self { cone: self.cone.map(resized), ..self }
    }

    /// Says that the object reaches past the grid. An iterative method then solves for a margin
    /// as well, which takes about twice as long and keeps what is outside from making a bright
    /// rim. [`Survey`](crate::tomo::Survey) tells from the data.
    #[must_use]
    pub fn with_overhang(self, overhang: bool) -> Self {
        self.with_overhangs(overhang, overhang)
    }

    pub(crate) fn with_overhangs(self, sideways: bool, tall: bool) -> Self {
        Self { overhang: [sideways, tall], ..self }
    }

    /// Sets the column on which the axis of rotation lands. The default is `(columns − 1) / 2`.
    #[must_use]
    pub fn with_center(self, column: f64) -> Self {
        Self { center: Some(column), ..self }
    }

    /// Sets the width of a detector column. The default is 1.
    #[must_use]
    pub fn with_pixel(self, pixel: f64) -> Self {
        Self { pixel, ..self }
    }

    /// Sets the width of a grid cell. The default is a detector column seen at the axis.
    #[must_use]
    pub fn with_voxel(self, voxel: f64) -> Self {
        Self { voxel: Some(voxel), ..self }
    }

    /// Sets the shape of the grid as `[height, width]`. The default is `[columns, columns]`.
    #[must_use]
    pub fn with_grid(self, shape: [usize; 2]) -> Self {
        Self { grid: Some(shape), ..self }
    }

    /// The column on which the axis of rotation lands.
    pub fn center(&self) -> f64 {
        self.center.unwrap_or(middle(self.columns))
    }

    /// The width of a grid cell.
    pub fn voxel(&self) -> f64 {
        self.voxel.unwrap_or(self.pixel_at_axis())
    }

    /// The shape of the grid: `[height, width]`.
    pub fn grid(&self) -> [usize; 2] {
        self.grid.unwrap_or([self.columns; 2])
    }

    /// The shape of a sinogram: `[views, columns]`.
    pub fn sinogram_shape(&self) -> [usize; 2] {
        [self.angles.0.len(), self.columns]
    }

    /// The shape of a cone's volume, `[slices, height, width]`. Other beams have none.
    pub fn volume(&self) -> Option<[usize; 3]> {
        let [height, width] = self.grid();
        self.cone.map(|cone| [cone.slices, height, width])
    }

    /// The angle of each view.
    pub fn angles(&self) -> &Angles {
        &self.angles
    }

    /// The part of a cone's volume that these slices make up, and the rows of the detector that
    /// see it, to which the new geometry's detector is cut. Arrays in the settings, such as a mask,
    /// still go with the whole scan. Other beams stay as they are.
    pub fn slab(&self, slices: Range<usize>) -> (Self, Range<usize>) {
        let Some(cone) = self.cone else { return (self.clone(), slices) };
        let rows = [slices.start as f64 - 1.0, slices.end as f64].map(|slice| {
            let rise = (slice - cone.center_slice) * self.scale();
            self.depth_range().map(|depth| cone.center_row + rise / depth)
        });
        let first = (rows[0][0].min(rows[0][1]).max(0.0) as usize).min(cone.rows.max(1) - 1);
        let end = ((rows[1][0].max(rows[1][1]) + 2.0) as usize).min(cone.rows).max(first + 1);
        let cone = Cone {
            rows: end - first,
            slices: slices.len(),
            center_row: cone.center_row - first as f64,
            center_slice: cone.center_slice - slices.start as f64,
            first: [cone.first[0] + first, cone.first[1].saturating_add(slices.start)],
            whole: cone.whole,
        };
        (Self { cone: Some(cone), ..self.clone() }, first..end)
    }

    /// The same scan with other views.
    pub(crate) fn with_angles(self, angles: Angles) -> Self {
        Self { angles, ..self }
    }

    /// A cone with its detector cut to these rows, as a scan of its own and not a slab.
    pub(crate) fn with_rows(self, rows: Range<usize>) -> Self {
        let cut = |cone: Cone| Cone {
            rows: rows.len(),
            center_row: cone.center_row - rows.start as f64,
            whole: [rows.len(), cone.whole[1]],
            ..cone
        };
        Self { cone: self.cone.map(cut), ..self }
    }

    /// Whether each row of the detector sees one slice of its own, and no other.
    pub(crate) fn has_independent_rows(&self) -> bool {
        self.cone.is_none()
    }

    /// The detector's rows, if the geometry fixes them. Independent rows come in any number.
    pub(crate) fn rows(&self) -> Option<usize> {
        self.cone.map(|cone| cone.rows)
    }

    /// The slices that projections with this many rows give.
    pub(crate) fn slices_for(&self, rows: usize) -> usize {
        self.cone.map_or(rows, |cone| cone.slices)
    }

    /// The only row whose rays stay within one slice. With independent rows, all do.
    pub(crate) fn central_row(&self) -> Option<f64> {
        self.cone.map(|cone| cone.center_row)
    }

    /// How far the rays to this row rise on their way from the source, in rows.
    pub(crate) fn rise(&self, row: f64) -> f64 {
        self.central_row().map_or(0.0, |central| row - central)
    }

    /// Where a [slab](Geometry::slab) lies in the whole scan: its rows and slices, and the counts
    /// of all rows and slices. Independent rows keep no record of that.
    pub(crate) fn place_in_scan(&self) -> Option<([Range<usize>; 2], [usize; 2])> {
        let Cone { first: [row, slice], rows, slices, whole, .. } = self.cone?;
        Some(([row..row + rows, slice..slice.saturating_add(slices)], whole))
    }

    /// How many slices past either end of the volume the rays pass through, within `radius` voxels
    /// of the axis. It is at most the volume's own count.
    pub(crate) fn slices_seen_beyond(&self, radius: f64) -> usize {
        self.cone.map_or(0, |cone| {
            let rows = cone.center_row.max(cone.rows as f64 - 1.0 - cone.center_row);
            let farthest = 1.0 + self.scale() * radius / self.focus();
            let beyond = rows * farthest / self.scale() - cone.center_slice;
            beyond.min(cone.slices as f64).ceil() as usize
        })
    }

    /// From the source to the axis and to the detector, unless the rays are parallel.
    pub(crate) fn distances(&self) -> Option<[f64; 2]> {
        self.distances
    }

    pub(super) fn is_parallel(&self) -> bool {
        self.distances.is_none()
    }

    /// The same rays and grid, on a detector with more columns before and after.
    pub(crate) fn widened(&self, [before, after]: [usize; 2]) -> Self {
        Self {
            columns: before + self.columns + after,
            center: Some(self.center() + before as f64),
            grid: Some(self.grid()),
            ..self.clone()
        }
    }

    /// A voxel's width in detector columns at the axis.
    pub(crate) fn scale(&self) -> f64 {
        self.voxel() / self.pixel_at_axis()
    }

    /// The source's distance from the axis in detector columns there: infinite for parallel rays.
    pub(crate) fn focus(&self) -> f64 {
        self.distances().map_or(f64::INFINITY, |[_, to_detector]| to_detector / self.pixel)
    }

    /// The radius that holds the grid, in detector columns at the axis. Interpolation reaches past
    /// the outer voxels' centres.
    pub(crate) fn reach(&self) -> f64 {
        let [height, width] = self.grid();
        self.scale() * ((height as f64).hypot(width as f64) / 2.0 + 1.5)
    }

    /// The half width of the grid's shadow on the detector, in columns.
    pub(crate) fn shadow(&self) -> f64 {
        self.reach() / (1.0 - (self.reach() / self.focus()).powi(2)).sqrt()
    }

    /// The least and greatest distance of a voxel from the source, over that of the axis.
    pub(crate) fn depth_range(&self) -> [f64; 2] {
        let [height, width] = self.grid().map(|len| len as f64 - 1.0);
        let swing = self.scale() * height.hypot(width) / 2.0 / self.focus();
        [1.0 - swing, 1.0 + swing]
    }

    /// The width of a detector column, divided by the magnification.
    pub(crate) fn pixel_at_axis(&self) -> f64 {
        self.distances().map_or(self.pixel, |[axis, detector]| self.pixel * axis / detector)
    }

    pub(crate) fn validate(&self) -> Result<()> {
        /// The most that voxels and detector pixels may differ by.
        const SCALE_LIMIT: f64 = 256.0;
        let refuse = |message: &str| Err(Error::settings(message));
        let flat = self.cone.is_some_and(|cone| cone.rows == 0 || cone.slices == 0);
        if self.sinogram_shape().contains(&0) || self.grid().contains(&0) || flat {
            return refuse("the scan is empty; give at least one view, column and voxel");
        }
        if let Some(view) = self.angles.0.iter().position(|angle| !angle.is_finite()) {
            return refuse(&format!("the angle of view {view} is not finite; give a number"));
        }
        if !(-1e7..1e7).contains(&self.center()) {
            return refuse(&format!("the centre is {}; give a detector column", self.center()));
        }
        if let Some(row) = self.central_row().filter(|row| !(-1e7..1e7).contains(row)) {
            return refuse(&format!("the central row is {row}; give a detector row"));
        }
        require_positive("the pixel size", self.pixel)?;
        if let Some([source_origin, source_detector]) = self.distances {
            require_positive("the source-origin distance", source_origin)?;
            require_positive("the source-detector distance", source_detector)?;
            if source_detector < source_origin {
                return refuse(&format!(
                    "the source-detector distance {source_detector} is less than the source-origin \
                     distance {source_origin}; measure both from the source"
                ));
            }
            let radius = self.reach() * self.pixel_at_axis();
            if source_origin < radius {
                return refuse(&format!(
                    "the source is inside the volume: it is {source_origin} from the axis and the \
                     grid reaches to {radius:.4}; give all lengths in one unit, or use a smaller grid"
                ));
            }
        }
        require_positive("the voxel size", self.voxel())?;
        if !(1.0 / SCALE_LIMIT..=SCALE_LIMIT).contains(&self.scale()) {
            return refuse(&format!(
                "the voxel size {} and the detector pixel at the axis, {}, differ by more than \
                 {SCALE_LIMIT} times; give all lengths in one unit",
                self.voxel(),
                self.pixel_at_axis()
            ));
        }
        Ok(())
    }
}

fn middle(len: usize) -> f64 {
    (len as f64 - 1.0) / 2.0
}

impl std::fmt::Display for Geometry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.distances {
            None => write!(f, "parallel beam")?,
            Some([source_origin, source_detector]) => write!(
                f,
                "{} beam, {source_origin} to the axis and {source_detector} to the detector",
                if self.cone.is_some() { "cone" } else { "fan" }
            )?,
        }
        let ([views, columns], [height, width]) = (self.sinogram_shape(), self.grid());
        let [first, last] = [self.angles.0.first(), self.angles.0.last()]
            .map(|end| end.map_or(0.0, |angle| angle.to_degrees()));
        write!(
            f,
            "; {views} views from {first:.2}° to {last:.2}°; {columns} columns of {}, centre {}; {width}×{height} voxels of {}",
            self.pixel,
            self.center(),
            self.voxel() as f32
        )?;
        self.cone.map_or(Ok(()), |Cone { rows, slices, center_row, .. }| {
            write!(f, "; {rows} rows, centre {center_row}; {slices} slices")
        })
    }
}
