//! A job that goes from input to output a slab at a time. One slab is read and one is written while
//! a third is computed, and several processes may each take their share.

use super::checkpoint::Checkpoint;
use super::ending::{finish, require_finished, tell};
use super::event::Event;
use super::output::Writing;
use super::part::{Part, Reading};
use super::report;
use super::session::Session;
use crate::base::{Array, Result};
use crate::io::{Encoding, Writer};
use crate::solver::Solution;
use serde_json::Value;
use std::collections::HashSet;
use std::ops::Range;
use std::sync::mpsc::sync_channel;

/// Slabs are ranges along the first axis of the result.
type Read<'a> = &'a mut (dyn FnMut(Range<usize>) -> Result<(Array, Reading)> + Send);
type Solve<'a> = &'a mut dyn FnMut(&mut Session, Range<usize>, Array) -> Result<Solution>;
type Work<'a, 'b> = (Read<'a>, Solve<'b>);

pub(crate) struct Slabs<'a> {
    pub shape: &'a [usize],
    pub has_channels: bool,
    pub encoding: Encoding,
    /// The length of a slab.
    pub step: usize,
    /// How tiles were planned, or null. The parameters depend on that, so it may not change.
    pub tiling: Value,
}

/// The stretches of `0..len` outside `done`, cut at the multiples of `step`.
fn remaining(len: usize, step: usize, done: &[(Range<usize>, Part)]) -> Vec<Range<usize>> {
    let done: HashSet<_> =
        done.iter().flat_map(|(slab, _)| slab.start..slab.end.min(len)).collect();
    let wanted: Vec<_> = (0..len).filter(|index| !done.contains(index)).collect();
    let runs = wanted.chunk_by(|a, b| a + 1 == *b && b % step != 0);
    runs.map(|run| run[0]..run[0] + run.len()).collect()
}

impl<'a> Slabs<'a> {
    /// For a grey result that has no tiles.
    pub fn new(shape: &'a [usize], step: usize, encoding: Encoding) -> Self {
        Self { shape, has_channels: false, encoding, step, tiling: Value::Null }
    }

    pub fn run(self, session: &mut Session, read: Read, solve: Solve) -> Result<()> {
        let needs_pieces = session.team.size() > 1 || session.options.resume;
        if needs_pieces || self.step < self.shape[0] && session.output.takes_pieces() {
            return Checkpoint::keep(session, self.tiling.clone(), |session, checkpoint| {
                self.run_in(checkpoint, session, (read, solve))
            });
        }
        let mut writing =
            session.output.begin(self.shape, self.has_channels, self.encoding.clone())?;
        let slabs = remaining(self.shape[0], self.step, &[]);
        let total = self.flow(session, &slabs, (read, solve), &mut writing, None)?;
        total.into_iter().for_each(|total| tell(session, total));
        finish(session, writing, self.shape)
    }

    fn run_in(self, checkpoint: &Checkpoint, session: &mut Session, work: Work) -> Result<()> {
        let mut writing = self.begin(checkpoint, session, !checkpoint.path("result").exists())?;
        let step = session.team.least(self.step as u64)? as usize;
        let slabs = remaining(self.shape[0], step, &checkpoint.finished()?);
        let resumed = self.shape[0] - slabs.iter().map(Range::len).sum::<usize>();
        if resumed > 0 {
            session.note(format_args!("resuming with {resumed} of {} done", self.shape[0]));
        }
        session.outcome.resumed = Some(resumed);
        // Every process must have seen the same marks before any adds to them.
        session.team.wait_for_all()?;
        let own: Vec<_> =
            slabs.into_iter().skip(session.team.rank()).step_by(session.team.size()).collect();
        self.flow(session, &own, work, &mut writing, Some(checkpoint))?;
        self.finish(checkpoint, session, writing)
    }

    /// For a job in which each process makes one slab, all at once.
    pub fn run_together(
        self,
        checkpoint: &Checkpoint,
        session: &mut Session,
        slab: Range<usize>,
        solve: impl FnOnce(&mut Session) -> Result<(Array, Part)>,
    ) -> Result<()> {
        let mut writing = self.begin(checkpoint, session, true)?;
        let (x, part) = solve(session)?;
        self.store(&mut writing, Some(checkpoint), (&slab, x, &part))?;
        self.finish(checkpoint, session, writing)
    }

    fn begin(
        &self,
        checkpoint: &Checkpoint,
        session: &Session,
        is_blank: bool,
    ) -> Result<Writing<'static>> {
        if session.team.is_first() && is_blank {
            checkpoint.unmark()?;
        }
        session.team.wait_for_all()?;
        let (path, part) =
            (session.output.require_file("a checkpoint")?, checkpoint.path("result"));
        let encoding = session.output.encoding(self.encoding.clone());
        let writer = Writer::create_in(path, part, self.shape, self.has_channels, encoding)?;
        Ok(Writing::File(Box::new(writer)))
    }

    fn store(
        &self,
        writing: &mut Writing,
        checkpoint: Option<&Checkpoint>,
        (slab, mut x, part): (&Range<usize>, Array, &Part),
    ) -> Result<()> {
        // A result of one slice may have no axis for it.
        if x.shape().len() > self.shape.len() {
            x = Array::new(self.shape, x.into_values())?;
        }
        writing.write(slab.start, &x)?;
        drop(x);
        let (Writing::File(writer), Some(checkpoint)) = (writing, checkpoint) else {
            return Ok(());
        };
        writer.sync()?;
        checkpoint.mark(slab, part)
    }

    fn finish(
        &self,
        checkpoint: &Checkpoint,
        session: &mut Session,
        mut writing: Writing,
    ) -> Result<()> {
        session.team.wait_for_all()?;
        if !session.team.is_first() {
            return session.share_verdict();
        }
        let (slabs, parts): (Vec<_>, Vec<_>) = checkpoint.finished()?.into_iter().unzip();
        if let Writing::File(writer) = &mut writing {
            slabs.into_iter().for_each(|slab| writer.assume_written(slab));
        }
        parts.into_iter().reduce(Part::plus).into_iter().for_each(|total| tell(session, total));
        // The files of a series move out one by one, and no mark may outlive its file.
        if checkpoint.path("result").is_dir() {
            checkpoint.unmark()?;
        }
        finish(session, writing, self.shape)?;
        session.share_verdict()
    }

    /// Reads, solves and writes these slabs on three threads, and returns their total.
    fn flow(
        &self,
        session: &mut Session,
        slabs: &[Range<usize>],
        (read, solve): Work,
        writing: &mut Writing,
        checkpoint: Option<&Checkpoint>,
    ) -> Result<Option<Part>> {
        let (to_solver, from_reader) = sync_channel(0);
        let (to_writer, from_solver) = sync_channel(0);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                slabs.iter().try_for_each(|slab| to_solver.send(read(slab.clone())).ok())
            });
            let writer = scope.spawn(move || {
                let mut parts = Vec::new();
                for (slab, x, part) in from_solver {
                    self.store(writing, checkpoint, (slab, x, &part))?;
                    parts.push(part);
                }
                Ok(parts.into_iter().reduce(Part::plus))
            });
            let solved = (|| {
                for (index, (slab, input)) in slabs.iter().zip(from_reader).enumerate() {
                    let (data, reading) = input?;
                    session.begin(Event::Slab { index, count: slabs.len() })?;
                    let Solution { x, summary, .. } = solve(session, slab.clone(), data)?;
                    require_finished(session, &summary)?;
                    report::see_slab(session, self.shape, slab.start, &x)?;
                    // If the writer has failed, it says why.
                    if to_writer.send((slab, x, reading.solved(summary))).is_err() {
                        break;
                    }
                }
                Ok(())
            })();
            drop(to_writer);
            solved.and(writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }
}
