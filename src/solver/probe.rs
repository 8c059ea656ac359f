//! The random change to the data by which GCV learns how much of the noise a fit absorbs.
//!
//! The probe is scaled by the local noise. With a uniform probe, the quiet sky would set the level,
//! and GCV would take a bright object's photon noise for detail.

use super::problem::ScaledProblem;
use crate::backend::{Backend, add_scaled, copy, multiply};
use crate::base::{Float, Noise, Result, dot, rescale, robust::bridge_gaps};

pub(super) struct Probe<B: Backend> {
    /// Random signs, with an rms of 1 over the data that are used.
    pub pattern: B::Vector,
    /// The data are moved by this times the pattern.
    pub size: f64,
    /// The rms of the noise at the data's highest frequencies.
    pub noise: f64,
}

impl<B: Backend> Probe<B> {
    pub fn new(problem: &ScaledProblem<B>, data: &B::Vector) -> Result<Self> {
        let (backend, job) = (problem.backend, problem.job);
        let singles =
            |vector| backend.download(vector).map(|all| B::Real::singles(&all).into_owned());
        let row_scale = problem.row_scale.as_ref().map(|(scale, _)| singles(scale)).transpose()?;
        let mut data = singles(data)?;
        if let Some(row_scale) = &row_scale {
            bridge_gaps(&mut data, |index, _| row_scale[index] == 0.0);
        }
        // If there are weights, they have made the noise even already.
        let blur = job.as_blur().filter(|_| problem.settings.weights.is_none());
        let (mut levels, unit) = match blur.and_then(|blur| blur.uneven_noise(&data)) {
            Some(levels) => (levels, 1.0),
            None if problem.settings.noise.unwrap_or_default() == Noise::Auto => {
                (vec![1.0; data.len()], problem.scales.noise)
            }
            None => (vec![1.0; data.len()], backend.peers().median(job.estimate_noise(&data))),
        };
        let left_out = levels.iter_mut().zip(row_scale.iter().flatten());
        left_out.filter(|(_, scale)| **scale == 0.0).for_each(|(level, _)| *level = 0.0);
        let clipped = problem.clipped.as_ref().map(singles).transpose()?;
        levels
            .iter_mut()
            .zip(clipped.iter().flatten())
            .for_each(|(level, flag)| *level *= 1.0 - flag);
        let rms =
            (backend.peers().sums([dot(&levels, &levels)])[0] / problem.scales.count as f64).sqrt();
        rescale(&mut levels, 1.0 / rms);
        let mut pattern = problem.random(data.len(), f32::signum)?;
        multiply(backend, &backend.upload(B::Real::from_singles(levels))?, &mut pattern);
        let noise = rms * unit;
        // The probe is well below the noise, so that the response is linear, but above rounding.
        Ok(Self { pattern, size: (0.1 * noise).max(1e-4), noise })
    }

    pub fn added_to(&self, problem: &ScaledProblem<B>, data: &B::Vector) -> Result<B::Vector> {
        let (backend, mut moved) = (problem.backend, problem.data()?);
        copy(backend, data, &mut moved);
        add_scaled(backend, &backend.scalar(self.size)?, &self.pattern, &mut moved);
        Ok(moved)
    }
}
