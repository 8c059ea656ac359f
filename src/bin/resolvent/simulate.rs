//! What `blur` and `project` share.

use crate::Session;
use crate::console::figure;
use crate::failure::Outcome;
use clap::Args;
use resolvent::{Array, Device, DeviceInfo, Noise, problems};

#[derive(Args)]
pub struct Simulation {
    /// Add Gaussian noise: its standard deviation, or P% of the result's maximum
    #[arg(long, value_name = "SIGMA", value_parser = parse_level)]
    noise: Option<Noise>,
    /// Apply the transpose of the operator
    #[arg(long)]
    pub adjoint: bool,
}

pub fn parse_level(text: &str) -> Result<Noise, String> {
    match text.parse() {
        Ok(Noise::Auto) | Err(_) => {
            Err("give a standard deviation like 0.01, or a percentage like 1%".into())
        }
        Ok(level) => Ok(level),
    }
}

impl Simulation {
    /// Says where the operator ran, and adds the noise.
    pub fn finish(
        &self,
        session: &mut Session,
        chosen: &Device,
        ran_on: &DeviceInfo,
        data: &mut Array,
    ) -> Outcome {
        let console = &mut session.console;
        console.note(format_args!("computed on {ran_on}"));
        console.record_device(ran_on);
        chosen.warnings().iter().for_each(|warning| console.warn(warning));
        let sigma = self.noise.and_then(|noise| noise.sigma(data.values()));
        if let Some(sigma) = sigma {
            problems::add_noise(data, sigma, session.global.seed)?;
            console.note(format_args!("added noise of {}", figure(sigma)));
        }
        console.record("noise", sigma.unwrap_or(0.0));
        Ok(())
    }
}
