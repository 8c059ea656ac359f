//! The flags that describe a scan, for `recon` and `project`.

use crate::angles::AngleFlags;
use crate::failure::{Failure, Outcome};
use crate::solving::with;
use clap::{Args, ValueEnum};
use resolvent::{Angles, Geometry};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Beam {
    Parallel,
    Fan,
    Cone,
}

#[derive(Clone, Copy)]
pub enum Center {
    Auto,
    Column(f64),
}

fn parse_center(text: &str) -> Result<Center, &'static str> {
    match text {
        "auto" => Ok(Center::Auto),
        _ => text.parse().map(Center::Column).map_err(|_| "give a column like 295.8, or auto"),
    }
}

/// A grid, and the slices of a volume if they are given.
#[derive(Clone, Copy)]
pub struct Size {
    pub grid: [usize; 2],
    pub slices: Option<usize>,
    /// Whether one number stood for every side.
    pub is_even: bool,
}

pub fn parse_size(text: &str) -> Result<Size, &'static str> {
    let sides: Result<Vec<usize>, _> = text.split(['x', 'X', '×']).map(str::parse).collect();
    let size = |grid, slices, is_even| Ok(Size { grid, slices, is_even });
    match sides.unwrap_or_default()[..] {
        [side @ (1..)] => size([side, side], None, true),
        [width @ (1..), height @ (1..)] => size([height, width], None, false),
        [width @ (1..), height @ (1..), depth @ (1..)] => size([height, width], Some(depth), false),
        _ => Err("write a size like 512, 1024x768 or 256x256x128"),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Geometry", allow_negative_numbers = true)]
pub struct Scan {
    /// The shape of the beam
    #[arg(long = "geometry", value_name = "BEAM", default_value = "parallel")]
    pub beam: Beam,
    #[command(flatten)]
    pub angles: AngleFlags,
    /// The column of the axis of rotation, counted from 0 [default: auto for recon, else the middle]
    #[arg(long, value_name = "COLUMN|auto", value_parser = parse_center)]
    pub center: Option<Center>,
    /// The row that a cone's central ray meets [default: the middle]
    #[arg(long, value_name = "ROW")]
    center_row: Option<f64>,
    /// From the source of a fan or cone to the axis
    #[arg(long, value_name = "LENGTH")]
    source_origin: Option<f64>,
    /// From that source to the detector
    #[arg(long, value_name = "LENGTH")]
    source_detector: Option<f64>,
    /// The width of a detector pixel [default: 1]
    #[arg(long, value_name = "LENGTH")]
    pub pixel: Option<f64>,
    /// The width of a grid cell [default: a detector pixel seen at the axis]
    #[arg(long, value_name = "LENGTH")]
    pub voxel: Option<f64>,
    /// The grid [default: a cell for each column of the detector, and a slice for each row]
    #[arg(long, value_name = "N|WxH|WxHxD", value_parser = parse_size)]
    pub size: Option<Size>,
    /// The first two axes are exchanged: a sinogram has one view a column, and a stack holds sinograms
    #[arg(long)]
    pub transpose: bool,
}

impl Scan {
    /// `size` stands in for the flag. `rows` is `None` for a sinogram.
    pub fn geometry(
        &self,
        angles: Angles,
        rows: Option<usize>,
        columns: usize,
        size: Option<Size>,
    ) -> Outcome<Geometry> {
        let refuse = |message: &str| Err(Failure::usage(message));
        let mut geometry = match (self.beam, self.source_origin.zip(self.source_detector), rows) {
            (Beam::Parallel, ..) if self.source_origin.or(self.source_detector).is_some() => {
                return refuse(
                    "a parallel beam has no source distances; add --geometry fan or cone",
                );
            }
            (Beam::Parallel, ..) => Geometry::parallel(angles, columns),
            (_, None, _) => {
                return refuse(
                    "a fan or cone needs its distances; give --source-origin and --source-detector",
                );
            }
            (Beam::Fan, Some((origin, detector)), _) => {
                Geometry::fan(angles, columns, origin, detector)
            }
            (Beam::Cone, Some((origin, detector)), Some(rows)) => {
                Geometry::cone(angles, [rows, columns], origin, detector)
            }
            (Beam::Cone, ..) => {
                return refuse(
                    "a cone needs data with three axes; for one slice use --geometry fan",
                );
            }
        };
        let size = self.size.or(size);
        let slices = size.and_then(|size| size.slices);
        if self.beam != Beam::Cone && self.center_row.is_some() {
            return refuse("only a cone has a central row; leave it out, or add --geometry cone");
        } else if self.beam != Beam::Cone
            && slices.is_some_and(|slices| slices != rows.unwrap_or(1))
        {
            return refuse("outside a cone each row gives one slice; give --size as WxH");
        }
        if let Some(Center::Column(column)) = self.center {
            geometry = geometry.with_center(column);
        }
        geometry = with(geometry, self.center_row, Geometry::with_center_row);
        geometry = with(geometry, self.pixel, Geometry::with_pixel);
        geometry = with(geometry, self.voxel, Geometry::with_voxel);
        geometry = with(geometry, size.map(|size| size.grid), Geometry::with_grid);
        let cube = size.filter(|size| size.is_even).map(|size| size.grid[0]);
        Ok(with(geometry, slices.or(cube), Geometry::with_slices))
    }

    /// The degrees that evenly spaced views cover unless `--arc` says otherwise.
    pub fn usual_arc(&self) -> f64 {
        if self.beam == Beam::Parallel { 180.0 } else { 360.0 }
    }
}
