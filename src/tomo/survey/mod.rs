//! What a few rows of a scan tell about the whole of it.

mod consistency;
mod contradiction;
mod opposite;
mod seam;
mod sinogram;

use super::coverage::{Coverage, turning_order};
use super::frames::Frames;
use super::gaps;
use crate::base::{
    Array, Finding, Result, all_finite, debug_by, parallel,
    robust::{DEVIATIONS_PER_MAD, median, quantile},
    say, sentences,
};
use crate::operator::Geometry;
use consistency::Diagnosis;
use sinogram::{Estimate, Sinogram};
use std::borrow::Cow;
use std::f64::consts::PI;

/// A few rows of a scan's line integrals, from which its centre and extent are found.
///
/// ```
/// use resolvent::tomo::Survey;
/// use resolvent::{Angles, Geometry, problems};
///
/// let geometry = Geometry::parallel(Angles::arc(90, 180.0), 96).with_grid([64, 64]);
/// let sinogram = problems::shepp_logan_sinogram(&geometry.clone().with_center(40.3))?;
/// let center = Survey::new(&geometry, &sinogram)?.center();
/// assert!((center.column - 40.3).abs() < 0.1);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub struct Survey<'a> {
    geometry: &'a Geometry,
    sample: Cow<'a, Array>,
    /// `[views, rows, columns]`
    shape: [usize; 3],
}

debug_by!(Survey<'_>: geometry, shape);

/// Where the axis of rotation lands on the detector.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Center {
    /// The column. It is the middle one if the data cannot tell it from that.
    pub column: f64,
    /// Its standard error in columns, or `None` if the data could not give it.
    pub uncertainty: Option<f64>,
    /// Reasons to doubt it.
    pub findings: Vec<Finding>,
    /// The findings, as sentences for a user.
    pub warnings: Vec<String>,
}

impl Center {
    fn new(column: f64, uncertainty: Option<f64>, finding: Option<Finding>) -> Self {
        let warnings = sentences(finding.as_slice());
        Self { column, uncertainty, findings: finding.into_iter().collect(), warnings }
    }
}

fn give_the_center() -> String {
    say!("give it (`center`) if you know it")
}

impl<'a> Survey<'a> {
    /// The rows to survey on a detector that has this many.
    pub fn rows(geometry: &Geometry, rows: usize) -> Vec<usize> {
        const SPREAD_OUT: usize = 7;
        let last = rows.saturating_sub(1);
        let mut chosen: Vec<_> = match geometry.central_row() {
            // Opposite rays coincide only near the central row. The first and last rows show
            // whether the object is taller than the detector.
            Some(central) => {
                let middle =
                    [-1.0, 0.0, 1.0].map(|off| ((central + off).round() as usize).min(last));
                [&[0], &middle[..], &[last]].concat()
            }
            None => (0..SPREAD_OUT).map(|i| (2 * i + 1) * rows / (2 * SPREAD_OUT)).collect(),
        };
        chosen.dedup();
        chosen
    }

    /// Surveys a sinogram, or `[view, row, column]` with the rows of [`Survey::rows`]. The
    /// geometry's own centre plays no part in finding it, and NaN is taken from its neighbours.
    pub fn new(geometry: &'a Geometry, sample: &'a Array) -> Result<Self> {
        geometry.validate()?;
        let frames = Frames::fitting(sample, geometry.sinogram_shape())?;
        let mut sample = Cow::Borrowed(sample);
        if !all_finite(sample.values()) {
            let order = turning_order(geometry.angles.as_radians());
            gaps::bridge(sample.to_mut(), order.as_deref(), |_, value| !value.is_finite())?;
        }
        Ok(Self { geometry, sample, shape: [frames.views, frames.rows, frames.columns] })
    }

    fn frames(&self) -> Frames<'_> {
        let [views, rows, columns] = self.shape;
        Frames { values: self.sample.values(), views, rows, columns }
    }

    /// Finds the centre from how rays in opposite directions agree.
    pub fn center(&self) -> Center {
        /// With a coarser step or a shorter arc, opposite rays are too far apart to compare.
        const COARSEST_STEP: f64 = 10.01 * PI / 180.0;
        const SHORTEST_ARC: f64 = 160.0 * PI / 180.0;
        let Frames { rows, columns, .. } = self.frames();
        let coverage = Coverage::new(self.geometry.angles.as_radians());
        let (arc, focus) = (coverage.total(), self.geometry.focus());
        if coverage.step > COARSEST_STEP || columns < 12 {
            return self.middle("there are too few views or columns to find the centre");
        } else if arc < SHORTEST_ARC {
            return self.middle("the arc is too narrow to find the centre");
        }
        let fan = 2.0 * (columns as f64 / 2.0 / focus).atan();
        let estimate = |row: usize| {
            let sinogram = Sinogram::new(self.frames(), row, &coverage);
            if arc > 1.5 * PI || fan > 4.0 * coverage.step {
                opposite::find(&sinogram, &coverage, focus)
            } else {
                seam::find(&sinogram)
            }
        };
        let ends = usize::from(self.geometry.central_row().is_some() && rows > 2);
        let strongest = (0..rows).map(|row| self.spread(row)).fold(0.0, f32::max);
        let rows: Vec<_> =
            (ends..rows - ends).filter(|&row| self.spread(row) >= 0.25 * strongest).collect();
        let found = parallel::map(&rows, |&row| estimate(row));
        let found: Vec<_> = found.into_iter().flatten().filter(|e| e.error < 2.0).collect();
        if 2 * found.len() < rows.len() || found.is_empty() {
            return self.middle("opposite views agree at no centre");
        }
        self.combine(&found)
    }

    fn middle(&self, cause: &str) -> Center {
        let cause = format!("{cause}, so the middle column is used");
        let unknown = Finding::warning("center-unknown", cause, give_the_center());
        Center::new((self.frames().columns - 1) as f64 / 2.0, None, Some(unknown))
    }

    fn combine(&self, found: &[Estimate]) -> Center {
        /// Closer than this to the middle, the difference cannot be seen.
        const UNSEEN: f64 = 0.1;
        let typical =
            f64::from(median(&mut found.iter().map(|e| e.column as f32).collect::<Vec<_>>()));
        let off = |e: &Estimate| (e.column - typical).abs() - 3.0 * e.error;
        // A wild row is left out; rows that differ modestly, as under a tilt, all count.
        let mut distances: Vec<_> =
            found.iter().map(|e| (e.column - typical).abs() as f32).collect();
        let usual = f64::from(DEVIATIONS_PER_MAD * median(&mut distances));
        let kept: Vec<_> = found.iter().filter(|e| off(e) <= 3.0 * usual + 1e-3).collect();
        let weight = |e: &&Estimate| 1.0 / (e.error.powi(2) + usual * usual + 1e-6);
        let total: f64 = kept.iter().map(weight).sum();
        let measured = kept.iter().map(|e| weight(e) * e.column).sum::<f64>() / total;
        let (error, middle) = (total.powf(-0.5), (self.frames().columns - 1) as f64 / 2.0);

        let finding = if kept.iter().any(|e| off(e) > 1.0) {
            let (first, last) = (kept[0].column, kept[kept.len() - 1].column);
            Some(Finding::warning(
                "axis-tilted",
                format!(
                    "the centre runs from {first:.1} to {last:.1} between rows, so the axis may be tilted"
                ),
                say!("reconstruct some rows at a time, each with its own `center`"),
            ))
        } else {
            let cause = format!("the centre is uncertain by {error:.1} columns");
            (error > 0.25).then(|| Finding::warning("center-uncertain", cause, give_the_center()))
        };
        let from_noise = kept.iter().map(|e| e.error.powi(-2)).sum::<f64>().powf(-0.5);
        let is_middle = (measured - middle).abs() < UNSEEN.max(4.0 * from_noise);
        let column = if is_middle { middle } else { (measured * 1000.0).round() / 1000.0 };
        // Taking the middle adds to the error, and so do the edges of a narrow overlap.
        let overlap = 2.0 * (middle + 0.5 - (column - middle).abs());
        Center::new(column, Some(error.hypot(column - measured).hypot(3.0 / overlap)), finding)
    }

    /// What the data say against the geometry. Its centre was given, unless it is the one `found`.
    pub(crate) fn contradiction(&self, found: Option<&Center>) -> Option<Finding> {
        let (geometry, frames) = (self.geometry, self.frames());
        if !(-0.5..frames.columns as f64 - 0.5).contains(&geometry.center()) {
            let cause = format!("the centre {} is off the detector", geometry.center());
            let remedy = say!("give a `center` from 0 to {}", frames.columns - 1);
            return Some(Finding::alarm("center-off-detector", cause, remedy));
        }
        // Only the plane of a cone's orbit is a fan.
        let weights = match geometry.rows() {
            Some(rows) => {
                let weight = |row: usize| (1.0 - geometry.rise(row as f64).abs()).max(0.0) as f32;
                Self::rows(geometry, rows).into_iter().map(weight).collect()
            }
            None => {
                let typical = if frames.rows > 1 { self.typical_row() } else { 0 };
                Vec::from_iter((0..frames.rows).map(|row| f32::from(row == typical)))
            }
        };
        let has_center = found.is_none_or(|center| center.uncertainty.is_some());
        let diagnose =
            |geometry: &Geometry| consistency::diagnose(geometry, has_center, frames, &weights);
        let diagnosis = diagnose(geometry);
        let of_motion = contradiction::of_motion(&diagnosis, geometry);
        if found.is_some() || matches!(diagnosis, Diagnosis::Consistent | Diagnosis::Jitter(_)) {
            return of_motion;
        }
        // Only now is the centre worth a search.
        let Center { column, uncertainty, findings, .. } = self.center();
        let distance = (column - geometry.center()).abs();
        let is_off = uncertainty.map(|error| distance > 1.0 + 4.0 * error);
        let is_tilted = findings.iter().any(|finding| finding.code() == "axis-tilted");
        let of_center = |column| Some(contradiction::of_center(geometry, column));
        match diagnosis {
            Diagnosis::Asymmetric if distance > frames.columns as f64 / 4.0 => None,
            _ if is_off == Some(true) && findings.is_empty() => {
                let others = diagnose(&geometry.clone().with_center(column));
                let is_mended = matches!(others, Diagnosis::Consistent | Diagnosis::Asymmetric);
                let of_motion = contradiction::of_motion(&others, geometry).or(of_motion);
                of_motion.filter(|_| !is_mended).or_else(|| of_center(column))
            }
            Diagnosis::Center(Some(rough)) if is_off != Some(false) && !is_tilted => {
                of_center(rough)
            }
            _ => of_motion,
        }
    }

    /// How far a row's values range, apart from the wildest.
    fn spread(&self, row: usize) -> f32 {
        let mut sample = self.frames().sample(row);
        quantile(&mut sample, 0.995) - quantile(&mut sample, 0.005)
    }

    /// The place, among the surveyed rows, of the one that should set the parameters: a typical one
    /// of those that cross the object.
    pub fn typical_row(&self) -> usize {
        let mut rows: Vec<_> = (0..self.frames().rows).map(|row| (self.spread(row), row)).collect();
        rows.sort_by(|a, b| b.0.total_cmp(&a.0));
        let crossing = rows.partition_point(|row| row.0 >= 0.5 * rows[0].0);
        rows[crossing.saturating_sub(1) / 2].1
    }

    /// The mean of some columns in each view of a row.
    fn trace(&self, row: usize, columns: std::ops::Range<usize>) -> Vec<f32> {
        let count = columns.len() as f32;
        self.frames()
            .sinogram(row)
            .map(|line| line[columns.clone()].iter().sum::<f32>() / count)
            .collect()
    }

    /// A narrow strip at each side of the detector, this many columns in from its edge.
    fn edges(&self, insets: [f64; 2]) -> [std::ops::Range<usize>; 2] {
        let (columns, width) = (self.frames().columns, self.frames().columns.div_ceil(128));
        let [left, right] = insets.map(|inset| (inset as usize).min(columns - width));
        [left..left + width, columns - right - width..columns - right]
    }

    /// Whether a shadow falls on these columns in a tenth of the views or more.
    fn is_shaded(&self, row: usize, columns: std::ops::Range<usize>, peak: f32) -> bool {
        let mut trace = self.trace(row, columns);
        if let Some(order) = turning_order(self.geometry.angles.as_radians()) {
            trace = order.into_iter().map(|view| trace[view]).collect();
        }
        let mut steps: Vec<_> = trace.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
        quantile(&mut trace, 0.9) > 0.1 * peak + 2.0 * median(&mut steps)
    }

    /// The greatest value, apart from the wildest.
    fn peak(&self) -> f32 {
        let frames = self.frames();
        (0..frames.rows).map(|row| quantile(&mut frames.sample(row), 0.995)).fold(0.0, f32::max)
    }

    /// Whether the object's shadow reaches this many columns from the axis, on the side that the
    /// detector extends further.
    pub(crate) fn reaches(&self, distance: f64) -> bool {
        let (center, Frames { rows, columns, .. }) = (self.geometry.center(), self.frames());
        let insets = [center - distance, columns as f64 - 1.0 - center - distance];
        let side = usize::from(insets[1] > insets[0]);
        insets[side] >= 0.0 && {
            let (strip, peak) = (&self.edges(insets)[side], self.peak());
            (0..rows).any(|row| self.is_shaded(row, strip.clone(), peak))
        }
    }

    /// Whether the object covers just one edge of the detector, and does so in nearly every view.
    pub(crate) fn is_one_sided(&self) -> bool {
        let row = self.typical_row();
        let [left, right] = self.edges([0.0; 2]).map(|edge| self.trace(row, edge));
        let mut tilts = Vec::from_iter(left.iter().zip(right).map(|(left, right)| left - right));
        quantile(&mut tilts, 0.1).max(-quantile(&mut tilts, 0.9)) > 0.5 * self.spread(row)
    }

    /// Whether the object's shadow falls anywhere on some other rows of the same scan.
    pub(crate) fn falls_on(&self, other_rows: &Array) -> Result<bool> {
        let other = Survey::new(self.geometry, other_rows)?;
        let (peak, Frames { rows, columns, .. }) = (self.peak().max(other.peak()), other.frames());
        let width = columns.div_ceil(32);
        let mut strips = (0..columns).step_by(width).map(|at| at..columns.min(at + width));
        Ok(strips.any(|strip| (0..rows).any(|row| other.is_shaded(row, strip.clone(), peak))))
    }

    /// The degrees that the views cover, if that is not the whole circle.
    pub(crate) fn partial_arc(&self) -> Option<f64> {
        let coverage = Coverage::new(self.geometry.angles.as_radians());
        (!coverage.arcs.is_empty()).then(|| coverage.total().to_degrees())
    }

    /// The geometry with [`Geometry::with_overhang`] set as the data call for, or `None` if the
    /// object lies within the grid.
    pub fn overhang(&self) -> Option<Geometry> {
        let (geometry, Frames { rows, columns, .. }) = (self.geometry, self.frames());
        // No ray further out than this meets the grid.
        let reach = geometry.shadow();
        let edges = self
            .edges([geometry.center() - reach, columns as f64 - 1.0 - geometry.center() - reach]);
        let peak = self.peak();
        let sideways =
            (0..rows).any(|row| edges.iter().any(|edge| self.is_shaded(row, edge.clone(), peak)));
        let is_crossed =
            |row| self.is_shaded(row, 3 * columns / 8..columns - 3 * columns / 8, peak);
        let tall = !geometry.has_independent_rows() && (is_crossed(0) || is_crossed(rows - 1));
        (sideways || tall).then(|| geometry.clone().with_overhangs(sideways, tall))
    }

    /// Whether the data are highest at both edges, as counts are and line integrals are not.
    pub fn looks_like_counts(&self) -> bool {
        let row = self.typical_row();
        let mut sample = self.frames().sample(row);
        let [low, high] = [0.02, 0.98].map(|share| quantile(&mut sample, share));
        let is_bright = |edge| median(&mut self.trace(row, edge)) > low + 0.8 * (high - low);
        low >= 0.0 && self.edges([0.0; 2]).into_iter().all(is_bright)
    }
}
