//! What a user can choose about a fit.

use crate::matrix::Matrix;
use crate::names::named;

named! {
    /// A way to minimise `χ² + α‖L(x − prior)‖²`.
    pub enum Method ("method") {
        /// Damped Gauss-Newton steps that bend with the model. The default without a penalty.
        LevenbergMarquardt = "levenberg-marquardt" | "lm",
        /// Gauss-Newton steps with a line search.
        GaussNewton = "gauss-newton" | "gn",
        /// Newton's method with a line search, for residuals that stay large. Second derivatives
        /// come from differences of the first. It needs the Jacobian as a matrix.
        Newton = "newton",
    }
}

/// How to fit. The default is plain least squares by Levenberg-Marquardt.
///
/// ```
/// use resolvent::nonlinear::{Method, Options};
///
/// let options = Options::new().method(Method::GaussNewton).min([0.0, f64::NEG_INFINITY]);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(super) method: Option<Method>,
    pub(super) min: Option<Vec<f64>>,
    pub(super) max: Option<Vec<f64>>,
    pub(super) deviations: Option<Vec<f64>>,
    pub(super) weights: Option<Vec<f64>>,
    pub(super) penalty: Option<Matrix>,
    pub(super) prior: Option<Vec<f64>>,
    pub(super) alpha: Option<f64>,
    pub(super) max_iterations: Option<usize>,
    pub(super) tolerance: Option<f64>,
    pub(super) names: Vec<String>,
}

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {$(
        $(#[$doc])*
        pub fn $name(self, $name: $type) -> Self {
            Self { $name: Some($name.into()), ..self }
        }
    )*};
}

impl Options {
    /// Options with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// What messages call the parameters, in place of `x[0]`, `x[1]` and so on.
    pub fn names(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { names: names.into_iter().map(Into::into).collect(), ..self }
    }

    pub(super) fn name(&self, index: usize) -> String {
        self.names.get(index).cloned().unwrap_or_else(|| format!("x[{index}]"))
    }

    setters! {
        /// Runs this method.
        method: Method,
        /// A lower bound for each parameter, or one for all. It may be infinite.
        min: impl Into<Vec<f64>>,
        /// The upper bounds. A parameter whose bounds are equal is fixed.
        max: impl Into<Vec<f64>>,
        /// The standard deviation of each datum, or one for all. Standard errors then follow from
        /// these and not from the scatter, and the fit has a p-value.
        deviations: impl Into<Vec<f64>>,
        /// A factor on each squared residual, where only the ratios of the variances are known. A
        /// weight of zero leaves its datum out.
        weights: impl Into<Vec<f64>>,
        /// The matrix `L` of the penalty. The default is the identity.
        penalty: Matrix,
        /// The values, or one for all, from which the penalty measures. The default is zero.
        prior: impl Into<Vec<f64>>,
        /// The penalty's weight.
        alpha: f64,
        /// Gives up after this many iterations.
        max_iterations: usize,
        /// The run has converged when a full step would change the residual by less than this share
        /// of its length, or by no more than rounding. The default is 1e-10.
        tolerance: f64,
    }
}
