//! How a job ended.

use crate::base::{Array, Finding, Result, Verdict};
use crate::deblur::{BlurEstimate, Gamma, StarFit};
use crate::device::DeviceInfo;
use crate::io::Written;
use crate::linear::Diagnostics;
use crate::operator::{Boundary, Geometry};
use crate::solver::{Resolution, Solution, Summary};
use crate::tomo::{Center, Repairs};
use std::fmt;
use std::path::PathBuf;

/// What a job found and made. Whatever does not apply to it is empty.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// What a user should know about the data and the result, in the order in which it was found.
    pub findings: Vec<Finding>,
    /// How far to trust the result of a solve or a fit. For a batch it is the worst of all its
    /// inputs, and an input that failed is poor.
    pub verdict: Option<Verdict>,
    /// The result, for [`Output::Memory`](super::Output::Memory).
    pub result: Option<Array>,
    /// The shape of the result, once it is whole.
    pub shape: Vec<usize>,
    /// The file that was written, and what writing did to the numbers.
    pub written: Option<(PathBuf, Written)>,
    /// How the solve went: over all slabs, or for the last frame of a hyperstack.
    pub summary: Option<Summary>,
    /// The slices or rows that an earlier run had finished, for a job that keeps its slabs.
    pub resumed: Option<usize>,
    /// How each input of a batch ended, among those that this process took.
    pub batch: Vec<Result<Outcome>>,
    /// The inputs of a batch that failed, in all processes.
    pub failed: Option<usize>,

    /// The geometry of a scan, completed from the data.
    pub geometry: Option<Geometry>,
    /// The centre of rotation, if it was searched for.
    pub center: Option<Center>,
    /// The level of the open beam, if it was estimated.
    pub open_beam: Option<f64>,
    /// What preparing the scan had to replace.
    pub repairs: Option<Repairs>,
    /// The row on which the parameters of a volume were chosen.
    pub typical_row: Option<usize>,

    /// What was taken to lie beyond the edges of a blurred image.
    pub boundary: Option<Boundary>,
    /// The curve by which an image was turned into light.
    pub gamma: Option<Gamma>,
    /// The distance between a stack's slices in pixels, if its PSF has depth.
    pub slice_spacing: Option<f64>,
    /// The blur, if it was estimated, and the seconds that this took.
    pub estimate: Option<(BlurEstimate, f64)>,
    /// The shape of a tile, if the image went in tiles.
    pub tile: Option<Vec<usize>>,
    /// The name and summary of each frame of a hyperstack that was held whole.
    pub frames: Vec<(String, Summary)>,
    /// The fit from which a PSF was made.
    pub stars: Option<StarFit>,

    /// What became of a point, if that was asked for.
    pub resolution: Option<PointResponse>,
    /// The noise in the result, if that was asked for.
    pub noise_map: Option<NoiseMap>,
    /// Where a simulation ran, and the standard deviation of the noise that it added.
    pub simulation: Option<(DeviceInfo, f64)>,

    /// The rows and columns of a matrix.
    pub matrix_shape: Option<[usize; 2]>,
    /// The solution for a matrix in double precision, with its residual.
    pub solution: Option<Solution<f64>>,
    /// The diagnostics of that solution, if they were asked for.
    pub diagnostics: Option<Diagnostics>,
    /// The least and the greatest `c·x`, if they were asked for.
    pub extremes: Option<[f64; 2]>,
}

/// What became of a faint point. It prints as a sentence, which puts the column first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PointResponse {
    /// Where the point was, slowest axis first.
    pub point: Vec<usize>,
    /// Its image, height and widths.
    pub response: Resolution,
}

impl fmt::Display for PointResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let point = Vec::from_iter(self.point.iter().rev());
        let widths = Vec::from_iter(self.response.widths.iter().rev().copied().map(figure));
        let (peak, widths) = (figure(self.response.peak), widths.join(" by "));
        write!(f, "a faint point at {point:?} keeps {peak} of its height, ")?;
        write!(f, "and is {widths} pixels wide")
    }
}

/// The noise in a result, from solving again with fresh noise.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NoiseMap {
    /// The standard deviation of each pixel.
    pub map: Array,
    /// Their root mean square.
    pub rms: f64,
    /// The count of solves.
    pub repeats: usize,
}

/// A number as notes write it: four significant digits, in whichever notation is shorter to read.
pub fn figure(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size @ 1e-3..1e6 => {
            let text = format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize);
            if text.contains('.') {
                text.trim_end_matches('0').trim_end_matches('.').to_owned()
            } else {
                text
            }
        }
        _ => format!("{value:.3e}"),
    }
}
