//! Derivatives by finite differences, with a step that suits each parameter.

use super::problem::{FitProblem, Point, minus};
use crate::base::norm;

const MOST_STEPS: usize = 5;

/// The derivative of the model along one parameter, at a point.
///
/// A parameter's size may be far from the scale on which it acts, as with the position of a narrow
/// peak. So the step is adjusted until the errors of truncation and of rounding are both small.
pub(super) fn column(problem: FitProblem, point: &Point, index: usize) -> Option<Vec<f64>> {
    let (setup, Point { x, fitted, .. }) = (problem.setup, point);
    if setup.is_fixed(index) {
        return Some(vec![0.0; fitted.len()]);
    }
    let length = |values: &[f64]| norm(&setup.weighted(values));
    let (rounding, share) = (setup.precision * length(fitted), setup.precision.cbrt());
    let longest =
        (0.1 * setup.size(x, index).max(1.0)).min((setup.max[index] - setup.min[index]) / 4.0);
    let size = if x[index] == 0.0 { setup.size(x, index) } else { x[index].abs() };
    let mut step = longest.min(share * size);
    let mut best: Option<(f64, Vec<f64>)> = None;
    for _ in 0..MOST_STEPS {
        let Some([(a, first), (b, second)]) = secants(problem, point, index, step) else {
            step *= 1e-2;
            continue;
        };
        let slope = length(&first).max(length(&second)).max(f64::MIN_POSITIVE);
        let truncation = (length(&minus(&first, &second)) / slope).powi(2);
        let noise = rounding / step / slope;
        let error = truncation + noise;
        if best.as_ref().is_none_or(|(least, _)| error < *least) {
            let parabola = first.iter().zip(second).map(|(p, q)| (p * b - q * a) / (b - a));
            best = Some((error, parabola.collect()));
        }
        let next = longest.min(step * (noise / truncation).cbrt().clamp(1e-3, 1e4));
        if error <= 100.0 * share * share || (0.5..2.0).contains(&(next / step)) {
            break;
        }
        step = next;
    }
    best.map(|(_, derivative)| derivative)
}

/// An offset, and the slopes over it.
type Secant = (f64, Vec<f64>);

/// On both sides of the point, if the bounds and the model allow it.
fn secants(problem: FitProblem, point: &Point, index: usize, step: f64) -> Option<[Secant; 2]> {
    let (setup, Point { x, fitted, .. }) = (problem.setup, point);
    let secant = |offset: f64| {
        let mut moved = x.to_vec();
        moved[index] += offset;
        (setup.min[index]..=setup.max[index]).contains(&moved[index]).then_some(())?;
        let offset = moved[index] - x[index];
        let change = minus(&problem.predict(&moved), fitted);
        let slopes: Vec<_> = change.iter().map(|change| change / offset).collect();
        setup.weighted(&slopes).iter().all(|slope| slope.is_finite()).then_some((offset, slopes))
    };
    match (secant(step), secant(-step)) {
        (Some(ahead), Some(behind)) => Some([ahead, behind]),
        (Some(near), None) | (None, Some(near)) => Some([secant(2.0 * near.0)?, near]),
        (None, None) => None,
    }
}
