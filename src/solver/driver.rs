//! The one loop that runs every method: stepping, history, progress and cancellation.

use super::gauges::{Gauges, Reading, Twin, Wanted};
use super::method::{self, Carry, Solver, vectors};
use super::prepare::Units;
use super::probe::Probe;
use super::problem::{Problem, State};
use super::snapshot::Snapshots;
use super::{Progress, Stop};
use crate::backend::Backend;
use crate::backend::formula::{add_scaled, copy};
use crate::error::{Error, Result};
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

struct Runner<'a, B: Backend> {
    state: State<'a, B>,
    solver: Box<dyn Solver<B>>,
}

pub(super) struct Driver<'a, 'o, B: Backend> {
    pub problem: &'a Problem<'a, B>,
    /// The run itself, and for GCV a second one on slightly different data.
    runners: Vec<Runner<'a, B>>,
    /// How those data differ.
    probe: Option<Probe<B>>,
    start: Option<Vec<B::Real>>,
    gauges: Gauges<B>,
    observer: Observer<'o>,
    pub units: Units,
    /// What the observer is told that the run aims at.
    pub goal: (usize, Option<f64>),
    /// One for the start, and one for each iteration since.
    pub history: Vec<Reading>,
    /// Iterations that were done before the history was last cleared.
    pub discarded: usize,
    /// The length that the history had when the weight was last changed.
    changed_at: usize,
    /// An earlier iterate that a rule may return to.
    kept: Option<B::Vector>,
    pub snapshots: Option<Snapshots>,
}

impl<'a, 'o, B: Backend> Driver<'a, 'o, B> {
    pub fn new(
        problem: &'a Problem<'a, B>,
        data: B::Vector,
        [start, truth]: [Option<Vec<B::Real>>; 2],
        wanted: Wanted,
        units: Units,
        observer: Observer<'o>,
    ) -> Result<Self> {
        let (backend, mut data_sets, mut probe) = (problem.backend, vec![data], None);
        if wanted.gcv {
            let (probe, mut moved) =
                (probe.insert(Probe::new(problem, &data_sets[0])?), problem.data()?);
            copy(backend, &data_sets[0], &mut moved);
            add_scaled(backend, &backend.scalar(probe.size)?, &probe.pattern, &mut moved);
            data_sets.push(moved);
        }
        let runner = |data| {
            let state = State::new(problem, data, start.as_deref())?;
            Ok(Runner { solver: method::set_up(&state)?, state })
        };
        Ok(Self {
            problem,
            runners: data_sets.into_iter().map(runner).collect::<Result<_>>()?,
            probe,
            start,
            gauges: Gauges::new(problem, wanted, truth)?,
            observer,
            units,
            goal: (problem.recipe.limit, None),
            history: Vec::with_capacity(problem.recipe.limit.min(1 << 11) + 1),
            discarded: 0,
            changed_at: 0,
            kept: None,
            snapshots: None,
        })
    }

    pub fn state(&mut self) -> &mut State<'a, B> {
        &mut self.runners[0].state
    }

    pub fn alpha(&self) -> f64 {
        self.runners[0].state.alpha.0
    }

    /// Sets the penalty's weight, and readies the method to go on from where it is.
    pub fn set_alpha(&mut self, alpha: f64) -> Result<(), Halt> {
        for Runner { state, solver } in &mut self.runners {
            state.alpha = (alpha, self.problem.backend.scalar(alpha)?);
            solver.restart(state)?;
        }
        self.gauges.count_from(self.problem.backend, &self.runners[0].state.x);
        self.changed_at = self.history.len();
        if self.history.is_empty() {
            self.record(Wanted::default())?;
        }
        Ok(())
    }

    /// The rms of the noise in the data's finest waves, if GCV was wanted.
    pub fn finest_noise(&self) -> Option<f64> {
        self.probe.as_ref().map(|probe| probe.noise)
    }

    /// See [`Gauges::overlook_fine_waves`].
    pub fn overlook_fine_waves(&mut self) -> Result<()> {
        self.gauges.overlook_fine_waves(self.problem)
    }

    /// Ends the second run, once GCV has no more use for it.
    pub fn drop_twin(&mut self) {
        self.runners.truncate(1);
    }

    /// Returns to the start with a fresh method and an empty history.
    pub fn start_again(&mut self, alpha: f64) -> Result<(), Halt> {
        self.drop_twin();
        let Runner { state, solver } = &mut self.runners[0];
        state.go_to(self.start.as_deref())?;
        *solver = method::set_up(state)?;
        self.discarded += self.history.len().saturating_sub(1);
        self.history.clear();
        self.set_alpha(alpha)
    }

    pub fn step(&mut self, wanted: Wanted) -> Result<Reading, Halt> {
        if !self.is_replaying() {
            self.runners.iter_mut().for_each(|Runner { state, solver }| solver.step(state));
        }
        let reading = self.record(wanted)?;
        let Self { snapshots, runners, gauges, kept, problem, .. } = self;
        let mut carry = |visit: Carry<B>| {
            for Runner { state, solver } in runners.iter_mut() {
                vectors(visit, [&mut state.x, &mut state.residual, &mut state.misfit]);
                solver.carry(visit);
            }
            gauges.carry(visit);
            vectors(visit, &mut *kept);
        };
        snapshots
            .iter_mut()
            .try_for_each(|snapshots| snapshots.after_step(problem.backend, &mut carry))?;
        Ok(reading)
    }

    /// Whether the latest iterate fits the data far worse than no iterate would.
    pub fn is_astray(&self) -> bool {
        let limit = |first: &Reading| DIVERGENCE_FACTOR * first.residual.max(1.0);
        self.history
            .first()
            .zip(self.history.last())
            .is_some_and(|(first, last)| last.residual > limit(first))
    }

    fn is_replaying(&self) -> bool {
        self.snapshots.as_ref().is_some_and(Snapshots::is_replaying)
    }

    /// Remembers the iterate, in place of any earlier one.
    pub fn keep_iterate(&mut self) -> Result<()> {
        let kept = self.kept.take().map_or_else(|| self.problem.unknowns(), Ok)?;
        copy(self.problem.backend, &self.runners[0].state.x, self.kept.insert(kept));
        Ok(())
    }

    pub fn return_to_kept(&mut self) {
        let state = &mut self.runners[0].state;
        self.kept.iter().for_each(|kept| copy(self.problem.backend, kept, &mut state.x));
        state.refresh();
    }

    /// Steps until `settled` holds twice running. Returns whether it did within `limit` steps.
    pub fn settle(
        &mut self,
        limit: usize,
        settled: impl Fn(&Reading) -> bool,
    ) -> Result<bool, Halt> {
        let mut calm = 0;
        for _ in 0..limit {
            let reading = self.step(Wanted { change: true, ..Wanted::default() })?;
            calm = if settled(&reading) { calm + 1 } else { 0 };
            if calm == 2 || self.runners[0].solver.is_exact() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Measures the iterate as it is.
    pub fn measure(&mut self, wanted: Wanted) -> Result<Reading> {
        if let Some(reading) = self.snapshots.as_mut().and_then(Snapshots::replay) {
            return Ok(reading);
        }
        self.problem.operator.borrow().health()?;
        let twin = self.runners.get(1).zip(self.probe.as_ref());
        let twin = twin.map(|(twin, probe)| Twin { probe, residual: &twin.state.residual });
        let Runner { state, solver } = &self.runners[0];
        let reading = self.gauges.read(state, wanted, twin, solver.coefficients())?;
        self.snapshots.iter_mut().for_each(|snapshots| snapshots.note(reading));
        Ok(reading)
    }

    fn record(&mut self, wanted: Wanted) -> Result<Reading, Halt> {
        let reading = self.measure(wanted)?;
        self.history.push(reading);
        let alpha = self.alpha();
        let progress = Progress {
            iteration: self.history.len() - 1,
            limit: self.goal.0,
            residual_rms: self.units.residual * reading.residual,
            target_rms: self.goal.1.map(|target| self.units.residual * target),
            alpha: (alpha > 0.0).then_some(self.units.alpha * alpha),
        };
        let interrupted = !self.is_replaying()
            && self.problem.backend.peers().any((self.observer)(&progress).is_break());
        if !reading.residual.is_finite() {
            Err(Halt::Stopped(Stop::NonFinite))
        } else if self.is_astray()
            && (self.changed_at == 0 || self.history.len() > self.changed_at + SWING)
        {
            Err(Halt::Stopped(Stop::Diverged))
        } else if interrupted {
            Err(Halt::Stopped(Stop::Interrupted))
        } else {
            Ok(reading)
        }
    }
}
