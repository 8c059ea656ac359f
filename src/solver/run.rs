//! One solve from start to end, in the user's units.

use super::driver::{BackendStepper, Driver, Observer, Snapshots};
use super::flaw::{negative, offset};
use super::gauges::Wanted;
use super::job::Job;
use super::outcome::{Part, about_the_stop, drive};
use super::prepare::{Preparation, Prepared};
use super::problem::{ScaledProblem, State};
use super::recipe::Recipe;
use super::scales::Scales;
use super::summary::{Solution, Stop, Summary};
use super::{alpha, doubts, stopping};
use crate::backend::Backend;
use crate::base::{Array, Finding, Flaw, Penalty, Real, Result};
use crate::base::{all_finite, memory, peak, rescale, say, sentences};
use crate::device::{DeviceInfo, Task};
use crate::operator::LinearOperator;
use std::cell::RefCell;
use std::mem::take;
use std::time::Instant;

pub(crate) struct Run<'a, T = f32> {
    pub job: &'a dyn Job,
    pub recipe: &'a Recipe,
    pub data: &'a Array<T>,
    /// Gives the result its shape, from its values plane by plane.
    pub assemble: &'a (dyn Fn(Vec<T>) -> Result<Array<T>> + Sync),
    pub device: DeviceInfo,
    pub findings: Vec<Finding>,
    pub observer: Observer<'a>,
    pub part: Part,
}

impl Task for Run<'_> {
    type Output = Solution;

    fn run<B: Backend<Real = f32>>(
        self,
        backend: &B,
        operator: &mut dyn LinearOperator<B>,
    ) -> Result<Solution> {
        self.on(backend, operator)
    }
}

impl<'a, T: Real> Run<'a, T> {
    pub fn on<B: Backend<Real = T>>(
        self,
        backend: &B,
        operator: &mut dyn LinearOperator<B>,
    ) -> Result<Solution<T>> {
        let Self { job, recipe, data, assemble, device, findings, observer, part } = self;
        let recipe = recipe.as_begun(&backend.peers());
        let mut attempt = |recipe: &Recipe, part| {
            let (device, findings, observer) = (device.clone(), findings.clone(), &mut *observer);
            Run { job, recipe, data, assemble, device, findings, observer, part }
                .attempt(backend, operator)
        };
        let (mut first, held_up) = attempt(&recipe, part)?;
        let Some(x) = held_up else { return Ok(first) };
        if recipe.calibration.is_some() {
            let cause =
                "a region of some slices is negative, and was held at zero as in the others";
            let remedy = say!("allow negative values with `min=-inf`");
            first.summary.prepend([Finding::warning("negative-region", cause, remedy)]);
            return Ok(first);
        }
        let (mut solution, _) = attempt(&recipe.without_lower_bound(), Part::From(x))?;
        // Data that fit no better without the bound have some other fault, which it helps to hide.
        let Summary { residual_rms: residual, noise, .. } = first.summary;
        let is_no_better = residual > 2.0 * noise && solution.summary.residual_rms > 0.9 * residual;
        if is_no_better && !solution.summary.is_cut_short() {
            first.summary.follow(&solution.summary);
            return Ok(first);
        }
        let cause = "a region is truly negative, so the result has no lower bound";
        let note = Finding::note("negative-region", cause, say!("`min=0` keeps it positive"));
        solution.summary.prepend([note]);
        solution.summary.follow(&first.summary);
        Ok(solution)
    }

    /// Solves. If the automatic `x ≥ 0` turns out to be wrong, it also returns all the unknowns.
    fn attempt<B: Backend<Real = T>>(
        mut self,
        backend: &B,
        operator: &mut dyn LinearOperator<B>,
    ) -> Result<(Solution<T>, Option<Vec<f32>>)> {
        let (began, peers) = (Instant::now(), backend.peers());
        let Self { job, recipe, data: input, .. } = self;
        // The run that follows a search looks at all the data, and says what it finds there.
        let unsaid = &mut Vec::new();
        let findings = if matches!(self.part, Part::Search) { unsaid } else { &mut self.findings };
        let tuning = job.tuning();
        let mut prepared =
            Preparation { job, tuning, recipe, input, peers: &peers, findings }.run()?;
        let scales = prepared.scales;
        let white = prepared.clipped.as_ref().map(|_| peak(&prepared.data));
        let wanted = self.wanted(&scales)?;
        let (problem, data) = self.upload(backend, operator, &mut prepared)?;
        let images = [prepared.start.take(), prepared.truth.take()];
        let mut stepper = BackendStepper::new(&problem, recipe.method, data, images, wanted)?;
        problem.confine_operator();

        let snapshots =
            recipe.settings.checkpoint.as_ref().map(|(path, every)| {
                Snapshots::open(&peers, path, *every, &recipe.settings, input)
            });
        let driver = &mut Driver {
            recipe,
            scales,
            stepper: &mut stepper,
            snapshots: snapshots.transpose()?,
            peers,
            observer: self.observer,
            log: Default::default(),
        };
        let mut summary = drive(driver, &self.part, self.device.clone(), take(&mut self.findings))?;

        let is_our_bound =
            recipe.automatic && recipe.settings.min.is_none() && scales.bounds[0] == 0.0;
        let is_in_doubt = is_our_bound && job.as_blur().is_none() && !recipe.fits_counts();
        let is_held_up = is_in_doubt
            && recipe.settings.allows_for(Flaw::Negative)
            && !summary.is_cut_short()
            && negative::is_held_up(stepper.state())?;
        let State { x, residual, .. } = stepper.state();
        let x = backend.download(x)?;
        let residual = recipe.keeps_residual().then(|| backend.download(residual)).transpose()?;
        summary.gpu = backend.traffic().or(problem.operator.borrow().status()?);
        summary.prepend(white.and_then(|white| doubts::about_highlights(peak(&x) / white)));
        let mut unknowns = is_held_up.then(|| T::singles(&x).into_owned());
        unknowns.iter_mut().for_each(|x| rescale(x, scales.units.x));
        Ok((self.solution(x, residual, summary, &prepared, began)?, unknowns))
    }

    /// What the rules will measure. It fails if the run would not then fit in memory.
    fn wanted(&self, scales: &Scales) -> Result<Wanted> {
        let rule = alpha::rule(self.recipe, scales);
        let search =
            rule.filter(|rule| rule.needs_search() && !matches!(self.part, Part::After(_)));
        let wanted = search.map_or(stopping::wanted_by(self.recipe.stop), alpha::wanted_by);
        let copies = (1 + usize::from(wanted.gcv)) * size_of::<T>() / size_of::<f32>();
        let bytes = copies as f64 * self.recipe.memory_of_one(self.job);
        memory::require(bytes, "this method at this size").map(|()| wanted)
    }

    /// Moves the problem and its data to the back end. The start and the truth stay in `prepared`.
    fn upload<'p, B: Backend<Real = T>>(
        &mut self,
        backend: &'p B,
        operator: &'p mut dyn LinearOperator<B>,
        prepared: &mut Prepared<T>,
    ) -> Result<(ScaledProblem<'p, B>, B::Vector)>
    where
        'a: 'p,
    {
        let (job, recipe, scales) = (self.job, self.recipe, prepared.scales);
        if let Part::From(guess) = &mut self.part {
            rescale(guess, 1.0 / scales.units.x);
            prepared.start = Some(T::from_singles(take(guess)));
        }
        let upload = |values: &mut Option<_>| values.take().map(|v| backend.upload(v)).transpose();
        let scratch = |scale| Ok((scale, RefCell::new(backend.zeros(job.range().len())?)));
        let mut problem = ScaledProblem {
            backend,
            job,
            method: recipe.method.description(),
            settings: &recipe.settings,
            scales,
            operator: RefCell::new(operator),
            row_scale: upload(&mut prepared.row_scale)?.map(scratch).transpose()?,
            background: upload(&mut prepared.background)?,
            clipped: upload(&mut prepared.clipped)?,
            prior_image: upload(&mut prepared.prior)?,
            support: upload(&mut prepared.support)?,
            bounds: None,
            is_warm: recipe.settings.start.is_some() || matches!(self.part, Part::From(_)),
            zero: backend.scalar(0.0)?,
            rounding_floor: backend.scalar(scales.rounding_floor())?,
        };
        let data = backend.upload(take(&mut prepared.data))?;
        if scales.bounds.iter().any(|bound| bound.is_finite()) {
            // Shaders may assume that nothing is infinite.
            problem.bounds = Some(problem.scalars(scales.bounds.map(|b| b.clamp(-1e37, 1e37)))?);
        }
        if scales.penalty == Penalty::Entropy && problem.prior_image.is_none() {
            problem.prior_image = Some(problem.level_image(Some(&data))?);
        }
        Ok((problem, data))
    }

    /// Brings the last iterate and its residual into the user's units and shapes.
    fn solution(
        self,
        x: Vec<T>,
        mut residual: Option<Vec<T>>,
        mut summary: Summary,
        Prepared { scales, level, floor, bounds, .. }: &Prepared<T>,
        began: Instant,
    ) -> Result<Solution<T>> {
        let Self { job, recipe, data, .. } = self;
        let mut x = job.window().crop(x);
        x.iter_mut().zip(floor.iter().flatten()).for_each(|(value, floor)| *value += *floor);
        rescale(&mut x, scales.units.x);
        if *level != 0.0 || floor.is_some() {
            offset::add(&mut x, *level);
            [summary.min, summary.max] = bounds.map(|bound| bound.is_finite().then_some(bound));
        }
        if scales.calibration.level == 0.0 && is_blank(data, recipe) {
            // The answer is zero, which methods that keep the unknowns positive never quite reach.
            x.fill(T::ZERO);
        }
        if !all_finite(&x) {
            summary.stop = Stop::NonFinite;
        } else if recipe.settings.is_bounded() || *level != 0.0 {
            undo_rounding_past_bounds(&mut x, *bounds);
        }
        residual.iter_mut().for_each(|values| rescale(values, scales.units.residual));
        let residual = residual.map(|values| data.with_planes(job.range(), values)).transpose()?;
        summary.solve_seconds = began.elapsed().as_secs_f64();
        if let Part::After(search) = self.part {
            summary.follow(&search);
        }
        summary.findings.extend(about_the_stop(&summary, recipe));
        summary.warnings = sentences(&summary.findings);
        Ok(Solution { x: (self.assemble)(x)?, residual, summary })
    }
}

/// Whether the data are zero, and nothing in the settings draws the result away from that.
fn is_blank<T: Real>(data: &Array<T>, Recipe { settings, .. }: &Recipe) -> bool {
    data.values().iter().all(|&value| value == T::ZERO)
        && settings.start.is_none()
        && settings.prior.is_none()
        && settings.background.is_none()
        && (settings.min.unwrap_or(0.0)..=settings.max.unwrap_or(0.0)).contains(&0.0)
}

/// Scaling back can carry a value at a bound just past it. Zeros belong to the support, and stay.
fn undo_rounding_past_bounds<T: Real>(x: &mut [T], [low, high]: [f64; 2]) {
    x.iter_mut()
        .filter(|value| **value != T::ZERO)
        .for_each(|value| *value = T::of(f64::clamp((*value).into(), low, high)));
}
