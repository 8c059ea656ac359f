//! What every layer shares: arrays, matrices, errors, findings, statistics, and the words for a
//! user's choices.

mod array;
mod choices;
mod cluster;
mod curve;
mod error;
mod finding;
mod flaw;
mod matrix;
pub(crate) mod memory;
mod mention;
mod metrics;
mod names;
pub(crate) mod parallel;
mod real;
pub(crate) mod robust;
mod setters;
pub(crate) mod statistics;
mod verdict;

pub use array::Array;
pub(crate) use array::{Layout, require_finite};
pub use choices::{Alpha, Filter, Method, Noise, NoiseModel, Penalty, StopRule};
pub use cluster::Cluster;
pub(crate) use cluster::Peers;
pub use curve::{Curve, CurvePoint};
pub(crate) use error::require_positive;
pub use error::{Error, ErrorKind, Result};
pub use finding::{Finding, Severity};
pub(crate) use finding::{Findings, sentences};
pub use flaw::Flaw;
pub use matrix::Matrix;
pub use mention::Spelling;
pub(crate) use mention::{mark_options, plainly, say, spell};
pub use metrics::{Comparison, compare};
pub(crate) use names::named;
pub use real::Real;
pub(crate) use real::sealed::Float;
pub(crate) use real::{all_finite, dot, norm, peak, rescale, unit_scale, value_range};
pub(crate) use setters::{debug_by, setters};
pub use verdict::Verdict;
