//! What the line integrals of any object must satisfy, if the scan is the circle that it is said to be.
//!
//! Each condition passes over a level for each column and for each view, since stripes and a
//! drifting beam are no fault of the geometry.

use super::coarse::{Coarse, Orbit};
use crate::base::robust::{median, smoothed};
use crate::base::{dot, value_range};
use std::f64::consts::PI;

/// How well a condition holds. The figures are mean squares.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    pub misfit: f64,
    /// The most misfit that noise and interpolation would give.
    pub noise: f64,
    /// The misfit of unrelated data, which vary as much from view to view.
    pub signal: f64,
}

impl Fit {
    /// The misfit that noise does not explain.
    pub fn excess(self) -> f64 {
        (self.misfit - self.noise).max(0.0)
    }

    /// The share of the signal that contradicts the orbit.
    pub fn share(self) -> f64 {
        self.excess() / self.signal
    }

    pub fn relative(self) -> f64 {
        self.misfit / self.signal
    }

    /// Whether a wrong orbit would have shown.
    pub fn is_telling(self) -> bool {
        self.signal > 3.0 * self.noise
    }
}

/// Below this, a mean square is rounding.
const ROUNDING: f64 = 1e-10;

/// A factor that covers the scatter of a mean square of this many smoothed values.
fn allowance(count: usize) -> f64 {
    1.0 + 15.0 / (count as f64).sqrt()
}

/// The mean of the values that are not NaN, and their count.
fn mean(values: impl Iterator<Item = f32>) -> (f32, usize) {
    let known = values.filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
    (sum / count as f32, count)
}

/// The mean square of some values about their mean.
fn variance(values: impl Iterator<Item = f32> + Clone) -> f32 {
    let (level, _) = mean(values.clone());
    mean(values.map(|value| (value - level).powi(2))).0
}

/// Rays are compared by their difference across this many columns, which holds no level of the view.
const ACROSS: usize = 3;

pub(super) struct Conditions {
    /// Smoothed, so that it can be interpolated between columns.
    smooth: Coarse,
    /// For each view and column of that, what its neighbours do not predict, scaled like its noise.
    bends: Vec<Vec<f32>>,
    /// The mean of each view.
    levels: Vec<f32>,
    /// The views before smoothing, if the object stays on the detector.
    whole: Option<Coarse>,
}

/// A column, and for each view its own ray and the ray that runs the other way, or else NaN.
type Pair = (usize, Vec<[f32; 2]>);

impl Conditions {
    pub fn new(coarse: Coarse) -> Self {
        let whole = without_air(&coarse);
        let (smooth, last) =
            (whole.as_ref().unwrap_or(&coarse).smoothed(0.8), coarse.angles.len() - 1);
        let bends = |view: usize| {
            let view = view.clamp(1, last - 1);
            let (expected, gain) = smooth.predicted(view);
            smooth.lines[view].iter().zip(expected).map(|(a, b)| (a - b) / gain.sqrt()).collect()
        };
        let levels = smooth.lines.iter().map(|line| mean(line.iter().copied()).0).collect();
        Self { bends: (0..=last).map(bends).collect(), levels, smooth, whole }
    }

    /// The last view also stands for the angles up to `slack` past it.
    fn pairs(&self, orbit: Orbit, slack: f64) -> Vec<Pair> {
        // Smoothing spoils the columns at the edges.
        let inner = 2.0..=(self.smooth.columns() - 3) as f64;
        let pair = |column: usize| {
            let image = 2.0 * orbit.center - column as f64;
            (inner.contains(&image) && inner.contains(&(column as f64))).then(|| {
                let turn = (PI - 2.0 * orbit.slant(column)) / orbit.stretch;
                let rays = self.smooth.lines.iter().zip(self.smooth.trace(image, turn, slack));
                (column, rays.map(|(line, other)| [line[column], other]).collect())
            })
        };
        (0..self.smooth.columns()).filter_map(pair).collect()
    }

    /// Two rays along one line must agree.
    pub fn opposite_rays(&self, orbit: Orbit) -> Option<Fit> {
        let (mut totals, mut count, mut columns) = ([0.0; 4], 0, 0);
        for run in self.pairs(orbit, 0.0).windows(ACROSS + 1) {
            let ((left, first), (right, last)) = (&run[0], &run[ACROSS]);
            let terms = first.iter().zip(last).zip(&self.bends).map(|((a, b), bends)| {
                let [own, other] = [b[0] - a[0], b[1] - a[1]];
                [own - other, own + other, (bends[*right] - bends[*left]).powi(2)]
            });
            let terms = Vec::from_iter(terms.filter(|terms| !terms[0].is_nan()));
            if terms.len() >= 4 {
                let of = |which: usize| terms.iter().map(move |terms| terms[which]);
                let steps = of(1).zip(of(1).skip(1)).map(|(a, b)| (a - b).powi(2) / 4.0);
                let means = [variance(of(0)), variance(of(1)), mean(of(2)).0, mean(steps).0];
                totals
                    .iter_mut()
                    .zip(means)
                    .for_each(|(sum, own)| *sum += terms.len() as f32 * own);
                (count, columns) = (count + terms.len(), columns + 1);
            }
        }
        let [misfit, sum, bend, step] = totals.map(|total| f64::from(total) / count as f64 / 2.0);
        // In a fan, the rays opposite to neighbouring columns lie this many views apart. So they
        // are smoothed along another direction, and the beam may change between them.
        let shear = 2.0 / orbit.focus.abs() / self.smooth.step();
        let apart = ACROSS as f64 * shear;
        let later = self.levels.iter().skip(apart.ceil() as usize);
        let drift = variance(self.levels.iter().zip(later).map(|(a, b)| a - b)).max(0.0);
        let of_fan = (0.75 * shear).powi(2) * step + apart.min(1.0) * f64::from(drift) / 2.0;
        let noise = (2.0 * bend + of_fan) * allowance(count) + ROUNDING;
        (columns >= 4).then_some(Fit { misfit, noise, signal: (misfit + sum) / 2.0 + ROUNDING })
    }

    /// In about half a turn, the end must mirror the first view as closely as neighbours agree.
    pub fn seam(&self, orbit: Orbit) -> Option<Fit> {
        let Coarse { angles, lines, .. } = &self.smooth;
        let last = angles.len() - 1;
        let step = (angles[1] - angles[0]).min(angles[last] - angles[last - 1]);
        let mut pairs = self.pairs(orbit, 1.6 * step);
        pairs.retain(|(_, rays)| !rays[0][1].is_nan());
        let between = |a: usize, b: usize| {
            f64::from(variance(pairs.iter().map(|&(at, _)| lines[a][at] - lines[b][at])))
        };
        let ends = variance(lines[last].iter().zip(&lines[last - 1]).map(|(a, b)| a - b));
        (pairs.len() >= 5).then(|| Fit {
            misfit: variance(pairs.iter().map(|(_, rays)| rays[0][0] - rays[0][1])).into(),
            noise: 4.0 * between(0, 1).max(ends.into()) + ROUNDING,
            signal: between(0, last / 2).max(between(last / 4, 3 * last / 4)) + ROUNDING,
        })
    }

    /// How far opposite rays differ, with no level passed over. It is least about the true centre.
    pub fn asymmetry(&self, orbit: Orbit) -> f32 {
        let rays =
            self.pairs(orbit, 1.6 * self.smooth.step()).into_iter().flat_map(|(_, rays)| rays);
        mean(rays.map(|[own, other]| (own - other).powi(2))).0
    }

    /// The moment of order `n` of parallel views has only the harmonics `n`, `n − 2` and so on of
    /// their angle (Helgason and Ludwig). A fan is sorted into parallel views first.
    pub fn moments(&self, orbit: Orbit) -> Option<Fit> {
        /// The most that stripes add to the first moment, as a share of the data's range.
        const STRIPES: f64 = 0.01;
        let whole = self.whole.as_ref()?;
        let (columns, is_fan) = (whole.columns(), orbit.focus.is_finite());
        let reach = orbit.center.max(columns as f64 - 1.0 - orbit.center);
        let orders = (columns / 4).min(whole.angles.len() / 5).min(8);
        let mut moments = vec![vec![0.0; whole.angles.len()]; orders];
        for column in 1..columns - 1 {
            let slant = orbit.slant(column);
            let trace = whole.trace(column as f64, slant / orbit.stretch, 0.0);
            let place = (column as f64 - orbit.center) * slant.cos() / reach;
            let mut legendre = [1.0, place];
            for (order, moment) in (1..).map(f64::from).zip(&mut moments) {
                let weight = (2.0 * order + 1.0).sqrt() * slant.cos().powi(3) / (2.0 * reach);
                let weight = weight * legendre[1];
                moment.iter_mut().zip(&trace).for_each(|(sum, &v)| *sum += weight * f64::from(v));
                let next = (2.0 * order + 1.0) * place * legendre[1] - order * legendre[0];
                legendre = [legendre[1], next / (order + 1.0)];
            }
        }
        let known = (0..whole.angles.len()).filter(|&view| !moments[0][view].is_nan());
        let known = Vec::from_iter(known);
        if orders < 2 || known.len() < 3 * orders + 3 {
            return None;
        }
        let count = known.len() as f64;
        let constant = vec![count.powf(-0.5); known.len()];
        let mut bases = [vec![constant.clone()], Vec::new()];
        let mut fit = Fit { misfit: 0.0, noise: ROUNDING, signal: ROUNDING };
        for (order, moment) in (1..).zip(moments) {
            let basis = &mut bases[order % 2];
            for wave in [f64::cos, f64::sin] {
                let phase = |view: usize| order as f64 * orbit.stretch * whole.angles[view];
                extend(basis, known.iter().map(|&view| wave(phase(view))).collect());
            }
            let moment = Vec::from_iter(known.iter().map(|&view| moment[view]));
            fit.signal += (dot(&moment, &moment) - dot(&moment, &constant).powi(2)) / count;
            if order == 1 && extend(basis, constant.clone()) {
                // The object circles about the centre, so only stripes may add a constant here.
                let level = dot(&basis[basis.len() - 1], &moment).abs() / count.sqrt();
                fit.misfit += (level - STRIPES).max(0.0).powi(2);
            }
            let rest = without(basis, moment);
            fit.misfit += dot(&rest, &rest) / count;
            // A wrong orbit leaves a smooth rest. Interpolation makes neighbours share their noise.
            let lag = 1 + usize::from(is_fan);
            let bends = rest.windows(2 * lag + 1).map(|run| run[0] - 2.0 * run[lag] + run[2 * lag]);
            let variance = bends.map(|bend| bend * bend / 6.0).sum::<f64>() / (count - 4.0);
            fit.noise += variance * allowance(known.len() * orders);
        }
        if is_fan {
            let step = orbit.stretch * whole.step();
            fit.noise += fit.signal * (orders as f64 * step / 4.0).powi(4);
        }
        Some(fit)
    }
}

/// What is left of some values after a fit by orthonormal vectors.
fn without(basis: &[Vec<f64>], mut values: Vec<f64>) -> Vec<f64> {
    // Over a short arc the harmonics are so alike that one pass would not do.
    for vector in basis.iter().chain(basis) {
        let amount = dot(vector, &values);
        values.iter_mut().zip(vector).for_each(|(value, term)| *value -= amount * term);
    }
    values
}

/// Adds what is new in a vector to orthonormal ones, and tells whether anything was.
fn extend(basis: &mut Vec<Vec<f64>>, vector: Vec<f64>) -> bool {
    let rest = without(basis, vector);
    let norm = dot(&rest, &rest).sqrt();
    basis.extend((norm > 1e-9).then(|| rest.iter().map(|value| value / norm).collect()));
    norm > 1e-9
}

/// The views less the level of the air, if both edges stay in the air.
fn without_air(coarse: &Coarse) -> Option<Coarse> {
    let last = coarse.columns() - 1;
    let levels = Vec::from_iter(coarse.lines.iter().map(|line| (line[0] + line[last]) / 2.0));
    let tilts = Vec::from_iter(coarse.lines.iter().map(|line| line[0] - line[last]));
    let mut steps = Vec::from_iter(tilts.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
    let noise = 8.0 * median(&mut steps);
    // A beam that drifts changes both edges alike.
    let ((low, high), (tilt, _)) = (value_range(&tilts), mean(tilts.iter().copied()));
    let (_, shadow) = value_range(&smoothed(&levels, 2.0));
    if high - low > 0.03 + noise || tilt.abs() > 0.1 || shadow > 0.25 + noise / 3.0 {
        return None;
    }
    // The part of the levels that is only noise must not be spread over the views.
    let [of_levels, of_tilts] = [&levels, &tilts].map(|trace| variance(trace.iter().copied()));
    let (usual, trust) =
        (mean(levels.iter().copied()).0, (1.0 - of_tilts / 2.0 / of_levels).max(0.0));
    let mut whole = coarse.clone();
    for (line, level) in whole.lines.iter_mut().zip(&levels) {
        for (column, value) in line.iter_mut().enumerate() {
            *value -= usual + trust * (level - usual) + tilt * (0.5 - column as f32 / last as f32);
        }
    }
    Some(whole)
}
