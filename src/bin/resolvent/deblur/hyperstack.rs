//! The channels and time points of a hyperstack, in turn.

use super::{Deblur, Job};
use crate::Session;
use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome, blame};
use crate::frames::Frames;
use crate::progress::Watch;
use crate::slabs::Slabs;
use crate::solving::{conclude, require_finished};
use crate::tally::Tally;
use resolvent::deblur::Tiles;
use resolvent::io::Encoding;
use resolvent::{Array, Solution, Stop, Summary};
use serde_json::{Value, json};

/// How the frames of one channel are solved.
enum Solver {
    AtOnce(Box<resolvent::Deblur>),
    InTiles(Box<Tiles>),
}

impl Solver {
    fn run(&mut self, frame: &Array, watch: &mut Watch) -> resolvent::Result<Solution> {
        match self {
            Self::AtOnce(plan) => plan.run_with(frame, |progress| watch.see(progress)),
            Self::InTiles(tiles) => tiles.run_whole(frame, |progress| watch.see(progress)),
        }
    }
}

impl Deblur {
    pub(super) fn frame_by_frame(&self, session: &mut Session, job: Job) -> Outcome {
        let (shape, budget) = (job.source.shape().to_vec(), session.budget());
        let bytes = 4 * shape.iter().product::<usize>() as u64;
        let is_shared = session.team.size() > 1 || self.batch.resume;
        // Time points that come first in the file need not all be held.
        let time_point = job.frames.time_point().filter(|_| is_shared || !budget.fits(4 * bytes));
        let frame = 4 * job.problem.shape.iter().product::<usize>() as u64;
        let held = 2 * frame
            + job.output.held(&shape)
            + if time_point.is_some() { 4 * bytes / shape[0] as u64 } else { 2 * bytes };
        budget.require(held + frame, job.input, "give one channel at a time")?;
        let share = budget.less(held) / job.problem.psfs.len() as u64;
        let solver = |psf| {
            Ok(match job.tiles(psf, share, 1)? {
                Some(tiles) => Solver::InTiles(Box::new(tiles)),
                None => Solver::AtOnce(Box::new(job.plan(psf, &job.settings)?)),
            })
        };
        let mut solvers = job.problem.psfs.iter().map(solver).collect::<Outcome<Vec<_>>>()?;
        let mut records = Vec::new();

        let Some(frames) = time_point else {
            return session.alone(|Session { console, .. }| {
                let image = job.frames.load(console, job.input, job.source.clone())?;
                let (encoding, mut watch) = (Encoding::like(&image), Watch::new(console));
                let mut tell = |name: &str, summary: &mut Summary| {
                    records.push(tell_of_frame(console, name, summary))
                };
                let solution = self.solve_in_turn(
                    &job,
                    &mut solvers,
                    (&job.frames, 0),
                    image.array,
                    &mut watch,
                    &mut tell,
                )?;
                if !records.is_empty() {
                    console.record("frames", records);
                }
                conclude(console, Tally::default(), &solution, job.output, encoding)
            });
        };
        let (mut source, encoding) = (job.source.clone(), Encoding::like_source(&job.source));
        Slabs {
            output: job.output,
            shape: &shape,
            has_channels: false,
            encoding,
            step: 1,
            resume: self.batch.resume,
            tiling: Value::Null,
        }
        .run(
            session,
            &mut |time| Ok((source.read_region(&[time])?, Tally::of_reading(job.input, [&source]))),
            &mut |time, data, watch| {
                let (first, mut warnings) = (time.start * frames.count(), Vec::new());
                let mut tell = |name: &str, summary: &mut Summary| {
                    warnings.extend(
                        summary.warnings.drain(..).map(|warning| format!("{name}: {warning}")),
                    )
                };
                let mut solution = self.solve_in_turn(
                    &job,
                    &mut solvers,
                    (&frames, first),
                    data,
                    watch,
                    &mut tell,
                )?;
                solution.summary.warnings.splice(..0, warnings);
                Ok(solution)
            },
        )
    }

    /// Solves frames that count on from `first`. The summary is that of the last.
    fn solve_in_turn(
        &self,
        job: &Job,
        solvers: &mut [Solver],
        (frames, first): (&Frames, usize),
        mut whole: Array,
        watch: &mut Watch,
        tell: &mut dyn FnMut(&str, &mut Summary),
    ) -> Outcome<Solution> {
        self.light.decode(job.problem.gamma, &mut whole, job.input)?;
        let mut frame = 0;
        loop {
            let (name, several) = (job.frames.name(first + frame), job.frames.count() > 1);
            let solution = solvers[frame % solvers.len()].run(&frames.take(&whole, frame)?, watch);
            let mut solution = solution.map_err(|error| {
                blame(job.input)(if several { error.in_file(&name) } else { error })
            })?;
            if solution.summary.stop == Stop::Interrupted {
                return Err(Failure::interrupted(format!("interrupted at {name}")));
            }
            require_finished(&solution.summary)?;
            frames.put(&mut whole, frame, &solution.x);
            if several {
                tell(&name, &mut solution.summary);
            }
            frame += 1;
            if frame == frames.count() {
                job.problem.gamma.inspect(|gamma| gamma.encode(&mut whole));
                solution.x = whole;
                return Ok(solution);
            }
        }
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
