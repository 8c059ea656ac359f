//! `resolvent psf`

use crate::Session;
use crate::failure::Outcome;
use crate::files::Output;
use clap::Args;
use resolvent::io::Encoding;
use std::path::PathBuf;

/// Write a point-spread function to a file.
#[derive(Args)]
#[command(after_help = "Example: resolvent psf motion:21,30 -o psf.png")]
pub struct Psf {
    /// gaussian:SIGMA, disk:RADIUS or motion:LENGTH,DEGREES
    spec: PathBuf,
    #[command(flatten)]
    output: Output,
}

impl Psf {
    pub fn run(self, Session { console, .. }: &mut Session) -> Outcome {
        let psf = self.output.read_psf(console, &self.spec)?;
        // Black must be zero, or the picture would be another PSF.
        let encoding = Encoding::window(0.0, psf.weights().range().1.into());
        self.output.write(console, psf.weights(), encoding)
    }
}
