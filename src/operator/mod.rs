//! Linear operators: the forward models that solvers invert.

pub mod algebra;
pub(crate) mod convolution;
mod interface;
pub(crate) mod projector;
pub(crate) mod row_action;
pub(crate) mod user;

pub use convolution::Boundary;
pub(crate) use interface::{
    Entries, Limits, LinearOperator, Model, Plan, Subset, needs_matrix, needs_scan,
};
pub use projector::geometry::{Angles, Geometry};
