//! Letting a device run several iterations ahead of the host's rules.

use super::Driver;
use crate::backend::Backend;
use crate::backend::journal::BATCH;
use crate::base::Result;
use crate::solver::gauges::Wanted;
use crate::solver::lookahead::{Guarded, Rule, Terms, trial};
use crate::solver::method::Carried;

impl<B: Backend> Driver<'_, '_, B> {
    /// Lets a device run up to `most` iterations with one read, until `R` may end them. `terms` is
    /// asked for each. If it `keeps`, each starts with [`Driver::keep_iterate`].
    pub fn run_ahead<R: Rule>(
        &mut self,
        most: usize,
        (wanted, keeps): (Wanted, bool),
        terms: impl Fn(usize) -> Terms,
    ) -> Result<()> {
        if !self.ahead.is_empty() || self.is_replaying() {
            return Ok(());
        }
        let (sizes, ceiling) = (self.sizes(), self.ceiling());
        let trials = (0..most.clamp(1, BATCH)).map(|step| trial(terms(step), sizes, ceiling));
        let Some(mut journal) = self.problem.backend.journal::<Guarded<R>>(trials) else {
            return Ok(());
        };
        // The counts that a method keeps on the host run on past a pause, and are put back.
        let mut counts = Vec::new();
        loop {
            if keeps {
                self.keep_iterate()?;
            }
            self.advance();
            counts.push(Vec::new());
            self.each_count(|count| counts.last_mut().into_iter().for_each(|all| all.push(*count)));
            if !journal.note(self.take(wanted)) {
                break;
            }
        }
        let notes = journal.close()?;
        let mut counts = counts.into_iter().take(notes.len()).next_back().into_iter().flatten();
        self.each_count(|count| *count = counts.next().unwrap_or(*count));
        self.ahead.extend(notes.into_iter().map(|noted| self.gauges.reading(noted, sizes)));
        Ok(())
    }

    /// Adds to the history whatever a device ran past the place where the host stopped. Only an
    /// interruption or a NaN gets past its tests.
    pub fn catch_up(&mut self) {
        for reading in self.ahead.drain(..) {
            self.snapshots.iter_mut().for_each(|snapshots| snapshots.note(reading));
            self.history.push(reading);
        }
    }

    fn each_count(&mut self, mut visit: impl FnMut(&mut usize)) {
        for runner in &mut self.runners {
            runner.solver.carry(&mut |carried| {
                if let Carried::Count(count, _) = carried {
                    visit(count);
                }
            });
        }
    }
}
