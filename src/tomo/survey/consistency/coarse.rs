//! A sinogram at low resolution, on which many geometries can be tried in little time.

use crate::base::robust::{quantile, smoothed};
use crate::base::{dot, value_range};
use crate::operator::Geometry;
use crate::tomo::frames::Frames;
use std::f64::consts::TAU;

/// A smaller scan cannot be interpolated well enough to test it.
pub(super) const FEWEST_VIEWS: usize = 16;
const FEWEST_COLUMNS: usize = 24;

/// A circular scan, set against the one that was stated.
#[derive(Clone, Copy)]
pub(super) struct Orbit {
    /// The true angles over the stated ones.
    pub stretch: f64,
    /// As [`Geometry::focus`], in coarse columns. It is negative if the scan turns the other way.
    pub focus: f64,
    /// The coarse column of the axis.
    pub center: f64,
}

impl Orbit {
    /// The angle between the ray to this column and the ray through the axis.
    pub fn slant(self, column: usize) -> f64 {
        ((column as f64 - self.center) / self.focus).atan()
    }
}

/// Line integrals in order of angle, scaled to a range of one.
#[derive(Clone)]
pub(super) struct Coarse {
    /// Rising, and not wrapped around.
    pub angles: Vec<f64>,
    pub lines: Vec<Vec<f32>>,
    /// Coarse column `k` lies on the detector's column `k × bin`.
    pub bin: usize,
}

impl Coarse {
    /// Sums the rows with these weights. There is none of a scan that is too small, or blank.
    pub fn new(geometry: &Geometry, frames: Frames, weights: &[f32]) -> Option<Self> {
        let mut views = Vec::from_iter(geometry.angles.as_radians().iter().copied().enumerate());
        views.sort_by(|a, b| a.1.total_cmp(&b.1));
        // A point should move by no more than about two columns from view to view.
        let step = (views[views.len() - 1].1 - views[0].1) / views.len() as f64;
        let bin = frames.columns.div_ceil((4.0 / step).clamp(24.0, 64.0) as usize);
        if frames.views < FEWEST_VIEWS || frames.columns < FEWEST_COLUMNS || step == 0.0 {
            return None;
        }
        // Unlike a box, a tent keeps the position of a narrow shadow.
        let tent = Vec::from_iter((1..2 * bin).map(|tap| tap.min(2 * bin - tap) as f32));
        let binned = |&(view, _): &(usize, f64)| {
            let mut line = vec![0.0; frames.columns];
            for (row, weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
                line.iter_mut().zip(frames.line(view, row)).for_each(|(sum, v)| *sum += weight * v);
            }
            let mean = |at: usize| {
                let (start, end) = (at.saturating_sub(bin - 1), line.len().min(at + bin));
                let taps = &tent[start + bin - 1 - at..][..end - start];
                let sum: f32 = taps.iter().zip(&line[start..end]).map(|(tap, v)| tap * v).sum();
                sum / if taps.len() < tent.len() { taps.iter().sum() } else { (bin * bin) as f32 }
            };
            Vec::from_iter((0..line.len()).step_by(bin).map(mean))
        };
        let mut lines = Vec::from_iter(views.iter().map(binned));
        let (low, high) = value_range(&lines.concat());
        lines.iter_mut().flatten().for_each(|value| *value = (*value - low) / (high - low));
        let angles = views.iter().map(|view| view.1).collect();
        (high - low).is_normal().then_some(Self { angles, lines, bin })
    }

    pub fn columns(&self) -> usize {
        self.lines[0].len()
    }

    /// The angle from the first view to the last.
    pub fn span(&self) -> f64 {
        self.angles[self.angles.len() - 1] - self.angles[0]
    }

    /// The mean angle between neighbouring views.
    pub fn step(&self) -> f64 {
        self.span() / (self.angles.len() - 1) as f64
    }

    /// The same with close views averaged, to at most about this many in a turn.
    pub fn thinned(&self, views: usize) -> Self {
        let width = self.span().min(TAU) / views as f64;
        let (mut angles, mut lines, mut start) = (Vec::new(), Vec::new(), 0);
        while let Some(first) = self.angles.get(start) {
            let end = self.angles.partition_point(|angle| angle - first < width);
            angles.push(self.angles[start..end].iter().sum::<f64>() / (end - start) as f64);
            let sum = |column| self.lines[start..end].iter().map(|line| line[column]).sum::<f32>();
            lines.push((0..self.columns()).map(|at| sum(at) / (end - start) as f32).collect());
            start = end;
        }
        Self { angles, lines, bin: self.bin }
    }

    pub fn smoothed(&self, sigma: f32) -> Self {
        let lines = self.lines.iter().map(|line| smoothed(line, sigma)).collect();
        Self { angles: self.angles.clone(), lines, bin: self.bin }
    }

    /// The line that the views on either side predict for this one, and by how much the difference
    /// from that multiplies the variance of the noise.
    pub fn predicted(&self, view: usize) -> (Vec<f32>, f32) {
        let [before, own, after] = [view - 1, view, view + 1].map(|view| self.angles[view]);
        let share = ((own - before) / (after - before).max(f64::MIN_POSITIVE)) as f32;
        let pairs = self.lines[view - 1].iter().zip(&self.lines[view + 1]);
        let gain = 1.0 + share * share + (1.0 - share).powi(2);
        (pairs.map(|(a, b)| a + share * (b - a)).collect(), gain)
    }

    /// The value at a column that need not be whole.
    pub fn at(&self, view: usize, column: f64) -> f32 {
        let line = &self.lines[view];
        let left = (column as usize).min(line.len() - 2);
        line[left] + (column - left as f64) as f32 * (line[left + 1] - line[left])
    }

    /// What a column holds at `turn` past each view. It is NaN where no
    /// views lie close on both sides, but the last view serves up to `slack` past it.
    pub fn trace(&self, column: f64, turn: f64, slack: f64) -> Vec<f32> {
        let angles = &self.angles;
        let widest = 3.0 * self.step();
        let at = |view: usize| self.at(view, column);
        let mut view = 0;
        let value = |angle: &f64| {
            while view + 2 < angles.len() && angles[view + 1] < angle + turn {
                view += 1;
            }
            let gap = angles[view + 1] - angles[view];
            let past = angle + turn - angles[view];
            let is_known = (-1e-6..gap + slack + 1e-6).contains(&past) && gap < widest;
            let share = (past / gap).min(1.0) as f32;
            if is_known { at(view) + share * (at(view + 1) - at(view)) } else { f32::NAN }
        };
        angles.iter().map(value).collect()
    }

    /// The typical shift of a view against its neighbours, in the detector's columns, beyond what
    /// turning explains. It is zero unless shifts are a good part of what sets the views apart.
    pub fn jitter(&self) -> f32 {
        const LEAST_SHARE: f64 = 0.2;
        let shift = |view: usize| {
            let (expected, gain) = self.predicted(view);
            let slopes = Vec::from_iter(expected.windows(3).map(|run| (run[2] - run[0]) / 2.0));
            let own = self.lines[view].iter().zip(&expected).skip(1).take(slopes.len());
            let mut bends = Vec::from_iter(own.map(|(own, expected)| own - expected));
            let flicker = bends.iter().sum::<f32>() / bends.len() as f32;
            bends.iter_mut().for_each(|bend| *bend -= flicker);
            let (overlap, steepness) = (dot(&bends, &slopes), dot(&slopes, &slopes));
            let gaps = [view, view + 1].map(|view| self.angles[view] - self.angles[view - 1]);
            // A point moves on a sinusoid, whose curvature is at most its distance from the axis.
            let turning = self.columns() as f64 * gaps[0] * gaps[1] / 2.0;
            let is_shift = overlap * overlap > LEAST_SHARE * steepness * dot(&bends, &bends);
            let shift = if is_shift { (overlap.abs() / steepness - turning).max(0.0) } else { 0.0 };
            shift as f32 / gain.sqrt()
        };
        let views = (1..self.angles.len() - 1).step_by(self.angles.len().div_ceil(128));
        // Two thirds of Gaussian shifts are within one standard deviation.
        quantile(&mut Vec::from_iter(views.map(shift)), 0.68) * self.bin as f32
    }
}
