//! How much memory a run takes.

use super::{Job, Method, Penalty, Recipe};

impl Recipe {
    /// Roughly the bytes of the vectors that a run holds. GCV needs them `twice`.
    pub fn memory(&self, job: &dyn Job, twice: bool) -> f64 {
        let keeps_basis = matches!(self.method, Method::Cgls | Method::Lsqr | Method::Hybrid)
            && job.has_dominant_modes();
        let (unknowns, data) = (job.domain().len() as f64, job.range().len() as f64);
        let basis = if keeps_basis { 32.0 * unknowns } else { 0.0 };
        (basis + self.vectors(unknowns, data, job.slice_spacing().is_some()))
            * if twice { 2.0 } else { 1.0 }
    }

    /// The same for a blur that is not planned yet.
    pub fn memory_of_blur(&self, unknowns: f64, data: f64, is_volume: bool) -> f64 {
        let searches = self.penalty != Penalty::None
            && self.alpha.is_none_or(|rule| rule == super::Alpha::Gcv);
        let twice = searches && self.for_pieces().is_none() || self.stop == super::StopRule::Gcv;
        self.vectors(unknowns, data, is_volume) * if twice { 2.0 } else { 1.0 }
    }

    fn vectors(&self, unknowns: f64, data: f64, is_volume: bool) -> f64 {
        let parts = match self.penalty {
            Penalty::None => 0.0,
            Penalty::Tv2 => [5.0, 9.0][usize::from(is_volume)],
            _ => [2.0, 3.0][usize::from(is_volume)],
        };
        // A penalty brings duals or weights, a search for its weight, and a filter.
        let (images, sets) = if parts == 0.0 && self.method != Method::Admm {
            (6.0, 6.0)
        } else {
            (12.0 + parts, 8.0)
        };
        4.0 * (images * unknowns + sets * data)
    }
}
