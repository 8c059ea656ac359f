//! Choosing the penalty's weight. Every rule moves along one path of solutions, and each solve
//! starts from the one before.

mod hybrid;
mod minimum;
mod root;

use super::driver::{Driver, Halt};
use super::gauges::{Reading, Wanted};
use super::lookahead::Calm;
use super::prepare::Scales;
use super::stopping::DEFAULT_TOLERANCE;
use super::{Alpha, Curve, CurvePoint, Difference, Job, Method, NoiseModel, Recipe, Stop};
use crate::backend::Backend;
use crate::base::{Error, ErrorKind, Finding};

/// Rules look within this factor of the a-priori weight.
const REACH: f64 = 1e4;
/// The same for a matrix, whose singular values may lie anywhere.
const MATRIX_REACH: f64 = 1e11;

/// With fewer data than this, a random probe or an autocorrelation is too uncertain to choose by.
const FEWEST_FOR_STATISTICS: usize = 500;

/// A residual that implies this many times the noise of the finest waves holds coloured noise or
/// the error of the model. Plain GCV takes those for signal.
const COLOURED: f64 = 1.2;

/// Coloured noise is estimated where it is weakest, so the search for it starts this much higher.
const COLOURED_GUESS: f64 = 8.0;
const COLOURED_REACH: f64 = 100.0;

/// The most iterations of a quick solve: the first trial, each later one, and the final solve.
const QUICK_ITERATIONS: [usize; 3] = [30, 20, 45];

/// Real scans hold rings and offsets, which a heavy penalty can make look whiter. So when the user
/// names no rule, whiteness may move only this far from where it starts.
const TRUSTED_REACH: f64 = 20.0;
/// The same for Poisson and Laplace noise, whose residuals resemble white noise only roughly.
const ROUGH_REACH: f64 = 9.0;

/// Dual variables from a weight this many times too large would throw the next solve far off.
const FARTHEST_DESCENT: f64 = 100.0;

impl Scales {
    /// The second derivative of the data term, at a residual the size of the noise.
    pub(super) fn data_curvature(&self, model: NoiseModel) -> f64 {
        match model {
            NoiseModel::Gaussian => 1.0,
            NoiseModel::Poisson => 1.0 / self.level,
            NoiseModel::Laplace => 1.0 / self.effective_noise.clamp(1e-3, 0.05),
        }
    }

    /// A weight from the noise alone. The penalty's pull on a pixel is set against that of the
    /// noise, `‖a‖ σ`, and grows a little faster than it.
    fn a_priori(&self, job: &dyn Job, model: NoiseModel) -> f64 {
        let on_values = self.penalty.difference() == Difference::Identity;
        let length = self.contrast * if on_values { 1.0 } else { 0.2 };
        let noise_to_signal = self.effective_noise / (self.column_norm * self.contrast);
        let power = 0.35 + 0.4 * (self.penalty.degree() - 1.0);
        let pull = 0.4
            * job.a_priori_terms().0
            * self.column_norm
            * self.effective_noise
            * noise_to_signal.powf(power);
        self.data_curvature(model) * pull / self.penalty.shape().slope(length)
    }
}

/// The rule that will choose the weight.
pub(super) fn rule(job: &dyn Job, recipe: &Recipe, scales: &Scales) -> Alpha {
    recipe.alpha.unwrap_or(match recipe.noise_model {
        _ if recipe.method == Method::HybridLsqr || scales.count < FEWEST_FOR_STATISTICS => {
            Alpha::Discrepancy
        }
        NoiseModel::Gaussian => job.best_rule(),
        _ => Alpha::Whiteness,
    })
}

pub(super) fn wanted_by(rule: Alpha) -> Wanted {
    Wanted {
        change: true,
        whiteness: rule == Alpha::Whiteness,
        penalty: true,
        gcv: rule == Alpha::Gcv,
    }
}

/// The weight, if no search is needed to find it.
pub(super) fn known<B: Backend>(driver: &Driver<B>, rule: Alpha) -> Option<f64> {
    let (scales, units) = (&driver.problem.scales, &driver.units);
    let noise_norm = scales.noise * units.residual * (scales.count as f64).sqrt();
    match rule {
        Alpha::Fixed(alpha) => Some(alpha / units.alpha),
        Alpha::APriori(Some((factor, power))) => {
            Some(factor * noise_norm.powf(power) / units.alpha)
        }
        Alpha::APriori(None) => {
            Some(scales.a_priori(driver.problem.job, driver.problem.recipe.noise_model))
        }
        _ => None,
    }
}

/// Solves for one weight after another, and records what each gave.
struct Path<'d, 'a, 'o, B: Backend> {
    driver: &'d mut Driver<'a, 'o, B>,
    rule: Alpha,
    /// The middle of the range in which the rule looks, and the factor to either end.
    guess: f64,
    reach: f64,
    curve: &'d mut Curve,
}

/// How far a solve is taken.
#[derive(Clone, Copy, PartialEq)]
enum Effort {
    /// Far enough to compare weights.
    Trial,
    Full,
}

impl<B: Backend> Path<'_, '_, '_, B> {
    fn reaches(&self, alpha: f64) -> bool {
        (self.guess / self.reach..=self.guess * self.reach).contains(&alpha)
    }

    /// Solves, and adds a point to the curve with the score that `score` gives it.
    fn visit(
        &mut self,
        alpha: f64,
        effort: Effort,
        score: impl Fn(&Reading) -> f64,
    ) -> Result<Reading, Halt> {
        solve(self.driver, alpha, effort)?;
        let (reading, units) = (self.driver.measure(wanted_by(self.rule))?, self.driver.units);
        let point =
            CurvePoint::new(alpha * units.alpha, score(&reading), &reading, &units, units.penalty);
        self.curve.points.push(point);
        Ok(reading)
    }

    /// Whether GCV's best fit leaves more than the noise of the finest waves explains.
    fn is_coloured(&self) -> bool {
        let best = self.curve.points.iter().min_by(|a, b| a.score.total_cmp(&b.score));
        best.zip(self.driver.finest_noise()).is_some_and(|(best, noise)| {
            // This is ‖r‖² / trace(I − A A#), which for white noise estimates its variance.
            let variance = best.residual_rms * best.score.sqrt();
            variance.sqrt() > COLOURED * noise * self.driver.units.residual
        })
    }

    /// GCV on all but the finest waves. Its curve replaces the path's if it has an answer.
    fn by_coarse_waves(&mut self) -> Result<f64, Halt> {
        self.driver.overlook_fine_waves()?;
        let score = "cross-validation score without the finest waves";
        let mut curve = Curve { score, ..Curve::over_alpha(Alpha::Gcv) };
        let (guess, reach) = (COLOURED_GUESS * self.guess, COLOURED_REACH);
        let path =
            &mut Path { driver: self.driver, rule: Alpha::Gcv, guess, reach, curve: &mut curve };
        let alpha = minimum::descend(path, guess)?;
        *self.curve = curve;
        Ok(alpha)
    }

    fn no_answer(&self, cause: &str) -> Halt {
        let tried = self.curve.points.iter().map(|point| point.parameter);
        let (low, high) = (tried.clone().fold(f64::NAN, f64::min), tried.fold(f64::NAN, f64::max));
        let range =
            if low.is_nan() { String::new() } else { format!(" from {low:.2e} to {high:.2e}") };
        let message = format!(
            "the rule {} finds no alpha{range}: {cause}; choose another rule, or give alpha as a number",
            self.rule.name()
        );
        Halt::Failed(Error::new(ErrorKind::NoAnswer, message))
    }
}

fn is_unanswered(found: &Result<f64, Halt>) -> bool {
    matches!(found, Err(Halt::Failed(error)) if error.kind() == ErrorKind::NoAnswer)
}

/// Goes on from the driver's iterate towards the solution for `alpha`.
fn solve<B: Backend>(driver: &mut Driver<B>, alpha: f64, effort: Effort) -> Result<Stop, Halt> {
    let (recipe, scales, cold) =
        (driver.problem.recipe, driver.problem.scales, driver.history.is_empty());
    let limit = recipe.max_iterations();
    driver.set_alpha(alpha)?;
    if recipe.is_quick() {
        // Changes far below the noise that reaches a pixel cannot be seen.
        let unseen = scales.effective_noise / scales.column_norm;
        let (share, most) = match effort {
            Effort::Trial => (0.005, QUICK_ITERATIONS[usize::from(!cold)]),
            Effort::Full => (0.002, QUICK_ITERATIONS[2]),
        };
        let settled = driver.settle(limit.min(most), Calm::Step(share * unseen))?;
        return Ok(if settled { Stop::Change } else { Stop::Budget });
    }
    let tolerance = recipe.settings.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    let (tolerance, limit) = if effort == Effort::Trial {
        (5.0 * tolerance, limit.min(if driver.problem.job.is_imaging() { 100 } else { 2000 }))
    } else {
        (tolerance, limit)
    };
    let settled = driver.settle(limit, Calm::Change(tolerance))?;
    Ok(if settled { Stop::Change } else { Stop::MaxIterations })
}

/// Finds the weight by `rule`.
///
/// If the user named no rule, GCV overlooks the finest waves where the noise is not white, and
/// the a-priori weight stands in where there is no answer. `rule` and `curve` then tell of that.
pub(super) fn search<B: Backend>(
    driver: &mut Driver<B>,
    rule: &mut Alpha,
    curve: &mut Curve,
    findings: &mut Vec<Finding>,
) -> Result<f64, Halt> {
    let problem = driver.problem;
    // Noise that grows with brightness is stronger overall than in the typical place.
    let effective_noise = problem.scales.effective_noise.max(driver.finest_noise().unwrap_or(0.0));
    let scales = Scales { effective_noise, ..problem.scales };
    let guess = scales.a_priori(problem.job, problem.recipe.noise_model);
    let ours = problem.recipe.alpha.is_none() && problem.recipe.method != Method::HybridLsqr;
    let reach = match problem.recipe.noise_model {
        _ if !problem.job.is_imaging() => MATRIX_REACH,
        _ if !ours || *rule != Alpha::Whiteness => REACH,
        NoiseModel::Gaussian => TRUSTED_REACH,
        _ => ROUGH_REACH,
    };
    let path = &mut Path { driver, rule: *rule, guess, reach, curve };
    let mut found = match *rule {
        _ if problem.recipe.method == Method::HybridLsqr => hybrid::search(path),
        Alpha::Whiteness => minimum::descend(path, 2.0 * guess),
        Alpha::Gcv => minimum::descend(path, guess),
        Alpha::Lcurve => minimum::sharpest_corner(path),
        Alpha::QuasiOptimality => minimum::least_change(path),
        _ => root::search(path),
    };
    if *rule == Alpha::Gcv
        && problem.job.is_imaging()
        && (found.is_ok() || is_unanswered(&found))
        && path.is_coloured()
    {
        let coarse = ours.then(|| path.by_coarse_waves()).filter(|coarse| !is_unanswered(coarse));
        match (coarse, &found) {
            (Some(coarse), _) => found = coarse,
            (None, Ok(_)) => findings.push(Finding::warning(
                "residual-not-white",
                "the residual is far from white, so gcv may smooth too little",
                if ours { "try a larger alpha" } else { "name no rule, to allow for that" },
            )),
            (None, Err(_)) => {}
        }
    }
    path.driver.drop_twin();
    if ours && is_unanswered(&found) {
        findings.push(Finding::warning(
            "rule-no-answer",
            format!(
                "the rule {} has no answer for these data, so alpha comes from the noise level",
                rule.name()
            ),
            "check the result, or give alpha",
        ));
        *rule = Alpha::APriori(None);
        if path.driver.alpha() > FARTHEST_DESCENT * guess {
            path.driver.start_again(guess)?;
        }
        return Ok(guess);
    }
    found.inspect(|alpha| path.curve.chosen = Some(alpha * path.driver.units.alpha))
}

/// Solves for the weight that a search has found.
pub(super) fn finish<B: Backend>(driver: &mut Driver<B>, alpha: f64) -> Result<Stop, Halt> {
    if driver.problem.recipe.settings.iterations.is_none() {
        return solve(driver, alpha, Effort::Full);
    }
    driver.start_again(alpha)?;
    super::stopping::iterate(driver, &mut None)
}
