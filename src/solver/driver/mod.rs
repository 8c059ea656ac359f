//! The one loop that runs every method: stepping, history, progress and cancellation.

mod snapshot;
mod stepper;

pub(super) use snapshot::Snapshots;
pub(super) use stepper::{BackendStepper, Batch, Stepper, Test};

use super::gauges::{Reading, Wanted};
use super::lookahead::Tolerance;
use super::recipe::Recipe;
use super::scales::Scales;
use super::summary::{Progress, Stop};
use crate::base::{Error, Peers, Result};
use std::collections::VecDeque;
use std::ops::ControlFlow;

/// A residual this many times both the data and the first residual means divergence.
const DIVERGENCE_FACTOR: f64 = 10.0;
/// After a large change of the weight, the residual may swing far for this many iterations.
const SWING: usize = 10;

pub(crate) type Observer<'a> = &'a mut (dyn FnMut(&Progress) -> ControlFlow<()> + Send);

/// Why a run cannot go on, whatever it was doing.
pub(super) enum Halt {
    Stopped(Stop),
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(super) struct Driver<'a> {
    pub recipe: &'a Recipe,
    pub scales: Scales,
    pub stepper: &'a mut dyn Stepper,
    pub peers: Peers,
    pub observer: Observer<'a>,
    pub snapshots: Option<Snapshots>,
    pub log: Log,
}

/// How far a run has come.
#[derive(Default)]
pub(super) struct Log {
    /// One reading for the start, and one for each iteration since.
    pub history: Vec<Reading>,
    /// The readings of the iterations that a device has run beyond those.
    ahead: VecDeque<Reading>,
    /// Iterations that were done, and are no longer in the history.
    pub discarded: usize,
    pub alpha: f64,
    /// The length that the history had when `alpha` was last set.
    changed_at: usize,
    /// The residual at which the run will stop, for the observer.
    pub target: Option<f64>,
}

impl Driver<'_> {
    /// Sets the penalty's weight, and readies the method to go on from where it is.
    pub fn set_alpha(&mut self, alpha: f64) -> Result<(), Halt> {
        self.stepper.set_alpha(alpha)?;
        (self.log.alpha, self.log.changed_at) = (alpha, self.log.history.len());
        if self.log.history.is_empty() {
            self.log.history.reserve(self.recipe.limit.min(1 << 11) + 1);
            self.record(Wanted::default())?;
        }
        Ok(())
    }

    /// Returns to the start with a fresh method and an empty history.
    pub fn start_again(&mut self, alpha: f64) -> Result<(), Halt> {
        self.stepper.start_again()?;
        let discarded = self.log.discarded + self.log.history.len().saturating_sub(1);
        self.log = Log { discarded, target: self.log.target, ..Log::default() };
        self.set_alpha(alpha)
    }

    /// Takes one iteration. A device may run the rest of the batch with it, and later calls then
    /// only hand out those readings.
    pub fn step(&mut self, batch: Batch) -> Result<Reading, Halt> {
        let wanted = batch.wanted;
        if self.log.ahead.is_empty() && !self.is_replaying() {
            let ceiling = self.ceiling();
            self.log.ahead = self.stepper.run_batch(batch, ceiling)?.into();
            if self.log.ahead.is_empty() {
                self.stepper.step()?;
            }
        }
        let reading = self.record(wanted)?;
        if let Some(snapshots) = self.snapshots.as_mut().filter(|_| self.log.ahead.is_empty()) {
            snapshots.after_step(&self.peers, &mut |transfer| self.stepper.transfer(transfer))?;
        }
        Ok(reading)
    }

    /// Takes the first of at most `most` iterations that no rule watches.
    pub fn step_unwatched(&mut self, most: usize) -> Result<Reading, Halt> {
        let (wanted, terms) = (Wanted::default(), &|_| Tolerance::NEVER_MET);
        self.step(Batch { test: Test::Tolerance, most, wanted, keeps: false, terms })
    }

    /// Steps until the tolerance is met twice in a row, or `limit` times.
    pub fn settle(&mut self, limit: usize, tolerance: Tolerance) -> Result<Stop, Halt> {
        let (wanted, mut was_met) = (Wanted { change: true, ..Wanted::default() }, false);
        let is_exact = self.recipe.method.description().is_exact;
        for done in 0..limit {
            let most = if is_exact { 1 } else { limit - done };
            let terms = &|step| tolerance.terms(step, was_met);
            let batch = Batch { test: Test::Tolerance, most, wanted, keeps: false, terms };
            let is_met = tolerance.holds(&self.step(batch)?);
            if is_met && was_met || is_exact {
                self.catch_up();
                return Ok(Stop::Change);
            }
            was_met = is_met;
        }
        Ok(Stop::MaxIterations)
    }

    /// Adds to the history any iterations that a device ran after the host stopped, as it does when
    /// the cause is an interruption or a NaN.
    pub fn catch_up(&mut self) {
        for reading in self.log.ahead.drain(..) {
            self.snapshots.iter_mut().for_each(|snapshots| snapshots.note(reading));
            self.log.history.push(reading);
        }
    }

    /// Remembers the iterate. A device that is ahead has done so within its batch.
    pub fn keep_iterate(&mut self) -> Result<()> {
        if self.log.ahead.is_empty() { self.stepper.keep_iterate() } else { Ok(()) }
    }

    pub fn has_diverged(&self) -> bool {
        self.log.history.last().is_some_and(|last| last.residual > self.ceiling())
    }

    fn ceiling(&self) -> f64 {
        DIVERGENCE_FACTOR * self.log.history.first().map_or(1.0, |first| first.residual.max(1.0))
    }

    /// Suspends checkpoints, or takes them up again, around work that a replay cannot reproduce.
    pub fn suspend_checkpoints(&mut self, is_suspended: bool) {
        self.snapshots.iter_mut().for_each(|snapshots| snapshots.is_suspended = is_suspended);
    }

    fn is_replaying(&self) -> bool {
        self.snapshots.as_ref().is_some_and(Snapshots::is_replaying)
    }

    /// Measures the iterate as it is.
    pub fn measure(&mut self, wanted: Wanted) -> Result<Reading> {
        let replayed = self.snapshots.as_ref().and_then(Snapshots::replayed);
        let known = replayed.or_else(|| self.log.ahead.pop_front());
        let reading = known.map_or_else(|| self.stepper.read(wanted), Ok)?;
        self.snapshots.iter_mut().for_each(|snapshots| snapshots.note(reading));
        Ok(reading)
    }

    /// Adds a reading to the history, tells the observer, and halts a run that cannot go on.
    fn record(&mut self, wanted: Wanted) -> Result<Reading, Halt> {
        let (reading, units) = (self.measure(wanted)?, self.scales.units);
        let Log { alpha, changed_at, target, .. } = self.log;
        let progress = Progress {
            iteration: self.log.history.len(),
            limit: self.recipe.limit,
            residual_rms: units.residual * reading.residual,
            target_rms: target.map(|target| units.residual * target),
            alpha: (alpha > 0.0).then_some(units.alpha * alpha),
        };
        self.log.history.push(reading);
        let interrupted =
            !self.is_replaying() && self.peers.any((self.observer)(&progress).is_break());
        let may_swing = changed_at > 0 && self.log.history.len() <= changed_at + SWING;
        if !reading.residual.is_finite() {
            Err(Halt::Stopped(Stop::NonFinite))
        } else if self.has_diverged() && !may_swing {
            Err(Halt::Stopped(Stop::Diverged))
        } else if interrupted {
            Err(Halt::Stopped(Stop::Interrupted))
        } else {
            Ok(reading)
        }
    }
}
