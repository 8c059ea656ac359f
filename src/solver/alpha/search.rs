//! Moving along the path of solutions, where each solve starts from the one before.

use crate::base::{Alpha, Curve, CurvePoint, Error, ErrorKind};
use crate::solver::driver::{Driver, Halt};
use crate::solver::lookahead::Tolerance;
use crate::solver::summary::Stop;
use crate::solver::{Reading, Wanted};

/// The most iterations of a quick solve: the first trial, each later one, and the final solve.
const QUICK_ITERATIONS: [usize; 3] = [30, 20, 45];

pub(in crate::solver) fn wanted_by(rule: Alpha) -> Wanted {
    Wanted {
        change: true,
        whiteness: rule == Alpha::Whiteness,
        penalty: true,
        gcv: rule == Alpha::Gcv,
    }
}

/// Solves for one weight after another, and records what each gave.
pub(super) struct Search<'d, 'a> {
    pub driver: &'d mut Driver<'a>,
    pub rule: Alpha,
    /// The middle of the range in which the rule looks, and the factor to either end.
    pub guess: f64,
    pub reach: f64,
    /// The noise that GCV must allow for, whatever the residual implies.
    pub least_noise: f64,
    pub curve: &'d mut Curve,
}

/// How far a solve is taken.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// Far enough to compare weights.
    Trial,
    Full,
}

impl Search<'_, '_> {
    pub fn reaches(&self, alpha: f64) -> bool {
        (self.guess / self.reach..=self.guess * self.reach).contains(&alpha)
    }

    /// Solves, and adds a point to the curve with the score that `score` gives it.
    pub fn visit(
        &mut self,
        alpha: f64,
        effort: Effort,
        score: &dyn Fn(&Reading) -> f64,
    ) -> Result<Reading, Halt> {
        solve(self.driver, alpha, effort)?;
        let (reading, units) =
            (self.driver.measure(wanted_by(self.rule))?, self.driver.scales.units);
        let point =
            CurvePoint::new(alpha * units.alpha, score(&reading), &reading, &units, units.penalty);
        self.curve.points.push(point);
        Ok(reading)
    }

    pub fn no_answer(&self, cause: &str) -> Halt {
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

/// Goes on from the driver's iterate towards the solution for `alpha`.
pub(super) fn solve(driver: &mut Driver, alpha: f64, effort: Effort) -> Result<Stop, Halt> {
    let (recipe, scales, cold) = (driver.recipe, driver.scales, driver.log.history.is_empty());
    let limit = recipe.max_iterations();
    driver.set_alpha(alpha)?;
    if recipe.is_quick() {
        // Changes far below the noise that reaches a pixel cannot be seen.
        let unseen = scales.effective_noise / scales.column_norm;
        let (share, most) = match effort {
            Effort::Trial => (0.005, QUICK_ITERATIONS[usize::from(!cold)]),
            Effort::Full => (0.002, QUICK_ITERATIONS[2]),
        };
        let stop = driver.settle(limit.min(most), Tolerance::Absolute(share * unseen))?;
        return Ok(if stop == Stop::Change { stop } else { Stop::Budget });
    }
    let (leeway, most) = match effort {
        Effort::Trial => (5.0, if scales.tuning.is_imaging { 100 } else { 2000 }),
        Effort::Full => (1.0, limit),
    };
    driver.settle(limit.min(most), Tolerance::Relative(leeway * recipe.tolerance()))
}
