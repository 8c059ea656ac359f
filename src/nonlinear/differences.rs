//! Derivatives by finite differences, with a step that suits each parameter.

use super::problem::{Problem, minus};
use crate::base::norm;

const MOST_STEPS: usize = 5;

/// The derivative of the model along one parameter, at `x` where it predicts `fitted`.
///
/// A parameter's size says little about the scale on which it acts, as with the time of a narrow
/// peak. So the step is changed until the model's bend and its rounding both do little harm.
pub(super) fn column(
    problem: Problem,
    x: &[f64],
    fitted: &[f64],
    index: usize,
) -> Option<Vec<f64>> {
    let terms = problem.terms;
    if terms.is_fixed(index) {
        return Some(vec![0.0; fitted.len()]);
    }
    let length = |values: &[f64]| norm(&terms.weighted(values));
    let (rounding, share) = (terms.precision * length(fitted), terms.precision.cbrt());
    let longest =
        (0.1 * terms.size(x, index).max(1.0)).min((terms.max[index] - terms.min[index]) / 4.0);
    let size = if x[index] == 0.0 { terms.size(x, index) } else { x[index].abs() };
    let mut step = longest.min(share * size);
    let mut best: Option<(f64, Vec<f64>)> = None;
    for _ in 0..MOST_STEPS {
        let Some([(a, first), (b, second)]) = secants(problem, x, fitted, index, step) else {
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

/// Two offsets and the slopes over them: on both sides if the bounds and the model allow it.
fn secants(
    problem: Problem,
    x: &[f64],
    fitted: &[f64],
    index: usize,
    step: f64,
) -> Option<[(f64, Vec<f64>); 2]> {
    let terms = problem.terms;
    let secant = |offset: f64| {
        let mut moved = x.to_vec();
        moved[index] += offset;
        (terms.min[index]..=terms.max[index]).contains(&moved[index]).then_some(())?;
        let offset = moved[index] - x[index];
        let slopes: Vec<_> = problem
            .predict(&moved)
            .iter()
            .zip(fitted)
            .map(|(to, from)| (to - from) / offset)
            .collect();
        terms.weighted(&slopes).iter().all(|slope| slope.is_finite()).then_some((offset, slopes))
    };
    match (secant(step), secant(-step)) {
        (Some(ahead), Some(behind)) => Some([ahead, behind]),
        (Some(near), None) | (None, Some(near)) => Some([secant(2.0 * near.0)?, near]),
        (None, None) => None,
    }
}
