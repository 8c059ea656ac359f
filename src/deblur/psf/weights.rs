//! A PSF as an array of weights.

use crate::base::{Array, Error, Result, say};

/// The image of a point of light, normalised to sum 1.
///
/// Its centre is index `n / 2`, rounded down, on each axis, as in `scipy.ndimage.convolve`.
///
/// ```
/// use resolvent::Psf;
///
/// assert_eq!("motion:21,30".parse::<Psf>()?, Psf::motion(21.0, 30.0)?);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Psf(pub(super) Array);

impl Psf {
    /// A measured PSF in any scale. One axis means a single row, and three mean `[z, y, x]` unless
    /// the last is marked as colour. Colours must all be equal.
    pub fn new(image: &Array) -> Result<Self> {
        image.require_finite()?;
        let (shape, channels) = match *image.shape() {
            [width] => ([1, 1, width], 1),
            [depth, height, width] if !image.has_channels() => ([depth, height, width], 1),
            [_, _, _, _, ..] => {
                return Err(Error::data(format!(
                    "shape {:?} is not a PSF; give one image or one stack",
                    image.shape()
                )));
            }
            _ => image.layout().map(|layout| ([1, layout.height, layout.width], layout.planes))?,
        };
        let pixels = image.values().chunks(channels);
        if pixels.clone().any(|pixel| pixel.iter().any(|&channel| channel != pixel[0])) {
            return Err(Error::data("the PSF's colour channels differ; convert it to grey"));
        }
        Self::normalised(shape, pixels.map(|pixel| f64::from(pixel[0])).collect())
    }

    /// The weights, as `[y, x]` or `[z, y, x]`.
    pub fn weights(&self) -> &Array {
        &self.0
    }

    /// Refuses the PSF of a volume.
    pub(crate) fn require_flat(&self) -> Result<()> {
        match self.size() {
            [1, ..] => Ok(()),
            [depth, ..] => Err(Error::data(say!(
                "the PSF has {depth} slices and the image is not a stack; give one slice of the PSF, \
                 or name a z axis (`axes`)"
            ))),
        }
    }

    /// The depth, height and width.
    pub(crate) fn size(&self) -> [usize; 3] {
        let shape = self.0.shape();
        std::array::from_fn(|axis| (axis + shape.len()).checked_sub(3).map_or(1, |own| shape[own]))
    }

    /// The same with negative weights set to zero.
    pub(crate) fn without_negatives(&self) -> Result<Self> {
        Self::normalised(
            self.size(),
            self.0.values().iter().map(|&w| f64::from(w.max(0.0))).collect(),
        )
    }

    pub(super) fn normalised(size: [usize; 3], weights: Vec<f64>) -> Result<Self> {
        let sum: f64 = weights.iter().sum();
        if sum <= 1e-5 * weights.iter().map(|weight| weight.abs()).sum::<f64>() {
            return Err(Error::data(
                "the PSF sums to zero or less; give the image of a bright point on a dark ground",
            ));
        }
        let shape = &size[usize::from(size[0] == 1)..];
        Array::new(shape, weights.iter().map(|weight| (weight / sum) as f32).collect()).map(Self)
    }
}
