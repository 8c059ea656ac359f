//! The part of a run that lives on a back end. The driver and the rules see it only as a
//! [`Stepper`], so they are compiled once and not for each back end.

use super::snapshot::Transfer;
use crate::backend::{BATCH, Backend, NOTED, copy, difference, norm_squared};
use crate::base::{Method, Result};
use crate::solver::lookahead::{Guarded, Score, Terms, Tolerance, trial};
use crate::solver::method::{self, Carried, Carry, Solver, vectors};
use crate::solver::probe::Probe;
use crate::solver::stall::Stall;
use crate::solver::{Gauges, Reading, ScaledProblem, State, Wanted};
use std::io;

/// Iterations for a device to run with one read, until its test pauses them.
pub(in crate::solver) struct Batch<'a> {
    pub test: Test,
    pub most: usize,
    pub wanted: Wanted,
    /// Whether each iteration starts with [`Stepper::keep_iterate`].
    pub keeps: bool,
    /// The test's terms for each iteration.
    pub terms: &'a dyn Fn(usize) -> Terms,
}

pub(in crate::solver) enum Test {
    Tolerance,
    Stall,
    Score,
}

pub(in crate::solver) trait Stepper {
    /// Sets the penalty's weight, and readies the method to go on from where it is.
    fn set_alpha(&mut self, alpha: f64) -> Result<()>;
    /// Returns to the start with a fresh method, and without the perturbed run.
    fn start_again(&mut self) -> Result<()>;
    fn step(&mut self) -> Result<()>;
    fn read(&mut self, wanted: Wanted) -> Result<Reading>;
    /// The readings of the iterations that ran, which are none if the back end queues no work.
    /// The test also pauses at a residual above `ceiling`.
    fn run_batch(&mut self, batch: Batch, ceiling: f64) -> Result<Vec<Reading>>;
    /// Remembers the iterate, in place of any earlier one.
    fn keep_iterate(&mut self) -> Result<()>;
    fn return_to_kept(&mut self);
    /// Moves the iterate within the bounds and the support. Returns whether there are any.
    fn project(&mut self) -> bool;
    /// How far the iterate has moved since the last call, if there was one.
    fn distance_moved(&mut self) -> Result<Option<f64>>;
    fn data_norm_squared(&self) -> Result<f64>;
    /// The rms of the noise at the data's highest frequencies, if GCV was wanted.
    fn finest_noise(&self) -> Option<f64>;
    /// See [`Gauges::ignore_high_frequencies`].
    fn ignore_high_frequencies(&mut self) -> Result<()>;
    /// Ends the perturbed run, once GCV has no more use for it.
    fn drop_perturbed(&mut self);
    /// Stores or loads all that a checkpoint holds besides the readings.
    fn transfer(&mut self, transfer: Transfer) -> io::Result<()>;
}

pub(in crate::solver) struct BackendStepper<'a, B: Backend> {
    problem: &'a ScaledProblem<'a, B>,
    method: Method,
    /// The run itself, and for GCV a second one on data that the probe has perturbed.
    runs: Vec<MethodRun<'a, B>>,
    start: Option<Vec<B::Real>>,
    gauges: Gauges<B>,
    /// An earlier iterate that a stopping rule may return to.
    kept: Option<B::Vector>,
    /// The iterate that [`Stepper::distance_moved`] last saw.
    marked: Option<B::Vector>,
}

type MethodRun<'a, B> = (State<'a, B>, Box<dyn Solver<B>>);

impl<'a, B: Backend> BackendStepper<'a, B> {
    pub fn new(
        problem: &'a ScaledProblem<'a, B>,
        method: Method,
        data: B::Vector,
        [start, truth]: [Option<Vec<B::Real>>; 2],
        wanted: Wanted,
    ) -> Result<Self> {
        let probe = wanted.gcv.then(|| Probe::new(problem, &data)).transpose()?;
        let moved = probe.as_ref().map(|probe| probe.added_to(problem, &data)).transpose()?;
        let mut runs = Vec::new();
        for data in [data].into_iter().chain(moved) {
            let state = State::new(problem, data, start.as_deref())?;
            let solver = method::set_up(method, &state)?;
            runs.push((state, solver));
        }
        let gauges = Gauges::new(problem, wanted, truth, probe)?;
        Ok(Self { problem, method, runs, start, gauges, kept: None, marked: None })
    }

    pub fn state(&self) -> &State<'a, B> {
        &self.runs[0].0
    }

    fn take(&mut self, wanted: Wanted) -> [&B::Vector; NOTED] {
        let ((state, solver), perturbed) = (&self.runs[0], self.runs.get(1).map(|run| &run.0));
        self.gauges.take(state, wanted, perturbed, solver.coefficients())
    }

    fn each_count(&mut self, visit: &mut dyn FnMut(&mut usize)) {
        for (_, solver) in &mut self.runs {
            solver.carry(&mut |carried| {
                if let Carried::Count(count, _) = carried {
                    visit(count);
                }
            });
        }
    }

    fn read_norm_squared(&self, vector: &B::Vector) -> Result<f64> {
        let (backend, mut size) = (self.problem.backend, self.problem.backend.scalar(0.0)?);
        norm_squared(backend, vector, &mut size);
        Ok(backend.read([&size])?[0])
    }
}

impl<B: Backend> Stepper for BackendStepper<'_, B> {
    fn set_alpha(&mut self, alpha: f64) -> Result<()> {
        for (state, solver) in &mut self.runs {
            state.alpha = (alpha, self.problem.backend.scalar(alpha)?);
            solver.restart(state)?;
        }
        if let Some(previous) = &mut self.gauges.previous {
            copy(self.problem.backend, &self.runs[0].0.x, previous);
        }
        Ok(())
    }

    fn start_again(&mut self) -> Result<()> {
        self.drop_perturbed();
        let (state, solver) = &mut self.runs[0];
        state.go_to(self.start.as_deref())?;
        *solver = method::set_up(self.method, state)?;
        Ok(())
    }

    fn step(&mut self) -> Result<()> {
        self.runs.iter_mut().try_for_each(|(state, solver)| solver.step(state))
    }

    fn read(&mut self, wanted: Wanted) -> Result<Reading> {
        let problem = self.problem;
        problem.operator.borrow().status()?;
        let noted = problem.backend.read(self.take(wanted))?;
        let mut reading = self.gauges.reading(noted);
        if wanted.gcv
            && let [(state, _), (perturbed, _)] = &self.runs[..]
        {
            reading.gcv = self.gauges.coarse_score(state, perturbed)?.unwrap_or(reading.gcv);
        }
        Ok(reading)
    }

    fn run_batch(&mut self, batch: Batch, ceiling: f64) -> Result<Vec<Reading>> {
        let (backend, sizes) = (self.problem.backend, self.gauges.sizes);
        let trials =
            (0..batch.most.clamp(1, BATCH)).map(|i| trial((batch.terms)(i), sizes, ceiling));
        let journal = match batch.test {
            _ if self.runs[0].1.reads_back() => None,
            Test::Tolerance => backend.journal::<Guarded<Tolerance>>(trials),
            Test::Stall => backend.journal::<Guarded<Stall>>(trials),
            Test::Score => backend.journal::<Guarded<Score>>(trials),
        };
        let Some(mut journal) = journal else { return Ok(Vec::new()) };
        // A method's counts on the host also advance in the steps that the device skips. So they
        // are saved after each step, and those of the last step that ran are restored.
        let mut saved = Vec::new();
        loop {
            if batch.keeps {
                self.keep_iterate()?;
            }
            self.step()?;
            let mut counts = Vec::new();
            self.each_count(&mut |count| counts.push(*count));
            saved.push(counts);
            if !journal.note(self.take(batch.wanted)) {
                break;
            }
        }
        let notes = journal.close()?;
        let mut counts = saved[..notes.len()].last().into_iter().flatten();
        self.each_count(&mut |count| *count = counts.next().copied().unwrap_or(*count));
        Ok(notes.into_iter().map(|noted| self.gauges.reading(noted)).collect())
    }

    fn keep_iterate(&mut self) -> Result<()> {
        let kept = self.kept.take().map_or_else(|| self.problem.unknowns(), Ok)?;
        copy(self.problem.backend, &self.runs[0].0.x, self.kept.insert(kept));
        Ok(())
    }

    fn return_to_kept(&mut self) {
        let (state, _) = &mut self.runs[0];
        self.kept.iter().for_each(|kept| copy(self.problem.backend, kept, &mut state.x));
        state.refresh();
    }

    fn project(&mut self) -> bool {
        self.problem.is_constrained().then(|| self.runs[0].0.project_and_refresh()).is_some()
    }

    fn distance_moved(&mut self) -> Result<Option<f64>> {
        let (backend, x) = (self.problem.backend, &self.runs[0].0.x);
        let (mut scratch, mut distance) = (self.problem.unknowns()?, None);
        if let Some(marked) = &self.marked {
            difference(backend, x, marked, &mut scratch);
            distance = Some(self.read_norm_squared(&scratch)?.sqrt());
        }
        copy(backend, x, self.marked.insert(scratch));
        Ok(distance)
    }

    fn data_norm_squared(&self) -> Result<f64> {
        self.read_norm_squared(&self.state().data)
    }

    fn finest_noise(&self) -> Option<f64> {
        self.gauges.probe.as_ref().map(|probe| probe.noise)
    }

    fn ignore_high_frequencies(&mut self) -> Result<()> {
        self.gauges.ignore_high_frequencies(self.problem)
    }

    fn drop_perturbed(&mut self) {
        self.runs.truncate(1);
    }

    fn transfer(&mut self, mut transfer: Transfer) -> io::Result<()> {
        let (backend, mut outcome) = (self.problem.backend, Ok(()));
        let visit: Carry<B> = &mut |carried| {
            if outcome.is_ok() {
                outcome = transfer.apply(backend, carried);
            }
        };
        for (state, solver) in &mut self.runs {
            vectors(visit, [&mut state.x, &mut state.residual, &mut state.misfit]);
            solver.carry(visit);
        }
        vectors(visit, &mut self.gauges.previous);
        vectors(visit, &mut self.kept);
        outcome
    }
}
