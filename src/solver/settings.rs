//! What a user can choose about a run.

use crate::array::{Array, value_range};
use crate::error::{Error, Result, require_positive};
use crate::names::named;
use std::str::FromStr;

named! {
    /// An iterative method.
    pub enum Method ("method") {
        /// Conjugate gradients for least squares: the fewest iterations.
        Cgls = "cgls",
        /// Gradient descent with a fixed step, found by a power iteration.
        Landweber = "landweber",
        /// Kaczmarz's method, which fits one datum at a time.
        Art = "art" | "kaczmarz",
        /// The multiplicative form of ART, which keeps the result positive.
        Mart = "mart",
    }
}

impl Method {
    /// Whether it multiplies, and so needs positive weights and a positive start.
    pub(crate) fn is_multiplicative(self) -> bool {
        self == Self::Mart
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
    pub fn sigma(self, data: &[f32]) -> Option<f64> {
        match self {
            Self::Auto => None,
            Self::Sigma(sigma) => Some(sigma),
            Self::Percent(percent) => {
                let (low, high) = value_range(data);
                Some(percent / 100.0 * f64::from(high.max(-low)))
            }
        }
    }

    fn validated(self) -> Result<Self> {
        match self {
            Self::Sigma(level) | Self::Percent(level) if !(level >= 0.0 && level.is_finite()) => {
                Err(Error::settings(format!("the noise is {level}; give a number from zero up")))
            }
            _ => Ok(self),
        }
    }
}

/// Reads `auto`, `0.01` or `1%`.
impl FromStr for Noise {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parsed = match text.strip_suffix('%') {
            _ if text == "auto" => Ok(Self::Auto),
            Some(percent) => percent.trim().parse().map(Self::Percent),
            None => text.parse().map(Self::Sigma),
        };
        let remedy = "give a standard deviation like 0.01, a percentage like 1%, or auto";
        parsed
            .map_err(|_| Error::settings(format!("'{text}' is not a noise level; {remedy}")))?
            .validated()
    }
}

/// How to solve. Whatever is left unset is chosen from the data.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Settings {
    pub(crate) method: Option<Method>,
    pub(crate) relax: Option<f64>,
    pub(crate) start: Option<Array>,
    pub(crate) iterations: Option<usize>,
    pub(crate) max_iterations: Option<usize>,
    pub(crate) noise: Noise,
    pub(crate) tau: Option<f64>,
}

impl Settings {
    /// Settings with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs this method.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Scales each update. Landweber's step is `relax / ‖A‖²`.
    pub fn relax(self, relax: f64) -> Self {
        Self { relax: Some(relax), ..self }
    }

    /// Starts from this guess, which has the shape of the result.
    pub fn start(self, start: Array) -> Self {
        Self { start: Some(start), ..self }
    }

    /// Runs exactly this many iterations, with no stopping rule.
    pub fn iterations(self, count: usize) -> Self {
        Self { iterations: Some(count), ..self }
    }

    /// Stops after this many iterations if no rule has by then. The default is 1000.
    pub fn max_iterations(self, count: usize) -> Self {
        Self { max_iterations: Some(count), ..self }
    }

    /// Gives the noise level, which is otherwise estimated.
    pub fn noise(self, noise: Noise) -> Self {
        Self { noise, ..self }
    }

    /// Stops at the first iterate whose rms residual is at most `tau` times the noise. For `m`
    /// data the default is `1 + √(2 / m)`, and at least 1.01.
    pub fn tau(self, tau: f64) -> Self {
        Self { tau: Some(tau), ..self }
    }

    pub(crate) fn chosen_method(&self) -> Method {
        self.method.unwrap_or(Method::Cgls)
    }

    /// Checks the settings for a result of this shape.
    pub(crate) fn validate(&self, shape: &[usize]) -> Result<()> {
        self.noise.validated()?;
        self.tau.map_or(Ok(()), |tau| require_positive("tau", tau))?;
        if let Some(relax) = self.relax {
            require_positive("the relaxation", relax)?;
            if self.chosen_method() == Method::Cgls {
                return Err(Error::settings(
                    "cgls finds its own step lengths; leave out the relaxation, or use landweber, \
                     art or mart",
                ));
            }
        }
        if let Some(start) = &self.start {
            start
                .require_finite()
                .map_err(|error| Error::settings(format!("the start has {error}")))?;
            if start.shape() != shape {
                return Err(Error::settings(format!(
                    "the start has shape {:?}; give it the result's shape, {shape:?}",
                    start.shape()
                )));
            }
            if self.chosen_method().is_multiplicative() && start.range().0 <= 0.0 {
                return Err(Error::settings(format!(
                    "{} multiplies, so it cannot leave a start of zero or less; give a positive one",
                    self.chosen_method()
                )));
            }
        }
        Ok(())
    }
}
