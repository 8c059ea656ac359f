//! `resolvent blur`

use crate::Session;
use crate::failure::{Outcome, blame};
use crate::files::Output;
use crate::light::Light;
use crate::psf::{PsfOptions, SOURCES};
use crate::simulate::Simulation;
use clap::Args;
use resolvent::Boundary;
use resolvent::io::Encoding;
use std::path::PathBuf;

/// Blur an image, to simulate a capture.
#[derive(Args)]
#[command(after_help = "Example: resolvent blur scene.png --psf disk:5 --noise 1% -o blurred.png")]
pub struct Blur {
    /// The sharp image
    input: PathBuf,
    #[arg(long, value_name = "FILE|SPEC", help = SOURCES)]
    psf: PathBuf,
    #[command(flatten)]
    output: Output,
    /// What lies beyond the edges: reflect, replicate, periodic, zero, or unknown (which crops)
    #[arg(long, value_name = "KIND", default_value = "reflect")]
    boundary: Boundary,
    /// The last of a .npy file's three axes is colour
    #[arg(long)]
    channels_last: bool,
    #[command(flatten)]
    psf_options: PsfOptions,
    #[command(flatten)]
    light: Light,
    #[command(flatten)]
    simulation: Simulation,
}

impl Blur {
    pub fn run(self, session: &mut Session) -> Outcome {
        let mut image =
            self.output.read_image(&mut session.console, &self.input, self.channels_last)?;
        let gamma = self.light.gamma(&image, &self.input)?;
        let psf = self.psf_options.read(&mut session.console, &self.output, &self.psf)?;
        self.output.check(&image.array)?;
        let encoding = Encoding::like(&image);
        gamma.inspect(|gamma| gamma.decode(&mut image.array));
        let device = session.open_device()?;
        let blur = resolvent::Blur::new(&psf, self.boundary, &device);
        let apply = if self.simulation.adjoint {
            resolvent::Blur::adjoint
        } else {
            resolvent::Blur::forward
        };
        let mut blurred = apply(&blur, &image.array).map_err(blame(&self.input))?;
        self.simulation.finish(session, &device, &blur.device(), &mut blurred)?;
        gamma.inspect(|gamma| gamma.encode(&mut blurred));
        self.output.write(&mut session.console, &blurred, encoding)
    }
}
