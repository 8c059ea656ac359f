//! The methods, penalties and rules that a user chooses among, and their spellings.

use super::error::{Error, Result, require_positive};
use super::names::named;
use super::real::{Real, peak};
use std::fmt;
use std::str::FromStr;

named! {
    /// A method of solving.
    pub enum Method ("method") {
        /// Conjugate gradients for least squares: the fewest iterations.
        Cgls = "cgls",
        /// The same iterates as CGLS in exact arithmetic, by bidiagonalisation.
        Lsqr = "lsqr",
        /// LSQR that picks the weight of an `l2` penalty as it goes, by the discrepancy rule.
        HybridLsqr = "hybrid-lsqr" | "hybrid" | "lsqr-hybrid",
        /// Gradient descent with a fixed step, found by a power iteration.
        Landweber = "landweber",
        /// Gradient descent with the best step each time.
        SteepestDescent = "steepest-descent",
        /// Gradient descent scaled by the sums of the rows and of the columns.
        Sirt = "sirt",
        /// SIRT on one subset of a scan's views after another.
        Sart = "sart",
        /// For a matrix: the mean of the steps that would each fit one datum.
        Cimmino = "cimmino",
        /// For a matrix: Gauss-Seidel on the normal equations, which fits one unknown at a time.
        Sor = "sor" | "gauss-seidel",
        /// Kaczmarz's method, which fits one datum at a time.
        Art = "art" | "kaczmarz",
        /// The multiplicative form of ART, which keeps the result positive.
        Mart = "mart",
        /// A multiplicative method for least squares with `x ≥ 0`.
        Isra = "isra",
        /// Expectation maximisation for Poisson data, also known as Richardson-Lucy.
        Mlem = "mlem" | "richardson-lucy",
        /// Iteratively reweighted least squares.
        Irls = "irls",
        /// Tikhonov deblurring in one FFT division.
        Wiener = "wiener",
        /// ADMM whose linear step is one FFT division. It takes every penalty, bound and noise.
        Admm = "admm",
        /// The same without the FFT (Chambolle and Pock's method), for any operator.
        PrimalDual = "primal-dual" | "pdhg",
        /// Filtered back projection: one quick pass over a scan, with nothing to choose.
        Fbp = "fbp",
        /// The same for a cone, by Feldkamp, Davis and Kress. Either name suits any beam.
        Fdk = "fdk",
        /// For a matrix: the least-squares solution of least norm.
        Svd = "svd",
        /// The same from the largest singular values alone.
        Tsvd = "tsvd",
        /// The same from the largest generalised singular values of the matrix and a penalty.
        Tgsvd = "tgsvd",
        /// For a matrix: the exact solution with a quadratic penalty.
        Tikhonov = "tikhonov",
        /// For a matrix: exact least squares within bounds, with any quadratic penalty.
        Bvls = "bvls" | "nnls",
        /// For a matrix: the narrowest local averages of the unknowns that the noise allows.
        BackusGilbert = "backus-gilbert",
    }
}

named! {
    /// How back projection tapers its ramp filter. Each is smoother than the one before.
    pub enum Filter ("filter") {
        /// No taper: the sharpest, and the noisiest.
        Ramp = "ramp" | "ram-lak",
        /// A sinc.
        SheppLogan = "shepp-logan",
        /// A quarter of a cosine wave.
        Cosine = "cosine",
        /// Hamming's raised cosine.
        Hamming = "hamming",
        /// Hann's raised cosine, which ends at zero.
        Hann = "hann",
    }
}

named! {
    /// When to stop iterating.
    pub enum StopRule ("stopping rule") {
        /// At the first iterate whose rms residual is at most `tau` times the noise.
        Discrepancy = "discrepancy",
        /// At the iterate whose residual is least correlated with itself.
        Whiteness = "whiteness",
        /// At the corner of the L-curve: the least product of the residual and `‖x‖²`.
        Lcurve = "lcurve",
        /// At the least generalised cross-validation score. It costs a second run alongside.
        Gcv = "gcv",
        /// When the iterate no longer changes.
        Change = "change",
    }
}

named! {
    /// How the data scatter, which decides the objective's data term.
    pub enum NoiseModel ("noise model") {
        /// `½‖Ax − b‖²`
        Gaussian = "gaussian",
        /// `Σ μ − b ln μ` with `μ = Ax + background`, for counts.
        Poisson = "poisson",
        /// `‖Ax − b‖₁`, which ignores outliers.
        Laplace = "laplace" | "l1",
    }
}

/// The term `R(x)` in the objective `½‖Ax − b‖² + α R(x)`.
///
/// Below, `z` is `x` less the prior. Differences are plain, and are left out where they would
/// cross the edge of the image.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Penalty {
    /// No penalty.
    None,
    /// `½‖z‖²`: Tikhonov of order 0.
    L2,
    /// `½‖∇z‖²`: Tikhonov of order 1.
    Gradient,
    /// `½‖Δz‖²`: Tikhonov of order 2.
    Laplacian,
    /// `Σ |∇z|`: isotropic total variation, for flat regions with sharp edges.
    Tv,
    /// `Σ √(|∇z|² + 0.7² |∇∇z|²)`, which also allows smooth shading.
    Tv2,
    /// `Σ |z|`, for a few bright points.
    L1,
    /// `Σ |z|ᵖ / p` for `1 ≤ p ≤ 2`.
    Lp(f64),
    /// `Σ |z| + z² / 2c`. By default `c` is the typical contrast of the result.
    Elastic(Option<f64>),
    /// `Σ x ln(x / m) − x + m` for the prior `m`, by default a constant that fits the data.
    Entropy,
}

/// The weight `α` of a penalty, or the rule that chooses it. `δ` is the norm of the noise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Alpha {
    /// This weight.
    Fixed(f64),
    /// The residual's norm is `tau × δ`.
    Discrepancy,
    /// The same weight, found through a model of the objective's minimum.
    ModelFunction,
    /// The least generalised cross-validation score.
    Gcv,
    /// The sharpest corner of the penalty against the residual, on logarithmic axes.
    Lcurve,
    /// `½‖Ax − b‖² = γ α R(x)`, for this `γ`.
    Balancing(f64),
    /// The result changes least with the weight.
    QuasiOptimality,
    /// The residual is least correlated with itself.
    Whiteness,
    /// `α = C δ^μ` for these `C` and `μ`, or else for those that suit the problem.
    APriori(Option<(f64, f64)>),
}

/// Splits `name:1,2` into the name and the numbers. Anything else gives no name.
fn name_and_numbers(text: &str) -> (&str, Vec<f64>) {
    let Some((name, numbers)) = text.split_once(':') else { return (text, Vec::new()) };
    let numbers: Result<_, _> = numbers.split(',').map(|number| number.trim().parse()).collect();
    numbers.map_or(("", Vec::new()), |numbers| (name, numbers))
}

impl Penalty {
    /// The word for each that takes no number.
    const WORDS: &[(Self, &str)] = &[
        (Self::None, "none"),
        (Self::L2, "l2"),
        (Self::Gradient, "gradient"),
        (Self::Laplacian, "laplacian"),
        (Self::Tv, "tv"),
        (Self::Tv2, "tv2"),
        (Self::L1, "l1"),
        (Self::Entropy, "entropy"),
        (Self::Elastic(None), "elastic"),
    ];

    pub(crate) fn validated(self) -> Result<Self> {
        match self {
            Self::Lp(p) if !(1.0..=2.0).contains(&p) => {
                Err(Error::settings(format!("the power of lp is {p}; give one from 1 to 2")))
            }
            Self::Elastic(Some(c)) => {
                require_positive("the crossover of elastic", c).map(|()| self)
            }
            _ => Ok(self),
        }
    }
}

impl fmt::Display for Penalty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lp(p) => write!(f, "lp:{p}"),
            Self::Elastic(Some(c)) => write!(f, "elastic:{c:e}"),
            _ => f.write_str(
                Self::WORDS.iter().find(|own| own.0 == *self).expect("each has a word").1,
            ),
        }
    }
}

impl FromStr for Penalty {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.to_ascii_lowercase();
        let (name, numbers) = name_and_numbers(&lower);
        let found = match (name, &numbers[..]) {
            ("lp", &[p]) => Some(Self::Lp(p)),
            ("elastic", &[c]) => Some(Self::Elastic(Some(c))),
            _ => Self::WORDS.iter().find(|own| own.1 == lower).map(|own| own.0),
        };
        let known =
            Vec::from_iter(Self::WORDS.iter().map(|own| own.1)).join(", ") + ", elastic:C or lp:P";
        found
            .ok_or_else(|| Error::settings(format!("there is no penalty '{text}'; use {known}")))?
            .validated()
    }
}

impl Alpha {
    const PLAIN: [Self; 8] = [
        Self::Discrepancy,
        Self::ModelFunction,
        Self::Gcv,
        Self::Lcurve,
        Self::Balancing(1.0),
        Self::QuasiOptimality,
        Self::Whiteness,
        Self::APriori(None),
    ];

    /// The rule's name, without its numbers.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fixed(_) => "fixed",
            Self::Discrepancy => "discrepancy",
            Self::ModelFunction => "model-function",
            Self::Gcv => "gcv",
            Self::Lcurve => "lcurve",
            Self::Balancing(_) => "balancing",
            Self::QuasiOptimality => "quasi-optimality",
            Self::Whiteness => "whiteness",
            Self::APriori(_) => "a-priori",
        }
    }

    /// Whether finding the weight takes trial solves.
    pub(crate) fn needs_search(self) -> bool {
        !matches!(self, Self::Fixed(_) | Self::APriori(_))
    }

    pub(crate) fn validated(self) -> Result<Self> {
        match self {
            Self::Fixed(0.0) => {}
            Self::Fixed(alpha) => require_positive("alpha", alpha)?,
            Self::Balancing(gamma) => require_positive("the balancing rule's gamma", gamma)?,
            Self::APriori(Some((factor, power))) => {
                require_positive("the a-priori rule's factor", factor)?;
                require_positive("the a-priori rule's power", power)?;
            }
            _ => {}
        }
        Ok(self)
    }
}

impl fmt::Display for Alpha {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(alpha) => write!(f, "{alpha:e}"),
            Self::Balancing(gamma) => write!(f, "balancing:{gamma}"),
            Self::APriori(Some((factor, power))) => write!(f, "a-priori:{factor:e},{power}"),
            rule => f.write_str(rule.name()),
        }
    }
}

impl FromStr for Alpha {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.to_ascii_lowercase();
        let (name, numbers) = name_and_numbers(&lower);
        let found = match (name, &numbers[..]) {
            ("balancing", &[gamma]) => Some(Self::Balancing(gamma)),
            ("a-priori", &[factor, power]) => Some(Self::APriori(Some((factor, power)))),
            _ => (Self::PLAIN.into_iter().find(|rule| rule.name() == lower))
                .or(text.parse().ok().map(Self::Fixed)),
        };
        let known = "a number, discrepancy, model-function, gcv, lcurve, balancing[:GAMMA], \
                     quasi-optimality, whiteness or a-priori[:C,MU]";
        found
            .ok_or_else(|| Error::settings(format!("'{text}' is no weight or rule; use {known}")))?
            .validated()
    }
}

/// The standard deviation of the noise in the data.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Noise {
    /// Estimate it from the data.
    #[default]
    Auto,
    /// In the data's units.
    Sigma(f64),
    /// As a percentage of the data's greatest magnitude.
    Percent(f64),
}

impl Noise {
    /// The standard deviation for these data, or `None` for [`Noise::Auto`].
    pub fn sigma<T: Real>(self, data: &[T]) -> Option<f64> {
        match self {
            Self::Auto => None,
            Self::Sigma(sigma) => Some(sigma),
            Self::Percent(percent) => Some(percent / 100.0 * peak(data)),
        }
    }

    pub(crate) fn validated(self) -> Result<Self> {
        match self {
            Self::Sigma(level) | Self::Percent(level) if !(level >= 0.0 && level.is_finite()) => {
                Err(Error::settings(format!("the noise is {level}; give a number from zero up")))
            }
            _ => Ok(self),
        }
    }
}

impl fmt::Display for Noise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Sigma(sigma) => write!(f, "{sigma:e}"),
            Self::Percent(percent) => write!(f, "{percent}%"),
        }
    }
}

/// Reads `auto`, `0.01` or `1%`.
impl FromStr for Noise {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parsed = match text.strip_suffix('%') {
            _ if text.eq_ignore_ascii_case("auto") => Ok(Self::Auto),
            Some(percent) => percent.trim().parse().map(Self::Percent),
            None => text.parse().map(Self::Sigma),
        };
        let remedy = "give a standard deviation like 0.01, a percentage like 1%, or auto";
        parsed
            .map_err(|_| Error::settings(format!("'{text}' is not a noise level; {remedy}")))?
            .validated()
    }
}
