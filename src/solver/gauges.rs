//! Measuring an iterate on the device, so that one small transfer tells the host all it needs.

use super::penalty::PenaltyValue;
use super::probe::Probe;
use super::problem::{ScaledProblem, State};
use super::scales::COUNT_OFFSET;
use crate::backend::{
    Backend, Embedding, Filter, Grid, NOTED, Value, formula, inner_product, norm_squared,
};
use crate::base::{Float, NoiseModel, Penalty, Result};

/// What is measured besides the residual.
#[derive(Clone, Copy, Default)]
pub(super) struct Wanted {
    pub change: bool,
    pub whiteness: bool,
    pub penalty: bool,
    pub gcv: bool,
}

/// The measurements of one iterate. Those that were not wanted are meaningless.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading<V = f64> {
    /// The rms residual. For Poisson and Laplace noise it is first made to resemble Gaussian noise.
    pub residual: V,
    /// `‖x − previous x‖ / ‖x‖`
    pub change: V,
    /// The rms of the same difference.
    pub step: V,
    /// The sum of the residual's squared autocorrelations: near 2 for white noise, and else more.
    pub whiteness: V,
    /// `R(x)`
    pub penalty: V,
    /// `m ‖r‖² / trace(I − A A#)²`, which estimates the variance of a new datum about the fit.
    pub gcv: V,
    /// The rms error against the truth.
    pub error: Option<V>,
    pub coefficients: [V; 2],
}

/// The counts of the data, the unknowns, the shown ones and the planes; and the size of GCV's probe.
pub(super) type Sizes<V> = [V; 5];

impl<V: Value> Reading<V> {
    /// From the scalars of [`Gauges::take`].
    pub fn of(noted: [V; NOTED], [count, unknowns, shown, planes, probe]: Sizes<V>) -> Self {
        let [misfit, change, size, whiteness, penalty, response, error, first, second] = noted;
        Self {
            // The second term is zero, unless it passes on a NaN or an infinity in `x`.
            residual: (misfit / count).sqrt() + V::zero() * size,
            change: change.if_above(V::zero(), (change / size).sqrt(), change),
            step: (change / unknowns).sqrt(),
            whiteness: whiteness * planes,
            penalty,
            gcv: gcv_score(misfit, count, response / probe),
            error: Some((error / shown).sqrt()),
            coefficients: [first, second],
        }
    }
}

pub(super) struct Gauges<B: Backend> {
    pub sizes: Sizes<f64>,
    pub probe: Option<Probe<B>>,
    /// The iterate from which the next change counts.
    pub previous: Option<B::Vector>,
    /// The residual made to resemble Gaussian noise, and the mean count or the clipping level.
    stabilised: Option<[B::Vector; 2]>,
    autocorrelation: Option<(Box<dyn Filter<B>>, B::Vector)>,
    /// A slight blur for GCV, and room for its result.
    coarse: Option<(Box<dyn Filter<B>>, B::Vector)>,
    penalty_value: Option<PenaltyValue<B>>,
    /// The true image, and where it counts.
    truth: Option<[B::Vector; 2]>,
    sums: [B::Vector; 7],
}

formula! {
    fn moved(read [x] update [previous] sum [change, size]) {
        (change, size) = ((x - previous) * (x - previous), x * x);
        previous = x;
    }

    /// Anscombe's square root, in the units of the data at their mean level.
    fn anscombe(given [level] read [data, background, residual] update [stabilised] sum [total]) {
        let offset = V::constant(COUNT_OFFSET) * level;
        let (counts, fitted) = (data + background, data + background - residual);
        let roots = (counts.max(V::zero()) + offset).sqrt() - (fitted.max(V::zero()) + offset).sqrt();
        stabilised = V::constant(2.0) * level.sqrt() * roots;
        total = stabilised * stabilised;
    }

    /// Clipping at twice the noise takes 4% off the rms of Gaussian noise; that is put back.
    fn clip_outliers(given [limit] read [residual] update [stabilised] sum [total]) {
        stabilised = V::constant(1.042) * residual.max(-limit).min(limit);
        total = stabilised * stabilised;
    }

    fn relative_norm(given [misfit] read [x] sum [total]) {
        total = x.over(misfit) * x.over(misfit);
    }

    fn response_to(read [probe, residual, other] sum [total]) {
        total = probe * (other - residual);
    }

    fn error_against(read [x, truth, visible] sum [total]) {
        total = visible * (x - truth) * (x - truth);
    }
}

/// `unfitted` is the part of the probe's squared norm, `whole`, that stays in the residual.
fn gcv_score<V: Value>(misfit: V, whole: V, unfitted: V) -> V {
    let unfitted = unfitted.max(V::constant(1e-6) * whole);
    whole / unfitted * (misfit / unfitted)
}

impl<B: Backend> Gauges<B> {
    pub fn new(
        problem: &ScaledProblem<B>,
        wanted: Wanted,
        truth: Option<Vec<B::Real>>,
        probe: Option<Probe<B>>,
    ) -> Result<Self> {
        let (backend, range, scales) = (problem.backend, problem.job.range(), &problem.scales);
        let stabilising_level = match problem.scales.noise_model {
            NoiseModel::Gaussian => None,
            NoiseModel::Poisson => Some(scales.level),
            NoiseModel::Laplace => Some(2.0 * scales.effective_noise),
        };
        let autocorrelation = || {
            let grid = Grid::covering(range.height, range.width);
            let image = Embedding::padded(grid, [range.height, range.width], [0, 0]);
            let whole = Embedding::padded(grid, [grid.height, grid.width], [0, 0]);
            let filter = backend.filter(grid, range.planes, image, whole)?;
            Ok((filter, backend.zeros(range.planes * grid.len())?))
        };
        // Without a penalty, the L-curve takes the size of the iterate.
        let penalty = if problem.has_penalty() { scales.penalty } else { Penalty::L2 };
        let visible = || backend.upload(B::Real::from_singles(problem.job.window().flags()));
        let [count, unknowns, shown, planes] =
            [scales.count, scales.unknowns, scales.shown, scales.planes].map(|count| count as f64);
        let stabilised = |level| Ok([problem.data()?, backend.scalar(level)?]);
        let penalty_value = || PenaltyValue::new(problem, penalty);
        Ok(Self {
            sizes: [count, unknowns, shown, planes, probe.as_ref().map_or(1.0, |probe| probe.size)],
            probe,
            previous: wanted.change.then(|| problem.unknowns()).transpose()?,
            stabilised: stabilising_level.map(stabilised).transpose()?,
            autocorrelation: wanted.whiteness.then(autocorrelation).transpose()?,
            coarse: None,
            penalty_value: wanted.penalty.then(penalty_value).transpose()?,
            truth: truth.map(|truth| Ok([backend.upload(truth)?, visible()?])).transpose()?,
            sums: problem.scalars([0.0; 7])?,
        })
    }

    /// From now on, GCV sees the residual through a slight blur. Noise that neighbouring pixels
    /// share is weak at the highest frequencies, and nearly white at the others.
    pub fn ignore_high_frequencies(&mut self, problem: &ScaledProblem<B>) -> Result<()> {
        /// The blur's standard deviation in pixels. Demosaicing and resampling reach about as far.
        const WIDTH: f32 = 1.5;
        let range = problem.job.range();
        let grid = Grid::covering(range.height, range.width);
        let image = Embedding::padded(grid, [range.height, range.width], [0, 0]);
        let mut filter = problem.backend.filter(grid, range.planes, image.clone(), image)?;
        // The response is the blur's squared, so that `⟨r, filtered r⟩` is the blurred `‖r‖²`.
        filter.set_response(grid.gaussian(WIDTH).map(|gain| (gain * gain).into()).collect())?;
        self.coarse = Some((filter, problem.data()?));
        Ok(())
    }

    /// GCV's score for the blurred residual, if high frequencies are ignored.
    pub fn coarse_score(&mut self, state: &State<B>, perturbed: &State<B>) -> Result<Option<f64>> {
        let Some(((filter, blurred), probe)) = self.coarse.as_mut().zip(self.probe.as_ref()) else {
            return Ok(None);
        };
        let backend = state.problem.backend;
        let [mut misfit, mut whole, mut response] = state.problem.scalars([0.0; 3])?;
        filter.apply(&state.residual, blurred);
        inner_product(backend, &state.residual, blurred, &mut misfit);
        filter.apply(&probe.pattern, blurred);
        inner_product(backend, &probe.pattern, blurred, &mut whole);
        response_to(backend, blurred, &state.residual, &perturbed.residual, &mut response);
        let [misfit, whole, response] = backend.read([&misfit, &whole, &response])?;
        Ok(Some(gcv_score(misfit, whole, response / probe.size)))
    }

    /// What the device read, in the terms of the rules.
    pub fn reading(&self, noted: [f64; NOTED]) -> Reading {
        let reading = Reading::of(noted, self.sizes);
        Reading { error: reading.error.filter(|_| self.truth.is_some()), ..reading }
    }

    /// Queues the measurements, and returns the scalars that will hold them. `perturbed` is the
    /// run on data moved by the probe, whose residual shows how much of a datum is fitted.
    pub fn take<'a>(
        &'a mut self,
        state: &'a State<B>,
        wanted: Wanted,
        perturbed: Option<&State<B>>,
        coefficients: Option<[&'a B::Vector; 2]>,
    ) -> [&'a B::Vector; NOTED] {
        let (problem, backend) = (state.problem, state.problem.backend);
        let [stabilised_misfit, change, size, whiteness, penalty, response, error] = &mut self.sums;
        let (mut residual, mut misfit) = (&state.residual, &state.misfit);
        if let Some([stabilised, level]) = &mut self.stabilised {
            let (data, total) = (&state.data, stabilised_misfit);
            match &problem.background {
                Some(sky) => anscombe(backend, level, data, sky, residual, stabilised, total),
                None => clip_outliers(backend, level, residual, stabilised, total),
            }
            (residual, misfit) = (stabilised, total);
        }
        match self.previous.as_mut().filter(|_| wanted.change) {
            Some(previous) => moved(backend, &state.x, previous, change, size),
            // A clipped residual would hide a NaN or a blow-up.
            None if problem.scales.noise_model != NoiseModel::Gaussian => {
                norm_squared(backend, &state.x, size)
            }
            None => {}
        }
        if let Some((filter, lags)) = self.autocorrelation.as_mut().filter(|_| wanted.whiteness) {
            filter.autocorrelate(residual, lags);
            relative_norm(backend, misfit, lags, whiteness);
        }
        if let Some(value) = self.penalty_value.as_mut().filter(|_| wanted.penalty) {
            value.measure(problem, &state.x, penalty);
        }
        if let Some((probe, other)) = self.probe.as_ref().zip(perturbed).filter(|_| wanted.gcv) {
            response_to(backend, &probe.pattern, &state.residual, &other.residual, response);
        }
        if let Some([truth, visible]) = &self.truth {
            error_against(backend, &state.x, truth, visible, error);
        }
        let [first, second] = coefficients.unwrap_or([misfit; 2]);
        [misfit, change, size, whiteness, penalty, response, error, first, second]
    }
}
