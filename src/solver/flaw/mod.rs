//! The ways in which real data depart from the model, one kind a file, and how a run allows for them.

mod clipping;
mod inspection;
mod model_error;
pub(super) mod negative;
pub(super) mod offset;
mod outliers;
mod periodogram;
mod sky;

pub(super) use inspection::{Inspection, StarField};
pub(super) use model_error::Errors;
pub(crate) use outliers::hide_sentinels;
