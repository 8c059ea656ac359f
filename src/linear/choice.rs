//! Choosing a weight or a rank from the factors of a matrix, for one set of data.

use super::system::{Reduced, System};
use crate::base::{Alpha, Curve, Error, ErrorKind, Finding, Result, norm};
use crate::direct::{Aim, Evidence, Expansion};

/// The default rule stays above this share of the likeliest weight, since GCV has false minima below.
const BELOW_LIKELIEST: f64 = 0.1;
/// Noise that makes up this share of a result earns a warning.
const MOSTLY_NOISE: f64 = 0.5;

type Finder<'a, T> = &'a mut dyn FnMut(&Expansion, Aim) -> Result<(T, Option<Curve>)>;

pub(super) struct Choice<'a> {
    pub system: &'a System,
    pub reduced: &'a Reduced,
    /// The weighted data, less the image of the prior.
    pub data: Vec<f64>,
    pub expansion: Expansion<'a>,
    /// The same for columns of one length, if theirs seem to differ only by their units. The noise
    /// and its harm are then judged by this.
    unit_free: Option<Expansion<'a>>,
    evidence: Option<Evidence>,
    pub noise: Option<f64>,
    pub is_noise_given: bool,
    pub rule: Option<Alpha>,
    pub curve: Option<Curve>,
    pub findings: Vec<Finding>,
}

impl<'a> Choice<'a> {
    pub fn new(system: &'a System, data: &[f64]) -> Result<Self> {
        let (reduced, given) = (system.reduced()?, system.given_noise(data));
        let data = reduced.residual(system, data, &reduced.prior)?;
        let expansion = reduced.spectral()?.expand(&data);
        let mut evidence = expansion.evidence();
        // Short columns can also be what makes a problem ill-posed. The data then fade with them.
        let noise = given.or(evidence.map(|evidence| evidence.noise));
        let is_ill_posed = noise.is_some_and(|noise| expansion.levels_off(noise));
        let even = reduced.equilibrated()?.filter(|_| !is_ill_posed);
        let unit_free = even.map(|even| even.spectral.expand(&data));
        if let Some(unit_free) = &unit_free {
            let has_spare_data = unit_free.spectral.rank < data.len();
            let is_shown = |found: &Evidence| has_spare_data || unit_free.levels_off(found.noise);
            // A small singular value is no sign of a weak signal here, so no weight is too low.
            let unbounded = |found| Evidence { alpha: 1e-300, ..found };
            evidence = unit_free.evidence().filter(is_shown).map(unbounded);
        }
        Ok(Self {
            system,
            reduced,
            data,
            expansion,
            unit_free,
            evidence,
            noise: given.or(evidence.map(|evidence| evidence.noise)),
            is_noise_given: given.is_some(),
            rule: None,
            curve: None,
            findings: Vec::new(),
        })
    }

    /// Whether rounding has lost a part of the data that columns of one length would fit.
    pub fn has_lost_columns(&self) -> bool {
        self.unit_free.as_ref().is_some_and(|even| {
            let floor = (1e-6 * norm(&self.data)).powi(2);
            even.spectral.rank > self.expansion.spectral.rank
                || self.expansion.unfitted > 1.5 * even.unfitted + floor
        })
    }

    /// Whether plain least squares is safe.
    pub fn is_well_posed(&self) -> bool {
        let noise = self.noise.unwrap_or(0.0);
        self.unit_free.iter().chain([&self.expansion]).any(|data| data.is_well_posed(noise))
    }

    /// Follows the settings' rule, or else ours: discrepancy if the noise is given, and else robust GCV.
    pub fn by_rule<T>(&mut self, find: Finder<T>) -> Result<T> {
        let settings = &self.system.settings;
        let (noise, tau) = (self.noise.unwrap_or(0.0), self.system.tau());
        let aim = |rule, least| Aim { rule, noise, tau, least };
        let named = settings.alpha.or(settings.stop.and_then(|rule| rule.name().parse().ok()));
        if self.noise.is_none()
            && let Some(rule @ (Alpha::Discrepancy | Alpha::ModelFunction | Alpha::APriori(_))) =
                named
        {
            return Err(Error::settings(format!(
                "the rule {} needs the noise level, which these data do not show; give it",
                rule.name()
            )));
        }
        let mut aims = Vec::new();
        if named.is_none() && noise > 0.0 {
            aims.extend(self.is_noise_given.then(|| aim(Alpha::Discrepancy, 0.0)));
            aims.extend(self.evidence.map(|best| aim(Alpha::Gcv, BELOW_LIKELIEST * best.alpha)));
        }
        aims.push(aim(named.unwrap_or(Alpha::APriori(None)), 0.0));
        let (mut rule, mut found) = (aims[0].rule, find(&self.expansion, aims[0]));
        for &next in &aims[1..] {
            let error = found.as_ref().err().filter(|error| error.kind() == ErrorKind::NoAnswer);
            let Some(cause) = error.and_then(|error| error.message().split(';').next()) else {
                break;
            };
            let instead = format!("the rule {} was used instead", next.rule.name());
            self.findings.push(Finding::warning("rule-no-answer", cause, instead));
            (rule, found) = (next.rule, find(&self.expansion, next));
        }
        let (found, curve) = found?;
        (self.rule, self.curve) = (Some(rule), curve);
        Ok(found)
    }

    pub fn weight(&mut self) -> Result<f64> {
        match self.system.options.radius {
            Some(radius) => self.expansion.weight_for_radius(radius),
            None => self.by_rule(&mut |expansion, aim| expansion.weight(aim)),
        }
    }

    pub fn kept(&mut self) -> Result<usize> {
        let spectral = self.expansion.spectral;
        let Some(rank) = self.system.options.rank else {
            return self.by_rule(&mut |expansion, aim| expansion.kept(aim));
        };
        let most = spectral.rank.saturating_sub(spectral.free());
        if rank > most {
            let cause =
                format!("only {most} singular values are above rounding, so the rank is that");
            self.findings.push(Finding::note("rank-lowered", cause, "ask for no more"));
        }
        Ok(spectral.free() + rank.min(most))
    }

    /// By default, the weight at which a kernel's spread and the noise cost about as much, for a
    /// solution of the size that Tikhonov's has.
    pub fn averaging_weight(&mut self) -> Result<f64> {
        self.rule = Some(self.system.settings.alpha.unwrap_or(Alpha::APriori(None)));
        match self.rule {
            Some(Alpha::Fixed(alpha)) => Ok(alpha),
            Some(Alpha::APriori(None)) => {
                let (noise, count) = (self.noise.unwrap_or(0.0), self.reduced.columns.len() as f64);
                let aim = Aim { rule: Alpha::APriori(None), noise, tau: 1.0, least: 0.0 };
                let factors = self.expansion.spectral.tikhonov(self.expansion.weight(aim)?.0);
                let size = self.expansion.size(&factors);
                Ok(if size > 0.0 { (noise * count).powi(2) / size } else { 0.0 })
            }
            _ => Err(Error::settings(
                "backus-gilbert does not fit the data, so no rule suits it; give alpha as a number, \
                 or leave it out",
            )),
        }
    }

    /// Warns if the result is mostly noise, or may be.
    pub fn warn_of_noise(&mut self, amplification: f64, change: &[f64], is_plain: bool) {
        let share = self.noise.unwrap_or(0.0)
            * self.unit_free.as_ref().filter(|_| is_plain).map_or(
                amplification / norm(change),
                |data| {
                    let whole = data.spectral.tikhonov(0.0);
                    data.spectral.amplification(&whole) / norm(&data.solution(&whole))
                },
            );
        let [low, high] = self.unit_free.as_ref().unwrap_or(&self.expansion).span(1.0);
        let condition = (0.5 * (high - low)).exp();
        if share > MOSTLY_NOISE && share.is_finite() {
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
