//! The geometry of a scan, as a user describes it.

use crate::error::{Error, Result, require_positive};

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
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Beam {
    Parallel,
    Fan { source_origin: f64, source_detector: f64 },
}

/// Where the rays of a scan run, and the grid that they cross. All lengths share one unit.
///
/// The origin is the middle of the grid, with x to the right and y up. At angle θ a parallel beam
/// takes a point to `t = x cos θ + y sin θ`, and a fan to
/// `t = SD (x cos θ + y sin θ) / (SO − x sin θ + y cos θ)`. That is column `center + t / pixel`.
#[derive(Clone, Debug, PartialEq)]
pub struct Geometry {
    pub(crate) beam: Beam,
    pub(crate) angles: Angles,
    pub(crate) columns: usize,
    center: Option<f64>,
    pixel: f64,
    voxel: Option<f64>,
    grid: Option<[usize; 2]>,
}

impl Geometry {
    /// Parallel rays onto a detector with this many columns.
    pub fn parallel(angles: Angles, columns: usize) -> Self {
        Self {
            beam: Beam::Parallel,
            angles,
            columns,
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
            beam: Beam::Fan { source_origin, source_detector },
            ..Self::parallel(angles, columns)
        }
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
        self.center.unwrap_or((self.columns as f64 - 1.0) / 2.0)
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

    pub(crate) fn pixel_at_axis(&self) -> f64 {
        match self.beam {
            Beam::Parallel => self.pixel,
            Beam::Fan { source_origin, source_detector } => {
                self.pixel * source_origin / source_detector
            }
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        /// The most that voxels and detector pixels may differ by.
        const SCALE_LIMIT: f64 = 256.0;
        let [height, width] = self.grid();
        if self.sinogram_shape().contains(&0) || height == 0 || width == 0 {
            return Err(Error::settings(
                "the scan is empty; give at least one view, column and voxel",
            ));
        }
        if let Some(view) = self.angles.0.iter().position(|angle| !angle.is_finite()) {
            return Err(Error::settings(format!(
                "the angle of view {view} is not finite; give a number"
            )));
        }
        if !(-1e7..1e7).contains(&self.center()) {
            return Err(Error::settings(format!(
                "the centre is {}; give a detector column",
                self.center()
            )));
        }
        require_positive("the pixel size", self.pixel)?;
        if let Beam::Fan { source_origin, source_detector } = self.beam {
            require_positive("the source-origin distance", source_origin)?;
            require_positive("the source-detector distance", source_detector)?;
            if source_detector < source_origin {
                return Err(Error::settings(format!(
                    "the source-detector distance {source_detector} is less than the source-origin \
                     distance {source_origin}; measure both from the source"
                )));
            }
            // Interpolation reaches past the outer voxels' centres.
            let radius = self.voxel() * ((height as f64).hypot(width as f64) / 2.0 + 1.5);
            if source_origin < radius {
                return Err(Error::settings(format!(
                    "the source is inside the volume: it is {source_origin} from the axis and the \
                     grid reaches to {radius:.4}; give all lengths in one unit, or use a smaller grid"
                )));
            }
        }
        require_positive("the voxel size", self.voxel())?;
        if !(1.0 / SCALE_LIMIT..=SCALE_LIMIT).contains(&(self.voxel() / self.pixel_at_axis())) {
            return Err(Error::settings(format!(
                "the voxel size {} and the detector pixel at the axis, {}, differ by more than \
                 {SCALE_LIMIT} times; give all lengths in one unit",
                self.voxel(),
                self.pixel_at_axis()
            )));
        }
        Ok(())
    }
}

impl std::fmt::Display for Geometry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.beam {
            Beam::Parallel => write!(f, "parallel beam")?,
            Beam::Fan { source_origin, source_detector } => write!(
                f,
                "fan beam, {source_origin} to the axis and {source_detector} to the detector"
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
        )
    }
}
