//! The box in which a global search looks, as a unit cube.

use crate::base::Finding;
use crate::nonlinear::{FitRun, Setup};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

/// A side without bounds reaches from the start divided by this to the start multiplied by it.
const REACH: f64 = 10.0;

pub(super) struct SearchBox(Vec<[f64; 2]>);

impl SearchBox {
    pub fn new(setup: &Setup, run: &mut FitRun) -> Self {
        let is_open = |&at: &usize| !(setup.max[at] - setup.min[at]).is_finite();
        let open: Vec<_> = (0..setup.start.len()).filter(is_open).collect();
        if !open.is_empty() {
            let cause = format!("the search for {} began only near the start", setup.list(&open));
            let remedy = "give both bounds to set its range";
            run.findings.push(Finding::note("search-unbounded", cause, remedy));
        }
        let side = |(at, &start): (usize, &f64)| {
            let near = if start == 0.0 { [-1.0, 1.0] } else { [start / REACH, start * REACH] };
            let (min, max) = (setup.min[at], setup.max[at]);
            if is_open(&at) { near.map(|end| end.clamp(min, max)) } else { [min, max] }
        };
        Self(setup.start.iter().enumerate().map(side).collect())
    }

    /// Maps the unit cube to the box. On a side that spans decades, half the points are uniform in
    /// the top decade and half log-uniform below it, since either scale may be the right one.
    pub fn place(&self, shares: &[f64]) -> Vec<f64> {
        let along = |(&[a, b], &share): (&[f64; 2], &f64)| {
            let (near, far) = if a.abs() < b.abs() { (a, b) } else { (b, a) };
            if !(99.0..f64::INFINITY).contains(&(far / near)) {
                a + (b - a) * share
            } else if share < 0.5 {
                near * (0.1 * far / near).powf(2.0 * share)
            } else {
                far * (1.0 - 1.8 * (1.0 - share))
            }
        };
        self.0.iter().zip(shares).map(along).collect()
    }

    /// A Latin hypercube: along each side, one point lies in each of `count` equal parts.
    pub fn scatter(&self, count: usize, random: &mut Pcg64) -> Vec<Vec<f64>> {
        let (mut points, mut parts) = (vec![Vec::new(); count], (0..count).collect::<Vec<_>>());
        for _ in &self.0 {
            parts.shuffle(random);
            for (point, &part) in points.iter_mut().zip(&parts) {
                point.push((part as f64 + random.random::<f64>()) / count as f64);
            }
        }
        points
    }
}
