//! Penalties: their differences and values, and the table of their proximal steps.

mod denoising;
mod differences;
mod fused;
mod parts;
mod potential;
mod prior;
mod rows;
mod value;

pub(crate) use differences::Difference;
pub(super) use differences::{Field, Offset};
pub(super) use prior::ascend_by_prox;
pub(super) use value::PenaltyValue;

use super::problem::ScaledProblem;
use crate::backend::Backend;
use crate::base::Result;
use prior::Prior;

fn table<B: Backend>(problem: &ScaledProblem<B>) -> Result<Box<dyn Prior<B>>> {
    Ok(match (problem.scales.penalty, problem.settings.denoiser.clone()) {
        (_, Some(denoiser)) => Box::new(denoising::Denoising::new(problem, denoiser)?),
        (_, None) => Box::new(fused::Fused(problem.scalars([0.0; 4])?)),
    })
}

/// A prior with its dual variable.
pub(super) struct Dual<B: Backend> {
    pub prior: Box<dyn Prior<B>>,
    pub field: Field<B>,
    offset: Offset<B>,
}

impl<B: Backend> Dual<B> {
    pub fn new(problem: &ScaledProblem<B>) -> Result<Self> {
        let (field, offset) = (Field::new(problem)?, Offset::new(problem)?);
        Ok(Self { prior: table(problem)?, field, offset })
    }

    pub fn ascend(&mut self, problem: &ScaledProblem<B>, x: &B::Vector) -> Result<()> {
        self.prior.ascend(problem, self.offset.of(problem, x), &mut self.field)
    }
}
