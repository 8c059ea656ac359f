//! Integral equations of the first kind, made into matrices by quadrature.

use crate::base::{Error, Matrix, Result, named};
use std::f64::consts::PI;
use std::ops::Range;

named! {
    /// A rule that stands a weighted sum in for an integral.
    pub enum Quadrature ("quadrature") {
        /// The middles of equal cells.
        Midpoint = "midpoint",
        /// Equal steps, with both ends.
        Trapezoid = "trapezoid",
        /// Gauss and Legendre's, which is by far the best for smooth functions.
        Gauss = "gauss",
    }
}

impl Quadrature {
    /// The rule's `count` places within the range, rising, each with its weight.
    pub fn nodes(self, range: Range<f64>, count: usize) -> Result<Vec<(f64, f64)>> {
        let (width, fewest) =
            (range.end - range.start, if self == Self::Trapezoid { 2 } else { 1 });
        if !(width > 0.0 && width.is_finite() && (fewest..=100_000).contains(&count)) {
            return Err(Error::settings(format!(
                "the {self} rule has no {count} nodes in {range:?}; give {fewest} to 100000, and a range that rises"
            )));
        }
        let (cells, steps) = (count as f64, count as f64 - 1.0);
        let node = |index: usize| match self {
            Self::Midpoint => ((index as f64 + 0.5) / cells, 1.0 / cells),
            Self::Trapezoid => (
                index as f64 / steps,
                if index.is_multiple_of(count - 1) { 0.5 } else { 1.0 } / steps,
            ),
            Self::Gauss => gauss(index, count),
        };
        Ok((0..count)
            .map(node)
            .map(|(at, weight)| (range.start + width * at, width * weight))
            .collect())
    }
}

/// A root of Legendre's polynomial by Newton's method, and its weight, for the range from 0 to 1.
fn gauss(index: usize, count: usize) -> (f64, f64) {
    let n = count as f64;
    let (mut x, mut slope) = (-(PI * (index as f64 + 0.75) / (n + 0.5)).cos(), 1.0);
    for _ in 0..6 {
        let (lower, value) = (1..count).map(|k| k as f64).fold((1.0, x), |(lower, value), k| {
            (value, ((2.0 * k + 1.0) * x * value - k * lower) / (k + 1.0))
        });
        slope = n * (x * value - lower) / (x * x - 1.0);
        x -= value / slope;
    }
    (0.5 * (1.0 + x), 1.0 / ((1.0 - x * x) * slope * slope))
}

/// The matrix that takes `x` at the nodes to `∫ kernel(s, t) x(t) dt` at each of the `places`.
///
/// ```
/// use resolvent::problems::{Quadrature, fredholm};
///
/// let nodes = Quadrature::Gauss.nodes(0.0..1.0, 8)?;
/// let laplace = fredholm(|s, t| (-s * t).exp(), &[1.0, 2.0], &nodes)?;
/// assert!((laplace.times(&[1.0; 8])?[0] - (1.0 - (-1f64).exp())).abs() < 1e-14);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn fredholm(
    kernel: impl Fn(f64, f64) -> f64,
    places: &[f64],
    nodes: &[(f64, f64)],
) -> Result<Matrix> {
    Matrix::from_fn([places.len(), nodes.len()], |i, j| nodes[j].1 * kernel(places[i], nodes[j].0))
}
