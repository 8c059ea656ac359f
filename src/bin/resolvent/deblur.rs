//! `resolvent deblur`

use crate::Session;
use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::frames::{Axes, Frames};
use crate::light::Light;
use crate::progress::Watch;
use crate::psf::{PsfOptions, SOURCES};
use crate::solving::{Solving, conclude};
use crate::tally::Tally;
use clap::Args;
use resolvent::io::Encoding;
use resolvent::{Array, Boundary, Solution, Stop, Summary};
use serde_json::{Value, json};
use std::path::PathBuf;

/// Restore a blurred image or stack, given its point-spread function.
#[derive(Args)]
#[command(after_help = "Examples: resolvent deblur photo.png --psf motion:21,30 -o sharp.png
          resolvent deblur cells.tif --psf widefield:1.4,520,1.515 -o sharp.tif")]
pub struct Deblur {
    /// The blurred image, stack or hyperstack
    input: PathBuf,
    #[arg(long, value_name = "FILE|SPEC", required = true, help = SOURCES)]
    psf: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    /// What lies beyond the edges: unknown, reflect, replicate, periodic or zero
    #[arg(long, value_name = "KIND", default_value = "unknown")]
    boundary: Boundary,
    #[command(flatten)]
    axes: Axes,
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
        let (mut image, frames) = self.axes.read(console, &self.output, &self.input)?;
        if !frames.is_whole(&image.array) && self.solving.wants_report() {
            return Err(Failure::usage(
                "a report shows one plain image or stack; leave out --report, or give one channel \
                 at one time",
            ));
        }
        let gamma = self.light.gamma(&image, &self.input)?;
        let psfs =
            self.psf_options.for_channels(console, &self.output, &self.psf, (&image, &frames))?;
        let is_volume =
            frames.is_stack() && psfs.iter().any(|psf| psf.weights().shape().len() == 3);
        let spacing = is_volume.then(|| self.psf_options.slice_spacing(console, &image));
        let mut settings = self.solving.settings(session, &self.output, false)?;
        self.output.check(&image.array)?;
        let encoding = Encoding::like(&image);
        if let Some(gamma) = gamma {
            gamma.decode(&mut image.array);
            settings = gamma.decode_settings(settings);
        }

        let device = session.open_device()?;
        let plan = |psf| match frames.is_stack() {
            true => resolvent::Deblur::stack(
                frames.size(),
                spacing.unwrap_or(1.0),
                psf,
                self.boundary,
                &settings,
                &device,
            ),
            false => {
                resolvent::Deblur::new(&frames.shape(), psf, self.boundary, &settings, &device)
            }
        };
        let plans =
            psfs.iter().map(plan).collect::<Result<Vec<_>, _>>().map_err(blame(&self.input))?;
        let console = &mut session.console;
        console.record("boundary", self.boundary.name());
        console.record("gamma", gamma.map(|gamma| gamma.to_string()));
        console.record("slice_spacing", spacing);
        let (mut input, mut solution) = if frames.is_whole(&image.array) {
            let solution = plans[0].run_with(&image.array, Watch::new(console).observer());
            (image.array, solution.map_err(blame(&self.input))?)
        } else {
            self.solve_in_turn(console, &plans, &frames, image.array)?
        };
        let job = [
            ("PSF", format!("{}, shape {:?}", self.psf[0].display(), psfs[0].weights().shape())),
            ("boundary", self.boundary.to_string()),
            ("gamma", gamma.map_or("none".to_owned(), |gamma| gamma.to_string())),
            ("slice spacing", spacing.map_or("none".to_owned(), figure)),
            ("seed", session.global.seed.to_string()),
        ];
        if let Some(gamma) = gamma {
            gamma.encode(&mut input);
            gamma.encode(&mut solution.x);
        }
        self.solving.report(console, (&self.input, &input), &solution, &job)?;
        conclude(console, Tally::default(), &solution, &self.output, encoding)
    }

    /// Returns the last frame's input, and its solution with the results of all. A failed run is
    /// the last.
    fn solve_in_turn(
        &self,
        console: &mut Console,
        plans: &[resolvent::Deblur],
        frames: &Frames,
        mut whole: Array,
    ) -> Outcome<(Array, Solution)> {
        let mut records = Vec::new();
        let (input, mut solution) = loop {
            let (frame, several) = (records.len(), frames.count() > 1);
            let (input, name) = (frames.take(&whole, frame)?, frames.name(frame));
            let solution =
                plans[frame % plans.len()].run_with(&input, Watch::new(console).observer());
            let mut solution = solution.map_err(|error| {
                blame(&self.input)(if several { error.in_file(&name) } else { error })
            })?;
            frames.put(&mut whole, frame, &solution.x);
            let summary = &mut solution.summary;
            if !several || summary.stop.is_failure() {
                break (input, solution);
            }
            if summary.stop == Stop::Interrupted {
                let message = format!("interrupted at {name}, so nothing was written");
                return Err(Failure::interrupted(message));
            }
            records.push(tell_of_frame(console, &name, summary));
            if records.len() == frames.count() {
                console.record("frames", records);
                break (input, solution);
            }
        };
        solution.x = whole;
        Ok((input, solution))
    }
}

/// Prints a frame's line and moves out its warnings. Returns its JSON.
fn tell_of_frame(console: &mut Console, name: &str, summary: &mut Summary) -> Value {
    let Summary { iterations, stop, alpha, noise, residual_rms, solve_seconds, .. } = *summary;
    let weight = alpha.map_or(String::new(), |alpha| format!(", alpha {}", figure(alpha)));
    console.note(format_args!(
        "{name}: {iterations} iterations in {solve_seconds:.2} s, stop: {stop}{weight}"
    ));
    summary.warnings.drain(..).for_each(|warning| console.warn(format_args!("{name}: {warning}")));
    json!({ "frame": name, "iterations": iterations, "stop": stop.name(), "alpha": alpha, "noise": noise, "residual_rms": residual_rms, "solve_seconds": solve_seconds })
}
