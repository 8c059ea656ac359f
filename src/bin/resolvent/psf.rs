//! `resolvent psf`

use crate::Session;
use crate::console::Console;
use crate::failure::{Outcome, blame};
use crate::files::Output;
use clap::Args;
use resolvent::io::Encoding;
use std::path::{Path, PathBuf};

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
        let psf = read(console, &self.output, &self.spec)?;
        // Black must be zero, or the picture would be another PSF.
        let encoding = Encoding::window(0.0, psf.weights().range().1.into());
        self.output.write(console, psf.weights(), encoding)
    }
}

/// Reads a PSF from a file, or makes it from a description.
pub fn read(console: &mut Console, output: &Output, source: &Path) -> Outcome<resolvent::Psf> {
    let is_spec = |text: &&str| {
        let name = text.split(':').next().unwrap_or_default();
        name.len() > 1 && name.bytes().all(|letter| letter.is_ascii_alphabetic())
    };
    match source.to_str().filter(is_spec) {
        Some(spec) if !source.exists() => Ok(spec.parse()?),
        _ => {
            let image = output.read(console, source, false)?.array;
            Ok(resolvent::Psf::new(&image).map_err(blame(source))?)
        }
    }
}
