//! What the default rule does differently from a named one, where the data do not fit the model.

use super::minimum::descend;
use super::search::Search;
use crate::base::{Alpha, CurvePoint, ErrorKind, Finding, Flaw, NoiseModel, say};
use crate::solver::driver::Halt;

/// `None` if the plain rule will do.
pub(super) fn find(search: &mut Search, findings: &mut Vec<Finding>) -> Option<Result<f64, Halt>> {
    let (scales, settings) = (search.driver.scales, &search.driver.recipe.settings);
    let is_gaussian_scan = scales.noise_model == NoiseModel::Gaussian && scales.tuning.is_imaging;
    Some(match (search.rule, scales.alpha_limits, scales.errors.coloured()) {
        (Alpha::Gcv | Alpha::Whiteness, Some(limits), _) => within(search, limits[1], limits),
        (Alpha::Gcv, None, Some(error)) => {
            findings.push(allowed_for("JPEG or an inexact PSF"));
            search.least_noise = error.equivalent;
            // Errors that gather at edges are greater there than the spectrum says.
            let limits = [0.2, 300.0].map(|factor| factor * search.guess);
            within(search, search.guess, limits)
        }
        (Alpha::Whiteness, ..) if is_gaussian_scan && settings.allows_for(Flaw::ModelError) => {
            near_the_residual(search, findings)
        }
        _ => return None,
    })
}

fn allowed_for(example: &str) -> Finding {
    let cause = format!(
        "the errors in the data are not white, as with {example}, and alpha allows for that"
    );
    Finding::note("model-error", cause, say!("`as_is=model-error` turns this off"))
}

/// The weight with the least score so far, if the score has no minimum within reach.
fn or_best(search: &Search, found: Result<f64, Halt>) -> Result<f64, Halt> {
    match (found, best(search)) {
        (Err(Halt::Failed(error)), Some(best)) if error.kind() == ErrorKind::NoAnswer => {
            Ok(best.parameter / search.driver.scales.units.alpha)
        }
        (found, _) => found,
    }
}

fn best(search: &Search) -> Option<CurvePoint> {
    search.curve.points.iter().copied().min_by(|a, b| a.score.total_cmp(&b.score))
}

fn within(search: &mut Search, start: f64, [low, high]: [f64; 2]) -> Result<f64, Halt> {
    (search.guess, search.reach) = ((low * high).sqrt(), 1.3 * (high / low).sqrt());
    let found = descend(search, start);
    Ok(or_best(search, found)?.clamp(low, high))
}

/// Whiteness for a scan. Rings, views that shake and the grid's own error all make a residual that
/// no weight can whiten, and the whitest is then far from the best. But a slice cannot fit most of
/// those errors, so the residual measures them. The a-priori weight grows with it, and whiteness
/// only refines that.
fn near_the_residual(search: &mut Search, findings: &mut Vec<Finding>) -> Result<f64, Halt> {
    /// The power of the residual, over the noise, by which the weight grows.
    const GROWTH: f64 = 0.6;
    /// How far whiteness may move the weight.
    const LIMITS: [f64; 2] = [0.9, 1.7];
    /// A score above this is too far from that of white noise, which is 2, to choose by.
    const NOT_WHITE: f64 = 4.0;
    let scales = search.driver.scales;
    search.reach = 4.1;
    let found = descend(search, 2.0 * search.guess);
    let whitest = or_best(search, found)?;
    let excess =
        search.curve.points[1].residual_rms / scales.units.residual / scales.effective_noise;
    let alpha = search.guess * excess.max(1.0).powf(GROWTH);
    if best(search).is_some_and(|best| best.score < NOT_WHITE) {
        return Ok(whitest.clamp(LIMITS[0] * alpha, LIMITS[1] * alpha));
    }
    findings.extend((excess > 2.0).then(|| allowed_for("a drifting beam or shaking views")));
    Ok(alpha)
}
