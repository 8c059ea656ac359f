//! Rules that solve an equation for the weight: discrepancy, the model function, and balancing.

use super::search::{Effort, Search};
use crate::base::Alpha;
use crate::solver::Reading;
use crate::solver::driver::Halt;

const MOST_TRIALS: usize = 40;
/// The longest step before the root is bracketed, in `ln α`.
const LONGEST_STEP: f64 = 2.0;
/// How closely the two sides must agree, in their logarithms. `f64` gives three more digits.
const TOLERANCE: f64 = 5e-4;

/// `ln α`, and the logarithm of the ratio of the equation's sides, which rises through the root.
type Trial = (f64, f64);

pub(super) fn find(search: &mut Search) -> Result<f64, Halt> {
    let (rule, scales) = (search.rule, search.driver.scales);
    let half_misfit = |rms: f64| 0.5 * scales.count as f64 * rms * rms;
    let target = scales.tau * scales.noise;
    let ratio = |alpha: f64, reading: &Reading| match rule {
        Alpha::Balancing(gamma) => gamma * alpha * reading.penalty / half_misfit(reading.residual),
        _ => reading.residual / target,
    };
    let ceiling = 0.5 * search.driver.stepper.data_norm_squared()?;

    let sharpness = if scales.is_double { 1e-3 } else { 1.0 };
    let (mut at, mut last) = (search.guess.ln(), None::<Trial>);
    let mut bracket = [f64::NEG_INFINITY, f64::INFINITY];
    for _ in 0..MOST_TRIALS {
        let alpha = at.exp();
        if !search.reaches(alpha) {
            break;
        }
        let is_close = last.is_some_and(|(_, gap)| gap.abs() < 0.02);
        let effort = if is_close { Effort::Full } else { Effort::Trial };
        let reading = search.visit(alpha, effort, &|reading| ratio(alpha, reading))?;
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
            Alpha::ModelFunction => {
                let [now, goal] = [reading.residual, target].map(half_misfit);
                model_step(alpha, now, reading.penalty, ceiling, goal).map(f64::ln)
            }
            _ => None,
        };
        // The rule's own step is preferred to the secant's while each step halves the gap.
        let converging = last.is_none_or(|(_, old)| gap.abs() < 0.5 * old.abs());
        let proposals = if converging { [own, by_secant] } else { [by_secant, None] };
        let mut inside =
            proposals.into_iter().flatten().filter(|next| bracket[0] < *next && *next < bracket[1]);
        last = Some((at, gap));
        let next = inside.next().unwrap_or(0.5 * (bracket[0] + bracket[1]));
        at = next.clamp(at - LONGEST_STEP, at + LONGEST_STEP);
    }
    Err(search.no_answer(match (rule, last.is_some_and(|(_, gap)| gap > 0.0)) {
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
