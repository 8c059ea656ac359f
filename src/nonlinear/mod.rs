//! Fitting a nonlinear model `f(x)` to data `b`, in `f64`.
//!
//! [`fit`] minimises `χ² + α‖L(x − prior)‖²` within bounds, where `χ² = Σ ((bᵢ − fᵢ(x)) / σᵢ)²`.

mod descent;
mod differences;
mod driver;
mod jacobian;
mod local;
mod marquardt;
mod model;
mod newton;
mod options;
mod outcome;
mod problem;
mod run;
mod terms;
mod uncertainty;

pub use driver::{fit, fit_with};
pub use model::{Model, from_fn};
pub use options::{Method, Options};
pub use outcome::{Fit, Stop};
pub use uncertainty::Uncertainty;
