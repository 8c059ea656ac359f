//! The one loop that runs every method: stepping, history, progress and cancellation.

mod ahead;

use super::gauges::{Gauges, Reading, Sizes, Twin, Wanted};
use super::lookahead::Calm;
use super::method::{self, Carry, Solver, vectors};
use super::prepare::Units;
use super::probe::Probe;
use super::problem::{Problem, State};
use super::snapshot::Snapshots;
use super::{Progress, Stop};
use crate::backend::Backend;
use crate::backend::formula::{add_scaled, copy};
use crate::backend::journal::NOTED;
use crate::base::{Error, Result};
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

struct Runner<'a, B: Backend> {
    state: State<'a, B>,
    solver: Box<dyn Solver<B>>,
}

fn twin<'a, B: Backend>(
    runners: &'a [Runner<B>],
    probe: &'a Option<Probe<B>>,
) -> Option<Twin<'a, B>> {
    Some(Twin { probe: probe.as_ref()?, residual: &runners.get(1)?.state.residual })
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
    /// Of the iterations that a device has run beyond those.
    ahead: VecDeque<Reading>,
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
            ahead: VecDeque::new(),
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
        self.ahead.clear();
        self.set_alpha(alpha)
    }

    fn advance(&mut self) {
        self.runners.iter_mut().for_each(|Runner { state, solver }| solver.step(state));
    }

    pub fn step(&mut self, wanted: Wanted) -> Result<Reading, Halt> {
        if self.ahead.is_empty() && !self.is_replaying() {
            self.advance();
        }
        let reading = self.record(wanted)?;
        if !self.ahead.is_empty() {
            return Ok(reading);
        }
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
        self.history.last().is_some_and(|last| last.residual > self.ceiling())
    }

    fn ceiling(&self) -> f64 {
        DIVERGENCE_FACTOR * self.history.first().map_or(1.0, |first| first.residual.max(1.0))
    }

    fn is_replaying(&self) -> bool {
        self.snapshots.as_ref().is_some_and(Snapshots::is_replaying)
    }

    /// Remembers the iterate, in place of any earlier one. A device that is ahead has done so.
    pub fn keep_iterate(&mut self) -> Result<()> {
        if !self.ahead.is_empty() {
            return Ok(());
        }
        let kept = self.kept.take().map_or_else(|| self.problem.unknowns(), Ok)?;
        copy(self.problem.backend, &self.runners[0].state.x, self.kept.insert(kept));
        Ok(())
    }

    pub fn return_to_kept(&mut self) {
        let state = &mut self.runners[0].state;
        self.kept.iter().for_each(|kept| copy(self.problem.backend, kept, &mut state.x));
        state.refresh();
    }

    /// Steps until `calm` holds twice running. Returns whether it did within `limit` steps.
    pub fn settle(&mut self, limit: usize, calm: Calm) -> Result<bool, Halt> {
        let (wanted, mut was_calm) = (Wanted { change: true, ..Wanted::default() }, false);
        let is_exact = self.runners[0].solver.is_exact();
        for done in 0..limit {
            let most = if is_exact { 1 } else { limit - done };
            self.run_ahead::<Calm>(most, (wanted, false), |step| calm.terms(step, was_calm))?;
            let is_calm = calm.holds(&self.step(wanted)?);
            if is_calm && was_calm || is_exact {
                self.catch_up();
                return Ok(true);
            }
            was_calm = is_calm;
        }
        Ok(false)
    }

    fn sizes(&self) -> Sizes<f64> {
        let scales = &self.problem.scales;
        let [count, unknowns, shown, planes] =
            [scales.count, scales.unknowns, scales.shown, scales.planes].map(|count| count as f64);
        [count, unknowns, shown, planes, self.probe.as_ref().map_or(1.0, |probe| probe.size)]
    }

    fn take(&mut self, wanted: Wanted) -> [&B::Vector; NOTED] {
        let (Runner { state, solver }, twin) = (&self.runners[0], twin(&self.runners, &self.probe));
        self.gauges.take(state, wanted, twin.as_ref(), solver.coefficients())
    }

    /// Measures the iterate as it is.
    pub fn measure(&mut self, wanted: Wanted) -> Result<Reading> {
        if let Some(reading) = self.snapshots.as_mut().and_then(Snapshots::replay) {
            return Ok(reading);
        }
        let reading = self.ahead.pop_front().map_or_else(|| self.read(wanted), Ok)?;
        self.snapshots.iter_mut().for_each(|snapshots| snapshots.note(reading));
        Ok(reading)
    }

    fn read(&mut self, wanted: Wanted) -> Result<Reading> {
        let problem = self.problem;
        problem.operator.borrow().health()?;
        let noted = problem.backend.read(self.take(wanted))?;
        let mut reading = self.gauges.reading(noted, self.sizes());
        if let Some(twin) = twin(&self.runners, &self.probe).filter(|_| wanted.gcv) {
            reading.gcv =
                self.gauges.coarse_score(&self.runners[0].state, &twin)?.unwrap_or(reading.gcv);
        }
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
