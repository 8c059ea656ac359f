//! What the two simulations, `blur` and `project`, share.

use super::outcome::figure;
use super::session::Session;
use crate::base::{Array, Noise, Result};
use crate::device::{Device, DeviceInfo};
use crate::problems::add_noise;

/// What a simulation does besides applying its operator.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// Adds Gaussian noise. A percentage is of the result's maximum.
    pub noise: Option<Noise>,
    /// Seeds that noise.
    pub seed: u64,
    /// Applies the transpose of the operator.
    pub adjoint: bool,
}

impl SimulationOptions {
    /// Says where the operator ran, and adds the noise.
    pub(crate) fn finish(
        &self,
        session: &mut Session,
        (chosen, ran_on): (&Device, DeviceInfo),
        data: &mut Array,
    ) -> Result<()> {
        session.note(format_args!("computed on {ran_on}"));
        chosen.findings().iter().for_each(|finding| session.find(finding));
        let sigma = self.noise.and_then(|noise| noise.sigma(data.values()));
        if let Some(sigma) = sigma {
            add_noise(data, sigma, self.seed)?;
            session.note(format_args!("added noise of {}", figure(sigma)));
        }
        session.outcome.simulation = Some((ran_on, sigma.unwrap_or(0.0)));
        Ok(())
    }
}
