//! The methods that factor the matrix.

use super::bounded;
use super::system::{Reduced, System};
use crate::base::{Array, Error, ErrorKind, Finding, Result, norm};
use crate::direct::dense::{Dense, times};
use crate::direct::{Aim, Evidence, Expansion};
use crate::solver::{Alpha, Curve, Method, Penalty, Solution, StopRule, Summary};

/// The default rule looks this far below the likeliest weight, where GCV's false minima begin.
const BELOW_LIKELIEST: f64 = 0.1;
/// Noise that makes up this share of a result earns a warning.
const SWAMPED: f64 = 0.5;

type Finder<'a, T> = &'a mut dyn FnMut(&Expansion, Aim) -> Result<(T, Option<Curve>)>;

fn refuse<T>(message: String) -> Result<T> {
    Err(Error::settings(message))
}

/// The method that the settings name or imply, if they do.
fn method(system: &System) -> Result<Option<Method>> {
    use Method::*;
    let (settings, options, is_free) =
        (&system.settings, &system.options, system.constraints().are_none());
    let has_penalty = settings.penalty.is_some_and(|penalty| penalty != Penalty::None);
    let has_rows =
        options.penalty_matrix.is_some() || has_penalty && settings.penalty != Some(Penalty::L2);
    let method = match settings.method {
        Some(Tsvd) | None if has_rows && (settings.method.is_some() || options.rank.is_some()) => {
            Tgsvd
        }
        Some(method) => method,
        None if options.rank.is_some() => Tsvd,
        None if !is_free => Bvls,
        None if has_penalty => Tikhonov,
        None if settings.penalty.is_some() => Svd,
        None => return Ok(None),
    };
    let (truncates, weighs) = (matches!(method, Tsvd | Tgsvd), matches!(method, Tikhonov | Bvls));
    let takes_alpha = truncates || method == BackusGilbert || weighs && has_penalty;
    let choices = [
        options.rank.is_some(),
        options.radius.is_some(),
        settings.alpha.is_some(),
        settings.stop.is_some(),
    ];
    let faults = [
        (
            !system.is_quadratic(),
            "takes only gaussian noise and quadratic penalties; use admm or primal-dual",
        ),
        (
            system.asks_for_iterations(),
            "has no iterations; leave out their count, start, relaxation and tolerance",
        ),
        (
            settings.stop.is_some_and(|rule| !truncates || rule == StopRule::Change),
            "has no iterations to stop; give the rule for alpha",
        ),
        (!is_free && !weighs, "takes no bounds or form; use bvls"),
        (has_penalty && !truncates && !weighs, "takes no penalty; use tikhonov"),
        (!has_penalty && method == Tikhonov, "needs a penalty; leave it out for l2, or use svd"),
        (options.rank.is_some() && !truncates, "takes no rank; use tsvd"),
        (
            options.radius.is_some() && !(weighs && has_penalty),
            "takes no radius here; use tikhonov",
        ),
        (
            settings.alpha.is_some() && !takes_alpha,
            "has no alpha without a penalty; use tikhonov or tsvd",
        ),
        (
            choices.into_iter().filter(|&given| given).count() > 1,
            "takes only one of a rank, a radius and alpha or its rule; leave out the others",
        ),
        (settings.filter.is_some(), "has no filter; leave it out"),
    ];
    faults
        .iter()
        .find(|fault| fault.0)
        .map_or(Ok(Some(method)), |(_, fault)| refuse(format!("{method} {fault}")))
}

/// The choice of a weight or a rank for one set of data.
pub(super) struct Choice<'a> {
    pub system: &'a System,
    pub reduced: &'a Reduced,
    /// Less the image of the prior.
    pub data: Vec<f64>,
    pub expansion: Expansion<'a>,
    evidence: Option<Evidence>,
    pub noise: Option<f64>,
    is_noise_given: bool,
    rule: Option<Alpha>,
    pub curve: Option<Curve>,
    findings: Vec<Finding>,
}

impl<'a> Choice<'a> {
    pub fn new(system: &'a System, data: &[f64]) -> Result<Self> {
        let (reduced, given) = (system.reduced()?, system.given_noise(data));
        let data = reduced.residual(system, data, &reduced.prior)?;
        let expansion = reduced.spectral()?.expand(&data);
        let evidence = expansion.evidence();
        let noise = given.or(evidence.map(|evidence| evidence.noise));
        let (is_noise_given, findings) = (given.is_some(), Vec::new());
        Ok(Self {
            system,
            reduced,
            data,
            expansion,
            evidence,
            noise,
            is_noise_given,
            rule: None,
            curve: None,
            findings,
        })
    }

    /// Follows the settings' rule, or else ours: discrepancy if the noise is given, and else robust GCV.
    pub fn by_rule<T>(&mut self, find: Finder<T>) -> Result<T> {
        let settings = &self.system.settings;
        let aim = |rule, least| Aim {
            rule,
            noise: self.noise.unwrap_or(0.0),
            tau: self.system.tau(),
            least,
        };
        let named = settings.alpha.or(settings.stop.and_then(|rule| rule.name().parse().ok()));
        if let (
            Some(rule @ (Alpha::Discrepancy | Alpha::ModelFunction | Alpha::APriori(_))),
            None,
        ) = (named, self.noise)
        {
            return refuse(format!(
                "the rule {} needs the noise level, which these data do not show; give it",
                rule.name()
            ));
        }
        let is_noisy = self.noise.is_some_and(|noise| noise > 0.0);
        let guarded =
            self.evidence.map(|evidence| aim(Alpha::Gcv, BELOW_LIKELIEST * evidence.alpha));
        let aims = match named {
            Some(rule) => vec![aim(rule, 0.0)],
            None => ((self.is_noise_given && is_noisy)
                .then(|| aim(Alpha::Discrepancy, 0.0))
                .into_iter())
            .chain(guarded.filter(|_| is_noisy))
            .chain([aim(Alpha::APriori(None), 0.0)])
            .collect(),
        };
        for (aim, next) in aims.iter().zip(aims.iter().skip(1).map(Some).chain([None])) {
            match (find(&self.expansion, *aim), next) {
                (Err(error), Some(next)) if error.kind() == ErrorKind::NoAnswer => {
                    let message = error.to_string();
                    let cause = message.split(';').next().unwrap_or_default();
                    let instead = format!("the rule {} was used instead", next.rule.name());
                    self.findings.push(Finding::warning("rule-no-answer", cause, instead));
                }
                (found, _) => {
                    let (found, curve) = found?;
                    (self.rule, self.curve) = (Some(aim.rule), curve);
                    return Ok(found);
                }
            }
        }
        unreachable!("the last aim returns")
    }

    pub fn weight(&mut self) -> Result<f64> {
        match self.system.options.radius {
            Some(radius) => self.expansion.weight_for_radius(radius),
            None => self.by_rule(&mut |expansion, aim| expansion.weight(aim)),
        }
    }

    fn kept(&mut self) -> Result<usize> {
        let spectral = self.expansion.spectral;
        let Some(rank) = self.system.options.rank else {
            return self.by_rule(&mut |expansion, aim| expansion.kept(aim));
        };
        let most = spectral.rank.saturating_sub(spectral.free());
        if rank > most {
            let cause =
                format!("only {most} singular values are above rounding, so the rank is that");
            self.findings.push(Finding::warning("rank-lowered", cause, "ask for no more"));
        }
        Ok(spectral.free() + rank.min(most))
    }

    /// By default, the weight at which a kernel's spread and the noise cost about as much, for a
    /// solution of the size that Tikhonov's has.
    fn averaging_weight(&mut self) -> Result<f64> {
        self.rule = Some(self.system.settings.alpha.unwrap_or(Alpha::APriori(None)));
        match self.rule {
            Some(Alpha::Fixed(alpha)) => Ok(alpha),
            Some(Alpha::APriori(None)) => {
                let (noise, count) = (self.noise.unwrap_or(0.0), self.reduced.columns.len() as f64);
                let aim = Aim { rule: Alpha::APriori(None), noise, tau: 1.0, least: 0.0 };
                let size = self.expansion.size(&self.expansion.spectral.tikhonov(self.expansion.weight(aim)?.0));
                Ok(if size > 0.0 { (noise * count).powi(2) / size } else { 0.0 })
            }
            _ => refuse("backus-gilbert does not fit the data, so no rule suits it; give alpha as a number, or leave it out".into()),
        }
    }

    fn judge(&mut self, amplification: f64, change: &[f64], is_plain: bool) {
        let share = self.noise.unwrap_or(0.0) * amplification / norm(change);
        let [low, high] = self.expansion.span(1.0);
        let condition = (0.5 * (high - low)).exp();
        if share > SWAMPED && share.is_finite() {
            let remedy = if is_plain { "use tikhonov or tsvd" } else { "regularise more" };
            let cause = "the result is mostly amplified noise, unless the data are that weak";
            self.findings.push(Finding::warning("noise-amplified", cause, remedy));
        } else if self.noise.is_none() && condition > 1e6 {
            let cause = format!(
                "the data show no noise, and any that they hold may grow {condition:.0e} times or more"
            );
            self.findings.push(Finding::warning("noise-unknown", cause, "give its level"));
        }
    }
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
    let is_ours =
        settings.method.is_none() && settings.penalty.is_none() && system.options.rank.is_none();
    let regularises = is_ours && !choice.expansion.is_well_posed(choice.noise.unwrap_or(0.0));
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
        choice.judge(amplification, &change, alpha.is_none() && rank == Some(spectral.rank));
        change.iter().zip(&reduced.prior).map(|(change, prior)| change + prior).collect()
    };

    let x = Array::new(&system.shape, reduced.embed(system, &inside))?;
    let residual = system.residual(data, x.values())?;
    let residual_rms = norm(&residual) / (reduced.rows.len() as f64).sqrt();
    let mut summary = Summary::direct(&x, settings, method, system.device());
    summary.prepend(choice.findings);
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
