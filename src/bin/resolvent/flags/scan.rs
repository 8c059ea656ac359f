//! The flags that describe a scan, for `recon` and `project`.

use super::pass;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use resolvent::pipeline::{Beam, CountOptions, Input, ScanOptions, Transmission};
use resolvent::tomo::Outliers;
use std::path::PathBuf;

#[derive(Args)]
#[command(next_help_heading = "Geometry", allow_negative_numbers = true)]
pub struct Scan {
    /// The shape of the beam
    #[arg(long, value_name = "BEAM", default_value = "parallel", value_parser = beams())]
    geometry: Beam,
    /// Degrees that the evenly spaced views cover [default: the file's angles, or 180 for parallel
    /// and else 360]
    #[arg(long, value_name = "DEG", conflicts_with = "angles")]
    arc: Option<f64>,
    /// The last view is at the end of the arc
    #[arg(long, conflicts_with = "angles")]
    inclusive: bool,
    /// A list with the angle of each view, in degrees
    #[arg(long, value_name = "FILE")]
    angles: Option<PathBuf>,
    /// The listed angles are in radians
    #[arg(long, conflicts_with_all = ["arc", "inclusive"])]
    radians: bool,
    /// The column of the axis of rotation, counted from 0 [default: auto for recon, else the middle]
    #[arg(long, value_name = "COLUMN|auto", value_parser = parse_center)]
    center: Option<Center>,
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
    pixel: Option<f64>,
    /// The width of a grid cell [default: a detector pixel seen at the axis]
    #[arg(long, value_name = "LENGTH")]
    voxel: Option<f64>,
    /// The grid; full holds all that the detector sees [default: a cell for each column of the
    /// detector, and a slice for each row]
    #[arg(long, value_name = "N|WxH|WxHxD|full", value_parser = parse_grid)]
    size: Option<Grid>,
    /// The first two axes are exchanged: a sinogram has one view a column, and a stack holds sinograms
    #[arg(long)]
    transpose: bool,
}

impl Scan {
    pub fn set(&self, options: &mut ScanOptions) {
        pass!(self => options; geometry, arc, inclusive, radians, center_row, source_origin);
        pass!(self => options; source_detector, pixel, voxel, transpose);
        options.size = self.size.clone().flatten();
        options.full_size = self.size == Some(None);
        options.angles = self.angles.as_ref().map(Input::from);
        options.center = self.center.flatten();
    }

    pub fn asks_for_center(&self) -> bool {
        self.center == Some(None)
    }
}

fn beams() -> impl TypedValueParser<Value = Beam> {
    PossibleValuesParser::new(Beam::ALL.iter().map(|beam| beam.name())).try_map(|word| word.parse())
}

/// `None` stands for `auto`.
type Center = Option<f64>;

fn parse_center(text: &str) -> Result<Center, &'static str> {
    match text {
        "auto" => Ok(None),
        _ => text.parse().map(Some).map_err(|_| "give a column like 295.8, or auto"),
    }
}

/// One number for every side, or each side with the slowest axis first.
pub type Size = Vec<usize>;

pub fn parse_size(text: &str) -> Result<Size, &'static str> {
    let sides: Result<Size, _> = text.rsplit(['x', 'X', '×']).map(str::parse).collect();
    let sides = sides.ok().filter(|sides| sides.len() <= 3 && !sides.contains(&0));
    sides.ok_or("write a size like 512, 1024x768 or 256x256x128")
}

/// `None` stands for `full`.
type Grid = Option<Size>;

fn parse_grid(text: &str) -> Result<Grid, &'static str> {
    if text == "full" { Ok(None) } else { parse_size(text).map(Some) }
}

/// The same as a size, with one number standing for a square.
pub fn parse_shape(text: &str) -> Result<Size, &'static str> {
    parse_size(text).map(|sides| if sides.len() == 1 { sides.repeat(2) } else { sides })
}

#[derive(Args)]
#[command(next_help_heading = "Scan")]
pub struct Counts {
    /// Frames of the open beam [default: the scan's own]
    #[arg(long, value_name = "FILE")]
    flats: Option<PathBuf>,
    /// Frames without a beam [default: the scan's own]
    #[arg(long, value_name = "FILE")]
    darks: Option<PathBuf>,
    /// The data are counts with no flat; the open beam's level is estimated unless given
    #[arg(long, value_name = "LEVEL", num_args = 0..=1, require_equals = true)]
    transmission: Option<Option<f64>>,
    /// Remove dead columns, and stripes up to this many columns wide [default: 5]
    #[arg(long, value_name = "WIDTH", num_args = 0..=1, require_equals = true, default_missing_value = "5")]
    rings: Option<usize>,
    /// Replace spots that show in one view only: none, bright or all [default: bright in counts]
    #[arg(long, value_name = "KIND", num_args = 0..=1, require_equals = true, default_missing_value = "all")]
    outliers: Option<Outliers>,
}

impl Counts {
    pub fn set(&self, options: &mut CountOptions) {
        pass!(self => options; rings, outliers);
        options.flats = self.flats.as_ref().map(Input::from);
        options.darks = self.darks.as_ref().map(Input::from);
        options.transmission = self
            .transmission
            .map(|level| level.map_or(Transmission::Estimated, Transmission::Level));
    }
}
