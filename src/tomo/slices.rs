//! A scan of many rows, each of which is a slice of its own.

use super::frames::Frames;
use super::scan_solver::{Rows, ScanSolver, rows_together};
use crate::base::{Array, Error, Finding, Result, debug_by};
use crate::solver::{Observer, Progress, Solution, solve_in_turn};
use std::ops::ControlFlow;

/// A row this many times stronger than the pilot's shows that the pilot missed the object.
const FAR_STRONGER: f64 = 8.0;
/// Up to this many times, a percentage of either row's greatest value is much the same noise.
const SLIGHTLY_STRONGER: f64 = 1.05;

/// A [`Reconstruction`](super::Reconstruction) whose parameters were chosen once, on one row of a scan. A slice comes
/// out the same, to rounding, whichever other rows are in its slab. A row that is far stronger than
/// that one gets parameters of its own, with a warning.
///
/// ```
/// use resolvent::{Angles, Array, Device, Geometry, Method, Reconstruction, Settings, problems};
/// use std::ops::ControlFlow::Continue;
///
/// let geometry = Geometry::parallel(Angles::arc(48, 180.0), 32);
/// let sinogram = problems::shepp_logan_sinogram(&geometry)?;
/// let settings = Settings::new().method(Method::Sirt).iterations(20);
/// let plan = Reconstruction::new(&geometry, &settings, &Device::cpu()?)?;
/// let slices = plan.calibrate(&sinogram, 0, 1000, |_| Continue(()))?;
///
/// let slab = Array::new(&[8, 48, 32], sinogram.values().repeat(8))?.transposed()?;
/// assert_eq!(slices.run(500, &slab)?.x.shape(), [8, 32, 32]);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub struct Slices {
    plan: ScanSolver,
    rows: usize,
    pilot: Option<Solution>,
    /// The greatest magnitude in the pilot's row.
    peak: f64,
}

debug_by!(Slices: plan, rows);

impl Slices {
    pub(super) fn new(
        plan: &ScanSolver,
        sinogram: &Array,
        row: Rows,
        observer: Observer,
    ) -> Result<Self> {
        let frames = Frames::fitting(sinogram, plan.geometry.sinogram_shape())?;
        if !plan.geometry.has_independent_rows() || frames.rows != 1 || row.held.start >= row.total
        {
            return Err(Error::settings(
                "parameters are chosen on one row of a parallel or fan scan; give its sinogram and \
                 a row that the scan has",
            ));
        }
        let rows = row.total;
        let sinogram = Array::new(&[frames.views, frames.columns], frames.values.to_vec())?;
        let needed = !plan.recipe.method.is_analytic() || plan.recipe.keeps_residual();
        let peak = plan.peaks(&sinogram, &row)?[0];
        let pilot = needed.then(|| plan.solve(&sinogram, row, None, observer)).transpose()?;
        Ok(Self { plan: plan.clone(), rows, pilot, peak })
    }

    /// The run that chose the parameters. Back projection has none to choose, and makes that run
    /// only to keep its residual.
    pub fn pilot(&self) -> Option<&Solution> {
        self.pilot.as_ref()
    }

    /// Reconstructs `[view, row, column]`, whose first row is `first_row` of the scan.
    pub fn run(&self, first_row: usize, slab: &Array) -> Result<Solution> {
        self.run_with(first_row, slab, |_| ControlFlow::Continue(()))
    }

    /// Like [`Slices::run`], calling `observer` after each iteration. If it breaks, slices that were
    /// not begun are zero.
    pub fn run_with(
        &self,
        first_row: usize,
        slab: &Array,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        self.solve(slab, first_row, &mut observer)
    }

    pub(super) fn solve(
        &self,
        slab: &Array,
        first_row: usize,
        observer: Observer,
    ) -> Result<Solution> {
        let Frames { rows, .. } = Frames::fitting(slab, self.plan.geometry.sinogram_shape())?;
        if rows > self.rows.saturating_sub(first_row) || slab.shape().len() != 3 {
            return Err(Error::data(format!(
                "shape {:?} from row {first_row} is no slab of a scan with {} rows; give \
                 [view, row, column]",
                slab.shape(),
                self.rows
            )));
        }
        let pilot = self.pilot.as_ref().map(|pilot| &pilot.summary);
        let peaks = if self.plan.recipe.method.is_analytic() {
            vec![0.0; rows]
        } else {
            self.plan.peaks(slab, &Rows { held: first_row..first_row + rows, total: self.rows })?
        };
        let stronger: Vec<_> = peaks.iter().map(|&peak| peak > FAR_STRONGER * self.peak).collect();
        let most = if stronger.contains(&true) { 1 } else { rows };
        let together =
            rows_together(&self.plan.geometry, &self.plan.recipe, &self.plan.settings, most);
        let (mut slices, mut residuals) = (Vec::new(), Vec::new());
        let mut summary = solve_in_turn((0..rows).step_by(together), |first| {
            let held = first..rows.min(first + together);
            let cut = (held.len() < rows)
                .then(|| slab.select(1, &Vec::from_iter(held.clone())))
                .transpose()?;
            let held =
                Rows { held: first_row + held.start..first_row + held.end, total: self.rows };
            let pilot = pilot.filter(|_| !stronger[first]);
            let mut part = self.plan.solve(cut.as_ref().unwrap_or(slab), held, pilot, observer)?;
            if stronger[first] {
                let cause = "some rows are far stronger than the one on which the parameters \
                             were chosen, so each of those has its own";
                let remedy = "give the weight and the noise to treat all rows alike";
                part.summary.prepend([Finding::warning("rows-differ", cause, remedy)]);
                self.pilot.iter().for_each(|pilot| part.summary.quote(&pilot.summary));
            }
            slices.push(part.x);
            residuals.extend(part.residual);
            Ok(part.summary)
        })?;
        if self.plan.settings.has_noise_in_percent()
            && peaks.iter().any(|&peak| peak > SLIGHTLY_STRONGER * self.peak)
        {
            let cause = "the noise in percent was taken of one row's greatest value, and other \
                         rows have greater ones";
            let remedy = "give the noise in the data's units";
            summary.prepend([Finding::warning("noise-percent-of-row", cause, remedy)]);
        }
        if together < rows && !residuals.is_empty() {
            let by_rows = residuals.into_iter().map(|part| part.transposed());
            residuals = vec![joined(by_rows.collect::<Result<_>>()?, rows)?.transposed()?];
        }
        Ok(Solution { x: joined(slices, rows)?, residual: residuals.pop(), summary })
    }
}

/// Joins parts along their first axis, and pads it to `len` with zeros for those never begun.
fn joined(mut parts: Vec<Array>, len: usize) -> Result<Array> {
    let shape = [len, parts[0].shape()[1], parts[0].shape()[2]];
    if parts[0].shape() == shape {
        return Ok(parts.swap_remove(0));
    }
    let mut values = Vec::with_capacity(shape.iter().product());
    parts.into_iter().for_each(|part| values.extend(part.values()));
    values.resize(shape.iter().product(), 0.0);
    Array::new(&shape, values)
}
