//! `resolvent deblur`

use crate::Session;
use crate::failure::{Outcome, blame};
use crate::files::Output;
use crate::solving::{Solving, conclude, watch};
use clap::Args;
use resolvent::Boundary;
use resolvent::io::Encoding;
use std::path::PathBuf;

/// Restore a blurred image, given its point-spread function.
#[derive(Args)]
#[command(after_help = "Example: resolvent deblur photo.png --psf motion:21,30 -o sharp.png")]
pub struct Deblur {
    /// The blurred image
    input: PathBuf,
    /// A file, or gaussian:SIGMA, disk:RADIUS or motion:LENGTH,DEGREES
    #[arg(long, value_name = "FILE|SPEC")]
    psf: PathBuf,
    #[command(flatten)]
    output: Output,
    /// What lies beyond the edges: unknown, reflect, replicate, periodic or zero
    #[arg(long, value_name = "KIND", default_value = "unknown")]
    boundary: Boundary,
    /// The last of a .npy file's three axes is colour
    #[arg(long)]
    channels_last: bool,
    #[command(flatten)]
    solving: Solving,
}

impl Deblur {
    pub fn run(self, session: &mut Session) -> Outcome {
        let console = &mut session.console;
        let image = self.output.read_image(console, &self.input, self.channels_last)?;
        let psf = crate::psf::read(console, &self.output, &self.psf)?;
        let settings = self.solving.settings(session, &self.output, false)?;
        self.output.check(&image.array)?;
        let device = session.open_device()?;
        let solution =
            resolvent::Deblur::new(image.array.shape(), &psf, self.boundary, &settings, &device)
                .and_then(|plan| plan.run_with(&image.array, watch(&session.console)))
                .map_err(blame(&self.input))?;
        session.console.record("boundary", self.boundary.name());
        let job = [
            ("PSF", format!("{}, shape {:?}", self.psf.display(), psf.weights().shape())),
            ("boundary", self.boundary.to_string()),
            ("seed", session.global.seed.to_string()),
        ];
        self.solving.report(&mut session.console, (&self.input, &image.array), &solution, &job)?;
        conclude(&mut session.console, &solution, &self.output, Encoding::like(&image))
    }
}
