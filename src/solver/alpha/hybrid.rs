//! Hybrid LSQR (O'Leary and Simmons, 1981). After `k` steps the problem has shrunk to a bidiagonal
//! matrix of `k` columns, on which the discrepancy rule costs nothing. The steps go on until its
//! answer settles. The basis is not stored; LSQR is run again with that weight.

use super::Path;
use crate::backend::Backend;
use crate::solver::CurvePoint;
use crate::solver::driver::Halt;
use crate::solver::gauges::Wanted;
use crate::solver::lookahead::Count;

/// The relative change in the weight below which it has settled.
const SETTLED: f64 = 2e-3;

/// The squared norm of the residual of the projected Tikhonov problem. `entries` holds
/// `[diagonal, below]`, where the first `below` is the norm of the data.
fn projected_misfit(entries: &[[f64; 2]], alpha: f64) -> f64 {
    // The residual is α (B Bᵀ + α)⁻¹ β e₁, and B Bᵀ is tridiagonal. Eliminate from the bottom.
    let last = entries.len() - 1;
    let (mut ratios, mut carried) = (vec![0.0; last], 0.0);
    let square = |row: usize, side: usize, present: bool| {
        if present { entries[row][side].powi(2) } else { 0.0 }
    };
    let pivot = |row: usize, carried: f64| {
        alpha + square(row, 0, row < last) + square(row, 1, row > 0) - carried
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

pub(super) fn search<B: Backend>(path: &mut Path<B>) -> Result<f64, Halt> {
    let (problem, units) = (path.driver.problem, path.driver.units);
    let misfit = problem.scales.count as f64 * (problem.scales.tau * problem.scales.noise).powi(2);
    path.driver.set_alpha(0.0)?;
    let mut entries = vec![path.driver.history[0].coefficients.map(f64::sqrt)];
    let (mut latest, mut calm) = (None::<f64>, 0);
    let least = if problem.job.is_imaging() { 1e-10 } else { 1e-22 };
    let limit = problem.recipe.max_iterations();
    for done in 0..if entries[0][1].powi(2) > misfit { limit } else { 0 } {
        // Steps past the answer do no harm, since the run starts again.
        path.driver.run_ahead::<Count>(limit - done, Default::default(), |_| Count::TERMS)?;
        let reading = path.driver.step(Wanted::default())?;
        entries.push(reading.coefficients.map(f64::sqrt));
        let Some(alpha) = discrepancy(&entries, misfit, least) else { continue };
        let point = CurvePoint::new(
            alpha * units.alpha,
            (entries.len() - 1) as f64,
            &reading,
            &units,
            f64::NAN,
        );
        path.curve.points.push(CurvePoint { error_rms: None, ..point });
        calm = if latest.replace(alpha).is_some_and(|old| (alpha / old - 1.0).abs() < SETTLED) {
            calm + 1
        } else {
            0
        };
        if calm == 3 {
            path.curve.score = "iteration at which it was chosen";
            path.driver.start_again(alpha)?;
            return Ok(alpha);
        }
    }
    Err(path.no_answer("no weight puts the residual at the noise level"))
}
