//! Why a fit ended.

use crate::base::named;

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
