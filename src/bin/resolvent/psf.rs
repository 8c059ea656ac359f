//! `resolvent psf`, and the flags for a PSF that it shares with `blur` and `deblur`.

use crate::Session;
use crate::console::Console;
use crate::failure::{Outcome, blame};
use crate::files::Output;
use clap::Args;
use resolvent::io::Encoding;
use std::path::{Path, PathBuf};

pub const SOURCES: &str = "A file, or gaussian:SIGMA, gaussian:SX,SY[,DEGREES], disk:RADIUS, \
                           motion:LENGTH[,DEGREES], moffat:FWHM[,BETA] or airy:RADIUS";

/// Write a point-spread function to a file.
#[derive(Args)]
#[command(after_help = "Example: resolvent psf motion:21,30 -o psf.png")]
pub struct Psf {
    #[arg(value_name = "FILE|SPEC", help = SOURCES)]
    source: PathBuf,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    options: PsfOptions,
}

impl Psf {
    pub fn run(self, Session { console, .. }: &mut Session) -> Outcome {
        let psf = self.options.read(console, &self.output, &self.source)?;
        // Black must be zero, or the picture would be another PSF.
        let encoding = Encoding::window(0.0, psf.weights().range().1.into());
        self.output.write(console, psf.weights(), encoding)
    }
}

#[derive(Args)]
pub struct PsfOptions {
    /// Subtract the PSF's background, the median of its rim
    #[arg(long)]
    psf_background: bool,
    /// Move the centre of the PSF's light to its middle
    #[arg(long, alias = "psf-recentre")]
    psf_recenter: bool,
}

impl PsfOptions {
    /// Reads a PSF from a file, or makes it from a description.
    pub fn read(
        &self,
        console: &mut Console,
        output: &Output,
        source: &Path,
    ) -> Outcome<resolvent::Psf> {
        let mut psf = match description(source) {
            Some(spec) => spec.parse()?,
            None => resolvent::Psf::new(&output.read(console, source, false)?.array)
                .map_err(blame(source))?,
        };
        if self.psf_background {
            psf = psf.without_background().map_err(blame(source))?;
        }
        if self.psf_recenter {
            psf = psf.recentred().map_err(blame(source))?;
        }
        for warning in psf.warnings() {
            console.warn(format_args!("{}: {warning}", source.display()));
        }
        Ok(psf)
    }
}

/// The text of a source that is a description and not a file.
fn description(source: &Path) -> Option<&str> {
    let is_spec = |text: &&str| {
        let name = text.split(':').next().unwrap_or_default();
        name.len() > 1 && name.bytes().all(|letter| letter.is_ascii_alphabetic())
    };
    source.to_str().filter(is_spec).filter(|_| !source.exists())
}
