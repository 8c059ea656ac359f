//! Reconstructing slices from projections.

mod job;
mod projector;

pub use projector::Projector;

use crate::array::Array;
use crate::device::Device;
use crate::error::Result;
use crate::operator::projector::geometry::Geometry;
use crate::solver::{Observer, Part, Penalty, Progress, Recipe, Run, Settings, Shape, Solution};
use std::ops::ControlFlow;

/// A plan for reconstructing slices of one geometry. Build it once, and run it on many sinograms,
/// from several threads if you like.
///
/// ```
/// use resolvent::{Angles, Device, Geometry, Reconstruction, Settings, compare, problems};
///
/// let geometry = Geometry::parallel(Angles::arc(90, 180.0), 64);
/// let sinogram = problems::shepp_logan_sinogram(&geometry)?;
/// let plan = Reconstruction::new(&geometry, &Settings::new(), &Device::auto()?)?;
/// let slice = plan.run(&sinogram)?.x;
/// assert!(compare(&slice, &problems::shepp_logan([64, 64])?, 1.0)?.psnr > 25.0);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub struct Reconstruction {
    projector: Projector,
    recipe: Recipe,
}

impl Reconstruction {
    /// Plans for sinograms of this geometry.
    pub fn new(geometry: &Geometry, settings: &Settings, device: &Device) -> Result<Self> {
        let recipe = Recipe::new(
            settings,
            Some(Penalty::Tv),
            Shape::Stack(&geometry.sinogram_shape()),
            Shape::Stack(&geometry.grid()),
        )?;
        Ok(Self { projector: Projector::new(geometry, device)?, recipe })
    }

    /// Reconstructs a sinogram of line integrals, `[view, column]`. The result is attenuation for
    /// each unit of length.
    pub fn run(&self, sinogram: &Array) -> Result<Solution> {
        self.run_with(sinogram, |_| ControlFlow::Continue(()))
    }

    /// Like [`Reconstruction::run`], calling `observer` after each iteration. If it breaks, the
    /// current iterate is the result.
    pub fn run_with(
        &self,
        sinogram: &Array,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        self.solve(sinogram, &mut observer)
    }

    /// Not generic, so that the solvers are compiled here and not again in every caller.
    fn solve(&self, sinogram: &Array, observer: Observer) -> Result<Solution> {
        let Projector { geometry, placed } = &self.projector;
        self.projector.check_sinogram(sinogram)?;
        placed.execute(Run {
            job: &job::ScanJob(geometry),
            recipe: &self.recipe,
            data: sinogram,
            assemble: &|x| Array::new(&geometry.grid(), x),
            device: placed.device.clone(),
            warnings: placed.warnings.clone(),
            observer,
            part: Part::Whole,
        })
    }
}
