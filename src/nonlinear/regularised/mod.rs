//! Methods that find the penalty's weight from a target for χ².

mod occam;
mod penalised;
mod weight;

pub(super) use occam::occam;
pub(super) use penalised::penalised;
