//! Least squares among the unknowns that have a given form, and the range of a sum over them.

use super::bvls::bvls;
use super::dense::{self, Dense, View, times};
use super::search::root;
use crate::base::{Error, ErrorKind, Result, dot, named, norm, peak};
use faer::Mat;

named! {
    /// What a sequence of unknowns must look like.
    pub enum Form ("form") {
        /// It never falls.
        Increasing = "increasing" | "monotone",
        /// It never rises.
        Decreasing = "decreasing",
        /// Its slope never falls.
        Convex = "convex",
        /// Its slope never rises.
        Concave = "concave",
    }
}

const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// A form is a bound on differences, so those become the unknowns, after the first values.
impl Form {
    fn order(self) -> usize {
        if matches!(self, Self::Increasing | Self::Decreasing) { 1 } else { 2 }
    }

    fn bounds(self, index: usize) -> [f64; 2] {
        match self {
            _ if index < self.order() => FREE,
            Self::Increasing | Self::Convex => [0.0, f64::INFINITY],
            Self::Decreasing | Self::Concave => [f64::NEG_INFINITY, 0.0],
        }
    }

    fn differences(self, x: &[f64]) -> Vec<f64> {
        let mut z = x.to_vec();
        for first in 1..=self.order() {
            (first..z.len()).rev().for_each(|i| z[i] -= z[i - 1]);
        }
        // Rounding leaves a trace of the differences that are held at zero.
        let trace = 8.0 * f64::EPSILON * peak(x);
        z.into_iter().map(|z| if z.abs() > trace { z } else { 0.0 }).collect()
    }

    fn sums(self, z: &[f64]) -> Vec<f64> {
        let mut x = z.to_vec();
        for first in (1..=self.order()).rev() {
            (first..x.len()).for_each(|i| x[i] += x[i - 1]);
        }
        x
    }

    /// The matrix that acts on the differences as `a` does on their sums.
    fn columns(self, a: View) -> Dense {
        let mut columns = a.to_owned();
        for first in 1..=self.order() {
            for j in (first..a.ncols()).rev() {
                (0..a.nrows()).for_each(|i| columns[(i, j - 1)] += columns[(i, j)]);
            }
        }
        columns
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Constraints {
    pub bounds: [f64; 2],
    pub form: Option<Form>,
}

impl Constraints {
    pub fn are_none(self) -> bool {
        self.bounds == FREE && self.form.is_none()
    }

    /// The least-squares solution that meets the constraints.
    pub fn solve(self, a: View, b: &[f64], start: &[f64]) -> Result<Vec<f64>> {
        let (count, [low, high]) = (a.ncols(), self.bounds);
        let Some(form) = self.form else { return bvls(a, b, &vec![self.bounds; count], start) };
        let (columns, mut bounds) =
            (form.columns(a), Vec::from_iter((0..count).map(|j| form.bounds(j))));
        let mut z = bvls(columns.as_ref(), b, &bounds, &form.differences(start))?;
        let x = form.sums(&z);
        if x.iter().all(|x| (low..=high).contains(x)) {
            return Ok(x);
        }

        // A bounded copy of the unknowns is tied to them by the method of multipliers.
        let tie = 1e3 * (0..count).map(|j| a.col(j).norm_l2().powi(2)).sum::<f64>().sqrt();
        let sums = form.columns(Mat::identity(count, count).as_ref());
        let joined = Mat::from_fn(b.len() + count, 2 * count, |i, j| {
            match (i.checked_sub(b.len()), j < count) {
                (None, true) => columns[(i, j)],
                (None, false) => 0.0,
                (Some(i), true) => tie * sums[(i, j)],
                (Some(i), false) => -tie * f64::from(i + count == j),
            }
        });
        let (size, mut data) = (peak(&x), [b, &vec![0.0; count]].concat());
        z.extend(x);
        bounds.resize(2 * count, self.bounds);
        for _ in 0..30 {
            z = bvls(joined.as_ref(), &data, &bounds, &z)?;
            let x = form.sums(&z[..count]);
            let gaps: Vec<_> = x.iter().zip(&z[count..]).map(|(x, copy)| x - copy).collect();
            if peak(&gaps) <= 1e-12 * peak(&x).max(1e-3 * size) {
                return Ok(x.into_iter().map(|x| x.clamp(low, high)).collect());
            }
            data[b.len()..].iter_mut().zip(gaps).for_each(|(datum, gap)| *datum -= tie * gap);
        }
        Err(Error::new(
            ErrorKind::NoAnswer,
            "the form and the bounds do not settle together; add a penalty",
        ))
    }

    /// The least and the greatest `c·x` for which `‖Ax − b‖ ≤ limit` (Stark and Parker, 1995).
    ///
    /// One more row pulls `c·x` away. However hard it pulls, no `x` that fits as well goes further,
    /// so the pull is raised until the misfit meets the limit.
    pub fn extremes(self, a: View, b: &[f64], c: &[f64], limit: f64) -> Result<[f64; 2]> {
        let misfit =
            |x: &[f64]| norm(&Vec::from_iter(times(a, x).iter().zip(b).map(|(fit, b)| b - fit)));
        let best = self.solve(a, b, &vec![0.0; c.len()])?;
        if misfit(&best) > limit {
            return Err(Error::new(
                ErrorKind::NoAnswer,
                format!(
                    "nothing within the constraints has a misfit of {limit:.4e}, and the least is {:.4e}; allow more, or loosen them",
                    misfit(&best)
                ),
            ));
        }
        let size = (0..c.len()).map(|j| a.col(j).norm_l2()).fold(0.0, f64::max);
        let weight = if size > 0.0 && norm(c) > 0.0 { size / norm(c) } else { 1.0 };
        let row: Vec<_> = c.iter().map(|c| weight * c).collect();
        let pulled = dense::stacked(a, dense::column(&row).transpose());
        let unit = limit.max(1e-6 * norm(b)).max(f64::MIN_POSITIVE);
        let extreme = |sign: f64| {
            let mut x = best.clone();
            let mut gap = |pull: f64| {
                let data = [b, &[dot(&row, &best) + sign * pull]].concat();
                x = self.solve(pulled.as_ref(), &data, &x)?;
                Ok((misfit(&x) - limit) / unit)
            };
            let mut inner = (0.0, (misfit(&best) - limit) / unit);
            for power in 0..=10 {
                let pull = unit * 10f64.powi(power);
                let outer = (pull, gap(pull)?);
                if outer.1 > 0.0 {
                    root([inner, outer], 1e-11, &mut gap)?;
                    return Ok(dot(c, &x));
                }
                inner = outer;
            }
            // The misfit never met the limit, so either the constraints bound `c·x` or nothing does.
            let follows = (dot(&row, &x) - dot(&row, &best)).abs() > 0.5 * inner.0;
            Ok(if follows { sign * f64::INFINITY } else { dot(c, &x) })
        };
        Ok([extreme(-1.0)?, extreme(1.0)?])
    }
}
