//! Solving the parts of a large problem with the parameters that were chosen on one of them.

use super::{Alpha, Method, Penalty, Recipe, Settings, Stop, StopRule, Summary};
use crate::base::{Finding, Severity, sentences};

/// What a run measured in its data, and a method's inner constants follow from.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Calibration {
    /// What the data are divided by. The rest is in that unit.
    pub scale: f64,
    pub level: f64,
    /// After weighting, but before the weights are divided by their greatest.
    pub noise: f64,
    pub contrast: f64,
    /// Whether the recipe may keep the result positive.
    pub positive: bool,
}

impl Recipe {
    /// The recipe that treats any data as `pilot` treated its own, for a fixed count of iterations.
    /// That count is `quick` where the pilot's came with a search for the weight.
    pub fn pinned(self, pilot: &Summary, quick: usize) -> Self {
        let chosen = if self.is_quick() { quick.min(self.limit) } else { pilot.iterations };
        let limit = self.settings.iterations.unwrap_or(chosen);
        Self {
            method: if self.method == Method::HybridLsqr { Method::Lsqr } else { self.method },
            alpha: pilot.alpha.map(Alpha::Fixed),
            stop: StopRule::Discrepancy,
            limit,
            calibration: Some(pilot.calibration),
            settings: Settings {
                checkpoint: None,
                iterations: Some(limit),
                tau: Some(pilot.tau),
                ..self.settings
            },
            ..self
        }
    }

    /// Whether, once pinned, it does to each plane of a problem what it would do to that plane
    /// alone. A Krylov method does not, since its steps come from sums over all of them. Weights
    /// are scaled by the greatest of them all. `given` has the arrays.
    pub fn keeps_planes_apart(&self, given: &Settings) -> bool {
        use Method::*;
        let has_level = self.penalty == Penalty::Entropy || self.settings.background.is_some();
        matches!(self.method, Landweber | Sirt | Sart | Isra | Mlem | Admm | PrimalDual)
            && !has_level
            && given.weights.is_none()
            && !(given.mask.is_some() && self.method.steps_by_norm())
    }
}

impl Method {
    /// Whether its step comes from the norm of the operator with the mask and the weights in it.
    pub(crate) fn steps_by_norm(self) -> bool {
        matches!(self, Self::Landweber | Self::PrimalDual)
    }
}

impl Summary {
    /// Says that the parameters came from `pilot`, and why they were chosen there.
    pub(crate) fn credit(&mut self, pilot: &Self) {
        (self.method, self.alpha_rule, self.curve) =
            (pilot.method, pilot.alpha_rule, pilot.curve.clone());
        if self.stop == Stop::Iterations {
            self.stop = pilot.stop;
        }
        self.prepend(pilot.findings.clone());
    }

    /// States the parameters of `pilot` in place of its own, so that a job's figures do not depend
    /// on which of its parts comes first.
    pub(crate) fn quote(&mut self, pilot: &Self) {
        (self.alpha, self.alpha_rule, self.curve) =
            (pilot.alpha, pilot.alpha_rule, pilot.curve.clone());
        (self.noise, self.min, self.penalty) = (pilot.noise, pilot.min, pilot.penalty);
    }

    /// Makes a pilot stand for larger data of which its own were a part, given their greatest
    /// magnitude, the mean of their positive values, and their contrast.
    pub(crate) fn stand_for(&mut self, peak: f32, level: f64, contrast: f64) {
        let (own, scale) = (self.calibration, crate::base::unit_scale(&[peak]));
        let (noise, contrast) =
            (own.noise * own.scale / scale, (contrast / scale).max(1e-6 * own.contrast));
        self.calibration = Calibration { scale, level: level / scale, noise, contrast, ..own };
    }

    /// Whether the run was interrupted, or failed. Its last finding is then an error that says so.
    pub fn is_cut_short(&self) -> bool {
        self.stop == Stop::Interrupted || self.stop.is_failure()
    }

    /// Puts findings before its own, without repeats. The error that ended the run stays last.
    pub(crate) fn prepend(&mut self, findings: impl IntoIterator<Item = Finding>) {
        let new = findings.into_iter().filter(|finding| !self.findings.contains(finding));
        self.findings.splice(..0, new.collect::<Vec<_>>());
        self.findings.sort_by_key(|finding| finding.severity() == Severity::Error);
        self.warnings = sentences(&self.findings);
    }

    /// Adds another part of the same job, such as the next slab. Residuals and errors become
    /// those of both together, and times add up.
    pub(crate) fn add(&mut self, part: &Self) {
        let share = part.data as f64 / (self.data + part.data) as f64;
        let pool = |own: &mut f64, other: &f64| {
            *own = (*own * (1.0 - share).sqrt()).hypot(other * share.sqrt())
        };
        pool(&mut self.residual_rms, &part.residual_rms);
        self.residual_history.iter_mut().zip(&part.residual_history).for_each(|(a, b)| pool(a, b));
        self.error_history.iter_mut().zip(&part.error_history).for_each(|(a, b)| pool(a, b));
        self.data += part.data;
        self.solve_seconds += part.solve_seconds;
        self.gpu = self.gpu.map(|gpu| gpu.plus(part.gpu.unwrap_or_default()));
        if part.is_cut_short() {
            self.stop = part.stop;
        }
        self.prepend(part.findings.clone());
    }
}
