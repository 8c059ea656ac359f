//! `resolvent deblur`

mod auto;
mod hyperstack;
mod tiled;

use crate::Session;
use crate::batch::Batch;
use crate::console::figure;
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::frames::{Axes, Frames};
use crate::light::Light;
use crate::progress::Watch;
use crate::psf::{PsfOptions, SOURCES};
use crate::solving::{Solving, conclude};
use crate::tally::Tally;
use crate::trust::Trust;
use auto::Estimated;
use clap::Args;
use resolvent::deblur::{Gamma, TileOptions, Tiles};
use resolvent::io::{Encoding, Source};
use resolvent::{Boundary, Device, Psf, Settings};
use std::path::{Path, PathBuf};

/// Restore a blurred image or stack, given its point-spread function or the kind of blur.
#[derive(Args)]
#[command(after_help = "Examples: resolvent deblur photo.png --psf motion:21,30 -o sharp.png
          resolvent deblur photo.png --psf disk:auto -o sharp.png
          resolvent deblur cells.tif --psf widefield:1.4,520,1.515 -o sharp.tif")]
pub struct Deblur {
    /// The blurred image, stack or hyperstack. Several make a batch
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[arg(long, value_name = "FILE|SPEC", required = true, help = format!(
        "{SOURCES}. gaussian:auto, disk:auto and motion:auto estimate the blur from the image"
    ))]
    psf: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    batch: Batch,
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
    #[command(flatten)]
    trust: Trust,
}

/// What a plan is made from, besides the flags.
#[derive(Clone, PartialEq)]
struct Problem {
    /// Of one frame.
    shape: Vec<usize>,
    /// A stack has one.
    spacing: Option<f64>,
    /// One for all channels, or one for each.
    psfs: Vec<Psf>,
    gamma: Option<Gamma>,
}

/// One input, of which only the header has been read.
struct Job<'a> {
    input: &'a Path,
    output: &'a Output,
    source: Source,
    frames: Frames,
    problem: Problem,
    /// For the report.
    psf_name: String,
    /// In linear light, if there is a gamma.
    settings: Settings,
    boundary: Boundary,
    device: &'a Device,
}

impl Job<'_> {
    fn plan(&self, psf: &Psf, settings: &Settings) -> Outcome<resolvent::Deblur> {
        let plan = match self.problem.spacing {
            Some(spacing) => resolvent::Deblur::stack(
                self.frames.size(),
                spacing,
                psf,
                self.boundary,
                settings,
                self.device,
            ),
            None => resolvent::Deblur::new(
                &self.problem.shape,
                psf,
                self.boundary,
                settings,
                self.device,
            ),
        };
        Ok(plan.map_err(blame(self.input))?)
    }

    /// `None` if a frame can be solved at once within these bytes.
    fn tiles(&self, psf: &Psf, bytes: u64, bands: usize) -> Outcome<Option<Tiles>> {
        let room =
            self.problem.spacing.into_iter().fold(TileOptions::within(bytes), TileOptions::stack);
        Ok(Tiles::new(
            &self.problem.shape,
            psf,
            self.boundary,
            &self.settings,
            self.device,
            room.bands(bands),
        )
        .map_err(blame(self.input))?)
    }
}

impl Deblur {
    pub fn run(self, session: &mut Session) -> Outcome {
        self.solving.require_one_report(self.inputs.len())?;
        let settings = self.solving.settings(session, &self.output, None)?;
        let (device, mut planned) = (session.open_device()?, None);
        self.batch.run(session, &self.inputs, &self.output, None, &mut |session, input, output| {
            session.console.hold();
            let job = self.open(session, (input, output), &settings, &device)?;
            self.trust.require_one_solve(self.inputs.len() == 1 && job.frames.is_plain())?;
            self.trust.check(session, output)?;
            if !job.frames.is_plain() {
                return self.frame_by_frame(session, job);
            }
            let room @ (bytes, bands) = self.room_for_tiles(session, &job);
            match job.tiles(&job.problem.psfs[0], bytes, bands)? {
                Some(tiles) => {
                    self.trust.require_one_solve(false)?;
                    self.tile_by_tile(session, job, tiles, room)
                }
                None => session.alone(|session| self.at_once(session, job, &mut planned)),
            }
        })
    }

    fn open<'a>(
        &self,
        session: &mut Session,
        (input, output): (&'a Path, &'a Output),
        settings: &Settings,
        device: &'a Device,
    ) -> Outcome<Job<'a>> {
        let console = &mut session.console;
        let (source, frames) = self.axes.open(console, output, input)?;
        if !frames.is_plain() && self.solving.wants_report() {
            return Err(Failure::usage(
                "a report shows one plain image or stack; leave out --report, or give one channel at one time",
            ));
        }
        let gamma = self.light.gamma(&source)?;
        output.check_shape(source.shape(), frames.has_channels())?;
        let (psfs, psf_name, settings) =
            match self.estimate(console, input, (&source, &frames), settings, gamma)? {
                Some(Estimated { blur, settings: own }) => (
                    vec![blur.psf],
                    format!("{} (estimated)", blur.spec),
                    own.unwrap_or_else(|| settings.clone()),
                ),
                None => {
                    let input = (source.metadata(), &frames);
                    let psfs = self.psf_options.for_channels(console, output, &self.psf, input)?;
                    (psfs, self.psf[0].display().to_string(), settings.clone())
                }
            };
        let is_volume =
            frames.is_stack() && psfs.iter().any(|psf| psf.weights().shape().len() == 3);
        let spacing = is_volume.then(|| self.psf_options.slice_spacing(console, source.metadata()));
        console.record("boundary", self.boundary.name());
        console.record("gamma", gamma.map(|gamma| gamma.to_string()));
        console.record("slice_spacing", spacing);
        let settings =
            gamma.into_iter().fold(settings, |settings, gamma| gamma.decode_settings(settings));
        let problem = Problem {
            shape: frames.shape(),
            spacing: frames.is_stack().then_some(spacing.unwrap_or(1.0)),
            psfs,
            gamma,
        };
        Ok(Job {
            input,
            output,
            source,
            frames,
            problem,
            psf_name,
            settings,
            boundary: self.boundary,
            device,
        })
    }

    /// `planned` keeps the plan for the next input of a batch.
    fn at_once(
        &self,
        session: &mut Session,
        job: Job,
        planned: &mut Option<(Problem, resolvent::Deblur)>,
    ) -> Outcome {
        let mut image = job.frames.load(&mut session.console, job.input, job.source.clone())?;
        let (encoding, Problem { psfs, gamma, spacing, .. }) =
            (Encoding::like(&image), &job.problem);
        self.light.decode(*gamma, &mut image.array, job.input)?;
        self.batch.saving(
            session,
            (job.output, image.array.values().len()),
            &mut |session, saving| {
                let plan = match (planned.take(), saving) {
                    (Some((problem, plan)), None) if problem == job.problem => plan,
                    (_, None) => job.plan(&psfs[0], &job.settings)?,
                    (_, Some(saving)) => job.plan(&psfs[0], &saving.settings(&job.settings))?,
                };
                let watch = Watch::new(&session.console);
                let mut solution =
                    plan.run_with(&image.array, watch.observer()).map_err(blame(job.input))?;
                let pictures = self.trust.assess(
                    session,
                    &solution,
                    plan.sensitivity(&image.array, &solution),
                )?;
                let console = &mut session.console;
                *planned = saving.is_none().then(|| (job.problem.clone(), plan));
                if let Some(gamma) = gamma {
                    gamma.encode(&mut image.array);
                    gamma.encode(&mut solution.x);
                }
                let described = [
                    ("PSF", format!("{}, shape {:?}", job.psf_name, psfs[0].weights().shape())),
                    ("boundary", self.boundary.to_string()),
                    ("gamma", gamma.map_or("none".to_owned(), |gamma| gamma.to_string())),
                    ("slice spacing", spacing.map_or("none".to_owned(), figure)),
                    ("seed", session.global.seed.to_string()),
                ];
                self.solving.report(
                    console,
                    (job.input, &image.array),
                    &solution,
                    &described,
                    &pictures,
                )?;
                conclude(console, Tally::default(), &solution, job.output, encoding.clone())
            },
        )
    }
}
