//! Rules that solve an equation for the weight: discrepancy, the model function, and balancing.

use super::{Effort, Path};
use crate::backend::Backend;
use crate::backend::formula::norm_squared;
use crate::base::Float;
use crate::solver::Alpha;
use crate::solver::driver::Halt;
use crate::solver::gauges::Reading;

const MOST_TRIALS: usize = 40;
/// The longest step before the root is bracketed, in `ln α`.
const LONGEST_STEP: f64 = 2.0;
/// How closely the two sides must agree, in their logarithms. `f64` gives three more digits.
const TOLERANCE: f64 = 5e-4;

/// `ln α`, and the logarithm of the ratio of the equation's sides, which rises through the root.
type Trial = (f64, f64);

pub(super) fn search<B: Backend>(path: &mut Path<B>) -> Result<f64, Halt> {
    let (rule, problem) = (path.rule, path.driver.problem);
    let half_misfit = |rms: f64| 0.5 * problem.scales.count as f64 * rms * rms;
    let target = problem.scales.tau * problem.scales.noise;
    let ratio = |alpha: f64, reading: &Reading| match rule {
        Alpha::Balancing(gamma) => gamma * alpha * reading.penalty / half_misfit(reading.residual),
        _ => reading.residual / target,
    };
    let mut size = problem.backend.scalar(0.0)?;
    norm_squared(problem.backend, &path.driver.state().data, &mut size);
    let ceiling = 0.5 * problem.backend.read([&size])?[0];

    let sharpness = if B::Real::IS_DOUBLE { 1e-3 } else { 1.0 };
    let (mut at, mut last) = (path.guess.ln(), None::<Trial>);
    let mut bracket = [f64::NEG_INFINITY, f64::INFINITY];
    for _ in 0..MOST_TRIALS {
        let alpha = at.exp();
        if !path.reaches(alpha) {
            break;
        }
        let effort = if last.is_some_and(|(_, gap)| gap.abs() < 0.02) {
            Effort::Full
        } else {
            Effort::Trial
        };
        let reading = path.visit(alpha, effort, |reading| ratio(alpha, reading))?;
        let gap = ratio(alpha, &reading).ln();
        bracket[usize::from(gap > 0.0)] = at;
        if gap.abs() < sharpness * TOLERANCE || bracket[1] - bracket[0] < sharpness * 1e-3 {
            return Ok(alpha);
        }
        let by_secant =
            last.map(|(before, old)| (gap - old) / (at - before)).filter(|&slope| slope > 0.0);
        let by_secant = by_secant.map(|slope| at - gap / slope);
        let own = match rule {
            Alpha::Balancing(_) => Some(at - gap),
            Alpha::ModelFunction => model_step(
                alpha,
                half_misfit(reading.residual),
                reading.penalty,
                ceiling,
                half_misfit(target),
            )
            .map(f64::ln),
            _ => None,
        };
        // A rule's own step is kept for as long as it halves the gap.
        let converging = last.is_none_or(|(_, old)| gap.abs() < 0.5 * old.abs());
        let proposals = if converging { [own, by_secant] } else { [by_secant, None] };
        let mut inside =
            proposals.into_iter().flatten().filter(|next| bracket[0] < *next && *next < bracket[1]);
        last = Some((at, gap));
        at = inside
            .next()
            .unwrap_or(0.5 * (bracket[0] + bracket[1]))
            .clamp(at - LONGEST_STEP, at + LONGEST_STEP);
    }
    Err(path.no_answer(match (rule, last.is_some_and(|(_, gap)| gap > 0.0)) {
        (Alpha::Balancing(_), _) => "the data term and the penalty never balance",
        (_, true) => "the residual stays above the noise level",
        (_, false) => "the residual stays below the noise level",
    }))
}

/// Fits `m(α) = ½‖b‖² + c / (t + α)` to the objective's minimum and its slope `R`, and solves
/// `m − α m′ = target` (Kunisch and Zou, 1998). `ceiling` is `½‖b‖²`.
fn model_step(
    alpha: f64,
    half_misfit: f64,
    penalty: f64,
    ceiling: f64,
    target: f64,
) -> Option<f64> {
    let shortfall = ceiling - half_misfit - alpha * penalty;
    let t = shortfall / penalty - alpha;
    // With s = t + α the equation is q s² − 2 s + t = 0.
    let q = (ceiling - target) * penalty / shortfall.powi(2);
    let next = (1.0 + (1.0 - q * t).sqrt()) / q - t;
    (next > 0.0 && next.is_finite()).then_some(next)
}
