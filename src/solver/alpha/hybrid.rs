//! Hybrid LSQR (O'Leary and Simmons, 1981). After `k` steps the problem has shrunk to a bidiagonal
//! matrix of `k` columns, on which the discrepancy rule costs nothing. The steps go on until its
//! answer settles. The basis is not stored; LSQR is run again with that weight.

use super::search::Search;
use crate::base::CurvePoint;
use crate::solver::driver::{Driver, Halt};

/// The relative change in the weight below which it has settled.
const SETTLED: f64 = 2e-3;

/// The squared norm of the residual of the projected Tikhonov problem. `entries` holds
/// `[diagonal, below]`, where the first `below` is the norm of the data.
fn projected_misfit(entries: &[[f64; 2]], alpha: f64) -> f64 {
    // The residual is α (B Bᵀ + α)⁻¹ β e₁, and B Bᵀ is tridiagonal. Eliminate from the bottom.
    let last = entries.len() - 1;
    let (mut ratios, mut carried) = (vec![0.0; last], 0.0);
    let pivot = |row: usize, carried: f64| {
        let [on, below] = entries[row].map(|entry| entry.powi(2));
        alpha + if row < last { on } else { 0.0 } + if row > 0 { below } else { 0.0 } - carried
    };
    for row in (1..=last).rev() {
        let coupling = entries[row - 1][0] * entries[row][1];
        ratios[row - 1] = coupling / pivot(row, carried);
        carried = coupling * ratios[row - 1];
    }
    let first = alpha * entries[0][1] / pivot(0, carried);
    ratios
        .iter()
        .fold((first, first * first), |(r, sum), ratio| (r * ratio, sum + (r * ratio).powi(2)))
        .1
}

/// The weight that gives this misfit, if one does from `least` times `‖A‖²` up.
fn discrepancy(entries: &[[f64; 2]], misfit: f64, least: f64) -> Option<f64> {
    let norm = entries.iter().map(|entry| entry[0].powi(2)).fold(0.0, f64::max);
    let mut bracket = [least * norm, 1e6 * norm];
    let [low, high] = bracket.map(|alpha| projected_misfit(entries, alpha));
    (low < misfit && misfit < high).then(|| {
        for _ in 0..40 {
            let middle = (bracket[0] * bracket[1]).sqrt();
            bracket[usize::from(projected_misfit(entries, middle) > misfit)] = middle;
        }
        bracket[0]
    })
}

pub(super) fn find(search: &mut Search) -> Result<f64, Halt> {
    let Driver { recipe, scales, .. } = *search.driver;
    let (misfit, units) = (scales.count as f64 * (scales.tau * scales.noise).powi(2), scales.units);
    search.driver.set_alpha(0.0)?;
    let mut entries = vec![search.driver.log.history[0].coefficients.map(f64::sqrt)];
    let (mut latest, mut settled_steps) = (None::<f64>, 0);
    let least = if scales.tuning.is_imaging { 1e-10 } else { 1e-22 };
    let limit = if entries[0][1].powi(2) > misfit { recipe.max_iterations() } else { 0 };
    for done in 0..limit {
        // A device may run past the answer, which does no harm, since the run starts again.
        let reading = search.driver.step_unwatched(limit - done)?;
        entries.push(reading.coefficients.map(f64::sqrt));
        let Some(alpha) = discrepancy(&entries, misfit, least) else { continue };
        let iteration = (done + 1) as f64;
        let point = CurvePoint::new(alpha * units.alpha, iteration, &reading, &units, f64::NAN);
        search.curve.points.push(CurvePoint { error_rms: None, ..point });
        let is_settled =
            latest.replace(alpha).is_some_and(|old| (alpha / old - 1.0).abs() < SETTLED);
        settled_steps = if is_settled { settled_steps + 1 } else { 0 };
        if settled_steps == 3 {
            search.curve.score = "iteration at which it was chosen";
            search.driver.start_again(alpha)?;
            return Ok(alpha);
        }
    }
    Err(search.no_answer("no weight puts the residual at the noise level"))
}
