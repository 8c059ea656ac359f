//! What a rule looked at to make its choice.

use super::choices::{Alpha, StopRule};

/// The scores by which a rule chose a weight or an iteration.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curve {
    /// The rule's name.
    pub rule: &'static str,
    /// What was varied: `alpha`, `iteration` or `rank`.
    pub parameter: &'static str,
    /// What the score is, in words.
    pub score: &'static str,
    /// The points, in the order in which they were tried.
    pub points: Vec<CurvePoint>,
    /// The value of the parameter that was taken.
    pub chosen: Option<f64>,
}

/// One weight or iteration that a rule tried.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The weight, the number of the iteration, or the rank.
    pub parameter: f64,
    /// The rule's score, or NaN where it has none.
    pub score: f64,
    /// The rms residual.
    pub residual_rms: f64,
    /// `R(x)`, or zero or NaN where the rule did not need it.
    pub penalty: f64,
    /// The rms error against the truth, if one was given.
    pub error_rms: Option<f64>,
}

const WHITENESS: &str = "sum of squared autocorrelations";
const GCV: &str = "cross-validation score";

impl Curve {
    pub(crate) fn over_alpha(rule: Alpha) -> Self {
        let score = match rule {
            Alpha::Whiteness => WHITENESS,
            Alpha::Gcv => GCV,
            Alpha::Lcurve => "curvature of the L-curve",
            Alpha::QuasiOptimality => "change of the solution",
            Alpha::Balancing(_) => "weighted penalty over data term",
            _ => "residual over its target",
        };
        Self { rule: rule.name(), parameter: "alpha", score, points: Vec::new(), chosen: None }
    }

    pub(crate) fn over_iterations(rule: StopRule) -> Self {
        let score = match rule {
            StopRule::Whiteness => WHITENESS,
            StopRule::Gcv => GCV,
            _ => "residual times squared norm",
        };
        Self { rule: rule.name(), parameter: "iteration", score, points: Vec::new(), chosen: None }
    }
}
