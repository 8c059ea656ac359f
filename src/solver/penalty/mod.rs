//! Penalties: each is a function `g` of the length of some differences, summed over the pixels.

mod differences;
mod dual;
mod parts;
mod rows;

pub(crate) use differences::Difference;
pub(super) use differences::{Differences, Field};
pub(super) use dual::Dual;

use super::Penalty;
use super::problem::Problem;
use crate::backend::Backend;
use crate::backend::formula::{difference, formula};
use crate::base::Result;

/// The function `g` of a length `t`.
#[derive(Clone, Copy)]
pub(super) enum Shape {
    /// `linear × t + square × t² / 2`
    Polynomial {
        linear: f64,
        square: f64,
    },
    /// `tᵖ / p`
    Power(f64),
    Entropy,
}

impl Penalty {
    pub(crate) fn is_quadratic(self) -> bool {
        matches!(self, Self::L2 | Self::Gradient | Self::Laplacian | Self::Lp(2.0))
    }

    /// Whether its meaning takes nothing from the data.
    pub(super) fn is_scale_free(self) -> bool {
        !matches!(self, Self::Entropy | Self::Elastic(None))
    }

    /// Scaling `x`, with the prior and any crossover, scales the penalty by this power.
    pub(super) fn degree(self) -> f64 {
        match self {
            Self::Lp(p) => p,
            _ if self.is_quadratic() => 2.0,
            _ => 1.0,
        }
    }

    pub(crate) fn difference(self) -> Difference {
        match self {
            Self::Gradient | Self::Tv => Difference::Gradient,
            Self::Laplacian => Difference::Laplacian,
            Self::Tv2 => Difference::GradientAndHessian,
            _ => Difference::Identity,
        }
    }

    pub(super) fn shape(self) -> Shape {
        match self {
            Self::Lp(p) => Shape::Power(p),
            Self::Entropy => Shape::Entropy,
            Self::Elastic(Some(crossover)) => {
                Shape::Polynomial { linear: 1.0, square: 1.0 / crossover }
            }
            _ if self.is_quadratic() => Shape::Polynomial { linear: 0.0, square: 1.0 },
            _ => Shape::Polynomial { linear: 1.0, square: 0.0 },
        }
    }
}

impl Shape {
    /// `[a, b, p]` such that `g′(t) = a + b t^(p − 1)`. Entropy is taken as linear.
    pub fn slope_terms(self) -> [f64; 3] {
        match self {
            Self::Polynomial { linear, square } => [linear, square, 2.0],
            Self::Power(p) => [0.0, 1.0, p],
            Self::Entropy => [1.0, 0.0, 2.0],
        }
    }

    /// `g′(t)`
    pub fn slope(self, t: f64) -> f64 {
        let [linear, factor, p] = self.slope_terms();
        linear + factor * t.powf(p - 1.0)
    }
}

/// Subtracts the prior from an image, if there is one to subtract.
pub(super) struct Offset<B: Backend>(Option<B::Vector>);

impl<B: Backend> Offset<B> {
    pub fn new(problem: &Problem<B>) -> Result<Self> {
        let subtracts = problem.prior.is_some() && problem.scales.penalty != Penalty::Entropy;
        subtracts.then(|| problem.unknowns()).transpose().map(Self)
    }

    pub fn of<'a>(&'a mut self, problem: &Problem<B>, x: &'a B::Vector) -> &'a B::Vector {
        let (Some(shifted), Some(prior)) = (&mut self.0, &problem.prior) else { return x };
        difference(problem.backend, x, prior, shifted);
        shifted
    }
}

formula! {
    fn sum_of_powers(given [linear, factor, p] read [length] sum [total]) {
        total = linear * length + factor / p * (p * length.max(V::constant(1e-18)).ln()).exp();
    }

    fn relative_entropy(read [x, prior] sum [total]) {
        let x = x.max(V::constant(1e-30));
        total = x * (x / prior).ln() - x + prior;
    }
}

/// Evaluates `R(x)`.
pub(super) struct Meter<B: Backend> {
    penalty: Penalty,
    offset: Offset<B>,
    terms: [B::Vector; 3],
    differences: Differences<B>,
    lengths: B::Vector,
}

impl<B: Backend> Meter<B> {
    pub fn new(problem: &Problem<B>, penalty: Penalty) -> Result<Self> {
        let differences = Differences::new(problem, penalty.difference())?;
        Ok(Self {
            penalty,
            lengths: differences.zeros()?,
            differences,
            offset: Offset::new(problem)?,
            terms: problem.scalars(penalty.shape().slope_terms())?,
        })
    }

    pub fn measure(&mut self, problem: &Problem<B>, x: &B::Vector, total: &mut B::Vector) {
        if let (Penalty::Entropy, Some(prior)) = (self.penalty, &problem.prior) {
            return relative_entropy(problem.backend, x, prior, total);
        }
        let [linear, factor, p] = &self.terms;
        self.differences.length(self.offset.of(problem, x), &mut self.lengths);
        sum_of_powers(problem.backend, linear, factor, p, &self.lengths, total);
    }
}
