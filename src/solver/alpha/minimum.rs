//! Rules that take the weight at which a score is least.

use super::search::{Effort, Search};
use crate::base::Alpha;
use crate::solver::Reading;
use crate::solver::driver::Halt;

/// The ratio of neighbouring weights.
const STEP: f64 = 2.0;

/// The weights that a rule which needs the whole curve tries, as powers of the step.
const SWEEP: std::ops::RangeInclusive<i32> = -9..=8;
const MATRIX_SWEEP: std::ops::RangeInclusive<i32> = -16..=14;

/// Where the parabola through three scores a step apart is least, in steps from the middle one.
fn vertex([before, middle, after]: [f64; 3]) -> f64 {
    let bend = before - 2.0 * middle + after;
    if bend > 0.0 { (0.5 * (before - after) / bend).clamp(-0.5, 0.5) } else { 0.0 }
}

/// GCV's score for data whose error is known to be worth this much white noise, or more.
///
/// GCV weighs a closer fit against the variance that the residual implies. Where that falls below
/// the known one, this score weighs it against the known one, as Mallows's estimate of the risk does.
fn cross_validation(&Reading { residual, gcv, .. }: &Reading, least_noise: f64) -> f64 {
    let (variance, unfitted) = (least_noise.powi(2), residual / gcv.sqrt());
    if residual.powi(2) < variance * unfitted {
        variance.powi(2) / (2.0 * variance * unfitted - residual.powi(2))
    } else {
        gcv
    }
}

/// Whiteness and GCV: walks downhill from `top` until the score rises again.
pub(super) fn descend(search: &mut Search, top: f64) -> Result<f64, Halt> {
    let (rule, unit) = (search.rule, search.driver.scales.units.residual.powi(2));
    let least_noise = search.least_noise;
    let score = |reading: &Reading| match rule {
        Alpha::Gcv => cross_validation(reading, least_noise) * unit,
        _ => reading.whiteness,
    };
    let visit = |search: &mut Search, alpha: f64| {
        Ok::<_, Halt>((alpha, score(&search.visit(alpha, Effort::Trial, &score)?).ln()))
    };

    let (mut behind, mut best) = (visit(search, top)?, visit(search, top / STEP)?);
    if best.1 > behind.1 {
        std::mem::swap(&mut behind, &mut best);
    }
    let step = best.0 / behind.0;
    while search.reaches(best.0 * step) && best.1.is_finite() {
        let next = visit(search, best.0 * step)?;
        if next.1 > best.1 {
            return Ok(best.0 * step.powf(vertex([behind.1, best.1, next.1])));
        }
        (behind, best) = (best, next);
    }
    Err(search.no_answer("its score has no minimum there"))
}

/// The least of the scores that are lower than both their neighbours, as a weight.
fn deepest_dip(weights: &[f64], scores: &[f64]) -> Option<f64> {
    let triples = scores.array_windows::<3>().zip(&weights[1..]);
    let dips = triples.filter(|([before, middle, after], _)| middle < before && middle < after);
    let (scores, alpha) = dips.min_by(|a, b| a.0[1].total_cmp(&b.0[1]))?;
    Some(alpha * STEP.powf(-vertex(*scores)))
}

fn sweep_weights(search: &Search) -> Vec<f64> {
    let sweep = if search.driver.scales.tuning.is_imaging { SWEEP } else { MATRIX_SWEEP };
    sweep.rev().map(|power| search.guess * STEP.powi(power)).collect()
}

/// The L-curve: the greatest curvature of `(ln ‖r‖², ln R)`.
pub(super) fn sharpest_corner(search: &mut Search) -> Result<f64, Halt> {
    /// Points closer than this on the logarithmic axes differ by little more than solver error.
    const SHORTEST_SIDE: f64 = 0.01;
    let weights = sweep_weights(search);
    let mut points = Vec::new();
    for &alpha in &weights {
        let reading = search.visit(alpha, Effort::Trial, &|_| f64::NAN)?;
        points.push([2.0 * reading.residual.ln(), reading.penalty.ln()]);
    }
    let curvature = |[a, b, c]: &[[f64; 2]; 3]| {
        let side = |from: &[f64; 2], to: &[f64; 2]| {
            (to[0] - from[0]).hypot(to[1] - from[1]).max(SHORTEST_SIDE)
        };
        let turn = (b[1] - a[1]) * (c[0] - b[0]) - (b[0] - a[0]) * (c[1] - b[1]);
        2.0 * turn / (side(a, b) * side(b, c) * side(a, c))
    };
    let curvatures: Vec<_> = points.array_windows().map(curvature).collect();
    for (point, &curvature) in search.curve.points[1..].iter_mut().zip(&curvatures) {
        point.score = curvature;
    }
    // Only positive curvature makes the corner of an L.
    let scores: Vec<_> = curvatures.iter().map(|curvature| -curvature.max(0.0)).collect();
    deepest_dip(&weights[1..], &scores).ok_or_else(|| search.no_answer("the curve has no corner"))
}

/// Quasi-optimality: the least change of the solution from one weight to the next.
pub(super) fn least_change(search: &mut Search) -> Result<f64, Halt> {
    let (weights, mut scores) = (sweep_weights(search), Vec::new());
    // A checkpoint holds neither the distances nor the solutions, so a resumed run searches again.
    search.driver.suspend_checkpoints(true);
    for (index, &alpha) in weights.iter().enumerate() {
        search.visit(alpha, Effort::Trial, &|_| f64::NAN)?;
        if let Some(moved) = search.driver.stepper.distance_moved()? {
            search.curve.points[index].score = moved * search.driver.scales.units.x;
            scores.push(moved.ln());
        }
    }
    search.driver.suspend_checkpoints(false);
    // Each change lies between two weights, so the answer is moved half a step.
    let found = deepest_dip(&weights[1..], &scores).map(|alpha| alpha * STEP.sqrt());
    found.ok_or_else(|| search.no_answer("the change of the solution has no minimum there"))
}
