//! Each penalty as a function `g` of the length of some differences, summed over the pixels.

use super::differences::Difference;
use crate::base::Penalty;

/// The function `g` of a length `t`.
#[derive(Clone, Copy)]
pub(in crate::solver) enum Potential {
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

    /// Whether the objective stays a sum of squares with it.
    pub(crate) fn is_least_squares(self) -> bool {
        self == Self::None || self.is_quadratic()
    }

    /// Whether it has no parameter that is estimated from the data.
    pub(in crate::solver) fn is_scale_free(self) -> bool {
        !matches!(self, Self::Entropy | Self::Elastic(None))
    }

    /// Scaling `x`, with the prior and any crossover, scales the penalty by this power.
    pub(crate) fn degree(self) -> f64 {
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

    pub(in crate::solver) fn potential(self) -> Potential {
        match self {
            Self::Lp(p) => Potential::Power(p),
            Self::Entropy => Potential::Entropy,
            Self::Elastic(Some(crossover)) => {
                Potential::Polynomial { linear: 1.0, square: 1.0 / crossover }
            }
            Self::L2 | Self::Gradient | Self::Laplacian => {
                Potential::Polynomial { linear: 0.0, square: 1.0 }
            }
            Self::None | Self::Tv | Self::Tv2 | Self::L1 | Self::Elastic(None) => {
                Potential::Polynomial { linear: 1.0, square: 0.0 }
            }
        }
    }
}

impl Potential {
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
