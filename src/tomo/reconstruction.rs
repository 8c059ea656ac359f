//! The plan that turns projections into slices.

use super::analytic::Analytic;
use super::frames::Frames;
use super::gaps;
use super::job::ScanJob;
use super::margin::Margin;
use super::projector::Projector;
use super::scan_solver::{Rows, ScanSolver, plain_recipe, rows_together};
use super::slices::Slices;
use super::survey::Survey;
use crate::base::{Array, Error, Result};
use crate::device::Device;
use crate::operator::Geometry;
use crate::operator::projector::memory_for;
use crate::solver::{Observer, Progress, Sensitivity, Settings, Solution};
use std::ops::ControlFlow;

/// A plan for reconstructing scans of one geometry. Build it once, and run it on many, from
/// several threads if you like.
///
/// A sinogram `[view, column]` gives a slice `[y, x]`. Projections `[view, row, column]` give a
/// volume `[z, y, x]`: a cone's, or else a slice for each row, all with the same parameters.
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
#[derive(Clone, Debug)]
pub struct Reconstruction(ScanSolver);

impl Reconstruction {
    /// Plans for scans of this geometry.
    pub fn new(geometry: &Geometry, settings: &Settings, device: &Device) -> Result<Self> {
        ScanSolver::new(geometry, settings, device).map(Self)
    }

    /// Reconstructs line integrals. The result is attenuation for each unit of length.
    pub fn run(&self, projections: &Array) -> Result<Solution> {
        self.run_with(projections, |_| ControlFlow::Continue(()))
    }

    /// Like [`Reconstruction::run`], calling `observer` after each iteration. If it breaks, the
    /// current iterate is the result.
    pub fn run_with(
        &self,
        projections: &Array,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        self.run_whole(projections, &mut observer)
    }

    /// For asking how sharp and how noisy this plan's solution for a sinogram or a cone is.
    pub fn sensitivity<'a>(
        &'a self,
        projections: &'a Array,
        solution: &'a Solution,
    ) -> Sensitivity<'a> {
        Sensitivity {
            data: projections,
            peak: Box::new(|| self.0.peak(projections).unwrap_or(0.0)),
            solution,
            settings: &self.0.settings,
            forward: Box::new(|x| Projector::new(&self.0.geometry, &self.0.device)?.forward(x)),
            solve: Box::new(|projections| {
                let total = Frames::fitting(projections, self.0.geometry.sinogram_shape())?.rows;
                if total > 1 && self.0.geometry.has_independent_rows() {
                    return Err(Error::settings(
                        "these rows are slices of their own; ask about one",
                    ));
                }
                let (rows, pilot) = (Rows { held: 0..total, total }, Some(&solution.summary));
                self.0.solve(projections, rows, pilot, &mut |_| ControlFlow::Continue(()))
            }),
        }
    }

    /// Chooses the parameters for a scan of `rows` rows on the sinogram of one, such as the one of
    /// [`Survey::rows`] that [`Survey::typical_row`] points to. The scan can then go through
    /// [`Slices`] a slab at a time. A noise in percent is a share of this row's greatest value, and
    /// a stronger row brings a warning.
    pub fn calibrate(
        &self,
        sinogram: &Array,
        row: usize,
        rows: usize,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Slices> {
        let row = Rows { held: row..row.saturating_add(1), total: rows };
        Slices::new(&self.0, sinogram, row, &mut observer)
    }

    /// Roughly the bytes that a run on projections with this many rows needs besides them. It
    /// allocates nothing large, so it can be asked before a plan is made.
    pub fn memory(geometry: &Geometry, settings: &Settings, rows: usize) -> Result<u64> {
        let (recipe, rows) = (plain_recipe(geometry, settings)?, rows.min(u32::MAX as usize));
        let together = rows_together(geometry, &recipe, settings, rows);
        let joined = if together < rows { 2 * rows } else { 0 };
        let results =
            4.0 * joined as f64 * geometry.grid().iter().map(|&len| len as f64).product::<f64>();
        if recipe.method.is_analytic() {
            return Ok((Analytic::memory(geometry, together) + results) as u64);
        }
        let margin = Margin::of(geometry);
        let job = ScanJob { geometry: &margin.around(geometry), rows: together, margin };
        Ok((memory_for(job.geometry, together) + recipe.memory(&job) + results) as u64)
    }

    /// Not generic, so that the solvers are compiled here and not again in every caller.
    fn run_whole(&self, projections: &Array, observer: Observer) -> Result<Solution> {
        let total = Frames::fitting(projections, self.0.geometry.sinogram_shape())?.rows;
        if total == 1 || !self.0.geometry.has_independent_rows() {
            return self.0.solve(projections, Rows { held: 0..total, total }, None, observer);
        }
        if self.0.settings.has_noise_in_percent() {
            let settings = self.0.settings.clone().for_part(self.0.peak(projections)?);
            return Self(ScanSolver { settings, ..self.0.clone() })
                .run_whole(projections, observer);
        }
        let rows = Survey::rows(&self.0.geometry, total);
        let (mut sample, [views, columns]) =
            (projections.select(1, &rows)?, self.0.geometry.sinogram_shape());
        if let Some(marks) = gaps::left_out(&self.0.settings, [views, total, columns], &rows) {
            gaps::hide(&mut sample, &marks);
        }
        let row = Survey::new(&self.0.geometry, &sample)
            .map_or(total / 2, |survey| rows[survey.typical_row()]);
        let held = Rows { held: row..row + 1, total };
        let slices = Slices::new(&self.0, &projections.select(1, &[row])?, held, observer)?;
        slices.solve(projections, 0, observer)
    }
}
