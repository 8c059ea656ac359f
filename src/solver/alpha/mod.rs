//! Choosing the penalty's weight. Every rule moves along one path of solutions, and each solve
//! starts from the one before.

mod hybrid;
mod minimum;
mod root;

use super::driver::{Driver, Halt};
use super::gauges::{Reading, Wanted};
use super::prepare::Scales;
use super::stopping::DEFAULT_TOLERANCE;
use super::{Alpha, Curve, CurvePoint, Difference, Method, NoiseModel, Recipe, Stop, tune};
use crate::backend::Backend;
use crate::error::{Error, ErrorKind};

/// Rules look within this factor of the a-priori weight.
const REACH: f64 = 1e4;

/// With fewer data than this, an autocorrelation is too uncertain to choose by.
const FEWEST_FOR_WHITENESS: usize = 500;

impl Scales {
    /// The second derivative of the data term, at a residual the size of the noise.
    pub(super) fn data_curvature(&self, model: NoiseModel) -> f64 {
        match model {
            NoiseModel::Gaussian => 1.0,
            NoiseModel::Poisson => 1.0 / self.level,
            NoiseModel::Laplace => 1.0 / self.effective_noise.min(0.02),
        }
    }

    /// A weight from the noise alone. The penalty's pull on a pixel is set against that of the
    /// noise, `‖a‖ σ`, and grows a little faster than it.
    fn a_priori(&self, model: NoiseModel) -> f64 {
        let on_values = self.penalty.difference() == Difference::Identity;
        let length = self.contrast * if on_values { 1.0 } else { 0.2 };
        let noise_to_signal = self.effective_noise / (self.column_norm * self.contrast);
        let power = 0.35 + 0.4 * (self.penalty.degree() - 1.0);
        let pull =
            tune("AP", 0.4) * self.column_norm * self.effective_noise * noise_to_signal.powf(power);
        self.data_curvature(model) * pull / self.penalty.shape().slope(length)
    }
}

/// The rule that will choose the weight.
pub(super) fn rule(recipe: &Recipe, scales: &Scales) -> Alpha {
    let by_discrepancy = recipe.method == Method::Hybrid || scales.count < FEWEST_FOR_WHITENESS;
    recipe.alpha.unwrap_or(if by_discrepancy { Alpha::Discrepancy } else { Alpha::Whiteness })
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
        Alpha::APriori(None) => Some(scales.a_priori(driver.problem.recipe.noise_model)),
        _ => None,
    }
}

/// Solves for one weight after another, and records what each gave.
struct Path<'d, 'a, 'o, B: Backend> {
    driver: &'d mut Driver<'a, 'o, B>,
    rule: Alpha,
    guess: f64,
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
        (self.guess / REACH..=self.guess * REACH).contains(&alpha)
    }

    /// Whether the user left both the weight and the accuracy to us.
    fn is_quick(&self) -> bool {
        let recipe = self.driver.problem.recipe;
        recipe.method == Method::Admm
            && recipe.alpha.is_none()
            && recipe.settings.tolerance.is_none()
    }

    fn solve(&mut self, alpha: f64, effort: Effort) -> Result<Stop, Halt> {
        let (recipe, scales, first) = (
            self.driver.problem.recipe,
            self.driver.problem.scales,
            self.driver.history.is_empty(),
        );
        let limit = if recipe.settings.iterations.is_some() { 1000 } else { recipe.limit };
        self.driver.set_alpha(alpha)?;
        if self.is_quick() {
            // Changes far below the noise that reaches a pixel cannot be seen.
            let unseen = scales.effective_noise / scales.column_norm;
            let (share, most) = match effort {
                Effort::Trial => {
                    (tune("TS", 0.02), if first { tune("T0", 20.0) } else { tune("T1", 10.0) })
                }
                Effort::Full => (tune("FS", 0.005), tune("F1", 25.0)),
            };
            let settled = self
                .driver
                .settle(limit.min(most as usize), |reading| reading.step <= share * unseen)?;
            return Ok(if settled { Stop::Change } else { Stop::Budget });
        }
        let tolerance = recipe.settings.tolerance.unwrap_or(DEFAULT_TOLERANCE);
        let (tolerance, limit) = if effort == Effort::Trial {
            (5.0 * tolerance, limit.min(100))
        } else {
            (tolerance, limit)
        };
        let settled = self.driver.settle(limit, |reading| reading.change <= tolerance)?;
        Ok(if settled { Stop::Change } else { Stop::MaxIterations })
    }

    /// Solves, and adds a point to the curve with the score that `score` gives it.
    fn visit(
        &mut self,
        alpha: f64,
        effort: Effort,
        score: impl Fn(&Reading) -> f64,
    ) -> Result<Reading, Halt> {
        self.solve(alpha, effort)?;
        let (reading, units) = (self.driver.measure(wanted_by(self.rule))?, self.driver.units);
        let point =
            CurvePoint::new(alpha * units.alpha, score(&reading), &reading, &units, units.penalty);
        self.curve.points.push(point);
        Ok(reading)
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

/// Finds the weight by `rule`, and leaves the driver at its solution.
///
/// If the user named no rule and this one has no answer, the a-priori weight stands in.
pub(super) fn search<B: Backend>(
    driver: &mut Driver<B>,
    rule: &mut Alpha,
    curve: &mut Curve,
    warnings: &mut Vec<String>,
) -> Result<Stop, Halt> {
    let recipe = driver.problem.recipe;
    let guess = driver.problem.scales.a_priori(recipe.noise_model);
    let path = &mut Path { driver, rule: *rule, guess, curve };
    let found = match *rule {
        _ if recipe.method == Method::Hybrid => hybrid::search(path),
        Alpha::Whiteness | Alpha::Gcv => minimum::descend(path),
        Alpha::Lcurve => minimum::sharpest_corner(path),
        Alpha::QuasiOptimality => minimum::least_change(path),
        _ => root::search(path),
    };
    let alpha = match found {
        Err(Halt::Failed(error))
            if error.kind() == ErrorKind::NoAnswer
                && recipe.alpha.is_none()
                && recipe.method != Method::Hybrid =>
        {
            warnings.push(format!(
                "the rule {} has no answer for these data, so alpha comes from the noise level",
                rule.name()
            ));
            *rule = Alpha::APriori(None);
            guess
        }
        found => found?,
    };
    path.curve.chosen = Some(alpha * path.driver.units.alpha);
    if recipe.settings.iterations.is_some() {
        path.driver.start_again(alpha)?;
        return super::stopping::iterate(path.driver, &mut None);
    }
    path.solve(alpha, Effort::Full)
}
