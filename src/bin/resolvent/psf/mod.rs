//! `resolvent psf`, and the flags for a PSF that it shares with `blur` and `deblur`.

mod fit;
mod options;

pub use options::{PsfOptions, SOURCES, automatic_family};

use crate::Session;
use crate::failure::Outcome;
use crate::files::Output;
use clap::{ArgGroup, Args};
use options::Voxel;
use resolvent::deblur::StarModel;
use resolvent::io::{Encoding, PixelSize};
use std::path::PathBuf;

/// Write a point-spread function to a file, or measure one from stars or beads.
#[derive(Args)]
#[command(after_help = "Examples: resolvent psf motion:21,30 -o psf.png
          resolvent psf --fit stars.fits --model moffat -o psf.fits")]
#[command(group = ArgGroup::new("origin").required(true))]
pub struct Psf {
    #[arg(value_name = "FILE|SPEC", group = "origin", help = SOURCES)]
    source: Option<PathBuf>,
    /// Fit the isolated stars or beads in this image
    #[arg(long, value_name = "IMAGE", group = "origin")]
    fit: Option<PathBuf>,
    /// Their shape: gaussian (elliptical) or moffat (round, with wings) [default: gaussian]
    #[arg(long, value_name = "NAME", conflicts_with = "source")]
    model: Option<StarModel>,
    /// The last of the image's three axes is colour
    #[arg(long, conflicts_with = "source")]
    channels_last: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    options: PsfOptions,
}

impl Psf {
    pub fn run(self, session: &mut Session) -> Outcome {
        let voxel = self.options.voxel;
        let depth = if voxel.is_some_and(|voxel| voxel.z.is_none()) { 1 } else { usize::MAX };
        let psf = match (&self.fit, self.source.clone().unwrap_or_default()) {
            (Some(image), _) => self.fitted(session, image)?,
            (None, source) => {
                let size = [depth, usize::MAX, usize::MAX];
                self.options.read(&mut session.console, &self.output, &source, voxel, size)?
            }
        };
        // Black must be zero, or the picture would be another PSF.
        let mut encoding = Encoding::window(0.0, psf.weights().range().1.into());
        if let Some(Voxel { z, pixel: [y, x], .. }) = voxel {
            encoding = encoding.pixel_size(PixelSize::new(x, y, z, "um"));
        }
        self.output.write(&mut session.console, psf.weights(), encoding)
    }
}
