//! Point-spread functions.

use crate::array::Array;
use crate::error::{Error, Result, require_positive};
use crate::memory;
use std::str::FromStr;

/// The image of a point of light, normalised to sum 1.
///
/// Its centre is index `n / 2`, rounded down, on each axis, as in `scipy.ndimage.convolve`.
#[derive(Clone, Debug, PartialEq)]
pub struct Psf(Array);

impl Psf {
    /// A measured PSF in any scale. One axis means a single row, and colours must all be equal.
    pub fn new(image: &Array) -> Result<Self> {
        image.require_finite()?;
        let (shape, channels) = match *image.shape() {
            [width] => ([1, width], 1),
            _ => image.layout().map(|layout| ([layout.height, layout.width], layout.planes))?,
        };
        let pixels = image.values().chunks(channels);
        if pixels.clone().any(|pixel| pixel.iter().any(|&channel| channel != pixel[0])) {
            return Err(Error::data("the PSF's colour channels differ; convert it to grey"));
        }
        Self::normalised(shape, pixels.map(|pixel| f64::from(pixel[0])).collect())
    }

    /// A Gaussian with this standard deviation in pixels, cut off at four of them.
    pub fn gaussian(sigma: f64) -> Result<Self> {
        require_positive("the Gaussian's width", sigma)?;
        Self::sampled([(4.0 * sigma).round(); 2], |x, y| {
            (-0.5 * (x.hypot(y) / sigma).powi(2)).exp()
        })
    }

    /// The even disk of a defocused lens, with this radius in pixels. Pixels on its rim get the
    /// share of their area that it covers.
    pub fn disk(radius: f64) -> Result<Self> {
        const STRIPS: usize = 256;
        require_positive("the disk's radius", radius)?;
        let radius = radius.max(0.5);
        Self::sampled([(radius - 0.5).ceil(); 2], |x, y| {
            if (x.hypot(y) - radius).abs() > 1.0 {
                return f64::from(x.hypot(y) < radius);
            }
            // Strips run across the rim, where their ends are well defined.
            let (along, across) = (x.abs().min(y.abs()), x.abs().max(y.abs()));
            let covered = |strip: usize| {
                let at = along - 0.5 + (strip as f64 + 0.5) / STRIPS as f64;
                let half_chord = (radius * radius - at * at).max(0.0).sqrt();
                (half_chord.min(across + 0.5) - (-half_chord).max(across - 0.5)).max(0.0)
            };
            (0..STRIPS).map(covered).sum::<f64>() / STRIPS as f64
        })
    }

    /// A straight streak of this length in pixels, at an angle in degrees anticlockwise from the
    /// horizontal.
    pub fn motion(length: f64, degrees: f64) -> Result<Self> {
        require_positive("the motion's length", length)?;
        if !degrees.is_finite() {
            return Err(Error::settings("the motion's angle is not finite; give it in degrees"));
        }
        let (sin, cos) = degrees.to_radians().sin_cos();
        let half = (length - 1.0).max(0.0) / 2.0;
        // The allowance keeps a rounded sine of 0 or 1 from adding a row of zeros.
        let reach = [sin, cos].map(|along| (half * along.abs() - 1e-9).ceil().max(0.0));
        Self::sampled(reach, |x, y| {
            let (along, across) = (x * cos + y * sin, y * cos - x * sin);
            (1.0 - across.hypot((along.abs() - half).max(0.0))).max(0.0)
        })
    }

    /// The weights, as `[y, x]`.
    pub fn weights(&self) -> &Array {
        &self.0
    }

    pub(crate) fn taps(&self) -> [usize; 2] {
        [self.0.shape()[0], self.0.shape()[1]]
    }

    /// The same with negative weights set to zero.
    pub(crate) fn without_negatives(&self) -> Result<Self> {
        Self::normalised(
            self.taps(),
            self.0.values().iter().map(|&w| f64::from(w.max(0.0))).collect(),
        )
    }

    /// Samples `profile(x, y)`, with y up, out to `reach` pixels along y and along x.
    fn sampled(reach: [f64; 2], profile: impl Fn(f64, f64) -> f64) -> Result<Self> {
        let sides = reach.map(|reach| 2.0 * reach + 1.0);
        memory::require(48.0 * sides[0] * sides[1], "this PSF")?;
        let [height, width] = sides.map(|side| side as usize);
        let weight =
            |i: usize| profile((i % width) as f64 - reach[1], reach[0] - (i / width) as f64);
        Self::normalised([height, width], (0..height * width).map(weight).collect())
    }

    fn normalised(shape: [usize; 2], weights: Vec<f64>) -> Result<Self> {
        let sum: f64 = weights.iter().sum();
        if sum <= 1e-5 * weights.iter().map(|weight| weight.abs()).sum::<f64>() {
            return Err(Error::data(
                "the PSF sums to zero or less; give the image of a bright point on a dark ground",
            ));
        }
        Array::new(&shape, weights.iter().map(|weight| (weight / sum) as f32).collect()).map(Self)
    }
}

/// Reads `gaussian:SIGMA`, `disk:RADIUS` or `motion:LENGTH,DEGREES`.
impl FromStr for Psf {
    type Err = Error;

    fn from_str(spec: &str) -> Result<Self> {
        let (name, numbers) = spec.split_once(':').unwrap_or((spec, ""));
        let numbers: Result<Vec<f64>, _> = numbers.split(',').map(|n| n.trim().parse()).collect();
        match (name, &numbers.unwrap_or_default()[..]) {
            ("gaussian", &[sigma]) => Self::gaussian(sigma),
            ("disk", &[radius]) => Self::disk(radius),
            ("motion", &[length]) => Self::motion(length, 0.0),
            ("motion", &[length, degrees]) => Self::motion(length, degrees),
            _ => Err(Error::settings(format!(
                "'{spec}' is not a PSF; write gaussian:SIGMA, disk:RADIUS or motion:LENGTH,DEGREES"
            ))),
        }
    }
}
