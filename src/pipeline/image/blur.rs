//! The job that blurs an image, to simulate a capture.

use super::checks::{self, Sample};
use super::frames::Frames;
use super::options::ImageOptions;
use super::shaping::PsfShaping;
use crate::base::{Array, Error, Layout, Result, memory};
use crate::deblur::{Blur, Psf};
use crate::io::Encoding;
use crate::operator::Boundary;
use crate::operator::convolution::Convolution;
use crate::pipeline::job::{
    Event, Input, Outcome, Output, RunOptions, Session, SimulationOptions, write,
};
use std::ops::ControlFlow;

/// The options of [`blur`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BlurOptions {
    /// One PSF, or one for each channel of a hyperstack.
    pub psf: Vec<Input>,
    /// What lies beyond the edges. The default is their reflection.
    pub boundary: Option<Boundary>,
    /// What the input's axes and values mean.
    pub image: ImageOptions,
    /// How the PSF is made and mended.
    pub shaping: PsfShaping,
    /// The noise to add.
    pub simulation: SimulationOptions,
    /// How to run and write.
    pub run: RunOptions,
}

/// Blurs an image, a stack or a hyperstack, to simulate a capture.
pub fn blur<'a>(
    input: impl Into<Input>,
    output: impl Into<Output<'a>>,
    options: &BlurOptions,
    mut listener: impl FnMut(Event) -> ControlFlow<()> + Send,
) -> Result<Outcome> {
    let input = input.into();
    Session::run(output.into(), &options.run, &mut listener, &mut |session| {
        options.blur(session, &input)
    })
}

impl BlurOptions {
    fn blur(&self, session: &mut Session, input: &Input) -> Result<()> {
        let (source, frames) = self.image.open(session, input)?;
        let gamma = self.image.gamma(&source)?;
        let psfs = self.shaping.for_channels(session, &self.psf, (source.metadata(), &frames))?;
        let sample = Sample {
            options: &self.image,
            source: &source,
            frames: &frames,
            psfs: (&self.psf, &psfs),
        };
        checks::run(session, input, &sample);
        let [planes, height, width] = frames.size();
        let planes = planes * if frames.has_channels() { source.shape()[2] } else { 1 };
        let one_frame =
            |psf: &Psf| Convolution::memory_for(psf.size(), Layout { planes, height, width });
        // That figure is for a solve, which holds several spectra where a product holds one.
        let spectra = psfs.iter().map(one_frame).sum::<f64>() / 4.0;
        let arrays = memory::of_array(source.shape(), 12) + session.output.held(source.shape());
        let needed = arrays.saturating_add(spectra as u64);
        session.budget().require_if_given(needed, input, "give a part of the image")?;
        let mut image = frames.load(session, input, source)?;
        image.array.require_finite().map_err(input.blame())?;
        session.output.check(image.array.shape(), image.array.has_channels())?;
        let encoding = Encoding::like(&image);
        self.image.decode(gamma, &mut image.array, input)?;

        let (device, boundary) = (session.device()?, self.boundary.unwrap_or(Boundary::Reflect));
        let blurs: Vec<_> = psfs.iter().map(|psf| Blur::new(psf, boundary, &device)).collect();
        let product = if self.simulation.adjoint { Blur::adjoint } else { Blur::forward };
        let apply = |frame: usize, array: &Array| {
            product(&blurs[frame % blurs.len()], array).map_err(input.blame())
        };
        let mut blurred = match frames.is_plain() {
            true => apply(0, &image.array)?,
            false => in_turn(&frames, &image.array, &apply)?,
        };
        self.simulation.finish(session, (&device, blurs[0].device()), &mut blurred)?;
        gamma.inspect(|gamma| gamma.encode(&mut blurred));
        write(session, &blurred, encoding)
    }
}

fn in_turn(
    frames: &Frames,
    whole: &Array,
    apply: &dyn Fn(usize, &Array) -> Result<Array>,
) -> Result<Array> {
    let first = apply(0, &frames.take(whole, 0)?)?;
    let (mut blurred, results) = frames.resized(whole, first.shape())?;
    results.put(&mut blurred, 0, &first);
    for frame in 1..frames.count() {
        let result = apply(frame, &frames.take(whole, frame)?)?;
        if result.shape() != first.shape() {
            return Err(Error::settings(
                "an unknown boundary would give the channels different sizes; give PSFs of one \
                 size, or another boundary",
            ));
        }
        results.put(&mut blurred, frame, &result);
    }
    Ok(blurred)
}
