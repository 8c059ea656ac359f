//! The flags that describe an image and its PSF.

use super::pass;
use clap::Args;
use resolvent::deblur::Gamma;
use resolvent::pipeline::{ImageOptions, PsfShaping};

pub const SOURCES: &str = "A file, or gaussian:SIGMA, gaussian:SX,SY[,DEGREES], disk:RADIUS, \
    motion:LENGTH[,DEGREES], moffat:FWHM[,BETA], airy:RADIUS or widefield:APERTURE,NANOMETRES,INDEX. \
    A hyperstack takes one, or one for each channel";

#[derive(Args)]
pub struct Image {
    /// The last of three axes is colour; without this they are a stack, z first
    #[arg(long, conflicts_with = "axes")]
    channels_last: bool,
    /// A letter for each axis, such as TZCYX: time, z, channel, y, x, or S for a pixel's colours
    /// [default: the file's]
    #[arg(long, value_name = "LETTERS")]
    axes: Option<String>,
    /// Work in linear light: decode the input by srgb or an exponent such as 2.2, and encode the
    /// result again. Levels given as numbers, such as --noise, are then light, with the same white
    #[arg(long, value_name = "CURVE")]
    gamma: Option<Gamma>,
    /// The value of white for --gamma [default: 255 or 65535 for 8 or 16 bits, else 1]
    #[arg(long, value_name = "X", requires = "gamma")]
    white: Option<f64>,
}

impl Image {
    pub fn set(&self, options: &mut ImageOptions) {
        pass!(self => options; channels_last, axes, gamma, white);
    }
}

#[derive(Args)]
pub struct Shaping {
    /// Subtract the PSF's background, the median of its rim
    #[arg(long)]
    psf_background: bool,
    /// Move the centre of the PSF's light to its middle
    #[arg(long, alias = "psf-recentre")]
    psf_recenter: bool,
    /// The voxel's sides in micrometres, for a widefield PSF and for penalties on a stack
    /// [default: the file's]
    #[arg(long, value_name = "DZ,DY,DX", value_parser = parse_voxel)]
    voxel: Option<Sides>,
    /// The voxels in a widefield PSF [default: enough for its near haze, and at most the input's]
    #[arg(long, value_name = "WxHxD", value_parser = parse_shape)]
    psf_size: Option<[usize; 3]>,
}

impl Shaping {
    pub fn set(&self, options: &mut PsfShaping) {
        pass!(self => options; psf_background, psf_recenter, voxel, psf_size);
    }
}

/// One value for clap, which would take a `Vec` for a flag that is repeated.
type Sides = Vec<f64>;

fn parse_voxel(text: &str) -> Result<Sides, &'static str> {
    let sides: Result<_, _> = text.split(',').map(|side| side.trim().parse()).collect();
    sides.map_err(|_| "write three sides like 0.3,0.1,0.1, or one for an image's pixel")
}

/// Reads `WxHxD` as `[z, y, x]`.
fn parse_shape(text: &str) -> Result<[usize; 3], String> {
    let sides: Result<Vec<usize>, _> = text.split(['x', 'X', '×']).map(str::parse).collect();
    match sides.unwrap_or_default()[..] {
        [width @ (1..), height @ (1..), depth @ (1..)] => Ok([depth, height, width]),
        _ => Err("write a width, height and depth like 65x65x33".to_owned()),
    }
}
