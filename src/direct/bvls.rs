//! Least squares within bounds, exactly, by the active-set method of Lawson and Hanson (1974) as
//! Stark and Parker (1995) extended it.
//!
//! The matrix is rotated in place so that its free columns are triangular. Freeing an unknown is then
//! one reflection, and holding one a few rotations.

use super::dense::{self, Dense, View};
use crate::base::{Error, ErrorKind, Result, dot};
use faer::Mat;

/// A column that keeps less than this share of its length outside the span of the free columns is
/// taken to depend on them.
const DEPENDENT: f64 = 1e-13;

struct ActiveSet<'a> {
    /// The columns, and the data after them.
    turned: Dense,
    lengths: Vec<f64>,
    bounds: &'a [[f64; 2]],
    x: Vec<f64>,
    /// The free unknowns, in the order of the triangle's columns.
    free: Vec<usize>,
}

fn length(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

/// A `start` near the answer saves most of the work.
pub(super) fn bvls(a: View, b: &[f64], bounds: &[[f64; 2]], start: &[f64]) -> Result<Vec<f64>> {
    let mut set = ActiveSet::new(a, b, bounds, start);
    for _ in 0..100 + 30 * bounds.len() {
        let rest = set.solve_free();
        match set.steepest(&rest) {
            Some(column) => set.release(column),
            None => return Ok(set.x),
        }
    }
    let message =
        "the search for the active bounds does not end; add a penalty, or raise its weight";
    Err(Error::new(ErrorKind::NoAnswer, message))
}

impl<'a> ActiveSet<'a> {
    fn new(a: View, b: &[f64], bounds: &'a [[f64; 2]], start: &[f64]) -> Self {
        let count = bounds.len();
        let x: Vec<_> =
            start.iter().zip(bounds).map(|(x, [low, high])| x.clamp(*low, *high)).collect();
        let is_inside = |&j: &usize| x[j] != 0.0 && bounds[j][0] < x[j] && x[j] < bounds[j][1];
        let (mut free, held): (Vec<_>, Vec<_>) = (0..count).partition(is_inside);
        let order: Vec<_> = free.iter().chain(&held).copied().chain([count]).collect();
        let entry = |i, place: usize| if place == count { b[i] } else { a[(i, order[place])] };
        let [_, triangle] = dense::qr(Mat::from_fn(b.len(), count + 1, entry).as_ref(), 0);
        let mut turned = Mat::zeros(triangle.nrows(), count + 1);
        for (place, &column) in order.iter().enumerate() {
            turned.col_as_slice_mut(column).copy_from_slice(triangle.col_as_slice(place));
        }
        let lengths: Vec<_> = (0..=count).map(|j| length(turned.col_as_slice(j))).collect();
        let is_sound = |&(row, &j): &(usize, &usize)| {
            row < turned.nrows() && turned[(row, j)].abs() > DEPENDENT * lengths[j]
        };
        free.truncate(free.iter().enumerate().take_while(is_sound).count());
        Self { turned, lengths, bounds, x, free }
    }

    fn held(&self) -> Vec<usize> {
        let mut is_held = vec![true; self.x.len()];
        self.free.iter().for_each(|&j| is_held[j] = false);
        (0..self.x.len()).filter(|&j| is_held[j]).collect()
    }

    /// Moves the free unknowns to their best values, holding any that meet a bound on the way.
    /// Returns the residual, in the rows below the triangle.
    fn solve_free(&mut self) -> Vec<f64> {
        loop {
            let mut best = self.turned.col_as_slice(self.x.len()).to_vec();
            let subtract = |from: &mut [f64], j: usize, factor: f64| {
                from.iter_mut()
                    .zip(self.turned.col_as_slice(j))
                    .for_each(|(b, a)| *b -= a * factor);
            };
            for j in self.held().into_iter().filter(|&j| self.x[j] != 0.0) {
                subtract(&mut best, j, self.x[j]);
            }
            let rest = best.split_off(self.free.len());
            for (row, &j) in self.free.iter().enumerate().rev() {
                let value = best[row] / self.turned[(row, j)];
                best[row] = value;
                subtract(&mut best[..row], j, value);
            }
            let blocks =
                self.free.iter().zip(&best).enumerate().filter_map(|(row, (&j, &best))| {
                    let bound = best.clamp(self.bounds[j][0], self.bounds[j][1]);
                    (bound != best).then(|| ((bound - self.x[j]) / (best - self.x[j]), row, bound))
                });
            let Some((share, row, bound)) = blocks.min_by(|a, b| a.0.total_cmp(&b.0)) else {
                self.free.iter().zip(best).for_each(|(&j, best)| self.x[j] = best);
                return rest;
            };
            for (&j, best) in self.free.iter().zip(best) {
                self.x[j] = (self.x[j] + share * (best - self.x[j]))
                    .clamp(self.bounds[j][0], self.bounds[j][1]);
            }
            self.x[self.free[row]] = bound;
            self.hold(row);
        }
    }

    /// The held unknown whose move would help most, if any would by more than rounding.
    fn steepest(&self, rest: &[f64]) -> Option<usize> {
        let terms = self.x.iter().zip(&self.lengths).map(|(x, length)| (x * length).powi(2));
        let (scale, misfit) =
            (self.lengths[self.x.len()] + terms.sum::<f64>().sqrt(), length(rest));
        let pull = |j: usize| {
            let tail = &self.turned.col_as_slice(j)[self.free.len()..];
            let (slope, [low, high]) = (dot(tail, rest), self.bounds[j]);
            let may_move = if slope > 0.0 { self.x[j] < high } else { self.x[j] > low };
            let tail = if may_move { length(tail) } else { 0.0 };
            let rounding = 16.0 * f64::EPSILON * (self.lengths[j] * misfit + tail * scale);
            (tail > DEPENDENT * self.lengths[j] && slope.abs() > rounding)
                .then(|| (slope.abs() / self.lengths[j], j))
        };
        self.held().into_iter().filter_map(pull).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, j)| j)
    }

    fn release(&mut self, column: usize) {
        let row = self.free.len();
        self.free.push(column);
        let tail = &mut self.turned.col_as_slice_mut(column)[row..];
        let (mut normal, diagonal) = (tail.to_vec(), -length(tail).copysign(tail[0]));
        tail.fill(0.0);
        tail[0] = diagonal;
        normal[0] -= diagonal;
        for j in self.held().into_iter().chain([self.x.len()]) {
            let tail = &mut self.turned.col_as_slice_mut(j)[row..];
            let factor = dot(&normal, tail) / (diagonal * normal[0]);
            tail.iter_mut().zip(&normal).for_each(|(a, n)| *a += factor * n);
        }
    }

    fn hold(&mut self, first: usize) {
        self.free.remove(first);
        let mut rotations = Vec::new();
        let rotate = |column: &mut [f64], rotations: &[[f64; 2]]| {
            for (row, [cos, sin]) in (first..).zip(rotations) {
                let (a, b) = (column[row], column[row + 1]);
                (column[row], column[row + 1]) = (cos * a + sin * b, cos * b - sin * a);
            }
        };
        for (row, &j) in self.free.iter().enumerate().skip(first) {
            let column = self.turned.col_as_slice_mut(j);
            rotate(column, &rotations);
            let diagonal = column[row].hypot(column[row + 1]);
            rotations.push([column[row] / diagonal, column[row + 1] / diagonal]);
            (column[row], column[row + 1]) = (diagonal, 0.0);
        }
        for j in self.held().into_iter().chain([self.x.len()]) {
            rotate(self.turned.col_as_slice_mut(j), &rotations);
        }
    }
}
