//! A denoiser on the host as a prior, as in plug-and-play (Venkatakrishnan, Bouman and Wohlberg, 2013).

use super::differences::Field;
use super::prior::{Prior, ascend_by_prox};
use crate::backend::Backend;
use crate::base::{Float, Layout, Result, rescale};
use crate::solver::ScaledProblem;
use crate::solver::settings::Denoiser;
use std::sync::Arc;

pub(super) struct Denoising<B: Backend> {
    denoiser: Arc<dyn Denoiser>,
    /// `α / ρ`, in the user's units.
    weight: f64,
    /// `ρ` and the relaxation.
    scalars: [B::Vector; 2],
    scratch: B::Vector,
}

impl<B: Backend> Denoising<B> {
    pub fn new(problem: &ScaledProblem<B>, denoiser: Arc<dyn Denoiser>) -> Result<Self> {
        let (scalars, scratch) = (problem.scalars([0.0; 2])?, problem.unknowns()?);
        Ok(Self { denoiser, weight: 0.0, scalars, scratch })
    }
}

impl<B: Backend> Prior<B> for Denoising<B> {
    fn set_weights(&mut self, problem: &ScaledProblem<B>, alpha: f64, rho: f64) -> Result<()> {
        let units = problem.scales.units;
        self.weight = alpha / rho * units.x.powi(2) / units.penalty;
        self.scalars = problem.scalars([rho, problem.relax()])?;
        Ok(())
    }

    fn ascend(&mut self, on: &ScaledProblem<B>, z: &B::Vector, y: &mut Field<B>) -> Result<()> {
        let Self { denoiser, weight, scalars, scratch } = self;
        let (Layout { planes, height, width }, unit) = (on.job.domain(), on.scales.units.x);
        ascend_by_prox(on.backend, scalars.each_ref(), z, &mut y.parts[0], scratch, &mut |point| {
            let mut image = B::Real::singles(&on.backend.download(point)?).into_owned();
            rescale(&mut image, unit);
            denoiser.denoise(&mut image, [planes, height, width], *weight)?;
            rescale(&mut image, 1.0 / unit);
            *point = on.backend.upload(B::Real::from_singles(image))?;
            Ok(())
        })
    }

    fn reads_back(&self) -> bool {
        true
    }
}
