//! The job that writes a PSF.

use super::shaping::{PsfShaping, Voxel};
use crate::base::{Result, say};
use crate::deblur::{Psf, StarModel, fit_stars};
use crate::io::{Encoding, PixelSize};
use crate::pipeline::job::{Event, Input, Outcome, Output, RunOptions, Session, write};
use std::ops::ControlFlow;

/// The bytes that finding stars holds for each value of the image.
const BYTES_A_VALUE: u64 = 32;

/// The options of [`psf`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PsfOptions {
    /// The input is an image of stars or beads, to which this shape is fitted.
    pub fit: Option<StarModel>,
    /// The last of that image's three axes is colour.
    pub channels_last: bool,
    /// How the PSF is made and mended.
    pub shaping: PsfShaping,
    /// How to run and write.
    pub run: RunOptions,
}

/// Writes the PSF of a file or a description, or one that is fitted to stars.
pub fn psf<'a>(
    input: impl Into<Input>,
    output: impl Into<Output<'a>>,
    options: &PsfOptions,
    mut listener: impl FnMut(Event) -> ControlFlow<()> + Send,
) -> Result<Outcome> {
    let input = input.into();
    Session::run(output.into(), &options.run, &mut listener, &mut |session| {
        options.write(session, &input)
    })
}

impl PsfOptions {
    fn write(&self, session: &mut Session, input: &Input) -> Result<()> {
        let voxel = self.shaping.given_voxel()?;
        let depth = if voxel.is_some_and(|voxel| voxel.z.is_none()) { 1 } else { usize::MAX };
        let psf = match self.fit {
            Some(model) => self.fitted(session, input, model)?,
            None => self.shaping.read(session, input, voxel, [depth, usize::MAX, usize::MAX])?,
        };
        // Black must be zero, or the picture would be another PSF.
        let mut encoding = Encoding::window(0.0, psf.weights().range().1.into());
        if let Some(Voxel { z, pixel: [y, x], .. }) = voxel {
            encoding = encoding.pixel_size(PixelSize::new(x, y, z, "um"));
        }
        write(session, psf.weights(), encoding)
    }

    fn fitted(&self, session: &mut Session, input: &Input, model: StarModel) -> Result<Psf> {
        self.shaping.require_unused(&say!("`fit`"))?;
        let source = session.open(input)?;
        let (shape, is_colour) = (source.shape(), source.has_channels() || self.channels_last);
        if !(shape.len() == 2 || shape.len() == 3 && is_colour) {
            return Err(input.fault(say!("shape {shape:?} is not one image; give the slice in focus, or mark the colours (`channels_last`)")));
        }
        session.output.check(&[3, 3], false)?;
        let bytes = BYTES_A_VALUE * shape.iter().product::<usize>() as u64;
        session.budget().require(bytes, input, "give a part of the image")?;
        let image = session.load(input, source, self.channels_last)?.array;
        let fit = fit_stars(&image, model).map_err(|error| error.in_file(input.name()))?;
        session.note(format_args!("fitted {} stars; left out {}", fit.stars, fit.rejected));
        fit.findings.iter().for_each(|finding| session.find(finding));
        Ok(session.outcome.stars.insert(fit).psf.clone())
    }
}
