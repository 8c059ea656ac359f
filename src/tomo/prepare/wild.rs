//! The outliers that no object could have caused, and which are therefore safe to replace unasked.
//!
//! A thin wire, or a plate seen edge on, also makes a spot that shows in one view only. But its mass
//! is close by in the neighbouring views, while a true outlier adds to the mass of its view.

use crate::base::robust::{DEVIATIONS_PER_MAD, median, quantile};
use crate::base::{Array, Result, parallel};
use crate::operator::Geometry;
use crate::tomo::coverage::turning_order;
use crate::tomo::frames::Frames;
use crate::tomo::gaps;
use std::f64::consts::{PI, TAU};

/// Replaces the values that dwarf the rest of their row, even if they come in clusters or in every
/// view. Returns their count.
pub(super) fn replace_absurd(projections: &mut Array) -> Result<usize> {
    const ABSURD: f32 = 1e6;
    let frames @ Frames { rows, columns, .. } = Frames::of(projections)?;
    let limit = |row: usize| {
        let lines = frames.sinogram(row).step_by(frames.views.div_ceil(5));
        // A few columns may be stuck.
        let high = |line: &[f32]| {
            let sizes = line.iter().map(|value| value.abs());
            quantile(&mut Vec::from_iter(sizes), 1.0 - 4.0 / line.len().max(8) as f64)
        };
        let usual = median(&mut Vec::from_iter(lines.map(high)));
        if usual > 0.0 { ABSURD * usual } else { f32::INFINITY }
    };
    let limits = parallel::map(0..rows, limit);
    let lines = frames.values.chunks(columns).zip(limits.iter().cycle());
    let count = lines.map(|(line, limit)| line.iter().filter(|v| v.abs() > *limit).count()).sum();
    if count > 0 {
        gaps::bridge(projections, None, |at, value| value.abs() > limits[at / columns % rows])?;
    }
    Ok(count)
}

/// How fast the shadow of a point can move over the detector.
#[derive(Clone, Debug)]
pub(super) struct Motion {
    /// The angles, in the order in which views are compared.
    angles: Vec<f64>,
    /// In rows and in columns a radian.
    speeds: [f64; 2],
}

impl Motion {
    pub fn of(geometry: &Geometry) -> Self {
        let (all, radius) = (geometry.angles.as_radians(), 0.6 * geometry.columns as f64);
        let sorted = |order: Vec<usize>| order.into_iter().map(|view| all[view]).collect();
        let last = geometry.rows().map_or(0.0, |rows| rows as f64);
        let rise = geometry.rise(0.0).abs().max(geometry.rise(last).abs());
        let angles = turning_order(all).map_or_else(|| all.to_vec(), sorted);
        Self { angles, speeds: [rise * radius / geometry.focus(), radius] }
    }

    /// Replaces those of some spots that add mass, and returns their count. Each spot is an index
    /// and the value to put there.
    pub fn replace(&self, projections: &mut Array, mut spots: Vec<(usize, f32)>) -> Result<usize> {
        let count = spots.len();
        // Spots that lie close together hide one another, until some of them are gone.
        for _ in 0..3 {
            let frames = Frames::of(projections)?;
            let wild = Vec::from_iter(spots.extract_if(.., |spot| self.adds_mass(frames, *spot)));
            wild.iter().for_each(|&(index, value)| projections.values_mut()[index] = value);
            if wild.is_empty() {
                break;
            }
        }
        Ok(count - spots.len())
    }

    fn adds_mass(&self, frames: Frames, (index, value): (usize, f32)) -> bool {
        let Frames { views, rows, columns, .. } = frames;
        let (view, at) = (index / columns / rows, [index / columns % rows, index % columns]);
        if views < 7 {
            return false;
        }
        let first = view.saturating_sub(3).min(views - 7);
        let mut near = Vec::from_iter(first..first + 7);
        near.sort_by_key(|other| other.abs_diff(view));
        let turn =
            |other: usize| (self.angles[other] - self.angles[view] + PI).rem_euclid(TAU) - PI;
        let turn = turn(near[1]).abs().max(turn(near[2]).abs());
        // A window this wide and soft holds much the same of a point in the neighbouring views.
        let window = |axis: usize, len: usize, least: usize| {
            let half = ((4.0 * turn * self.speeds[axis]) as usize + least).min(4 * len);
            let weight =
                |place: usize| (place.abs_diff(at[axis]) as f64 / half as f64 * PI / 2.0).cos();
            let places = (at[axis] + 1).saturating_sub(half)..len.min(at[axis] + half);
            Vec::from_iter(places.map(|place| (place, weight(place).powi(2))))
        };
        let (down, across) = (window(0, rows, 1), window(1, columns, 10));
        let mass = |view: usize| {
            let in_row = |&(row, weight): &(usize, f64)| {
                let line = frames.line(view, row);
                weight * across.iter().map(|&(at, own)| own * f64::from(line[at])).sum::<f64>()
            };
            down.iter().map(in_row).sum::<f64>()
        };
        let [own, before, after] = [0, 1, 2].map(|rank| frames.line(near[rank], at[0]));
        let bends = across.iter().map(|&(at, _)| (own[at] - (before[at] + after[at]) / 2.0).abs());
        let gain = |window: &[(usize, f64)]| window.iter().map(|tap| tap.1 * tap.1).sum::<f64>();
        let noise = f64::from(DEVIATIONS_PER_MAD * median(&mut Vec::from_iter(bends)));
        let noise = noise * (gain(&down) * gain(&across)).sqrt();
        let (height, total) = (f64::from(own[at[1]]) - f64::from(value), mass(view));
        let has_like_spot = |view: &&usize| {
            let (line, sign) = (frames.line(**view, at[0]), height.signum() as f32);
            let above = |at: usize, other: usize| sign * (line[at] - line[other.min(columns - 1)]);
            let spot = |at: usize| above(at, at.saturating_sub(2)).min(above(at, at + 2));
            across
                .iter()
                .any(|&(at, weight)| weight > 0.5 && f64::from(spot(at)) > 0.3 * height.abs())
        };
        if near[1..5].iter().filter(has_like_spot).count() >= 2 {
            return false;
        }
        let pairs = [1, 3, 5].map(|rank| (mass(near[rank]) + mass(near[rank + 1])) / 2.0);
        // One pair of views gives the usual mass, and another shows how much that varies.
        [[0, 1], [0, 2], [1, 2]].into_iter().any(|[usual, other]| {
            let doubt = (4.0 * noise).max(3.0 * (pairs[usual] - pairs[other]).abs());
            (total - pairs[usual]) * height.signum() > doubt.max(0.6 * height.abs())
        })
    }
}
