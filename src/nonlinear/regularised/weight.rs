//! The search for the largest alpha whose χ² meets the target.

use crate::base::{Error, Finding, Result, norm};
use crate::nonlinear::{FitProblem, FitRun, Jacobian, Point, Stop};
use std::ops::RangeInclusive;

/// The ratio between neighbouring weights, until the target lies between two.
const STRIDE: f64 = 4.0;
/// A smaller relative fall in χ² does not justify a rougher result.
pub(super) const LEAST_GAIN: f64 = 1e-3;

pub(super) struct AlphaSearch {
    pub target: f64,
    /// The weight at which the misfit and the penalty have similar sizes.
    pub balance: f64,
    range: RangeInclusive<f64>,
    /// How many strides to take across a level stretch of χ².
    patience: usize,
    tolerance: f64,
}

#[derive(Clone)]
pub(super) struct Trial {
    pub alpha: f64,
    pub point: Point,
}

type Solve<'a> = &'a mut dyn FnMut(f64) -> Result<Point>;

fn attempt(solve: Solve, alpha: f64) -> Result<Trial> {
    Ok(Trial { alpha, point: solve(alpha)? })
}

impl AlphaSearch {
    /// For a problem with no weight yet.
    pub fn new(problem: FitProblem, start: &Point) -> Result<Self> {
        let setup = problem.setup;
        let expected = setup.settings.deviations.as_ref().map(|_| setup.count() as f64);
        let target = setup.settings.target.or(expected).ok_or_else(|| {
            Error::settings(
                "the penalty's weight is found from the noise; give the data's deviations",
            )
        })?;
        let ratio =
            norm(&Jacobian::new(problem, start)?.column_norms()) / norm(setup.penalty.values());
        let balance = Some(ratio * ratio).filter(|balance| balance.is_normal()).unwrap_or(1.0);
        // Each matrix-free trial is a long solve.
        let (patience, tolerance) = if setup.is_matrix_free { (3, 2e-3) } else { (40, 1e-6) };
        Ok(Self { target, balance, range: 1e-24 * balance..=1e8 * balance, patience, tolerance })
    }

    pub fn is_met(&self, point: &Point) -> bool {
        point.misfit <= self.target * (1.0 + self.tolerance)
    }

    /// The largest weight near `from` that meets the target, or else the one of least χ².
    pub fn run(&self, from: f64, solve: Solve) -> Result<Trial> {
        let (mut low, mut high) = (attempt(solve, from)?, None);
        if !self.is_met(&low.point) {
            (low, high) = self.walk(low, solve)?;
        }
        while self.is_met(&low.point) && self.range.contains(&(low.alpha * STRIDE)) {
            let next = high.take().map_or_else(|| attempt(solve, low.alpha * STRIDE), Ok)?;
            if !self.is_met(&next.point) {
                return self.close_in(low, next, solve);
            }
            low = next;
        }
        Ok(low)
    }

    /// Lowers alpha, then raises it, while χ² does not rise. If lowering it meets the target, the
    /// previous trial is returned too, which brackets the target.
    fn walk(&self, first: Trial, solve: Solve) -> Result<(Trial, Option<Trial>)> {
        let mut best = first.clone();
        for stride in [1.0 / STRIDE, STRIDE] {
            let (mut last, mut idle) = (first.clone(), 0);
            while idle < self.patience && self.range.contains(&(last.alpha * stride)) {
                let next = attempt(solve, last.alpha * stride)?;
                if self.is_met(&next.point) {
                    return Ok((next, (stride < 1.0).then_some(last)));
                }
                if next.point.misfit > last.point.misfit * (1.0 + LEAST_GAIN) {
                    break;
                }
                idle += 1;
                if next.point.misfit < best.point.misfit * (1.0 - LEAST_GAIN) {
                    (best, idle) = (next.clone(), 0);
                }
                last = next;
            }
        }
        Ok((best, None))
    }

    /// False position on the logarithms, in the Illinois form.
    fn close_in(&self, mut low: Trial, mut high: Trial, solve: Solve) -> Result<Trial> {
        let gap = |trial: &Trial| (trial.point.misfit / self.target).ln();
        let (mut gaps, mut last_side) = ([gap(&low), gap(&high)], None);
        for _ in 0..40 {
            if gap(&low).abs() <= self.tolerance {
                break;
            }
            let share =
                Some(gaps[0] / (gaps[0] - gaps[1])).filter(|&share| share > 0.0).unwrap_or(0.5);
            let next = attempt(solve, low.alpha * (high.alpha / low.alpha).powf(share))?;
            let side = usize::from(!self.is_met(&next.point));
            gaps[side] = gap(&next);
            if last_side.replace(side) == Some(side) {
                gaps[1 - side] /= 2.0;
            }
            *[&mut low, &mut high][side] = next;
        }
        Ok(low)
    }

    /// Why the search ends at this trial.
    pub fn stop_reason(&self, trial: &Trial, run: &mut FitRun) -> Stop {
        run.alpha = Some(trial.alpha);
        if !self.is_met(&trial.point) {
            return Stop::TargetMissed;
        }
        if trial.point.misfit >= self.target * (1.0 - 10.0 * self.tolerance) {
            return Stop::Target;
        }
        if self.range.contains(&(trial.alpha * STRIDE)) {
            // χ² is discontinuous in alpha here, and jumps over the target.
            return Stop::Stalled;
        }
        let cause =
            "χ² is below its target however large alpha is, so the penalty alone shapes the result";
        run.findings.push(Finding::warning("penalty-dominates", cause, "check the deviations"));
        Stop::Converged
    }
}
