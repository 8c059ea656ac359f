//! `resolvent blur`

use crate::failure::Outcome;
use crate::flags::image::{Image, SOURCES, Shaping};
use crate::flags::output::Output;
use crate::flags::solving::Simulation;
use crate::session::Session;
use clap::Args;
use resolvent::Boundary;
use resolvent::pipeline::{self, BlurOptions, Input};
use std::path::PathBuf;

/// Blur an image or a stack, to simulate a capture.
#[derive(Args)]
#[command(after_help = "Example: resolvent blur scene.png --psf disk:5 --noise 1% -o blurred.png")]
pub struct Blur {
    /// The sharp image, stack or hyperstack
    input: PathBuf,
    #[arg(long, value_name = "FILE|SPEC", required = true, help = SOURCES)]
    psf: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    /// What lies beyond the edges: reflect, replicate, periodic, zero, or unknown (which crops)
    #[arg(long, value_name = "KIND", default_value = "reflect")]
    boundary: Boundary,
    #[command(flatten)]
    image: Image,
    #[command(flatten)]
    shaping: Shaping,
    #[command(flatten)]
    simulation: Simulation,
}

impl Blur {
    pub fn run(self, session: &mut Session) -> Outcome {
        let mut options = BlurOptions::default();
        options.psf = self.psf.iter().map(Input::from).collect();
        options.boundary = Some(self.boundary);
        options.run = session.computing(&self.output)?;
        self.image.set(&mut options.image);
        self.shaping.set(&mut options.shaping);
        self.simulation.set(&mut options.simulation, session.global.seed);
        session
            .follow(|listener| pipeline::blur(self.input, self.output.output, &options, listener))
            .1
    }
}
