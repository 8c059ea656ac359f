//! `resolvent blur`

use crate::Session;
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::frames::{Axes, Frames};
use crate::light::Light;
use crate::psf::{PsfOptions, SOURCES};
use crate::simulate::Simulation;
use clap::Args;
use resolvent::io::Encoding;
use resolvent::{Array, Boundary};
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
    axes: Axes,
    #[command(flatten)]
    psf_options: PsfOptions,
    #[command(flatten)]
    light: Light,
    #[command(flatten)]
    simulation: Simulation,
}

impl Blur {
    pub fn run(self, session: &mut Session) -> Outcome {
        let console = &mut session.console;
        let (source, frames) = self.axes.open(console, &self.output, &self.input)?;
        let gamma = self.light.gamma(&source)?;
        let mut image = frames.load(console, &self.input, source)?;
        image.array.require_finite().map_err(blame(&self.input))?;

        let psfs = self.psf_options.for_channels(
            console,
            &self.output,
            &self.psf,
            (&image.metadata, &frames),
        )?;
        self.output.check(&image.array)?;
        let encoding = Encoding::like(&image);
        self.light.decode(gamma, &mut image.array, &self.input)?;
        let device = session.open_device()?;
        let blurs: Vec<_> =
            psfs.iter().map(|psf| resolvent::Blur::new(psf, self.boundary, &device)).collect();
        let mut blurred = if frames.is_plain() {
            self.apply(&blurs[0], &image.array)?
        } else {
            self.apply_in_turn(&blurs, &frames, &image.array)?
        };
        self.simulation.finish(session, &device, &blurs[0].device(), &mut blurred)?;
        gamma.inspect(|gamma| gamma.encode(&mut blurred));
        self.output.write(&mut session.console, &blurred, encoding)
    }

    fn apply(&self, blur: &resolvent::Blur, input: &Array) -> Outcome<Array> {
        let result =
            if self.simulation.adjoint { blur.adjoint(input) } else { blur.forward(input) };
        Ok(result.map_err(blame(&self.input))?)
    }

    fn apply_in_turn(
        &self,
        blurs: &[resolvent::Blur],
        frames: &Frames,
        whole: &Array,
    ) -> Outcome<Array> {
        let apply =
            |frame: usize| self.apply(&blurs[frame % blurs.len()], &frames.take(whole, frame)?);
        let first = apply(0)?;
        let (mut blurred, results) = frames.resized(whole, first.shape())?;
        results.put(&mut blurred, 0, &first);
        for frame in 1..frames.count() {
            let result = apply(frame)?;
            if result.shape() != first.shape() {
                return Err(Failure::usage(
                    "an unknown boundary would give the channels different sizes; give PSFs of \
                     one size, or another boundary",
                ));
            }
            results.put(&mut blurred, frame, &result);
        }
        Ok(blurred)
    }
}
