//! How much memory a run takes.

use super::job::Job;
use super::recipe::Recipe;
use crate::base::{Alpha, Penalty, StopRule};

impl Recipe {
    /// Roughly the bytes of the vectors that a run holds.
    pub fn memory(&self, job: &dyn Job) -> f64 {
        self.memory_of_one(job) * if self.uses_gcv(job.tuning().best_rule) { 2.0 } else { 1.0 }
    }

    /// The same without the second run that GCV keeps alongside.
    pub(super) fn memory_of_one(&self, job: &dyn Job) -> f64 {
        let keeps_basis = self.method.description().is_krylov && job.tuning().has_dominant_modes;
        let (unknowns, data) = (job.domain().len() as f64, job.range().len() as f64);
        let basis = if keeps_basis { 32.0 * unknowns } else { 0.0 };
        basis + self.vectors(unknowns, data, job.slice_spacing().is_some())
    }

    /// The same for a blur that is not planned yet.
    pub fn memory_of_blur(&self, unknowns: f64, data: f64, is_volume: bool) -> f64 {
        let twice = self.uses_gcv(Alpha::Gcv) && self.for_patches().is_none();
        self.vectors(unknowns, data, is_volume) * if twice { 2.0 } else { 1.0 }
    }

    fn uses_gcv(&self, best_rule: Alpha) -> bool {
        self.stop == StopRule::Gcv
            || self.penalty != Penalty::None && self.alpha.unwrap_or(best_rule) == Alpha::Gcv
    }

    fn vectors(&self, unknowns: f64, data: f64, is_volume: bool) -> f64 {
        let [images, sets] = match self.penalty {
            Penalty::None => self.method.description().vectors,
            // A penalty brings duals or weights, a search for its weight, and a filter.
            penalty => [12 + penalty.difference().parts(is_volume).max(2), 8],
        };
        4.0 * (images as f64 * unknowns + sets as f64 * data)
    }
}
