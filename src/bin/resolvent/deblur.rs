//! `resolvent deblur`

use crate::Session;
use crate::failure::{Outcome, blame};
use crate::files::Output;
use crate::light::Light;
use crate::psf::{PsfOptions, SOURCES};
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
    #[arg(long, value_name = "FILE|SPEC", help = SOURCES)]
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
    psf_options: PsfOptions,
    #[command(flatten)]
    light: Light,
    #[command(flatten)]
    solving: Solving,
}

impl Deblur {
    pub fn run(self, session: &mut Session) -> Outcome {
        let console = &mut session.console;
        let mut image = self.output.read_image(console, &self.input, self.channels_last)?;
        let gamma = self.light.gamma(&image, &self.input)?;
        let psf = self.psf_options.read(console, &self.output, &self.psf)?;
        let mut settings = self.solving.settings(session, &self.output, false)?;
        if let Some(gamma) = gamma {
            settings = gamma.decode_settings(settings);
        }
        self.output.check(&image.array)?;
        let encoding = Encoding::like(&image);
        gamma.inspect(|gamma| gamma.decode(&mut image.array));
        let device = session.open_device()?;
        let mut solution =
            resolvent::Deblur::new(image.array.shape(), &psf, self.boundary, &settings, &device)
                .and_then(|plan| plan.run_with(&image.array, watch(&session.console)))
                .map_err(blame(&self.input))?;
        session.console.record("boundary", self.boundary.name());
        session.console.record("gamma", gamma.map(|gamma| gamma.to_string()));
        if let Some(gamma) = gamma {
            gamma.encode(&mut image.array);
            gamma.encode(&mut solution.x);
        }
        let job = [
            ("PSF", format!("{}, shape {:?}", self.psf.display(), psf.weights().shape())),
            ("boundary", self.boundary.to_string()),
            ("gamma", gamma.map_or("none".to_owned(), |gamma| gamma.to_string())),
            ("seed", session.global.seed.to_string()),
        ];
        self.solving.report(&mut session.console, (&self.input, &image.array), &solution, &job)?;
        conclude(&mut session.console, &solution, &self.output, encoding)
    }
}
