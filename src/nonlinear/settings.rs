//! What a user can choose about a fit.

use crate::base::{Matrix, named, setters};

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
        /// Regularises, then linearises: Gauss-Newton on the penalised objective. Without an alpha,
        /// it solves for one alpha after another until χ² meets its target. The default with a penalty.
        PenalisedGaussNewton = "penalised-gauss-newton" | "penalized-gauss-newton",
        /// Linearises, then regularises: each step takes the largest alpha whose true χ² meets the
        /// target, or else the alpha of least χ². It ends at the least penalised model on the target.
        Occam = "occam",
        /// A simplex that needs no derivatives, for a few parameters and a model with kinks.
        NelderMead = "nelder-mead",
        /// A genetic algorithm within the bounds, whose fittest individuals are refined by descent.
        Genetic = "genetic" | "ga",
        /// Levenberg-Marquardt from the start and from many others, spread within the bounds. It runs
        /// up to eight rounds, until four starts have reached the best minimum.
        MultiStart = "multi-start" | "multistart",
    }
}

/// How to fit. The default is plain least squares by Levenberg-Marquardt.
///
/// ```
/// use resolvent::nonlinear::{Method, Settings};
///
/// let settings = Settings::new().method(Method::GaussNewton).min([0.0, f64::NEG_INFINITY]);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Settings {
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
    pub(super) target: Option<f64>,
    pub(super) population: Option<usize>,
    pub(super) seed: Option<u64>,
    pub(super) matrix_free: Option<bool>,
    pub(super) names: Vec<String>,
}

impl Settings {
    /// Settings with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// What messages call the parameters, in place of `x[0]`, `x[1]` and so on.
    pub fn names(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { names: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// The matrix `L` of the penalty. The default is the identity.
    pub fn penalty_matrix(self, l: &Matrix) -> Self {
        Self { penalty: Some(l.clone()), ..self }
    }

    pub(super) fn is_penalised(&self) -> bool {
        let finds_alpha = matches!(self.method, Some(Method::Occam | Method::PenalisedGaussNewton));
        self.alpha.map_or(finds_alpha || self.penalty.is_some(), |alpha| alpha > 0.0)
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
        /// The values, or one for all, from which the penalty measures. The default is zero.
        prior: impl Into<Vec<f64>>,
        /// The penalty's weight.
        alpha: f64,
        /// The χ² that a search for alpha aims at. With deviations, the default is the count of data.
        target: f64,
        /// The starts in each of multi-start's rounds, or the individuals of the genetic algorithm. The
        /// default is 100, and 25 more for each parameter.
        population: usize,
        /// Seeds Nelder-Mead and the global methods. The default is 0.
        seed: u64,
        /// Gives up after this many iterations. The default is 5000; for Nelder-Mead that many for
        /// each parameter, and 500 for Occam's inversion or a matrix-free run.
        max_iterations: usize,
        /// The run has converged when a full step would change the residual by less than this share
        /// of its length, or by no more than rounding. The default is 1e-10, or 1e-3 matrix-free.
        /// Occam's inversion compares the step with the parameters, by default to 1e-5 or 5e-3.
        tolerance: f64,
        /// Takes steps by CGLS on the model's products, and not by an SVD. By default a model that has
        /// products does so from about 500 parameters and as many data.
        matrix_free: bool,
    }
}
