//! The methods that factor the matrix.

use super::choice::Choice;
use super::system::System;
use super::{bounded, scaling};
use crate::base::{Array, Error, Method, Penalty, Result, StopRule, norm};
use crate::direct::dense::{Dense, times};
use crate::solver::{Solution, Summary};

/// The method that the settings name or imply, if they do.
fn method(system: &System) -> Result<Option<Method>> {
    use Method::*;
    let (settings, options, is_free) =
        (&system.settings, &system.options, system.constraints().are_none());
    let has_penalty = settings.penalty.is_some_and(|penalty| penalty != Penalty::None);
    let has_rows =
        options.penalty_matrix.is_some() || has_penalty && settings.penalty != Some(Penalty::L2);
    let method = match settings.method {
        Some(Tsvd) if has_rows => Tgsvd,
        Some(method) => method,
        None if options.rank.is_some() && has_rows => Tgsvd,
        None if options.rank.is_some() => Tsvd,
        None if !is_free => Bvls,
        None if has_penalty => Tikhonov,
        None if settings.penalty.is_some() => Svd,
        None => return Ok(None),
    };
    let (truncates, weighs) = (matches!(method, Tsvd | Tgsvd), matches!(method, Tikhonov | Bvls));
    let takes_alpha = truncates || method == BackusGilbert || weighs && has_penalty;
    let (has_rank, has_radius) = (options.rank.is_some(), options.radius.is_some());
    let choices = [has_rank, has_radius, settings.alpha.is_some(), settings.stop.is_some()];
    let fault = if !system.is_quadratic() {
        "takes only gaussian noise and quadratic penalties; use admm or primal-dual"
    } else if system.asks_for_iterations() {
        "has no iterations; leave out their count, start, relaxation and tolerance"
    } else if settings.stop.is_some_and(|rule| !truncates || rule == StopRule::Change) {
        "has no iterations to stop; give the rule for alpha"
    } else if !is_free && !weighs {
        "takes no bounds or form; use bvls"
    } else if has_penalty && !truncates && !weighs {
        "takes no penalty; use tikhonov"
    } else if !has_penalty && method == Tikhonov {
        "needs a penalty; leave it out for l2, or use svd"
    } else if has_rank && !truncates {
        "takes no rank; use tsvd"
    } else if has_radius && !(weighs && has_penalty) {
        "takes no radius here; use tikhonov"
    } else if settings.alpha.is_some() && !takes_alpha {
        "has no alpha without a penalty; use tikhonov or tsvd"
    } else if choices.into_iter().filter(|&given| given).count() > 1 {
        "takes only one of a rank, a radius and alpha or its rule; leave out the others"
    } else if settings.filter.is_some() {
        "has no filter; leave it out"
    } else {
        return Ok(Some(method));
    };
    Err(Error::settings(format!("{method} {fault}")))
}

/// The matrix that takes the reduced data to Backus and Gilbert's estimates.
pub(super) fn averages(system: &System, alpha: f64) -> Result<Dense> {
    let (reduced, lattice) = (system.reduced()?, system.lattice());
    let last = lattice.place(lattice.layout.len() - 1);
    let place = |&column: &usize| {
        std::array::from_fn(|axis| lattice.place(column)[axis] as f64 - 0.5 * last[axis] as f64)
    };
    reduced.plain()?.backus_gilbert(&reduced.columns.iter().map(place).collect::<Vec<_>>(), alpha)
}

pub(super) fn solve(system: &System, data: &[f64]) -> Result<Solution<f64>> {
    let (named, settings) = (method(system)?, &system.settings);
    let mut choice = Choice::new(system, data)?;
    let (reduced, spectral) = (choice.reduced, choice.expansion.spectral);
    let is_default =
        settings.method.is_none() && settings.penalty.is_none() && system.options.rank.is_none();
    let regularises = is_default && !choice.is_well_posed();
    let method = named.unwrap_or(if regularises { Method::Tikhonov } else { Method::Svd });
    let penalty = if regularises { Penalty::L2 } else { settings.penalty.unwrap_or(Penalty::None) };

    let (mut alpha, mut rank) = (None, None);
    let inside = if !system.constraints().are_none() {
        let (x, weight) = bounded::solve(&mut choice, penalty != Penalty::None)?;
        alpha = weight;
        x
    } else {
        let (change, amplification) = if method == Method::BackusGilbert {
            let inverse = averages(system, *alpha.insert(choice.averaging_weight()?))?;
            (times(inverse.as_ref(), &choice.data), inverse.norm_l2())
        } else {
            let factors = match method {
                Method::Tsvd | Method::Tgsvd => spectral.truncation(*rank.insert(choice.kept()?)),
                _ if penalty == Penalty::None => spectral.truncation(*rank.insert(spectral.rank)),
                _ => spectral.tikhonov(*alpha.insert(choice.weight()?)),
            };
            (choice.expansion.solution(&factors), spectral.amplification(&factors))
        };
        let is_plain = alpha.is_none() && rank == Some(spectral.rank);
        choice.warn_of_noise(amplification, &change, is_plain);
        reduced.plus_prior(&change)
    };

    let x = Array::new(&system.shape, reduced.embed(system, &inside))?;
    let residual = system.residual(data, x.values())?;
    let residual_rms = norm(&residual) / (reduced.rows.len() as f64).sqrt();
    let mut summary = Summary::direct(&x, settings, method, system.device());
    let is_unasked = is_default && system.constraints().are_none();
    let of_scaling = scaling::of_factors(&choice, is_unasked.then_some(penalty))?;
    summary.prepend(of_scaling.into_iter().chain(choice.findings));
    let summary = Summary {
        penalty,
        alpha,
        alpha_rule: choice.rule,
        rank: rank.map(|kept| kept.saturating_sub(spectral.free())),
        condition: reduced.penalty.is_none().then(|| spectral.condition()),
        noise: choice.noise.unwrap_or(f64::NAN),
        noise_estimated: !choice.is_noise_given,
        tau: system.tau(),
        residual_rms,
        residual_history: vec![residual_rms],
        curve: choice.curve,
        ..summary
    };
    let residual =
        (settings.keep_residual == Some(true)).then(|| Array::new(&[data.len()], residual));
    Ok(Solution { x, residual: residual.transpose()?, summary })
}
