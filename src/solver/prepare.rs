//! Bringing the data and the settings into units in which everything is near 1.

use super::{Calibration, Given, Job, NoiseModel, Penalty, Recipe, noise};
use crate::base::{
    Array, Error, Finding, Layout, Peers, Real, Result, option_as, peak, require_finite, rescale,
    robust::{bridge_gaps, median},
    unit_scale,
};

/// The size of 1 inside a solver, in the user's units.
#[derive(Clone, Copy)]
pub(super) struct Units {
    /// Of the data, after weighting.
    pub residual: f64,
    pub x: f64,
    pub alpha: f64,
    pub penalty: f64,
}

/// The numbers that describe a problem, in the solver's units.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    /// The count of data that are not left out.
    pub count: usize,
    /// The counts of the unknowns, of those that are shown, and of the planes of data. Like the
    /// other numbers here, they take in what other processes hold.
    pub unknowns: usize,
    pub shown: usize,
    pub planes: usize,
    pub noise: f64,
    /// The noise, but never less than the operator's own error.
    pub effective_noise: f64,
    pub tau: f64,
    pub contrast: f64,
    pub column_norm: f64,
    /// The mean of the positive data, with their background.
    pub level: f64,
    pub penalty: Penalty,
    pub bounds: [f64; 2],
}

/// A problem on the host, in the solver's units.
pub(super) struct Prepared<T> {
    pub units: Units,
    pub scales: Scales,
    pub noise_estimated: bool,
    pub calibration: Calibration,
    /// Weighted, and without the background.
    pub data: Vec<T>,
    pub background: Option<Vec<T>>,
    /// What each row of the matrix is multiplied by, from 0 to 1.
    pub row_scale: Option<Vec<T>>,
    pub start: Option<Vec<T>>,
    pub prior: Option<Vec<T>>,
    pub support: Option<Vec<T>>,
    pub truth: Option<Vec<T>>,
}

/// The values plane by plane, with a single plane repeated for every colour or slice. Three axes
/// mean what they do in `input`.
fn planes_of<T: Real>(array: &Array<T>, layout: Layout, input: &Array<T>) -> Vec<T> {
    if input.has_channels() && array.values().len() == layout.len() {
        array.planar_as(layout).into_owned()
    } else {
        array.values().repeat(layout.len() / array.values().len())
    }
}

/// Keeps the square root of a Poisson count away from its kink at zero, as a share of the mean.
pub(super) const COUNT_OFFSET: f32 = 0.01;

pub(super) fn prepare<T: Real>(
    job: &dyn Job,
    recipe: &Recipe,
    input: &Array<T>,
    peers: &Peers,
    findings: &mut Vec<Finding>,
) -> Result<Prepared<T>> {
    let (settings, range) = (&recipe.settings, job.range());
    let mut data = planes_of(input, range, input);
    let mut row_scale = row_scale(recipe, range, input, peers)?;
    let count = row_scale
        .as_ref()
        .map_or(data.len(), |scale| scale.iter().filter(|&&s| s > T::ZERO).count());
    if let Some(scale) = &row_scale {
        // Left-out data must spoil no start or estimate.
        bridge_gaps(&mut data, |index, _| scale[index] == T::ZERO);
        if 2 * count < data.len() {
            findings.push(Finding::warning(
                "mostly-masked",
                "most of the data are left out",
                "a mask is non-zero at the bad data",
            ));
        }
    }
    require_finite(&data, &[data.len()]).or_else(|_| input.require_finite())?;
    let given_noise = settings.noise.unwrap_or_default().sigma(&data).map(|sigma| peers.max(sigma));
    let pinned = recipe.calibration;
    let scale = pinned.map_or_else(|| unit_scale(&[peers.max(peak(&data))]), |pinned| pinned.scale);
    rescale(&mut data, 1.0 / scale);

    let mean =
        || data.iter().map(|&value| f64::max(value.into(), 0.0)).sum::<f64>() / data.len() as f64;
    let level = pinned.map_or_else(|| peers.mean(mean(), data.len()), |pinned| pinned.level);
    let known = pinned.map(|pinned| pinned.noise).or(given_noise);
    let spread = match (known, recipe.noise_model) {
        (Some(_), _) => 0.0,
        (None, NoiseModel::Poisson) => {
            let steady = |&count: &f32| {
                2.0 * (level as f32 * (count.max(0.0) + COUNT_OFFSET * level as f32)).sqrt()
            };
            job.estimate_noise(&T::singles(&data).iter().map(steady).collect::<Vec<_>>())
        }
        (None, NoiseModel::Laplace) => {
            job.estimate_noise(&noise::without_outliers(&T::singles(&data), range))
        }
        (None, _) => job.estimate_noise(&T::singles(&data)),
    };
    let background = T::of(settings.background.unwrap_or(0.0) / scale);
    if background != T::ZERO {
        data.iter_mut().for_each(|value| *value -= background);
    }

    let (heaviest, typical) =
        row_scale.as_mut().map_or((1.0, 1.0), |scale| normalise_rows(scale, peers));
    let (residual, x) = (scale * heaviest, scale / job.gain());
    let noise = given_noise.map_or(peers.median(spread) * typical, |sigma| sigma / residual);
    let noise = pinned.map_or(noise, |pinned| pinned.noise / heaviest);
    let contrast = || {
        peers
            .mean(job.contrast(&T::singles(&data)).powi(2), data.len())
            .sqrt()
            .max(1e-6 / job.column_norm())
    };
    let contrast = pinned.map_or_else(contrast, |pinned| pinned.contrast);
    let length = x * job.penalty_gain();
    let penalty = match recipe.penalty {
        Penalty::Lp(1.0) => Penalty::L1,
        Penalty::Lp(2.0) => Penalty::L2,
        Penalty::Elastic(crossover) => {
            Penalty::Elastic(Some(crossover.map_or(contrast, |c| c / length)))
        }
        other => other,
    };
    let data_degree = if recipe.noise_model == NoiseModel::Gaussian { 2 } else { 1 };
    let penalty_unit = length.powf(penalty.degree());
    let units = Units {
        residual,
        x,
        alpha: residual.powi(data_degree) / penalty_unit,
        penalty: penalty_unit,
    };

    let implied = recipe.noise_model == NoiseModel::Poisson || penalty == Penalty::Entropy;
    let allowed = recipe.automatic
        && !peers.any(!noise::may_be_positive(&T::singles(&data), range, noise / typical));
    let positive = pinned.map_or(allowed, |pinned| pinned.positive);
    if positive && !allowed && settings.min.is_none() {
        findings.push(Finding::warning(
            "negative-data",
            "some data are negative beyond the noise, and the result is kept positive as it is \
             elsewhere",
            format!("allow negative values with {}", option_as("min", "-inf")),
        ));
    }
    if (recipe.method.is_multiplicative() || recipe.noise_model == NoiseModel::Poisson)
        && peers.any(!noise::may_be_positive(&T::singles(&data), range, noise / typical))
    {
        findings.push(Finding::warning(
            "negative-data",
            "some data are negative beyond the noise, which a positive result cannot fit",
            "take out any offset, or use the method cgls with gaussian noise",
        ));
    }
    let floor = if (implied || positive) && settings.max.is_none_or(|max| max > 0.0) {
        0.0
    } else {
        f64::NEG_INFINITY
    };
    let bounds = [settings.min.unwrap_or(floor) / x, settings.max.unwrap_or(f64::INFINITY) / x];

    let extended = |array: &Given| {
        let values = planes_of(&array.to(), job.shown(), input);
        if job.shown() == job.domain() {
            values
        } else {
            T::via_singles(values, |shown| job.extend(shown))
        }
    };
    let unknowns = |array: &Option<Given>| {
        let mut values = extended(array.as_ref()?);
        rescale(&mut values, 1.0 / x);
        Some(values)
    };
    let prior = unknowns(&settings.prior);
    let start = match recipe.method {
        super::Method::HybridLsqr => prior.clone(),
        method if method.is_multiplicative() => unknowns(&settings.start),
        _ => unknowns(&settings.start).or_else(|| {
            // From zero, a quick solve would leave ripples that outweigh a faint contrast.
            let is_ours = recipe.automatic || recipe.is_quick() && settings.method.is_none();
            let data = T::singles(&data);
            is_ours
                .then(|| job.data_as_image(&data))
                .flatten()
                .or_else(|| job.start(&data))
                .map(T::from_singles)
        }),
    };
    let support = settings.support.as_ref().map(|support| {
        extended(support).into_iter().map(|inside| f32::from(inside != T::ZERO).into()).collect()
    });
    let weighted = |mut values: Vec<T>| {
        values
            .iter_mut()
            .zip(row_scale.iter().flatten())
            .for_each(|(value, scale)| *value *= *scale);
        values
    };
    let count = peers.count(count).max(1);
    let scales = Scales {
        count,
        unknowns: peers.count(job.domain().len()),
        shown: peers.count(job.shown().len()),
        planes: peers.count(range.planes),
        noise,
        effective_noise: noise.max(job.a_priori_terms().1),
        // Two standard deviations of the noise's norm above its mean, so that small problems reach it.
        tau: settings.tau.unwrap_or((1.0 + (2.0 / count as f64).sqrt()).max(1.01)),
        contrast,
        column_norm: job.column_norm() * typical,
        level: (level * typical).max(1e-6),
        penalty,
        bounds,
    };
    Ok(Prepared {
        units,
        scales,
        noise_estimated: given_noise.is_none(),
        calibration: Calibration { scale, level, noise: noise * heaviest, contrast, positive },
        background: (recipe.noise_model == NoiseModel::Poisson
            || recipe.method == super::Method::Mlem)
            .then(|| weighted(vec![background; range.len()])),
        data: weighted(data),
        truth: unknowns(&settings.truth),
        row_scale,
        start,
        prior,
        support,
    })
}

/// Weighting a term of the objective is scaling its row of the matrix and its datum.
fn row_scale<T: Real>(
    recipe: &Recipe,
    range: Layout,
    input: &Array<T>,
    peers: &Peers,
) -> Result<Option<Vec<T>>> {
    let (mask, weights) = (&recipe.settings.mask, &recipe.settings.weights);
    if mask.is_none() && weights.is_none() {
        return Ok(None);
    }
    let mut scale = weights
        .as_ref()
        .map_or_else(|| vec![T::of(1.0); range.len()], |w| planes_of(&w.to(), range, input));
    if recipe.noise_model == NoiseModel::Gaussian && recipe.method != super::Method::Mlem {
        scale.iter_mut().for_each(|weight| *weight = T::of(f64::sqrt((*weight).into())));
    }
    let left_out = mask.iter().flat_map(|mask| planes_of(&mask.to(), range, input));
    scale
        .iter_mut()
        .zip(left_out)
        .filter(|(_, left_out)| *left_out != T::ZERO)
        .for_each(|(scale, _)| *scale = T::ZERO);
    if peers.max(peak(&scale)) == 0.0 && recipe.calibration.is_none() {
        return Err(Error::settings(
            "the mask and weights leave out all the data; a mask is non-zero at the bad data",
        ));
    }
    Ok(Some(scale))
}

/// Divides by the greatest scale. Returns that, and the median of those left that are not zero.
fn normalise_rows<T: Real>(scale: &mut [T], peers: &Peers) -> (f64, f64) {
    let heaviest = peers.max(peak(scale));
    if heaviest == 0.0 {
        return (1.0, 1.0);
    }
    scale.iter_mut().for_each(|scale| *scale /= T::of(heaviest));
    let mut used: Vec<_> = T::singles(scale).iter().copied().filter(|&scale| scale > 0.0).collect();
    (heaviest, peers.median(median(&mut used).into()))
}
