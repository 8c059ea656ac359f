//! The objective, as one vector of residuals: the data's, and below them the penalty's.

use super::Model;
use super::setup::Setup;
use crate::base::dot;
use std::sync::atomic::Ordering;

#[derive(Clone, Copy)]
pub(super) struct FitProblem<'a> {
    pub model: &'a dyn Model,
    pub setup: &'a Setup<'a>,
    pub alpha: f64,
}

/// Parameters, and how well they fit.
#[derive(Clone)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub fitted: Vec<f64>,
    /// `[W (b − f); √α L (prior − x)]`
    pub residual: Vec<f64>,
    /// The data's part of the cost.
    pub misfit: f64,
    /// The squared residual. Both are infinite, and never NaN, where the model has no value.
    pub cost: f64,
}

/// `a + factor b`
pub(super) fn plus(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

pub(super) fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    plus(a, -1.0, b)
}

impl FitProblem<'_> {
    pub fn predict(&self, x: &[f64]) -> Vec<f64> {
        let mut fitted = vec![0.0; self.setup.data.len()];
        if x.iter().all(|value| value.is_finite()) {
            self.setup.evaluations.fetch_add(1, Ordering::Relaxed);
            self.model.forward(x, &mut fitted);
        } else {
            fitted.fill(f64::NAN);
        }
        fitted
    }

    /// The nearest point to `x` within the bounds.
    pub fn at(&self, x: Vec<f64>) -> Point {
        let x = self.setup.clamped(x);
        let fitted = self.predict(&x);
        let residual =
            self.stacked(&minus(self.setup.data, &fitted), &minus(&self.setup.prior, &x));
        let squares = |values: &[f64]| f64::INFINITY.min(dot(values, values));
        let (misfit, cost) = (squares(&residual[..fitted.len()]), squares(&residual));
        Point { x, fitted, residual, misfit, cost }
    }

    /// `[W y; √α L x]`
    pub fn stacked(&self, y: &[f64], x: &[f64]) -> Vec<f64> {
        let mut both = self.setup.weighted(y);
        if self.alpha > 0.0 {
            both.resize(self.rows(), 0.0);
            self.setup.penalty.multiply(x, &mut both[y.len()..]);
            both[y.len()..].iter_mut().for_each(|value| *value *= self.alpha.sqrt());
        }
        both
    }

    pub fn rows(&self) -> usize {
        self.setup.data.len() + if self.alpha > 0.0 { self.setup.penalty.shape()[0] } else { 0 }
    }
}
