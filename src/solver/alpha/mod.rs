//! Choosing the penalty's weight: which rule runs, where it looks, and what to do if it fails.

mod automatic;
mod hybrid;
mod minimum;
mod root;
mod search;

pub(super) use search::wanted_by;

use super::driver::{Driver, Halt};
use super::penalty::Difference;
use super::recipe::Recipe;
use super::scales::{Errors, Scales};
use super::stopping;
use super::summary::Stop;
use crate::base::{Alpha, Curve, ErrorKind, Finding, NoiseModel, Penalty, say};
use search::{Effort, Search, solve};

/// Rules look within this factor of the a-priori weight.
const REACH: f64 = 1e4;
/// The same for a matrix, whose singular values may lie anywhere.
const MATRIX_REACH: f64 = 1e11;

/// With fewer data than this, a random probe or an autocorrelation is too uncertain to choose by.
const FEWEST_FOR_STATISTICS: usize = 500;

/// If a residual implies this many times the noise at the highest frequencies, it holds coloured
/// noise or the error of the model. Plain GCV takes those for signal.
const COLOURED: f64 = 1.2;
/// The same where the spectrum of the data has shown only white noise.
const COLOURED_AFTER_ALL: f64 = 1.8;

/// Coloured noise is underestimated, so the search then starts at this many times the guess.
const COLOURED_GUESS: f64 = 8.0;
const COLOURED_REACH: f64 = 100.0;

/// Real scans hold rings and offsets, which a heavy penalty can make look whiter. So when the user
/// names no rule, whiteness may move only this far from where it starts.
const TRUSTED_REACH: f64 = 20.0;
/// The same for Poisson and Laplace noise, whose residuals resemble white noise only roughly.
const ROUGH_REACH: f64 = 9.0;

/// Dual variables from a weight this many times too large would throw the next solve far off.
const FARTHEST_DESCENT: f64 = 100.0;

/// A weight from the noise alone. It balances the penalty's gradient at a pixel against that of the
/// noise, `‖a‖ σ`, and grows a little faster than the noise.
fn a_priori(scales: &Scales) -> f64 {
    let Scales { penalty, contrast, column_norm, effective_noise: noise, .. } = *scales;
    let length = contrast * if penalty.difference() == Difference::Identity { 1.0 } else { 0.2 };
    let noise_to_signal = noise / (column_norm * contrast);
    let power = 0.35 + 0.4 * (penalty.degree() - 1.0);
    let factor = scales.tuning.a_priori_factor;
    let pull = 0.4 * factor * column_norm * noise * noise_to_signal.powf(power);
    scales.data_curvature() * pull / penalty.potential().slope(length)
}

/// The rule that will choose the weight, if there is a penalty.
pub(super) fn rule(recipe: &Recipe, scales: &Scales) -> Option<Alpha> {
    let is_hybrid = recipe.method.description().hybrid_of.is_some();
    (recipe.penalty != Penalty::None).then_some(recipe.alpha.unwrap_or(match recipe.noise_model {
        _ if is_hybrid || scales.count < FEWEST_FOR_STATISTICS => Alpha::Discrepancy,
        NoiseModel::Gaussian => scales.tuning.best_rule,
        _ => Alpha::Whiteness,
    }))
}

/// The weight, if no search is needed to find it.
pub(super) fn known(driver: &Driver, rule: Alpha) -> Option<f64> {
    let (scales, units) = (&driver.scales, driver.scales.units);
    let noise_norm = scales.noise * units.residual * (scales.count as f64).sqrt();
    match rule {
        Alpha::Fixed(alpha) => Some(alpha / units.alpha),
        Alpha::APriori(Some((factor, power))) => {
            Some(factor * noise_norm.powf(power) / units.alpha)
        }
        Alpha::APriori(None) => Some(a_priori(scales)),
        _ => None,
    }
}

fn is_unanswered(found: &Result<f64, Halt>) -> bool {
    matches!(found, Err(Halt::Failed(error)) if error.kind() == ErrorKind::NoAnswer)
}

/// Finds the weight by `rule`.
///
/// If the user named no rule and ours has no answer, the a-priori weight is taken, and `rule` is
/// changed to say so.
pub(super) fn find(
    driver: &mut Driver,
    rule: &mut Alpha,
    curve: &mut Curve,
    findings: &mut Vec<Finding>,
) -> Result<f64, Halt> {
    let Driver { recipe, scales, .. } = *driver;
    // Noise that grows with brightness is stronger overall than in the typical place.
    let effective_noise = scales.effective_noise.max(driver.stepper.finest_noise().unwrap_or(0.0));
    let model_error = scales.errors.coloured().map_or(0.0, |error| error.equivalent);
    let guess = a_priori(&Scales { effective_noise: effective_noise.max(model_error), ..scales });
    let is_hybrid = recipe.method.description().hybrid_of.is_some();
    let is_default = recipe.alpha.is_none() && !is_hybrid;
    let reach = match recipe.noise_model {
        _ if !scales.tuning.is_imaging => MATRIX_REACH,
        _ if !is_default || *rule != Alpha::Whiteness => REACH,
        NoiseModel::Gaussian => TRUSTED_REACH,
        _ => ROUGH_REACH,
    };
    let search = &mut Search { driver, rule: *rule, guess, reach, least_noise: 0.0, curve };
    let found = match *rule {
        _ if is_hybrid => hybrid::find(search),
        _ if is_default && let Some(found) = automatic::find(search, findings) => found,
        Alpha::Whiteness => minimum::descend(search, 2.0 * guess),
        Alpha::Gcv => cross_validate(search, is_default, findings),
        Alpha::Lcurve => minimum::sharpest_corner(search),
        Alpha::QuasiOptimality => minimum::least_change(search),
        _ => root::find(search),
    };
    driver.stepper.drop_perturbed();
    if is_default && is_unanswered(&found) {
        let cause = format!(
            "the rule {} has no answer for these data, so alpha comes from the noise level",
            rule.name()
        );
        findings.push(Finding::warning("rule-no-answer", cause, "check the result, or give alpha"));
        *rule = Alpha::APriori(None);
        if driver.log.alpha > FARTHEST_DESCENT * guess {
            driver.start_again(guess)?;
        }
        return Ok(guess);
    }
    if let (Ok(alpha), true) = (&found, scales.tuning.is_imaging) {
        findings.extend(far_from_guess(*rule, alpha / guess));
    }
    found.inspect(|alpha| curve.chosen = Some(alpha * scales.units.alpha))
}

/// Some rules do not look at the noise, and cannot tell when they have failed. `factor` is their
/// weight over the a-priori one.
fn far_from_guess(rule: Alpha, factor: f64) -> Option<Finding> {
    let is_blind = matches!(rule, Alpha::Lcurve | Alpha::Balancing(_) | Alpha::QuasiOptimality);
    (is_blind && !(0.125..8.0).contains(&factor)).then(|| {
        let (times, way) = if factor > 1.0 { (factor, "large") } else { (1.0 / factor, "small") };
        let cause = format!(
            "the rule {} chose an alpha that seems {times:.0} times too {way} for the noise",
            rule.name()
        );
        Finding::warning("rule-doubtful", cause, say!("leave out `alpha` to use the default rule"))
    })
}

/// GCV. As the default rule, it searches again without the highest frequencies if the noise turns
/// out not to be white.
fn cross_validate(
    search: &mut Search,
    is_default: bool,
    findings: &mut Vec<Finding>,
) -> Result<f64, Halt> {
    let found = minimum::descend(search, search.guess);
    let has_ended = found.is_ok() || is_unanswered(&found);
    if !(has_ended && search.driver.scales.tuning.is_imaging && is_coloured(search)) {
        return found;
    }
    if is_default {
        search.driver.stepper.ignore_high_frequencies()?;
        let score = "cross-validation score without the finest waves";
        let curve = &mut Curve { score, ..Curve::over_alpha(Alpha::Gcv) };
        let (guess, reach) = (COLOURED_GUESS * search.guess, COLOURED_REACH);
        let again = &mut Search { driver: search.driver, guess, reach, curve, ..*search };
        let coarse = minimum::descend(again, guess);
        if !is_unanswered(&coarse) {
            return coarse.inspect(|_| std::mem::swap(search.curve, curve));
        }
    }
    let cause = "the residual is far from white, so gcv may smooth too little";
    let remedy = if is_default { "try a larger alpha" } else { "name no rule, to allow for that" };
    found.inspect(|_| findings.push(Finding::warning("residual-not-white", cause, remedy)))
}

/// Whether GCV's best fit leaves more than the noise at the highest frequencies explains.
fn is_coloured(Search { driver, curve, .. }: &Search) -> bool {
    let limit = match driver.scales.errors {
        Errors::Unknown => COLOURED,
        Errors::White => COLOURED_AFTER_ALL,
        Errors::Coloured(_) => return true,
    };
    let best = curve.points.iter().min_by(|a, b| a.score.total_cmp(&b.score));
    best.zip(driver.stepper.finest_noise()).is_some_and(|(best, noise)| {
        // This is ‖r‖² / trace(I − A A#), which for white noise estimates its variance.
        let variance = best.residual_rms * best.score.sqrt();
        variance.sqrt() > limit * noise * driver.scales.units.residual
    })
}

/// Solves for the weight that a search has found.
pub(super) fn finish(driver: &mut Driver, alpha: f64) -> Result<Stop, Halt> {
    if driver.recipe.settings.iterations.is_none() {
        return solve(driver, alpha, Effort::Full);
    }
    driver.start_again(alpha)?;
    stopping::iterate(driver, &mut None)
}
