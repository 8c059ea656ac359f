//! From a detector's counts to clean line integrals. Each row of the detector is treated alone.

mod counts;
pub(crate) mod lost_beam;
mod outliers;
mod rings;
mod wild;

use super::coverage::turning_order;
use super::frames::Frames;
use super::gaps;
use crate::base::{Array, Error, Result, all_finite, named, require_positive, robust::median, say};
use crate::operator::{Angles, Geometry};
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
    /// Whether line integrals that are not finite take their neighbours' values.
    mends_non_finite: bool,
    /// If set, values that no object could have caused are replaced, unless `outliers` is set.
    motion: Option<wild::Motion>,
}

/// The views and the rows of the detector in which too few values could be used.
#[derive(Default)]
pub(crate) struct Empty {
    pub views: Vec<usize>,
    pub rows: usize,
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
    /// NaNs and infinities among data that were line integrals already.
    pub non_finite: usize,
}

impl std::ops::AddAssign for Repairs {
    fn add_assign(&mut self, other: Self) {
        self.non_positive += other.non_positive;
        self.outliers += other.outliers;
        self.dead_pixels += other.dead_pixels;
        self.non_finite += other.non_finite;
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

    pub(crate) fn mending_non_finite(self, mends_non_finite: bool) -> Self {
        Self { mends_non_finite, ..self }
    }

    pub(crate) fn mending_wild_values(self, geometry: &Geometry) -> Self {
        Self { motion: Some(wild::Motion::of(geometry)), ..self }
    }

    /// Turns `[view, column]` or `[view, row, column]` into line integrals of the same shape.
    /// `flats` and `darks` are each one frame of the detector, or several along a first axis.
    pub fn apply(
        &self,
        projections: Array,
        flats: Option<&Array>,
        darks: Option<&Array>,
    ) -> Result<(Array, Repairs)> {
        self.run(projections, flats, darks).map(|(integrals, repairs, _)| (integrals, repairs))
    }

    pub(crate) fn run(
        &self,
        mut projections: Array,
        flats: Option<&Array>,
        darks: Option<&Array>,
    ) -> Result<(Array, Repairs, Empty)> {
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
        let has_gaps = match &beam {
            Some(beam) => {
                counts::take_logarithm(projections.values_mut(), beam, dark.as_deref(), columns)
            }
            None => self.mends_non_finite && !all_finite(projections.values()),
        };
        let mut empty = Empty::default();
        if has_gaps || self.mask.is_some() {
            let count;
            (count, empty) = self.fill_gaps(&mut projections, has_gaps)?;
            *if beam.is_some() { &mut repairs.non_positive } else { &mut repairs.non_finite } =
                count;
        }
        let default = if beam.is_some() { Outliers::Bright } else { Outliers::None };
        let outliers = self.outliers.unwrap_or(default);
        let mut motion = self.motion.as_ref().filter(|_| self.outliers.is_none());
        if outliers != Outliers::None || self.rings.is_some() {
            projections.require_finite()?;
        } else {
            // What is not finite is refused when its row is solved.
            motion = motion.filter(|_| self.mends_non_finite || all_finite(projections.values()));
            if motion.is_none() {
                return Ok((projections, repairs, empty));
            }
        }
        if let Some(order) = &self.order {
            projections = projections.select(0, order)?;
        }
        if motion.is_some() {
            repairs.outliers = wild::replace_absurd(&mut projections)?;
        }
        if outliers != Outliers::None || motion.is_some() {
            let dark_too = outliers == Outliers::All || motion.is_some();
            let spots = outliers::find(Frames::of(&projections)?, dark_too);
            let is_asked = |&(index, value): &(usize, f32)| {
                motion.is_none() || beam.is_some() && projections.values()[index] < value
            };
            let (asked, others): (Vec<_>, _) = spots.into_iter().partition(is_asked);
            asked.iter().for_each(|&(index, value)| projections.values_mut()[index] = value);
            let wild = motion.map_or(Ok(0), |motion| motion.replace(&mut projections, others))?;
            repairs.outliers += asked.len() + wild;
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
        Ok((projections, repairs, empty))
    }

    /// Fills in what is masked and, with `has_gaps`, what is not finite. Counts the latter.
    fn fill_gaps(&self, projections: &mut Array, has_gaps: bool) -> Result<(usize, Empty)> {
        let Frames { views, rows, columns, values } = Frames::of(projections)?;
        let mask = self.mask.as_ref().map(Array::values);
        let is_masked = |index: usize| mask.is_some_and(|mask| mask[index % mask.len()] != 0.0);
        let is_lost = |value: f32| has_gaps && !value.is_finite();
        let (mut in_view, mut in_row) = (vec![0; views], vec![0; rows]);
        for index in (0..values.len()).filter(|&at| is_lost(values[at]) && !is_masked(at)) {
            in_view[index / columns / rows] += 1;
            in_row[index / columns % rows] += 1;
        }
        // Without the beam, half the counts fall below the dark level.
        let usual = median(&mut Vec::from_iter(in_view.iter().map(|&lost| lost as f32)));
        let most =
            (0.4 * (rows * columns) as f32).max(3.0 * usual).min(0.9 * (rows * columns) as f32);
        let empty = Empty {
            views: (0..views).filter(|&view| in_view[view] as f32 > most).collect(),
            rows: in_row.iter().filter(|&&lost| 10 * lost > 9 * views * columns).count(),
        };
        let is_missing = |index, value| is_lost(value) || is_masked(index);
        gaps::bridge(projections, self.order.as_deref(), is_missing)?;
        Ok((in_view.iter().sum(), empty))
    }
}
