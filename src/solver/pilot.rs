//! Calibrating on a sample of the data, and applying the result to the rest.
//!
//! A job takes a sample, such as one row of a scan or a tile from [`by_spread`], and solves it. That
//! run is the [`Pilot`]. The job's parts then go through [`Pilot::apply`], one after another in
//! [`solve_in_turn`].

use super::flaw::offset;
use super::outcome::Part;
use super::recipe::Recipe;
use super::scales::Calibration;
use super::settings::Settings;
use super::summary::{Solution, Stop, Summary};
use crate::base::{Alpha, Finding, Penalty, Result, Severity, StopRule, sentences};

/// The run on a sample, and how much of its choices another run takes over.
#[derive(Clone, Copy)]
pub(crate) enum Pilot<'a> {
    /// There was none, so the run chooses for itself.
    None,
    /// Only the penalty's weight, from a run with [`Part::Search`].
    Weight(&'a Summary),
    /// Every parameter, so that all parts are treated alike. The count of iterations is the
    /// pilot's, or this one if the pilot's own went into a search for the weight.
    All(&'a Summary, usize),
}

impl Pilot<'_> {
    /// Calls `solve` with the recipe and the kind of run that follow the pilot.
    pub fn apply(
        self,
        recipe: &Recipe,
        solve: impl FnOnce(&Recipe, Part) -> Result<Solution>,
    ) -> Result<Solution> {
        match self {
            Self::None => solve(recipe, Part::Whole),
            Self::Weight(search) => solve(recipe, Part::After(Box::new(search.clone()))),
            Self::All(pilot, quick) => {
                let mut solution = solve(&recipe.clone().pinned(pilot, quick), Part::Whole)?;
                solution.summary.credit(pilot);
                Ok(solution)
            }
        }
    }
}

/// Orders candidates for a sample by how much their values vary. Flat ones, such as a border of
/// zeros, tell nothing and are dropped, but one candidate always remains.
pub(crate) fn by_spread<T>(mut candidates: Vec<(f64, T)>) -> Vec<T> {
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let flat = candidates.partition_point(|part| part.0 == 0.0).min(candidates.len() - 1);
    candidates.into_iter().skip(flat).map(|part| part.1).collect()
}

/// Solves one or more parts until one is cut short, and pools their summaries.
pub(crate) fn solve_in_turn<P>(
    parts: impl IntoIterator<Item = P>,
    solve: impl FnMut(P) -> Result<Summary>,
) -> Result<Summary> {
    let mut summaries = parts.into_iter().map(solve);
    let mut total = summaries.next().expect("a job has at least one part")?;
    while !total.is_cut_short()
        && let Some(summary) = summaries.next()
    {
        total.add(&summary?);
    }
    Ok(total)
}

impl Recipe {
    /// The recipe that treats any data as `pilot` treated its own, for a fixed count of iterations.
    fn pinned(self, pilot: &Summary, quick: usize) -> Self {
        let chosen = if self.is_quick() { quick.min(self.limit) } else { pilot.iterations };
        let limit = self.settings.iterations.unwrap_or(chosen);
        Self {
            method: self.method.description().hybrid_of.unwrap_or(self.method),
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

    /// Whether planes that are solved together after a pilot come out as each would alone. With a
    /// Krylov method they do not, since its steps come from sums over all planes; nor with weights,
    /// which are divided by the greatest in any plane. `given` holds the settings' arrays.
    pub fn keeps_planes_apart(&self, given: &Settings) -> bool {
        let has_level = self.penalty == Penalty::Entropy || self.settings.background.is_some();
        self.method.description().keeps_planes_apart
            && !has_level
            && given.weights.is_none()
            && !(given.mask.is_some() && self.method.steps_by_norm())
    }
}

impl Summary {
    /// Reports the rule, the reason to stop and the findings of `pilot`, which chose the parameters.
    fn credit(&mut self, pilot: &Self) {
        (self.method, self.alpha_rule, self.curve) =
            (pilot.method, pilot.alpha_rule, pilot.curve.clone());
        if self.stop == Stop::Iterations {
            self.stop = pilot.stop;
        }
        self.prepend(pilot.findings.clone());
    }

    /// Counts the time and the traffic of a run that came before it.
    pub(super) fn follow(&mut self, earlier: &Self) {
        self.solve_seconds += earlier.solve_seconds;
        self.gpu = self.gpu.map(|gpu| gpu.plus(earlier.gpu.unwrap_or_default()));
    }

    /// States the parameters of `pilot` in place of its own, so that a job's figures do not depend
    /// on which of its parts comes first.
    pub(crate) fn quote(&mut self, pilot: &Self) {
        (self.alpha, self.alpha_rule, self.curve) =
            (pilot.alpha, pilot.alpha_rule, pilot.curve.clone());
        (self.noise, self.min, self.penalty) = (pilot.noise, pilot.min, pilot.penalty);
    }

    /// Makes a pilot stand for larger data of which its own were a part, given their range,
    /// the mean of their positive values, and their contrast.
    pub(crate) fn stand_for(&mut self, range: [f64; 2], level: f64, contrast: f64) {
        let own = self.calibration;
        let offset = if own.offset == 0.0 { 0.0 } else { offset::of_range(range) };
        let scale = crate::base::unit_scale(&range.map(|end| end - offset));
        let (noise, contrast) =
            (own.noise * own.scale / scale, (contrast / scale).max(1e-6 * own.contrast));
        self.calibration =
            Calibration { offset, scale, level: level / scale, noise, contrast, ..own };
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
        self.follow(part);
        if part.is_cut_short() {
            self.stop = part.stop;
        }
        self.prepend(part.findings.clone());
    }
}
