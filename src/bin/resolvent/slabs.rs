//! A job that goes from file to file a slab at a time. One slab is read and one is written while a
//! third is computed, and several processes may each take their share.

use crate::Session;
use crate::checkpoint::Checkpoint;
use crate::failure::{Failure, Outcome};
use crate::files::Output;
use crate::progress::{Watch, was_interrupted};
use crate::tally::{Tally, ending};
use resolvent::io::{Encoding, Writer};
use resolvent::{Array, Solution, Stop};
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
        let checkpoint = Checkpoint::open(session, self.output.path(), self.resume)?;
        self.run_in(&checkpoint, session, read, solve)
            .map_err(|failure| checkpoint.after(failure, is_shared))
    }

    fn run_in(
        self,
        checkpoint: &Checkpoint,
        session: &mut Session,
        read: Read,
        solve: Solve,
    ) -> Outcome {
        let (result, encoding) = (checkpoint.path("result"), self.output.encoding(self.encoding));
        let undo = |error| {
            Failure::in_file(&result, format!("cannot be used: {error}; remove its folder"))
        };
        if session.team.is_first() && !result.exists() {
            checkpoint.unmark().map_err(undo)?;
        }
        session.team.wait_for_all();
        let mut writer = Writer::create_in(
            self.output.path(),
            &result,
            self.shape,
            self.has_channels,
            encoding,
        )?;
        let done = checkpoint.finished()?;
        let slabs = remaining(self.shape[0], self.step, &done);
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
        session.team.wait_for_all();
        if !session.team.is_first() {
            return Ok(());
        }

        let mut total: Option<Tally> = None;
        for (slab, tally) in checkpoint.finished()? {
            writer.assume_written(slab);
            total.iter_mut().for_each(|total| total.add(&tally));
            total.get_or_insert(tally);
        }
        total.unwrap_or_default().tell(&mut session.console);
        // The files of a series leave one by one, and no mark may outlive its file.
        if result.is_dir() {
            checkpoint.unmark().map_err(undo)?;
        }
        self.output.finish(&mut session.console, writer)?;
        checkpoint.remove().map_err(undo)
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
            let mut total: Option<Tally> = None;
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
                total.iter_mut().for_each(|total| total.add(&tally));
                total.get_or_insert(tally);
            }
            Outcome::Ok(total.unwrap_or_default())
        });
        let mut watch = Watch::new(&session.console);
        let solved = (|| {
            for (number, (slab, input)) in slabs.iter().zip(from_reader).enumerate() {
                let (input, tally) = input?;
                watch.begin_part(number, slabs.len());
                if was_interrupted() {
                    return Err(Failure::interrupted("interrupted"));
                }
                let Solution { x, summary, .. } = solve(slab.clone(), input, &mut watch)?;
                match ending(&summary) {
                    Some(_) if summary.stop == Stop::Interrupted => {
                        return Err(Failure::interrupted("interrupted"));
                    }
                    Some(cause) => return Err(Failure::failed(cause)),
                    // If the writer has failed, it says why.
                    None if to_writer.send((slab, x, tally.with(&summary))).is_err() => break,
                    None => {}
                }
            }
            Ok(())
        })();
        drop(to_writer);
        let written = writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        solved.and(written)
    })
}
