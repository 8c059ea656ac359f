//! Linearise, then regularise: Occam's inversion, of Constable, Parker and Constable (1987).

use super::weight::{AlphaSearch, LEAST_GAIN};
use crate::base::{Result, norm};
use crate::direct::Spectral;
use crate::nonlinear::{
    Derivative, End, FitProblem, FitRun, GaussNewton, Jacobian, Model, Point, Stop, descend, minus,
    plus,
};
use crate::operator::user::Operator;

/// The least share of a step that is tried.
const SHORTEST: f64 = 1.0 / 256.0;

pub fn occam(problem: FitProblem, mut point: Point, run: &mut FitRun) -> Result<End> {
    let (setup, search) = (problem.setup, AlphaSearch::new(problem, &point)?);
    let settled =
        setup.settings.tolerance.unwrap_or(if setup.is_matrix_free { 5e-3 } else { 1e-5 });
    let (mut alpha, mut share, mut last_change) = (search.balance, 1.0, f64::INFINITY);
    loop {
        if let Some(stop) = run.must_stop() {
            return Ok(End { point, stop });
        }
        let linear = Linearised::new(problem, &point)?;
        let trial = loop {
            let trial = search.run(alpha, &mut |alpha| {
                Ok(problem.at(plus(&point.x, share, &minus(&linear.solution(alpha)?, &point.x))))
            })?;
            if search.is_met(&trial.point)
                || trial.point.misfit < point.misfit * (1.0 - LEAST_GAIN * share)
            {
                break trial;
            }
            // The linearisation does not hold over the whole step.
            share /= 2.0;
            if share < SHORTEST {
                let stop = if search.is_met(&point) { Stop::Stalled } else { Stop::TargetMissed };
                return Ok(End { point: point.clone(), stop });
            }
        };
        drop(linear);
        alpha = trial.alpha;
        run.record(FitProblem { alpha, ..problem }, &trial.point);
        let change = norm(&minus(&trial.point.x, &point.x)) / share;
        if !search.is_met(&trial.point) || !search.is_met(&point) {
            (share, last_change) = ((2.0 * share).min(1.0), f64::INFINITY);
        } else if change <= settled * norm(&point.x) {
            return Ok(End { stop: search.stop_reason(&trial, run), point: trial.point });
        } else {
            // Shorten steps that do not shrink, which can oscillate between two models on the
            // target.
            share = (share * if change > 0.9 * last_change { 0.5 } else { 1.25 }).clamp(0.125, 1.0);
            last_change = change;
        }
        point = trial.point;
    }
}

/// The model's tangent at a point, with the means to regularise it at any weight.
struct Linearised<'a> {
    jacobian: Jacobian<'a>,
    point: &'a Point,
    /// The GSVD, and the data that `x − prior` must explain.
    factors: Option<(Spectral, Vec<f64>)>,
}

impl<'a> Linearised<'a> {
    fn new(problem: FitProblem<'a>, point: &'a Point) -> Result<Self> {
        let (setup, jacobian) = (problem.setup, Jacobian::new(problem, point)?);
        let mut factors = None;
        if !setup.is_matrix_free {
            let all: Vec<_> = (0..point.x.len()).collect();
            let matrix = jacobian.scaled(&all, &vec![1.0; all.len()])?;
            let residual = &point.residual[..point.fitted.len()];
            let data = plus(residual, 1.0, &jacobian.times(&minus(&point.x, &setup.prior)));
            factors = Some((Spectral::new(&matrix, setup.settings.penalty.as_ref())?, data));
        }
        Ok(Self { jacobian, point, factors })
    }

    fn solution(&self, alpha: f64) -> Result<Vec<f64>> {
        let setup = self.jacobian.problem.setup;
        if let Some((spectral, data)) = &self.factors {
            let x =
                plus(&setup.prior, 1.0, &spectral.expand(data).solution(&spectral.tikhonov(alpha)));
            if setup.clamped(x.clone()) == x {
                return Ok(x);
            }
        }
        // Gauss-Newton solves a linear problem that has bounds, or that is known by its products.
        let problem = FitProblem { model: self, setup, alpha };
        let run = &mut FitRun::new(if setup.is_matrix_free { 5 } else { 100 }, None);
        Ok(descend(problem, problem.at(self.point.x.clone()), &mut GaussNewton, run)?.point.x)
    }
}

impl Model for Linearised<'_> {
    fn shape(&self) -> [usize; 2] {
        self.jacobian.problem.model.shape()
    }

    fn forward(&self, x: &[f64], y: &mut [f64]) {
        (&self.jacobian.derivative).forward(&minus(x, &self.point.x), y);
        y.iter_mut().zip(&self.point.fitted).for_each(|(y, fitted)| *y += fitted);
    }

    fn jacobian(&self, _: &[f64]) -> Option<Vec<f64>> {
        let Derivative::Matrix(matrix) = &self.jacobian.derivative else { return None };
        Some(matrix.values().to_vec())
    }

    fn products(&self, _: &[f64]) -> Option<Box<dyn Operator<f64> + Sync + '_>> {
        Some(Box::new(&self.jacobian.derivative))
    }
}
