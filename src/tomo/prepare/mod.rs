//! From a detector's counts to clean line integrals. Each row of the detector is treated alone.

mod counts;
mod outliers;
mod rings;

use super::coverage::turning_order;
use super::frames::Frames;
use super::gaps;
use crate::base::{Array, Error, Result, named, require_positive, say};
use crate::operator::Angles;
pub use counts::OpenBeam;

named! {
    /// Which isolated wild values a [`Preparation`] replaces.
    pub enum Outliers ("kind of outlier") {
        /// None.
        None = "none",
        /// Those with too many counts, which stray radiation causes.
        Bright = "bright",
        /// Those with too many or too few. A wire thinner than a pixel can be taken for one.
        All = "all",
    }
}

/// What is done to projections before they are reconstructed.
///
/// ```
/// use resolvent::tomo::Preparation;
/// use resolvent::Array;
///
/// let counts = Array::new(&[2, 3], vec![110.0, 60.0, 110.0, 110.0, 0.0, 110.0])?;
/// let (flat, dark) = (Array::new(&[3], vec![110.0; 3])?, Array::new(&[3], vec![10.0; 3])?);
/// let (sinogram, repairs) = Preparation::new().apply(counts, Some(&flat), Some(&dark))?;
/// assert!((sinogram.values()[1] - 2f32.ln()).abs() < 1e-6);
/// assert_eq!(repairs.non_positive, 1);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Preparation {
    open_beam: Option<f64>,
    outliers: Option<Outliers>,
    rings: Option<usize>,
    mask: Option<Array>,
    /// The views in order of angle, if they do not come so.
    order: Option<Vec<usize>>,
}

/// What a [`Preparation`] had to replace.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repairs {
    /// Counts that had no logarithm: at or below the dark level, or not numbers.
    pub non_positive: usize,
    /// Isolated wild values.
    pub outliers: usize,
    /// Pixels of the detector that were stuck or erratic, and were replaced in every view.
    pub dead_pixels: usize,
}

impl std::ops::AddAssign for Repairs {
    fn add_assign(&mut self, other: Self) {
        self.non_positive += other.non_positive;
        self.outliers += other.outliers;
        self.dead_pixels += other.dead_pixels;
    }
}

impl Preparation {
    /// A preparation that takes the logarithm if it is given flats, and does nothing otherwise.
    pub fn new() -> Self {
        Self::default()
    }

    /// Treats projections without flats as counts, with this level above the dark in the open
    /// beam. [`OpenBeam`] estimates it.
    pub fn transmission(self, open_beam: f64) -> Self {
        Self { open_beam: Some(open_beam), ..self }
    }

    /// Replaces these outliers. The default is the bright ones in counts, and none otherwise.
    pub fn outliers(self, outliers: Outliers) -> Self {
        Self { outliers: Some(outliers), ..self }
    }

    /// Removes stripes up to this many columns wide, and dead columns, which become rings.
    pub fn rings(self, widest: usize) -> Self {
        Self { rings: Some(widest), ..self }
    }

    /// Gives the data their neighbours' values where this array is not zero, so that they spoil no
    /// other step. It has the shape of the projections, or of one of them.
    pub fn mask(self, mask: Array) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// Says where the views were taken. Outliers and dead columns are found by comparing
    /// neighbouring views, so give this if they do not come in order of angle.
    pub fn angles(self, angles: &Angles) -> Self {
        Self { order: turning_order(angles.as_radians()), ..self }
    }

    /// Turns `[view, column]` or `[view, row, column]` into line integrals of the same shape.
    /// `flats` and `darks` are each one frame of the detector, or several along a first axis.
    pub fn apply(
        &self,
        mut projections: Array,
        flats: Option<&Array>,
        darks: Option<&Array>,
    ) -> Result<(Array, Repairs)> {
        let Frames { rows, columns, .. } = Frames::of(&projections)?;
        if let Some(order) = &self.order {
            Frames::fitting(&projections, [order.len(), columns])?;
        }
        if let Some(mask) =
            self.mask.as_ref().filter(|mask| !projections.shape().ends_with(mask.shape()))
        {
            return Err(Error::settings(format!(
                "the mask has shape {:?} and the scan has {:?}; give it that, or the shape of one view",
                mask.shape(),
                projections.shape()
            )));
        }
        let mut repairs = Repairs::default();
        let mean = |frames: Option<&Array>, name| {
            frames.map(|frames| counts::mean_frame(frames, name, [rows, columns])).transpose()
        };
        let dark = mean(darks, "darks")?;
        let beam = match (mean(flats, "flats")?, self.open_beam) {
            (Some(mut flat), _) => {
                flat.iter_mut().zip(dark.iter().flatten()).for_each(|(flat, dark)| *flat -= dark);
                Some(flat)
            }
            (None, Some(level)) => {
                require_positive("the open beam's level", level)?;
                Some(vec![level as f32; rows * columns])
            }
            (None, None) if dark.is_some() => {
                return Err(Error::settings(say!(
                    "darks alone cannot normalise a scan; give flats, or the open beam's level (`transmission`)"
                )));
            }
            (None, None) => None,
        };
        let has_gaps = beam.as_ref().is_some_and(|beam| {
            counts::take_logarithm(projections.values_mut(), beam, dark.as_deref(), columns)
        });
        if has_gaps || self.mask.is_some() {
            let mask = self.mask.as_ref().map(Array::values);
            let is_masked = |index: usize| mask.is_some_and(|mask| mask[index % mask.len()] != 0.0);
            // In line integrals, what is not finite is the user's to mend or to mask.
            let is_lost = |value: f32| has_gaps && !value.is_finite();
            let values = projections.values().iter().enumerate();
            repairs.non_positive =
                values.filter(|&(index, &value)| is_lost(value) && !is_masked(index)).count();
            gaps::bridge(&mut projections, self.order.as_deref(), |index, value| {
                is_lost(value) || is_masked(index)
            })?;
        }
        let default = if beam.is_some() { Outliers::Bright } else { Outliers::None };
        let outliers = self.outliers.unwrap_or(default);
        if outliers == Outliers::None && self.rings.is_none() {
            return Ok((projections, repairs));
        }
        projections.require_finite()?;
        if let Some(order) = &self.order {
            projections = projections.select(0, order)?;
        }
        if outliers != Outliers::None {
            let mended = outliers::find(Frames::of(&projections)?, outliers == Outliers::All);
            mended.iter().for_each(|&(index, value)| projections.values_mut()[index] = value);
            repairs.outliers = mended.len();
        }
        if let Some(widest) = self.rings {
            require_positive("the width of the rings", widest as f64)?;
            repairs.dead_pixels = rings::remove(&mut projections, widest.min(columns))?;
        }
        if let Some(order) = &self.order {
            let mut places = Vec::from_iter(0..order.len());
            places.sort_by_key(|&place| order[place]);
            projections = projections.select(0, &places)?;
        }
        Ok((projections, repairs))
    }
}
