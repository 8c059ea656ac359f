//! The flags that describe a scan, for `recon` and `project`.

use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::files::{Output, parse_size};
use crate::solving::with;
use clap::{Args, ValueEnum};
use resolvent::{Angles, Array, Geometry};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Beam {
    Parallel,
    Fan,
}

#[derive(Args)]
#[command(next_help_heading = "Geometry", allow_negative_numbers = true)]
pub struct Scan {
    /// The shape of the beam
    #[arg(long, value_name = "BEAM", default_value = "parallel")]
    geometry: Beam,
    /// Degrees that the evenly spaced views cover [default: 180 for parallel, 360 for fan]
    #[arg(long, value_name = "DEG", conflicts_with = "angles")]
    arc: Option<f64>,
    /// The last view is at the end of the arc
    #[arg(long, conflicts_with = "angles")]
    inclusive: bool,
    /// A list with the angle of each view, in degrees
    #[arg(long, value_name = "FILE")]
    angles: Option<PathBuf>,
    /// The list of angles is in radians
    #[arg(long, requires = "angles")]
    radians: bool,
    /// The column of the axis of rotation, counted from 0 [default: the middle]
    #[arg(long, value_name = "COLUMN")]
    center: Option<f64>,
    /// From a fan's source to the axis
    #[arg(long, value_name = "LENGTH")]
    source_origin: Option<f64>,
    /// From a fan's source to the detector
    #[arg(long, value_name = "LENGTH")]
    source_detector: Option<f64>,
    /// The width of a detector column [default: 1]
    #[arg(long, value_name = "LENGTH")]
    pixel: Option<f64>,
    /// The width of a grid cell [default: a detector column seen at the axis]
    #[arg(long, value_name = "LENGTH")]
    voxel: Option<f64>,
    /// The grid [default: as many cells across as the detector has columns]
    #[arg(long, value_name = "N|WxH", value_parser = parse_size)]
    pub size: Option<[usize; 2]>,
    /// The sinogram has one view a column
    #[arg(long)]
    pub transpose: bool,
}

impl Scan {
    /// Reads a sinogram as `[view, column]`, with the geometry that goes with it.
    pub fn read_sinogram(
        &self,
        console: &mut Console,
        output: &Output,
        path: &Path,
    ) -> Outcome<(Array, Geometry)> {
        let (mut sinogram, [mut views, mut columns]) = output.read_plane(console, path)?;
        if self.transpose {
            (sinogram, views, columns) = (sinogram.transposed()?, columns, views);
        }
        let angles = self.angles(console, output, Some(views))?;
        Ok((sinogram, self.geometry(console, angles, columns, self.size)?))
    }

    /// The angles, of which there must be `views` if that is known.
    pub fn angles(
        &self,
        console: &mut Console,
        output: &Output,
        views: Option<usize>,
    ) -> Outcome<Angles> {
        let Some(path) = &self.angles else {
            let views =
                views.ok_or(Failure::usage("the angles are unknown; give --views or --angles"))?;
            let arc =
                self.arc.unwrap_or(if self.geometry == Beam::Parallel { 180.0 } else { 360.0 });
            if arc == 0.0 || !arc.is_finite() {
                return Err(Failure::usage(format!(
                    "--arc is {arc}; give the degrees that the views cover"
                )));
            }
            return Ok(if self.inclusive {
                Angles::arc_inclusive(views, arc)
            } else {
                Angles::arc(views, arc)
            });
        };
        let list = output.read(console, path, false)?.array;
        let count = list.values().len();
        if !list.shape().contains(&count) {
            let message = format!("shape {:?} is not a list; give one angle a line", list.shape());
            return Err(Failure::in_file(path, message));
        }
        if let Some(views) = views.filter(|&views| views != count) {
            let remedy = "give one for each view, and --transpose if views are columns";
            return Err(Failure::in_file(
                path,
                format!("{count} angles for {views} views; {remedy}"),
            ));
        }
        let (low, high) = list.range();
        let span = high - low;
        if !self.radians && span < 7.0 && count > 3 {
            console.warn(format_args!(
                "the angles span only {span}°; add --radians if they are radians"
            ));
        } else if self.radians && span > 40.0 {
            console.warn(format_args!(
                "the angles span {span} radians; leave out --radians if they are degrees"
            ));
        }
        let angles = list.values().iter().map(|&angle| f64::from(angle));
        Ok(if self.radians { Angles::radians(angles) } else { Angles::degrees(angles) })
    }

    pub fn geometry(
        &self,
        console: &mut Console,
        angles: Angles,
        columns: usize,
        grid: Option<[usize; 2]>,
    ) -> Outcome<Geometry> {
        let mut geometry = match (self.geometry, self.source_origin, self.source_detector) {
            (Beam::Parallel, None, None) => Geometry::parallel(angles, columns),
            (Beam::Fan, Some(origin), Some(detector)) => {
                Geometry::fan(angles, columns, origin, detector)
            }
            (Beam::Parallel, ..) => {
                return Err(Failure::usage(
                    "a parallel beam has no source distances; add --geometry fan",
                ));
            }
            (Beam::Fan, ..) => {
                return Err(Failure::usage(
                    "a fan needs its distances; give --source-origin and --source-detector",
                ));
            }
        };
        geometry = with(geometry, self.center, Geometry::with_center);
        geometry = with(geometry, self.pixel, Geometry::with_pixel);
        geometry = with(geometry, self.voxel, Geometry::with_voxel);
        geometry = with(geometry, grid, Geometry::with_grid);
        console.record("center", geometry.center());
        console.record("voxel", geometry.voxel());
        Ok(geometry)
    }
}
