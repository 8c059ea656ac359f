//! What a fit returns.

use super::{Method, Uncertainty};
use crate::base::{Finding, named};

named! {
    /// Why a fit ended.
    pub enum Stop ("stop reason") {
        /// It is at a minimum, though perhaps only a local one.
        Converged = "converged",
        /// χ² is on its target, with the least penalty that allows it.
        Target = "target",
        /// No alpha brings χ² down to its target. The result is the closest that was found.
        TargetMissed = "target-missed",
        /// No step lowers the objective, although the derivatives say that one should.
        Stalled = "stalled",
        /// It lies where some parameter has no effect, so nothing shows the way to a minimum.
        Plateau = "plateau",
        /// Parameters grew without end as their effects cancelled: the best fit this way is at infinity.
        Runaway = "runaway",
        /// It used the most iterations allowed.
        MaxIterations = "max-iterations",
        /// The caller ended it.
        Interrupted = "interrupted",
    }
}

impl Stop {
    /// Whether the parameters are an answer. Otherwise they are only where the run ended.
    pub fn is_converged(self) -> bool {
        matches!(self, Self::Converged | Self::Target)
    }

    /// The cause in words, and the remedy if it did not converge.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Converged => "it reached a minimum",
            Self::Target => "χ² reached its target",
            Self::TargetMissed => {
                "χ² stays above its target; check the deviations and the model, or raise the target"
            }
            Self::Stalled => {
                "no step improves it, yet it is not at a smooth minimum; try another start or \
                 another method"
            }
            Self::Plateau => {
                "it ended where a parameter has no effect; start nearer the answer, or give bounds"
            }
            Self::Runaway => {
                "parameters grew without end; try another start, perhaps of other signs, or a simpler model"
            }
            Self::MaxIterations => {
                "it ran out of iterations; allow more, or start nearer the answer"
            }
            Self::Interrupted => "it was interrupted",
        }
    }
}

/// Fitted parameters, and how they were reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The parameters. Check [`Stop::is_converged`] before using them.
    pub x: Vec<f64>,
    /// Their names, as given or like `x[0]`.
    pub names: Vec<String>,
    /// The data that they predict.
    pub fitted: Vec<f64>,
    /// The data less those, each divided by its deviation or multiplied by the root of its weight.
    pub residual: Vec<f64>,
    /// The sum of their squares, which is χ² if deviations were given.
    pub rss: f64,
    /// The same for the start, and then after each iteration.
    pub rss_history: Vec<f64>,
    /// The errors of the parameters. A run that did not converge has none, nor has a matrix-free one.
    pub uncertainty: Option<Uncertainty>,
    /// The parameters that ended on a bound or were fixed, by index.
    pub at_bounds: Vec<usize>,
    /// The method that ran.
    pub method: Method,
    /// The penalty's weight, as given or as found.
    pub alpha: Option<f64>,
    /// Why it ended.
    pub stop: Stop,
    /// The iterations that it took.
    pub iterations: usize,
    /// The calls of the forward function.
    pub evaluations: usize,
    /// Reasons to doubt the result, as sentences for a user.
    pub warnings: Vec<String>,
    /// The same, each with a code, a severity and a remedy.
    pub findings: Vec<Finding>,
}
