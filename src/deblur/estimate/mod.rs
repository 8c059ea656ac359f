//! Estimating a blur of a known family from the blurred image alone.

mod edges;
mod evidence;
mod fit;
mod model;
mod search;
mod spectrum;
mod transfer;

use super::plane::Plane;
use super::psf::Psf;
use crate::base::{Array, Error, Finding, Result, named, sentences};
use crate::solver::Settings;
pub use evidence::BlurFamily;
use evidence::{Conclusion, Evidence};
use spectrum::Periodogram;
use std::ops::Range;

/// A smaller side, in pixels, holds too few waves to tell a blur from the scene.
const SMALLEST_SIDE: usize = 48;
/// A large image is sampled in tiles of this side, and at most this many along each axis.
const TILE: usize = 1024;
const MOST_TILES: usize = 3;

named! {
    /// How far an estimate of a blur can be trusted.
    pub enum BlurVerdict ("verdict") {
        /// The image shows a blur of this family. A Gaussian's width can still be 20% off.
        Found = "found",
        /// The estimate fits the image and is worth trying, but may be off.
        Doubtful = "doubtful",
        /// The image shows no blur worth removing.
        Sharp = "sharp",
        /// No blur of this family fits, or the image shows too little.
        Unclear = "unclear",
    }
}

impl BlurVerdict {
    /// Whether the estimate has a blur to remove. Otherwise its PSF is a single pixel.
    pub fn has_blur(self) -> bool {
        matches!(self, Self::Found | Self::Doubtful)
    }
}

/// The blur that [`estimate_blur`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BlurEstimate {
    /// The PSF to restore with.
    pub psf: Psf,
    /// The description that parses to exactly that PSF, such as `motion:21.3,30.2`.
    pub spec: String,
    /// How far it can be trusted.
    pub verdict: BlurVerdict,
    /// Reasons to doubt it.
    pub findings: Vec<Finding>,
    /// The findings, as sentences for a user.
    pub warnings: Vec<String>,
}

/// Estimates the blur of a grey or colour image in linear light. Check the verdict before using it.
///
/// The blur must be the same all over the image. Values that are not finite are passed over.
///
/// ```
/// use resolvent::deblur::{BlurFamily, BlurVerdict, estimate_blur};
/// use resolvent::{Blur, Boundary, Device, Psf, problems};
///
/// let blur = Blur::new(&Psf::disk(4.0)?, Boundary::Reflect, &Device::cpu()?);
/// let mut photo = blur.forward(&problems::scene([128, 160])?)?;
/// problems::add_noise(&mut photo, 0.005, 1)?;
///
/// let estimate = estimate_blur(&photo, BlurFamily::Disk)?;
/// assert_eq!(estimate.verdict, BlurVerdict::Found);
/// assert_eq!(estimate.psf.weights().shape(), [9, 9]);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn estimate_blur(image: &Array, family: BlurFamily) -> Result<BlurEstimate> {
    let layout = image.layout()?;
    estimate_blur_in_parts([layout.height, layout.width], family, |part| image.region(part))
}

/// Like [`estimate_blur`] and with the same result, for an image of this height and width that is
/// too large to hold. `read` is asked for the rows and columns of at most nine parts of 1024².
///
/// ```
/// use resolvent::deblur::{BlurFamily, BlurVerdict, estimate_blur_in_parts};
/// use resolvent::problems;
///
/// let image = problems::scene([128, 160])?;
/// let estimate =
///     estimate_blur_in_parts([128, 160], BlurFamily::Motion, |part| image.region(part))?;
/// assert_eq!(estimate.verdict, BlurVerdict::Sharp);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn estimate_blur_in_parts(
    size: [usize; 2],
    family: BlurFamily,
    mut read: impl FnMut(&[Range<usize>; 2]) -> Result<Array>,
) -> Result<BlurEstimate> {
    if size.iter().any(|&side| side < SMALLEST_SIDE) {
        let reason = format!("it has fewer than {SMALLEST_SIDE} pixels along a side");
        return Conclusion::Unclear(&reason).into_estimate(family);
    }
    let [rows, columns] = size.map(tiles);
    let tile_size = [rows[0].len(), columns[0].len()];
    let (mut periodogram, mut busiest) = (Periodogram::new(tile_size), None::<(f64, Plane)>);
    let mut is_clipped = false;
    for part in rows.iter().flat_map(|y| columns.iter().map(move |x| [y.clone(), x.clone()])) {
        let image = read(&part)?;
        let tile = Plane::grey(&image)?;
        is_clipped |= has_clipped_highlights(&image);
        if [tile.height, tile.width] != tile_size {
            return Err(Error::data(format!(
                "the part {part:?} was read as {}×{} pixels; return just its rows and columns",
                tile.width, tile.height
            )));
        }
        let variance = periodogram.add(&tile.values);
        if variance > busiest.as_ref().map_or(0.0, |best| best.0) {
            busiest = Some((variance, tile));
        }
    }
    let finding = match busiest {
        Some((_, tile)) => Evidence::weigh(&periodogram.cells(), &tile, family),
        None => Conclusion::Unclear("it is flat"),
    };
    match finding {
        // Clipping steepens edges, but moves no zeros.
        Conclusion::Found(spec) if is_clipped && family == BlurFamily::Gaussian => {
            Conclusion::Doubtful(spec, "clipped highlights make it look sharper than it is")
        }
        other => other,
    }
    .into_estimate(family)
}

/// Puts NaN where the settings leave data out of this region of an image. Arrays that do not fit
/// are left for a plan to refuse.
pub(crate) fn hide_in_image(part: &mut Array, region: &[Range<usize>; 2], settings: &Settings) {
    let cut = |array: &Array| array.region(region);
    if let Some(Ok(own)) = settings.only_mask_and_weights().map(|all| all.with_arrays(&cut, &cut)) {
        own.hide_left_out(part);
    }
}

fn has_clipped_highlights(image: &Array) -> bool {
    const HARMLESS_SHARE: f64 = 0.03;
    let (values, (low, high)) = (image.values(), image.range());
    let count = values.iter().filter(|&&value| value == high).count();
    low < high && count as f64 > HARMLESS_SHARE * values.len() as f64
}

/// Equal spans, each in the middle of an equal share of an axis.
fn tiles(len: usize) -> Vec<Range<usize>> {
    let count = len.div_ceil(TILE).min(MOST_TILES);
    let (share, side) = (len / count, TILE.min(len / count));
    (0..count).map(|index| index * share + (share - side) / 2).map(|at| at..at + side).collect()
}

impl Conclusion<'_> {
    fn into_estimate(self, family: BlurFamily) -> Result<BlurEstimate> {
        let point = match family {
            BlurFamily::Gaussian => "gaussian:0.1",
            BlurFamily::Disk => "disk:0.5",
            BlurFamily::Motion => "motion:1,0",
        };
        let unclear = format!("the image gives no clear answer for a {family} blur");
        let no_answer = |reason: &str| {
            let remedy = "try another family of blur, or give a measured PSF";
            Some(Finding::warning("blur-unclear", format!("{unclear}: {reason}"), remedy))
        };
        let (verdict, finding, spec) = match self {
            Self::Found(spec) if family == BlurFamily::Gaussian => {
                let cause = "the width of a Gaussian can be 20% off";
                let rough = Finding::note("blur-width-rough", cause, "try others near it");
                (BlurVerdict::Found, Some(rough), spec)
            }
            Self::Found(spec) => (BlurVerdict::Found, None, spec),
            Self::Doubtful(spec, reason) => {
                let cause = format!("{unclear}: {reason}");
                let remedy = format!("{spec} is a guess, so check the result");
                (BlurVerdict::Doubtful, Some(Finding::warning("blur-guessed", cause, remedy)), spec)
            }
            Self::Sharp => {
                let (cause, remedy) = ("the image is already sharp", "use it as it is");
                let sharp = Finding::note("already-sharp", cause, remedy);
                (BlurVerdict::Sharp, Some(sharp), point.to_owned())
            }
            Self::Other(spec) => {
                let finding = no_answer(&format!("its blur looks like {spec}"));
                (BlurVerdict::Unclear, finding, point.to_owned())
            }
            Self::Unclear(reason) => (BlurVerdict::Unclear, no_answer(reason), point.to_owned()),
        };
        Ok(BlurEstimate {
            psf: spec.parse()?,
            spec,
            verdict,
            warnings: sentences(finding.as_slice()),
            findings: finding.into_iter().collect(),
        })
    }
}
