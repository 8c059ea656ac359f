//! The options of `deblur`.

use crate::operator::Boundary;
use crate::pipeline::image::options::ImageOptions;
use crate::pipeline::image::shaping::PsfShaping;
use crate::pipeline::job::{Input, RunOptions, SensitivityOptions, SolverOptions, identity};

/// The options of [`deblur`](super::deblur). Only the PSF must be set.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DeblurOptions {
    /// One PSF, or one for each channel of a hyperstack. `gaussian:auto`, `disk:auto` and
    /// `motion:auto` estimate the blur from the image.
    pub psf: Vec<Input>,
    /// What lies beyond the edges. By default that is unknown.
    pub boundary: Option<Boundary>,
    /// Sharpens all channels and time points of a hyperstack alike, so that their ratios hold. One
    /// frame chooses the weight, and the others take it in proportion to their contrast.
    pub shared_weight: bool,
    /// What the input's axes and values mean.
    pub image: ImageOptions,
    /// How the PSF is made and mended.
    pub shaping: PsfShaping,
    /// How to solve.
    pub solver: SolverOptions,
    /// What to measure about the result.
    pub sensitivity: SensitivityOptions,
    /// How to run and write.
    pub run: RunOptions,
}

impl DeblurOptions {
    pub(super) fn boundary(&self) -> Boundary {
        self.boundary.unwrap_or(Boundary::Unknown)
    }

    pub(super) fn identity(&self) -> String {
        let (solver, sensitivity, run) = Default::default();
        let boundary = self.boundary.filter(|&boundary| boundary != Boundary::Unknown);
        let own = Self { boundary, solver, sensitivity, run, ..self.clone() };
        format!("deblur {}", identity(&own, &self.solver, &self.run))
    }
}
