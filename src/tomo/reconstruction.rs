//! The plan that turns projections into slices.

use super::analytic::{Analytic, BackProjection};
use super::coverage::turning_order;
use super::frames::{Frames, misshapen, rows_of};
use super::gaps;
use super::job::ScanJob;
use super::margin::Margin;
use super::projector::{Placements, Projector, result_shape};
use super::slices::Slices;
use super::survey::Survey;
use crate::base::{Array, Error, ErrorKind, Result, debug_by, peak};
use crate::device::{Device, DeviceKind, Placed};
use crate::operator::projector::geometry::Geometry;
use crate::operator::projector::memory_for;
use crate::solver::Sensitivity;
use crate::solver::{
    Filter, Job, Method, Observer, Part, Penalty, Progress, Recipe, Run, Settings, Shape, Solution,
    Summary,
};
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::Instant;

/// The iterations of a slice that starts from back projection, where the pilot had a quick solve.
const QUICK_ITERATIONS: usize = 60;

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
#[derive(Clone)]
pub struct Reconstruction {
    pub(super) geometry: Geometry,
    pub(super) settings: Settings,
    device: Device,
    margin: Margin,
    /// Without the settings' arrays, which are cut to the rows of each run.
    pub(super) recipe: Recipe,
    engine: Arc<Engine>,
}

debug_by!(Reconstruction: geometry, device);

enum Engine {
    Analytic(Box<Analytic>),
    /// With the back projection that gives a volume's slices their start.
    Iterative(Box<Placements>, Option<Box<Analytic>>),
}

/// Which rows of a scan some projections hold.
#[derive(Clone)]
pub(super) struct Rows {
    pub held: Range<usize>,
    pub total: usize,
}

impl Reconstruction {
    /// Plans for scans of this geometry.
    pub fn new(geometry: &Geometry, settings: &Settings, device: &Device) -> Result<Self> {
        let mut recipe = plain_recipe(geometry, settings)?;
        let (margin, engine) = if recipe.method.is_analytic() {
            recipe.method = if geometry.has_independent_rows() { Method::Fbp } else { Method::Fdk };
            (
                Margin::NONE,
                Engine::Analytic(Box::new(Analytic::new(geometry, recipe.window(), device)?)),
            )
        } else {
            let margin = Margin::of(geometry);
            let whole = margin.around(geometry);
            let projectors = Box::new(Placements::new(&whole, device)?);
            let warms = recipe.method == Method::Admm && geometry.has_independent_rows();
            let guess = warms.then(|| Analytic::new(&whole, Filter::Hann, device)).transpose()?;
            (margin, Engine::Iterative(projectors, guess.map(Box::new)))
        };
        Ok(Self {
            geometry: geometry.clone(),
            settings: settings.clone(),
            device: device.clone(),
            margin,
            recipe,
            engine: Arc::new(engine),
        })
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
            peak: Box::new(|| self.peak(projections).unwrap_or(0.0)),
            solution,
            settings: &self.settings,
            forward: Box::new(|x| Projector::new(&self.geometry, &self.device)?.forward(x)),
            solve: Box::new(|projections| {
                let total = Frames::fitting(projections, self.geometry.sinogram_shape())?.rows;
                if total > 1 && self.geometry.has_independent_rows() {
                    return Err(Error::settings(
                        "these rows are slices of their own; ask about one",
                    ));
                }
                let (rows, pilot) = (Rows { held: 0..total, total }, Some(&solution.summary));
                self.solve(projections, rows, pilot, &mut |_| ControlFlow::Continue(()))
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
        Slices::new(
            self,
            sinogram,
            Rows { held: row..row.saturating_add(1), total: rows },
            &mut observer,
        )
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
        let total = Frames::fitting(projections, self.geometry.sinogram_shape())?.rows;
        if total == 1 || !self.geometry.has_independent_rows() {
            return self.solve(projections, Rows { held: 0..total, total }, None, observer);
        }
        if self.settings.has_noise_in_percent() {
            let settings = self.settings.clone().for_part(self.peak(projections)?);
            return Self { settings, ..self.clone() }.run_whole(projections, observer);
        }
        let rows = Survey::rows(&self.geometry, total);
        let (mut sample, [views, columns]) =
            (projections.select(1, &rows)?, self.geometry.sinogram_shape());
        if let Some(marks) = gaps::left_out(&self.settings, [views, total, columns], &rows) {
            gaps::hide(&mut sample, &marks);
        }
        let row = Survey::new(&self.geometry, &sample)
            .map_or(total / 2, |survey| rows[survey.typical_row()]);
        let held = Rows { held: row..row + 1, total };
        Slices::new(self, &projections.select(1, &[row])?, held, observer)?.solve(
            projections,
            0,
            observer,
        )
    }

    fn peak(&self, projections: &Array) -> Result<f64> {
        let total = Frames::fitting(projections, self.geometry.sinogram_shape())?.rows;
        let peaks = self.peaks(projections, &Rows { held: 0..total, total })?;
        Ok(peaks.into_iter().filter(|peak| peak.is_finite()).fold(0.0, f64::max))
    }

    /// The greatest magnitude in each row, among the data that are not left out.
    pub(super) fn peaks(&self, projections: &Array, rows: &Rows) -> Result<Vec<f64>> {
        let frames = Frames::of(projections)?;
        if !self.settings.leaves_data_out() {
            let of_row = |row| frames.sinogram(row).map(peak).fold(0.0, f64::max);
            return Ok((0..frames.rows).map(of_row).collect());
        }
        let mut sinograms =
            if frames.rows > 1 { projections.transposed()? } else { projections.clone() };
        self.recipe_for(rows)?.settings().hide_left_out(&mut sinograms);
        Ok(sinograms.values().chunks(frames.views * frames.columns).map(peak).collect())
    }

    /// The recipe with the parts of the settings' arrays that go with these rows.
    fn recipe_for(&self, rows: &Rows) -> Result<Recipe> {
        let [views, columns] = self.geometry.sinogram_shape();
        let ([held, slices], [all_rows, all_slices]) = (self.geometry.place_in_scan())
            .unwrap_or(([rows.held.clone(), rows.held.clone()], [rows.total; 2]));
        let of_data = |array: &Array| rows_of(array, [views, all_rows, columns], held.clone());
        let whole = [&[all_slices][..], &self.geometry.grid()].concat();
        let of_result = |array: &Array| match array.shape() {
            shape if shape == whole => array.region(std::slice::from_ref(&slices)),
            [_, _, _] => Err(misshapen(array, &whole)),
            _ => Ok(array.clone()),
        };
        let settings = self.settings.with_arrays(&of_data, &of_result)?;
        let result = result_shape(&self.geometry, Some(held.len()));
        let (data, plane) = (
            [held.len(), views, columns],
            usize::from(rows.total == 1 && self.geometry.has_independent_rows()),
        );
        let shapes = if settings.has_stacks() {
            (&data[..], &result[..])
        } else {
            (&data[plane..], &result[plane..])
        };
        let mut recipe = Recipe::of_part(
            &settings,
            Some(Penalty::Tv),
            Shape::Stack(shapes.0),
            Shape::Stack(shapes.1),
        )?;
        recipe.method = self.recipe.method;
        Ok(recipe)
    }

    /// Solves some rows as one problem, with the parameters of `pilot` if there is one.
    pub(super) fn solve(
        &self,
        projections: &Array,
        rows: Rows,
        pilot: Option<&Summary>,
        observer: Observer,
    ) -> Result<Solution> {
        let (mut recipe, count) = (self.recipe_for(&rows)?, rows.held.len());
        let is_stack = projections.shape().len() == 3;
        let shape = result_shape(&self.geometry, is_stack.then_some(count));
        if !self.settings.leaves_data_out() {
            projections.require_finite().map_err(|error| match rows.held.start {
                0 => error,
                first => Error::data(format!("counting rows from {first}, {error}")),
            })?;
        }
        let (projectors, guess) = match &*self.engine {
            Engine::Analytic(analytic) => {
                return self.back_project(analytic, &recipe, projections, &shape);
            }
            Engine::Iterative(projectors, guess) => (projectors, guess),
        };
        let placed = projectors.get(count)?;
        if pilot.is_none() && recipe.require_support().is_err() {
            return Err(Error::settings(format!(
                "the support is empty in slice {}, where the parameters are chosen; make it cover the object there",
                rows.held.start
            )));
        }
        // A slab has no pilot's search behind it, and the data say too little about a margin.
        let is_guessed = (pilot.is_some() || self.margin != Margin::NONE) && !recipe.has_start();
        let mut start = None;
        if let Some(guess) = guess.as_ref().filter(|_| is_guessed) {
            let mended = self.without_gaps(projections, &recipe)?;
            start = Some(guess.run(Frames::of(mended.as_ref().unwrap_or(projections))?)?.values);
        }
        if let Some(pilot) = pilot {
            recipe = recipe.pinned(pilot, QUICK_ITERATIONS);
        }
        let sinograms = is_stack.then(|| projections.transposed()).transpose()?;
        let mut run = |placed: &Placed, start: Option<Vec<f32>>| {
            placed.execute(Run {
                job: &ScanJob { geometry: &projectors.geometry, rows: count, margin: self.margin },
                recipe: &recipe,
                data: sinograms.as_ref().unwrap_or(projections),
                assemble: &|x| Array::new(&shape, x),
                device: placed.device.clone(),
                findings: placed
                    .findings
                    .iter()
                    .cloned()
                    .chain(self.geometry.angles.finding())
                    .collect(),
                observer,
                part: start.map_or(Part::Whole, Part::From),
            })
        };
        let on_gpu = placed.device.kind != DeviceKind::Cpu;
        let spare = start.as_ref().filter(|_| on_gpu).cloned();
        let mut solution = match run(&placed, start) {
            // Each vector may fit a buffer, and all of them not fit the GPU.
            Err(error) if on_gpu && error.kind() == ErrorKind::TooLarge => {
                run(&projectors.relayed(count)?, spare)
            }
            outcome => outcome,
        }?;
        if is_stack {
            solution.residual =
                solution.residual.map(|residual| residual.transposed()).transpose()?;
        }
        Ok(solution)
    }

    /// The projections with what a mask leaves out taken from its neighbours, if there is a mask.
    fn without_gaps(&self, projections: &Array, recipe: &Recipe) -> Result<Option<Array>> {
        if !recipe.leaves_data_out() {
            return Ok(None);
        }
        let (Frames { views, rows, columns, .. }, mut mended) =
            (Frames::of(projections)?, projections.clone());
        let order = turning_order(self.geometry.angles.as_radians());
        gaps::bridge(&mut mended, order.as_deref(), |index, _| {
            let line = index / columns;
            recipe.is_left_out((line % rows * views + line / rows) * columns + index % columns)
        })?;
        mended.require_finite()?;
        Ok(Some(mended))
    }

    fn back_project(
        &self,
        analytic: &Analytic,
        recipe: &Recipe,
        projections: &Array,
        shape: &[usize],
    ) -> Result<Solution> {
        let (began, mended) = (Instant::now(), self.without_gaps(projections, recipe)?);
        let projections = mended.as_ref().unwrap_or(projections);
        let frames = Frames::of(projections)?;
        let BackProjection { values, placed, traffic } = analytic.run(frames)?;
        let mut solution =
            Solution::direct(Array::new(shape, values)?, recipe, placed.device.clone());
        let summary = &mut solution.summary;
        (summary.gpu, summary.solve_seconds) = (traffic, began.elapsed().as_secs_f64());
        let doubts = placed.findings.iter().chain(analytic.finding()).cloned();
        summary.prepend(self.geometry.angles.finding().into_iter().chain(doubts));
        if recipe.keeps_residual() && !summary.stop.is_failure() {
            let fitted = Projector::new(&self.geometry, &self.device)?.forward(&solution.x)?;
            let job = ScanJob { geometry: &self.geometry, rows: 1, margin: Margin::NONE };
            let middle: Vec<_> = frames.sinogram(frames.rows / 2).flatten().copied().collect();
            solution.set_residual(projections, fitted, job.estimate_noise(&middle));
        }
        Ok(solution)
    }
}

/// The recipe without the settings' arrays.
pub(super) fn plain_recipe(geometry: &Geometry, settings: &Settings) -> Result<Recipe> {
    let (data, result) = (geometry.sinogram_shape(), geometry.grid());
    let recipe = Recipe::new(
        &settings.without_arrays(),
        Some(Penalty::Tv),
        Shape::Stack(&data),
        Shape::Stack(&result),
    )?;
    geometry.validate()?;
    settings.require_support()?;
    Ok(recipe)
}

/// How many of these rows are solved as one problem.
pub(super) fn rows_together(
    geometry: &Geometry,
    recipe: &Recipe,
    settings: &Settings,
    rows: usize,
) -> usize {
    /// As many as the kernel for stacks takes.
    const MOST: usize = 32;
    if !geometry.has_independent_rows() {
        rows
    } else if recipe.method.is_analytic() || recipe.keeps_planes_apart(settings) {
        rows.min(MOST)
    } else {
        1
    }
}
