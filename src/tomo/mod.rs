//! Reconstructing slices from projections.

mod projector;

pub use projector::Projector;

use crate::array::{Array, Layout};
use crate::device::Device;
use crate::error::Result;
use crate::operator::projector::geometry::Geometry;
use crate::solver::{Progress, Run, Settings, Solution, noise};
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
    settings: Settings,
}

impl Reconstruction {
    /// Plans for sinograms of this geometry.
    pub fn new(geometry: &Geometry, settings: &Settings, device: &Device) -> Result<Self> {
        settings.validate(&geometry.grid())?;
        Ok(Self { projector: Projector::new(geometry, device)?, settings: settings.clone() })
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
        let Projector { geometry, placed } = &self.projector;
        self.projector.check_sinogram(sinogram)?;
        let [views, columns] = geometry.sinogram_shape();
        let (x, summary) = placed.execute(Run {
            settings: &self.settings,
            data: sinogram.values().to_vec(),
            start: self.settings.start.as_ref().map(|start| start.values().to_vec()),
            gain: geometry.voxel(),
            row_relax: row_relax(views, columns),
            estimate_noise: &|| {
                noise::correlated_along_rows(sinogram.values(), Layout::single(views, columns))
            },
            device: placed.device.clone(),
            warnings: placed.warnings.clone(),
            observer: &mut observer,
        })?;
        Ok(Solution { x: Array::new(&geometry.grid(), x)?, summary })
    }
}

/// A sweep with relaxation `λ` resolves about `λ × views / π` waves across the grid. This makes
/// it a small share of those that the detector has, so that the run can stop close to the noise.
fn row_relax(views: usize, columns: usize) -> f64 {
    (0.1 * columns as f64 / views as f64).min(0.25)
}
