//! Bringing the data and the settings into units in which everything is near 1.

use super::flaw::{Errors, Inspection, StarField, negative, offset};
use super::given::Given;
use super::job::{Job, Tuning};
use super::noise;
use super::recipe::Recipe;
use super::scales::{COUNT_OFFSET, Calibration, Scales, Units};
use crate::base::robust::{bridge_gaps, median};
use crate::base::{
    Array, Error, Finding, Flaw, Layout, NoiseModel, Peers, Penalty, Real, Result, say,
};
use crate::base::{dot, peak, require_finite, rescale, unit_scale, value_range};
use std::borrow::Cow;

/// A problem on the host, in the solver's units.
pub(super) struct Prepared<T> {
    pub scales: Scales,
    /// What the unknowns lack of the result, in the user's units.
    pub level: f64,
    /// What they also lack, as an image in the solver's units: the floor under a sky.
    pub floor: Option<Vec<T>>,
    /// The bounds in the user's units.
    pub bounds: [f64; 2],
    /// Weighted, and without the background.
    pub data: Vec<T>,
    pub background: Option<Vec<T>>,
    /// What each row of the matrix is multiplied by, from 0 to 1.
    pub row_scale: Option<Vec<T>>,
    /// One at each datum that is only a lower limit, and zero elsewhere.
    pub clipped: Option<Vec<T>>,
    pub start: Option<Vec<T>>,
    pub prior: Option<Vec<T>>,
    pub support: Option<Vec<T>>,
    pub truth: Option<Vec<T>>,
}

/// The values plane by plane, with a single plane repeated for every colour or slice. A third axis
/// holds colours if that of `input` does.
fn planes_of<T: Real>(array: &Array<T>, layout: Layout, input: &Array<T>) -> Vec<T> {
    if input.has_channels() && array.values().len() == layout.len() {
        array.planar_as(layout).into_owned()
    } else {
        array.values().repeat(layout.len() / array.values().len())
    }
}

/// What the steps of preparation share.
pub(super) struct Preparation<'a, T> {
    pub job: &'a dyn Job,
    pub tuning: Tuning,
    pub recipe: &'a Recipe,
    pub input: &'a Array<T>,
    pub peers: &'a Peers,
    pub findings: &'a mut Vec<Finding>,
}

impl<T: Real> Preparation<'_, T> {
    pub fn run(mut self) -> Result<Prepared<T>> {
        let Self { job, recipe: recipe @ Recipe { settings, .. }, input, .. } = self;
        let mut data = planes_of(input, job.range(), input);
        let mut row_scale = self.row_scale()?;
        self.fill_left_out(&mut data, &mut row_scale)?;
        require_finite(&data, &[data.len()]).or_else(|_| input.require_finite())?;
        let weights = row_scale.as_mut().map_or([1.0; 2], |scale| self.normalise_rows(scale));
        let clipped = self.inspection().and_then(|mut it| it.clipped(&T::singles(&data)));
        let is_used = |index: usize| {
            row_scale.as_ref().is_none_or(|scale| scale[index] > T::ZERO)
                && clipped.as_ref().is_none_or(|flags| flags[index] == 0.0)
        };
        let are_all_used = row_scale.is_none() && clipped.is_none();
        let count =
            if are_all_used { data.len() } else { (0..data.len()).filter(|&i| is_used(i)).count() };

        let given_noise = settings.noise.unwrap_or_default().sigma(&data);
        let offset = self.offset(&data);
        offset::add(&mut data, -offset);
        let (scale, level) = self.normalise_data(&mut data);
        let given_noise = given_noise.map(|sigma| sigma / scale);
        let (noise, errors) = self.noise(&data, level, given_noise, weights, &is_used);
        // An offset has taken the background with it.
        let (background, lacking) = match settings.background.unwrap_or(0.0) {
            background if offset == 0.0 => (T::of(background / scale).into(), 0.0),
            background => (0.0, offset - background),
        };
        offset::add(&mut data, -background);
        let (zero, unweighted_noise) = (-lacking / scale, noise / weights[1]);
        let stars = self
            .inspection()
            .and_then(|mut it| it.stars(&T::singles(&data), [zero, background], unweighted_noise));
        let StarField { floor, pulls } = stars.unwrap_or_default();
        let floor = floor.map(T::from_singles);
        data.iter_mut().zip(floor.iter().flatten()).for_each(|(value, floor)| *value -= *floor);

        let (contrast, positive) = {
            let data = T::singles(&data);
            (
                self.contrast(&data),
                floor.is_some() || self.keeps_positive(&data, -zero, unweighted_noise),
            )
        };
        let (has_sky, weighted_noise) = (floor.is_some() || pulls.is_some(), noise * weights[0]);
        let calibration = Calibration {
            offset,
            scale,
            level,
            noise: weighted_noise,
            contrast,
            positive,
            has_sky,
        };
        let mut bounds = bounds(recipe, positive);
        let mut scales = Scales {
            errors,
            spread: self.spread(&data) * weights[1],
            alpha_limits: pulls
                .map(|it| it.map(|pull| pull * self.tuning.column_norm * weights[1].powi(2))),
            ..self.scales(calibration, bounds.map(|bound| bound - lacking), noise, count, weights)
        };
        if let Some(floor) = &floor {
            (scales.bounds[0], bounds[0]) = (0.0, lacking + scale * value_range(floor).0.into());
        }

        let unknowns =
            |array: &Option<Given>| self.unknowns(array, lacking, scales.units.x, floor.as_deref());
        let weighted = |mut values: Vec<T>| {
            let rows = values.iter_mut().zip(row_scale.iter().flatten());
            rows.for_each(|(value, scale)| *value *= *scale);
            values
        };
        let counted_besides = || {
            let mut levels = floor.clone().unwrap_or_else(|| vec![T::ZERO; data.len()]);
            offset::add(&mut levels, background);
            weighted(levels)
        };
        let as_flag = |value: T| T::of(f64::from(value != T::ZERO));
        Ok(Prepared {
            scales,
            level: lacking,
            bounds,
            start: self.start(&data, &unknowns),
            prior: unknowns(&settings.prior),
            truth: unknowns(&settings.truth),
            support: (self.unknowns(&settings.support, 0.0, 1.0, None))
                .map(|support| support.into_iter().map(as_flag).collect()),
            background: recipe.fits_counts().then(counted_besides),
            clipped: clipped.map(T::from_singles),
            data: weighted(data),
            row_scale,
            floor,
        })
    }

    /// Only blurred data are inspected here. A scan is mended as it is read.
    fn inspection(&mut self) -> Option<Inspection<'_>> {
        let (blur, boundary) = self.job.as_blur()?.convolution();
        Some(Inspection { blur, boundary, recipe: self.recipe, findings: self.findings })
    }

    /// Weighting a term of the objective is scaling its row of the matrix and its datum.
    fn row_scale(&self) -> Result<Option<Vec<T>>> {
        let (recipe, range) = (self.recipe, self.job.range());
        if !recipe.settings.leaves_data_out() {
            return Ok(None);
        }
        let planes = |array: &Given| planes_of(&array.to(), range, self.input);
        let weights = recipe.settings.weights.as_ref().map(planes);
        let mut scale = weights.unwrap_or_else(|| vec![T::of(1.0); range.len()]);
        if recipe.noise_model == NoiseModel::Gaussian
            && !recipe.method.description().always_fits_counts()
        {
            scale.iter_mut().for_each(|weight| *weight = T::of(f64::sqrt((*weight).into())));
        }
        let rows = scale.iter_mut().zip(recipe.settings.mask.iter().flat_map(planes));
        rows.filter(|(_, mask)| *mask != T::ZERO).for_each(|(scale, _)| *scale = T::ZERO);
        if self.peers.max(peak(&scale)) == 0.0 && recipe.calibration.is_none() {
            return Err(Error::settings(
                "the mask and weights leave out all the data; a mask is non-zero at the bad data",
            ));
        }
        Ok(Some(scale))
    }

    /// Leaves out the bad data too, and interpolates all that are left out, since estimates and
    /// starts read every value.
    fn fill_left_out(&mut self, data: &mut Vec<T>, row_scale: &mut Option<Vec<T>>) -> Result<()> {
        let input = self.input;
        if let Some(scale) = row_scale {
            bridge_gaps(data, |index, _| scale[index] == T::ZERO);
            if 2 * scale.iter().filter(|&&scale| scale > T::ZERO).count() < data.len() {
                let (cause, remedy) =
                    ("most of the data are left out", "a mask is non-zero at the bad data");
                self.findings.push(Finding::warning("mostly-masked", cause, remedy));
            }
        }
        if !self.recipe.settings.allows_for(Flaw::NonFinite) {
            require_finite(data, &[data.len()]).or_else(|_| input.require_finite())?;
        }
        let Some(mut inspection) = self.inspection() else { return Ok(()) };
        let mut values = T::into_singles(std::mem::take(data));
        let mut scale = row_scale.take().map(T::into_singles);
        inspection.leave_out_bad(&mut values, &mut scale)?;
        (*data, *row_scale) = (T::from_singles(values), scale.map(T::from_singles));
        Ok(())
    }

    /// Divides by the greatest factor. Returns that, and the median of the non-zero results.
    fn normalise_rows(&self, scale: &mut [T]) -> [f64; 2] {
        let heaviest = self.peers.max(peak(scale));
        if heaviest == 0.0 {
            return [1.0; 2];
        }
        scale.iter_mut().for_each(|scale| *scale /= T::of(heaviest));
        let mut used: Vec<_> = T::singles(scale).iter().copied().filter(|&s| s > 0.0).collect();
        [heaviest, self.peers.median(median(&mut used).into())]
    }

    /// The large constant to take out of the data, or zero.
    fn offset(&self, data: &[T]) -> f64 {
        match self.recipe.calibration {
            Some(pinned) => pinned.offset,
            None if offset::passes_through(self.job, self.recipe) => {
                let (low, high) = value_range(data);
                offset::of_range([low.into(), high.into()])
            }
            None => 0.0,
        }
    }

    /// Divides the data by a power of two near their peak. Returns that, and the mean of their
    /// positive values.
    fn normalise_data(&self, data: &mut [T]) -> (f64, f64) {
        if let Some(Calibration { scale, level, .. }) = self.recipe.calibration {
            rescale(data, 1.0 / scale);
            return (scale, level);
        }
        let scale = unit_scale(&[self.peers.max(peak(data))]);
        rescale(data, 1.0 / scale);
        let total: f64 = data.iter().map(|&value| f64::max(value.into(), 0.0)).sum();
        (scale, self.peers.mean(total / data.len() as f64, data.len()))
    }

    /// The noise that the data will have once they are weighted, and whether it is white.
    fn noise(
        &mut self,
        data: &[T],
        level: f64,
        given: Option<f64>,
        [heaviest, typical]: [f64; 2],
        is_used: &(dyn Fn(usize) -> bool + Sync),
    ) -> (f64, Errors) {
        let Self { job, recipe, peers, .. } = *self;
        match (recipe.calibration, given) {
            (Some(pinned), _) => return (pinned.noise / heaviest, Errors::Unknown),
            (_, Some(sigma)) if job.as_blur().is_none() => {
                return (peers.max(sigma) / heaviest, Errors::Unknown);
            }
            _ => {}
        }
        let data = like_gaussian(job, recipe.noise_model, T::singles(data), level as f32);
        let errors = self.inspection().map(|it| it.errors(&data, is_used).times(typical));
        let errors = errors.unwrap_or_default();
        let estimate = || peers.median(job.estimate_noise(&data)) * typical;
        let noise = match given {
            Some(sigma) => sigma / heaviest,
            None => estimate().max(errors.coloured().map_or(0.0, |error| error.rms)),
        };
        (noise, errors)
    }

    fn spread(&self, data: &[T]) -> f64 {
        if self.recipe.calibration.is_some() || !self.recipe.chooses_alpha() {
            return f64::NAN;
        }
        let sums = [data.iter().map(|&value| value.into()).sum(), dot(data, data)];
        let [mean, square] = sums.map(|sum| self.peers.mean(sum / data.len() as f64, data.len()));
        (square - mean * mean).max(0.0).sqrt()
    }

    fn contrast(&self, data: &[f32]) -> f64 {
        if let Some(pinned) = self.recipe.calibration {
            return pinned.contrast;
        }
        let mean_square = self.peers.mean(self.job.contrast(data).powi(2), data.len());
        mean_square.sqrt().max(1e-6 / self.tuning.column_norm)
    }

    /// Whether the default recipe adds `x ≥ 0`. It warns where negative data meet a positive result.
    fn keeps_positive(&mut self, data: &[f32], level: f64, noise: f64) -> bool {
        let Self { job, recipe, peers, findings, .. } = self;
        let are_negative =
            || peers.any(!negative::may_be_positive(data, level as f32, job.range(), noise));
        let allowed = recipe.automatic && !are_negative();
        let allowed = allowed && recipe.settings.min != Some(f64::NEG_INFINITY);
        let positive = recipe.calibration.map_or(allowed, |pinned| pinned.positive);
        if positive && !allowed && recipe.settings.min.is_none() {
            findings.push(Finding::warning(
                "negative-data",
                "some data are negative beyond the noise, and the result is kept positive as it is \
                 elsewhere",
                say!("allow negative values with `min=-inf`"),
            ));
        }
        let assumed =
            recipe.method.is_multiplicative() || recipe.noise_model == NoiseModel::Poisson;
        if assumed && are_negative() {
            findings.push(Finding::warning(
                "negative-data",
                "some data are negative beyond the noise, which a positive result cannot fit",
                "take out any offset, or use the method cgls with gaussian noise",
            ));
        }
        positive
    }

    fn scales(
        &self,
        calibration: Calibration,
        bounds: [f64; 2],
        noise: f64,
        count: usize,
        rows: [f64; 2],
    ) -> Scales {
        let Self { job, tuning, recipe: recipe @ Recipe { settings, .. }, peers, .. } = *self;
        let ([heaviest, typical], count) = (rows, peers.count(count).max(1));
        let (penalty, units) = penalty_and_units(&tuning, recipe, &calibration, heaviest);
        let default_relax = recipe.method.description().relax;
        Scales {
            units,
            calibration,
            tuning,
            is_double: T::IS_DOUBLE,
            count,
            unknowns: peers.count(job.domain().len()),
            shown: peers.count(job.window().shown().len()),
            planes: peers.count(job.range().planes),
            noise_model: recipe.noise_model,
            noise,
            effective_noise: noise.max(tuning.least_noise),
            errors: Errors::Unknown,
            alpha_limits: None,
            spread: f64::NAN,
            // The noise's norm scatters in a small problem, so the target is two deviations higher.
            tau: settings.tau.unwrap_or((1.0 + (2.0 / count as f64).sqrt()).max(1.01)),
            contrast: calibration.contrast,
            column_norm: tuning.column_norm * typical,
            level: (calibration.level * typical).max(1e-6),
            penalty,
            bounds: bounds.map(|bound| bound / units.x),
            relax: default_relax.map(|default| settings.relax.unwrap_or_else(|| default(job))),
            has_independent_planes: recipe.calibration.is_some() && job.slice_spacing().is_none(),
        }
    }

    /// An array of the result's shape, less `level`, over `unit` and less `floor`, and then extended
    /// to all the unknowns.
    fn unknowns(
        &self,
        array: &Option<Given>,
        level: f64,
        unit: f64,
        floor: Option<&[T]>,
    ) -> Option<Vec<T>> {
        let window = self.job.window();
        let mut values = planes_of(&array.as_ref()?.to(), window.shown(), self.input);
        offset::add(&mut values, -level);
        rescale(&mut values, 1.0 / unit);
        values
            .iter_mut()
            .zip(floor.unwrap_or_default())
            .for_each(|(value, floor)| *value -= *floor);
        Some(window.extend(values))
    }

    /// The first iterate, unless it is left to the method.
    fn start(
        &self,
        data: &[T],
        unknowns: &dyn Fn(&Option<Given>) -> Option<Vec<T>>,
    ) -> Option<Vec<T>> {
        let Self { job, recipe: recipe @ Recipe { settings, .. }, .. } = *self;
        let method = recipe.method.description();
        let given = if method.hybrid_of.is_some() { &settings.prior } else { &settings.start };
        if given.is_some() || method.hybrid_of.is_some() || method.is_multiplicative {
            return unknowns(given);
        }
        job.as_blur()?
            .starts_from_data(recipe.is_short())
            .then(|| job.window().extend(data.to_vec()))
    }
}

/// Makes the noise of counts, or noise with outliers, resemble the Gaussian noise that a job can measure.
fn like_gaussian<'a>(
    job: &dyn Job,
    model: NoiseModel,
    data: Cow<'a, [f32]>,
    level: f32,
) -> Cow<'a, [f32]> {
    let anscombe = |count: &f32| 2.0 * (level * (count.max(0.0) + COUNT_OFFSET * level)).sqrt();
    match model {
        NoiseModel::Gaussian => data,
        NoiseModel::Poisson => data.iter().map(anscombe).collect(),
        NoiseModel::Laplace => noise::without_outliers(&data, job.range()).into(),
    }
}

/// The penalty in the solver's units, and those units. The rows were divided by `heaviest`.
fn penalty_and_units(
    tuning: &Tuning,
    recipe: &Recipe,
    &Calibration { scale, contrast, .. }: &Calibration,
    heaviest: f64,
) -> (Penalty, Units) {
    let (residual, x) = (scale * heaviest, scale / tuning.gain);
    let length = x * tuning.penalty_gain;
    let penalty = match recipe.penalty {
        Penalty::Lp(1.0) => Penalty::L1,
        Penalty::Lp(2.0) => Penalty::L2,
        Penalty::Elastic(c) => Penalty::Elastic(Some(c.map_or(contrast, |c| c / length))),
        other => other,
    };
    let data_degree = if recipe.noise_model == NoiseModel::Gaussian { 2 } else { 1 };
    let unit = length.powf(penalty.degree());
    (penalty, Units { residual, x, alpha: residual.powi(data_degree) / unit, penalty: unit })
}

/// The bounds in the user's units. Counts and entropy imply `x ≥ 0`, as `positive` does.
fn bounds(recipe @ Recipe { settings, .. }: &Recipe, positive: bool) -> [f64; 2] {
    let implied = recipe.noise_model == NoiseModel::Poisson || recipe.penalty == Penalty::Entropy;
    let has_floor = (implied || positive) && settings.max.is_none_or(|max| max > 0.0);
    let floor = if has_floor { 0.0 } else { f64::NEG_INFINITY };
    [settings.min.unwrap_or(floor), settings.max.unwrap_or(f64::INFINITY)]
}
