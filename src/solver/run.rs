//! One solve from start to end, in the user's units.

use super::driver::{Driver, Halt, Observer};
use super::gauges::Wanted;
use super::prepare::{Prepared, prepare};
use super::problem::Problem;
use super::snapshot::Snapshots;
use super::{
    Alpha, Curve, Job, Method, Penalty, Recipe, Solution, Stop, Summary, alpha, method, stopping,
};
use crate::backend::Backend;
use crate::base::{Array, Finding, Real, Result, all_finite, memory, rescale, sentences};
use crate::device::{DeviceInfo, Task};
use crate::operator::LinearOperator;
use std::cell::RefCell;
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

/// How much of the work a run does.
pub(crate) enum Part {
    Whole,
    /// The whole, from this guess at all the unknowns.
    From(Vec<f32>),
    /// It ends once it has the penalty's weight.
    Search,
    /// It takes the weight from the summary of such a search.
    After(Box<Summary>),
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

impl<T: Real> Run<'_, T> {
    pub fn on<B: Backend<Real = T>>(
        self,
        backend: &B,
        operator: &mut dyn LinearOperator<B>,
    ) -> Result<Solution<T>> {
        let began = Instant::now();
        let Self { job, recipe, mut findings, .. } = self;
        let Prepared {
            units,
            scales,
            noise_estimated,
            data,
            background,
            row_scale,
            mut start,
            calibration,
            prior,
            support,
            truth,
        } = prepare(job, recipe, self.data, &backend.peers(), &mut findings)?;
        let mut rule = (recipe.penalty != Penalty::None).then(|| alpha::rule(job, recipe, &scales));
        let searching =
            rule.filter(|rule| rule.needs_search() && !matches!(self.part, Part::After(_)));
        let wanted = searching.map_or(stopping::wanted_by(recipe.stop), alpha::wanted_by);
        let copies = (1 + usize::from(wanted.gcv)) * size_of::<T>() / size_of::<f32>();
        memory::require(copies as f64 * recipe.memory_of_one(job), "this method at this size")?;
        let mut part = self.part;
        let is_warm = recipe.has_start() || matches!(part, Part::From(_));
        if let Part::From(guess) = &mut part {
            rescale(guess, 1.0 / units.x);
            start = Some(T::from_singles(std::mem::take(guess)));
        }

        let upload =
            |values: Option<Vec<T>>| values.map(|values| backend.upload(values)).transpose();
        let scratch = |scale| Ok((scale, RefCell::new(backend.zeros(job.range().len())?)));
        let mut problem = Problem {
            backend,
            job,
            recipe,
            scales,
            operator: RefCell::new(operator),
            row_scale: upload(row_scale)?.map(scratch).transpose()?,
            background: upload(background)?,
            prior: upload(prior)?,
            support: upload(support)?,
            bounds: None,
            is_warm,
        };
        let data = backend.upload(data)?;
        if scales.bounds.iter().any(|bound| bound.is_finite()) {
            // Shaders may assume that nothing is infinite.
            problem.bounds =
                Some(problem.scalars(scales.bounds.map(|bound| bound.clamp(-1e37, 1e37)))?);
        }
        if scales.penalty == Penalty::Entropy && problem.prior.is_none() {
            problem.prior = Some(problem.level_image(&data)?);
        }

        let driver =
            &mut Driver::new(&problem, data, [start, truth], wanted, units, self.observer)?;
        // These methods leave the support, on their way or to find their step.
        if let Some(support) = &problem.support
            && !matches!(recipe.method, Method::Admm | Method::PrimalDual | Method::Landweber)
        {
            problem.operator.borrow_mut().confine(support);
        }
        if let Some((path, every)) = recipe.settings.checkpoint.clone() {
            let fingerprint = recipe.settings.fingerprint(self.data);
            driver.snapshots = Some(Snapshots::open(backend, path, every, fingerprint)?);
        }
        let mut curve = None;
        let mut stop = drive(driver, &part, &mut rule, &mut curve, &mut findings)?;

        let fetch = |vector: &B::Vector, unit: f64| {
            let mut values = backend.download(vector)?;
            rescale(&mut values, unit);
            Ok(values)
        };
        let mut x = fetch(&driver.state().x, units.x)?;
        if job.shown() != job.domain() {
            x = T::via_singles(x, |unknowns| job.crop(unknowns));
        }
        if calibration.level == 0.0 && is_blank(self.data, recipe) {
            // Methods that keep the unknowns positive stop just short of it.
            x.fill(T::ZERO);
        }
        if !all_finite(&x) {
            stop = Stop::NonFinite;
        } else if let [Some(_), _] | [_, Some(_)] = [recipe.settings.min, recipe.settings.max] {
            undo_rounding_past_bounds(&mut x, recipe);
        }
        let residual = recipe
            .keeps_residual()
            .then(|| {
                self.data.with_planes(job.range(), fetch(&driver.state().residual, units.residual)?)
            })
            .transpose()?;

        let last = driver.history[driver.history.len() - 1];
        let bound = |bound: f64| bound.is_finite().then_some(bound * units.x);
        let mut summary = Summary {
            device: self.device,
            method: recipe.method,
            penalty: match scales.penalty {
                Penalty::Elastic(crossover) => {
                    Penalty::Elastic(crossover.map(|c| c * units.penalty))
                }
                _ => recipe.penalty,
            },
            alpha: rule.map(|_| driver.alpha() * units.alpha),
            alpha_rule: rule,
            rank: None,
            condition: None,
            min: bound(scales.bounds[0]),
            max: bound(scales.bounds[1]),
            noise_model: recipe.noise_model,
            relax: method::relaxation(&problem),
            step: (recipe.method == Method::Landweber)
                .then(|| last.coefficients[0] * (units.x / units.residual).powi(2)),
            iterations: driver.history.len() - 1,
            extra_iterations: driver.discarded,
            stop,
            noise: scales.noise * units.residual,
            noise_estimated,
            tau: scales.tau,
            residual_rms: last.residual * units.residual,
            residual_history: driver
                .history
                .iter()
                .map(|reading| reading.residual * units.residual)
                .collect(),
            error_history: driver
                .history
                .iter()
                .filter_map(|reading| Some(reading.error? * units.x))
                .collect(),
            curve,
            solve_seconds: began.elapsed().as_secs_f64(),
            gpu: backend.traffic().or(problem.operator.borrow().traffic()),
            warnings: Vec::new(),
            findings: Vec::new(),
            calibration,
            data: scales.count,
        };
        if let Part::After(search) = part {
            summary.solve_seconds += search.solve_seconds;
            summary.gpu = summary.gpu.map(|gpu| gpu.plus(search.gpu.unwrap_or_default()));
        }
        findings.extend(about_the_stop(&summary, recipe));
        (summary.warnings, summary.findings) = (sentences(&findings), findings);
        Ok(Solution { x: (self.assemble)(x)?, residual, summary })
    }
}

/// Finds the weight, if `rule` must, and iterates to the end.
fn drive<B: Backend>(
    driver: &mut Driver<B>,
    part: &Part,
    rule: &mut Option<Alpha>,
    curve: &mut Option<Curve>,
    findings: &mut Vec<Finding>,
) -> Result<Stop> {
    let Driver { problem, units, .. } = *driver;
    let recipe = problem.recipe;
    let outcome = match (&mut *rule, part) {
        (_, Part::After(search)) => {
            (*rule, *curve, driver.discarded) =
                (search.alpha_rule, search.curve.clone(), search.iterations);
            findings
                .extend(search.findings.iter().filter(|_| search.stop == Stop::Change).cloned());
            let alpha = search.alpha.unwrap_or(0.0) / units.alpha;
            match search.stop {
                Stop::Change => alpha::finish(driver, alpha),
                halted => driver.set_alpha(alpha).map(|()| halted),
            }
        }
        (Some(rule), part) if rule.needs_search() => {
            let found =
                alpha::search(driver, rule, curve.insert(Curve::over_alpha(*rule)), findings);
            found.and_then(|alpha| match part {
                Part::Search => driver.set_alpha(alpha).map(|()| Stop::Change),
                _ => alpha::finish(driver, alpha),
            })
        }
        _ => {
            let known = rule.and_then(|rule| alpha::known(driver, rule));
            driver.set_alpha(known.unwrap_or(0.0)).and_then(|()| stopping::iterate(driver, curve))
        }
    };
    driver.catch_up();
    let stop = match outcome {
        Ok(_) if driver.is_astray() => Stop::Diverged,
        Ok(stop) | Err(Halt::Stopped(stop)) => stop,
        Err(Halt::Failed(error)) => return Err(error),
    };
    // These methods meet their constraints only in the limit.
    if matches!(recipe.method, Method::Admm | Method::PrimalDual)
        && problem.is_constrained()
        && !stop.is_failure()
    {
        driver.state().project_and_refresh();
        let last = driver.history.len() - 1;
        driver.history[last] = driver.measure(Wanted::default())?;
    }

    Ok(stop)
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
fn undo_rounding_past_bounds<T: Real>(x: &mut [T], recipe: &Recipe) {
    let (low, high) = (
        recipe.settings.min.unwrap_or(f64::NEG_INFINITY),
        recipe.settings.max.unwrap_or(f64::INFINITY),
    );
    x.iter_mut()
        .filter(|value| **value != T::ZERO)
        .for_each(|value| *value = T::of(f64::clamp((*value).into(), low, high)));
}

fn about_the_stop(summary: &Summary, recipe: &Recipe) -> Option<Finding> {
    let (iterations, residual) = (summary.iterations, summary.residual_rms);
    let shortfall =
        format!("at {residual:.3e}, above its target of {:.3e}", summary.tau * summary.noise);
    Some(match summary.stop {
        Stop::Discrepancy if iterations == 0 && residual > 0.0 => Finding::warning(
            "start-fits",
            "the start already fits the data to within the noise, so it is the result",
            "give a lower noise level, or a number of iterations",
        ),
        Stop::Stalled => Finding::warning(
            "stalled",
            format!(
                "the residual levelled off {shortfall}: the noise is higher than that, or the model \
             does not fit the data exactly"
            ),
            "check both",
        ),
        Stop::MaxIterations => {
            let cause = match recipe.stop {
                super::StopRule::Discrepancy => format!(
                    "the residual was still {shortfall}, when the limit of {iterations} iterations came"
                ),
                super::StopRule::Change => format!(
                    "the result was still changing when the limit of {} iterations came",
                    recipe.limit
                ),
                rule => format!(
                    "the rule {rule} found no answer in {iterations} iterations, so the result is only the last iterate"
                ),
            };
            Finding::warning("iteration-limit", cause, "allow more iterations")
        }
        Stop::Interrupted => Finding::error(
            "interrupted",
            format!("interrupted: the result is iterate {iterations}"),
            "let the run finish",
        ),
        Stop::Diverged => Finding::error(
            "diverged",
            "the iteration diverged",
            "lower the relaxation, or check that the operator's adjoint is exact",
        ),
        Stop::NonFinite => Finding::error(
            "non-finite",
            "the iteration gave NaN or infinity",
            "lower the relaxation, or scale the data down",
        ),
        _ => return None,
    })
}
