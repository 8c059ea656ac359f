//! Fitting a nonlinear model `f(x)` to data `b`, in `f64`.
//!
//! [`fit`] minimises `χ² + α‖L(x − prior)‖²` within bounds, where `χ² = Σ ((bᵢ − fᵢ(x)) / σᵢ)²`.
//!
//! | To | Use |
//! |---|---|
//! | give the model | [`from_fn`] for a black box, [`Formula`] for text, or [`Model`] with derivatives |
//! | fit a few parameters, with errors | [`fit`] as it is, and then [`Fit::uncertainty`] |
//! | invert an ill-posed model | [`Settings::penalty_matrix`], and [`Method::Occam`] or [`Method::PenalisedGaussNewton`] |
//! | escape local minima | bounds, and [`Method::MultiStart`] or [`Method::Genetic`] |
//! | solve one small problem many times | [`LearnedInverse`] |

mod descent;
mod differences;
mod doubts;
mod driver;
mod formula;
mod global;
mod jacobian;
mod learned;
mod local;
mod marquardt;
mod model;
mod newton;
mod problem;
mod regularised;
mod run;
mod settings;
mod setup;
mod stop;
mod uncertainty;

use descent::descend;
pub use driver::{Fit, fit, fit_with};
pub use formula::Formula;
use jacobian::{Derivative, Jacobian};
pub use learned::{HeldOut, LearnedInverse, Training};
use marquardt::marquardt;
pub use model::{Model, from_fn};
use newton::GaussNewton;
use problem::{FitProblem, Point, minus, plus};
use run::{End, FitRun, MOST_ITERATIONS};
pub use settings::{Method, Settings};
use setup::{Setup, spread};
pub use stop::Stop;
pub use uncertainty::Uncertainty;
