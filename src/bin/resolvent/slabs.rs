//! A job that goes from file to file a slab at a time. One slab is read and one is written while a
//! third is computed, and several processes may each take their share.

use crate::Session;
use crate::checkpoint::Checkpoint;
use crate::failure::{Failure, Outcome};
use crate::files::Output;
use crate::progress::{Watch, was_interrupted};
use crate::solving::require_finished;
use crate::tally::Tally;
use resolvent::io::{Encoding, Writer};
use resolvent::{Array, Solution};
use serde_json::Value;
use std::ops::Range;
use std::sync::mpsc::sync_channel;

/// Slabs are ranges along the first axis of the result.
pub type Read<'a> = &'a mut (dyn FnMut(Range<usize>) -> Outcome<(Array, Tally)> + Send);
pub type Solve<'a> = &'a mut dyn FnMut(Range<usize>, Array, &mut Watch) -> Outcome<Solution>;

pub struct Slabs<'a> {
    pub output: &'a Output,
    pub shape: &'a [usize],
    pub has_channels: bool,
    pub encoding: Encoding,
    /// The length of a slab.
    pub step: usize,
    pub resume: bool,
    /// How tiles were planned, or null. The parameters depend on that, so it may not change.
    pub tiling: Value,
}

/// The stretches of `0..len` outside `done`, cut at the multiples of `step`.
fn remaining(len: usize, step: usize, done: &[(Range<usize>, Tally)]) -> Vec<Range<usize>> {
    let wanted: Vec<_> =
        (0..len).filter(|index| !done.iter().any(|(slab, _)| slab.contains(index))).collect();
    let runs = wanted.chunk_by(|a, b| a + 1 == *b && b % step != 0);
    runs.map(|run| run[0]..run[0] + run.len()).collect()
}

impl Slabs<'_> {
    pub fn run(self, session: &mut Session, read: Read, solve: Solve) -> Outcome {
        let is_shared = session.team.size() > 1;
        let needs_pieces = is_shared || self.resume;
        if !needs_pieces && (self.step >= self.shape[0] || !self.output.takes_pieces()) {
            let mut writer = self.output.create(self.shape, self.has_channels, self.encoding)?;
            let slabs = remaining(self.shape[0], self.step, &[]);
            let tally = flow(session, &slabs, read, solve, &mut writer, None)?;
            tally.tell(&mut session.console);
            return self.output.finish(&mut session.console, writer);
        }
        let checkpoint =
            Checkpoint::open(session, self.output.path(), self.resume, self.tiling.clone())?;
        let outcome = self.run_in(&checkpoint, session, read, solve);
        checkpoint.close(outcome, &session.team)
    }

    fn run_in(
        self,
        checkpoint: &Checkpoint,
        session: &mut Session,
        read: Read,
        solve: Solve,
    ) -> Outcome {
        let mut writer = self.begin(checkpoint, session, !checkpoint.path("result").exists())?;
        let step = session.team.least(self.step as u64) as usize;
        let slabs = remaining(self.shape[0], step, &checkpoint.finished()?);
        let resumed = self.shape[0] - slabs.iter().map(Range::len).sum::<usize>();
        if resumed > 0 {
            session.console.note(format_args!("resuming with {resumed} of {} done", self.shape[0]));
        }
        session.console.record("resumed", resumed);
        // Every process must have seen the same marks before any adds to them.
        session.team.wait_for_all();
        let own: Vec<_> =
            slabs.into_iter().skip(session.team.rank()).step_by(session.team.size()).collect();
        flow(session, &own, read, solve, &mut writer, Some(checkpoint))?;
        self.finish(checkpoint, session, writer)
    }

    /// For a job in which each process makes one slab, all at once.
    pub fn run_together(
        self,
        checkpoint: &Checkpoint,
        session: &mut Session,
        slab: Range<usize>,
        solve: impl FnOnce(&Session) -> Outcome<(Array, Tally)>,
    ) -> Outcome {
        let mut writer = self.begin(checkpoint, session, true)?;
        let (x, tally) = solve(session)?;
        writer.write(slab.start, &x)?;
        writer.sync()?;
        checkpoint.mark(&slab, &tally)?;
        self.finish(checkpoint, session, writer)
    }

    fn begin(&self, checkpoint: &Checkpoint, session: &Session, is_blank: bool) -> Outcome<Writer> {
        if session.team.is_first() && is_blank {
            checkpoint.unmark().map_err(checkpoint.failed())?;
        }
        session.team.wait_for_all();
        let (result, encoding) =
            (checkpoint.path("result"), self.output.encoding(self.encoding.clone()));
        Ok(Writer::create_in(self.output.path(), result, self.shape, self.has_channels, encoding)?)
    }

    fn finish(
        &self,
        checkpoint: &Checkpoint,
        session: &mut Session,
        mut writer: Writer,
    ) -> Outcome {
        session.team.wait_for_all();
        if !session.team.is_first() {
            return Ok(());
        }
        let mut total = Tally::default();
        for (slab, tally) in checkpoint.finished()? {
            writer.assume_written(slab);
            total.add(&tally);
        }
        total.tell(&mut session.console);
        // The files of a series leave one by one, and no mark may outlive its file.
        if checkpoint.path("result").is_dir() {
            checkpoint.unmark().map_err(checkpoint.failed())?;
        }
        self.output.finish(&mut session.console, writer)
    }
}

fn flow(
    session: &Session,
    slabs: &[Range<usize>],
    read: Read,
    solve: Solve,
    writer: &mut Writer,
    checkpoint: Option<&Checkpoint>,
) -> Outcome<Tally> {
    let (to_solver, from_reader) = sync_channel(0);
    let (to_writer, from_solver) = sync_channel::<(&Range<usize>, Array, Tally)>(0);
    std::thread::scope(|scope| {
        scope.spawn(move || {
            slabs.iter().try_for_each(|slab| to_solver.send(read(slab.clone())).ok())
        });
        let writing = scope.spawn(move || {
            let mut total = Tally::default();
            for (slab, x, tally) in from_solver {
                // A result of one slice may have no axis for it.
                let x = if x.shape().len() > writer.shape().len() {
                    Array::new(writer.shape(), x.into_values())?
                } else {
                    x
                };
                writer.write(slab.start, &x)?;
                drop(x);
                if let Some(checkpoint) = checkpoint {
                    writer.sync()?;
                    checkpoint.mark(slab, &tally)?;
                }
                total.add(&tally);
            }
            Outcome::Ok(total)
        });
        let mut watch = Watch::new(&session.console);
        let solved = (|| {
            for (number, (slab, input)) in slabs.iter().zip(from_reader).enumerate() {
                let (input, mut tally) = input?;
                tally.0.entry("data").or_insert(input.values().len().into());
                watch.begin_part(number, slabs.len());
                if was_interrupted() {
                    return Err(Failure::interrupted("interrupted"));
                }
                let Solution { x, summary, .. } = solve(slab.clone(), input, &mut watch)?;
                require_finished(&summary)?;
                // If the writer has failed, it says why.
                if to_writer.send((slab, x, tally.with(&summary))).is_err() {
                    break;
                }
            }
            Ok(())
        })();
        drop(to_writer);
        let written = writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        solved.and(written)
    })
}
