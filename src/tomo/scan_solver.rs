//! Solving some rows of a scan as one problem.

use super::analytic::Analytic;
use super::coverage::turning_order;
use super::frames::{Frames, cut_arrays};
use super::gaps;
use super::job::ScanJob;
use super::margin::Margin;
use super::projector::{Projector, ProjectorCache, result_shape};
use crate::base::{Array, Error, ErrorKind, Filter, Method, Penalty, Result, debug_by, peak};
use crate::device::{Device, DeviceKind, DeviceOperator};
use crate::operator::Geometry;
use crate::solver::{Job, Observer, Part, Pilot, Recipe, Settings, Shape, Solution, Summary};
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

/// The iterations of the default method on a slice that takes its weight from a pilot.
const QUICK_ITERATIONS: usize = 60;

/// What a geometry and its settings need for any run.
#[derive(Clone)]
pub(super) struct ScanSolver {
    pub geometry: Geometry,
    pub settings: Settings,
    pub device: Device,
    pub margin: Margin,
    /// Without the settings' arrays, which are cut to the rows of each run.
    pub recipe: Recipe,
    pub engine: Arc<Engine>,
}

debug_by!(ScanSolver: geometry, device);

pub(super) enum Engine {
    Analytic(Box<Analytic>),
    /// The second field back projects the data, for methods that start from that.
    Iterative(Box<ProjectorCache>, Option<Box<Analytic>>),
}

/// Which rows of a scan some projections hold.
#[derive(Clone)]
pub(super) struct Rows {
    pub held: Range<usize>,
    pub total: usize,
}

impl ScanSolver {
    pub fn new(geometry: &Geometry, settings: &Settings, device: &Device) -> Result<Self> {
        let mut recipe = plain_recipe(geometry, settings)?;
        let (margin, engine) = if recipe.method.is_analytic() {
            recipe.method = if geometry.has_independent_rows() { Method::Fbp } else { Method::Fdk };
            let analytic =
                Analytic::new(geometry, recipe.settings.filter.unwrap_or(Filter::Ramp), device)?;
            (Margin::NONE, Engine::Analytic(Box::new(analytic)))
        } else {
            let margin = Margin::of(geometry);
            let whole = margin.around(geometry);
            let projectors = Box::new(ProjectorCache::new(&whole, device)?);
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

    /// The greatest magnitude among the data that are not left out.
    pub fn peak(&self, projections: &Array) -> Result<f64> {
        let total = Frames::fitting(projections, self.geometry.sinogram_shape())?.rows;
        let peaks = self.peaks(projections, &Rows { held: 0..total, total })?;
        Ok(peaks.into_iter().filter(|peak| peak.is_finite()).fold(0.0, f64::max))
    }

    /// The same for each row.
    pub fn peaks(&self, projections: &Array, rows: &Rows) -> Result<Vec<f64>> {
        let frames = Frames::of(projections)?;
        if !self.settings.leaves_data_out() {
            let of_row = |row| frames.sinogram(row).map(peak).fold(0.0, f64::max);
            return Ok((0..frames.rows).map(of_row).collect());
        }
        let mut sinograms =
            if frames.rows > 1 { projections.transposed()? } else { projections.clone() };
        self.recipe_for(rows)?.settings.hide_left_out(&mut sinograms);
        Ok(sinograms.values().chunks(frames.views * frames.columns).map(peak).collect())
    }

    /// The recipe with the parts of the settings' arrays that go with these rows.
    fn recipe_for(&self, rows: &Rows) -> Result<Recipe> {
        let [views, columns] = self.geometry.sinogram_shape();
        let ([held, slices], [all_rows, all_slices]) = (self.geometry.place_in_scan())
            .unwrap_or(([rows.held.clone(), rows.held.clone()], [rows.total; 2]));
        let [height, width] = self.geometry.grid();
        let whole = [[views, all_rows, columns], [all_slices, height, width]];
        let of_volume = |array: &Array| array.region(std::slice::from_ref(&slices));
        let settings = cut_arrays(&self.settings, whole, held.clone(), &of_volume)?;
        let result = result_shape(&self.geometry, Some(held.len()));
        let data = [held.len(), views, columns];
        let is_sinogram = rows.total == 1 && self.geometry.has_independent_rows();
        let skip = usize::from(is_sinogram && !settings.has_stacks());
        let mut recipe = recipe_of_part(&settings, &data[skip..], &result[skip..])?;
        recipe.method = self.recipe.method;
        Ok(recipe)
    }

    /// Solves some rows as one problem, with the parameters of `pilot` if there is one.
    pub fn solve(
        &self,
        projections: &Array,
        rows: Rows,
        pilot: Option<&Summary>,
        observer: Observer,
    ) -> Result<Solution> {
        let (recipe, count) = (self.recipe_for(&rows)?, rows.held.len());
        let is_stack = projections.shape().len() == 3;
        let shape = result_shape(&self.geometry, is_stack.then_some(count));
        if !self.settings.leaves_data_out() {
            projections.require_finite().map_err(|error| match rows.held.start {
                0 => error,
                first => Error::data(format!("counting rows from {first}, {error}")),
            })?;
        }
        let follow = pilot.map_or(Pilot::None, |pilot| Pilot::All(pilot, QUICK_ITERATIONS));
        let (projectors, guess) = match &*self.engine {
            Engine::Iterative(projectors, guess) => (projectors, guess),
            // It has no parameters to take over, and only reports the pilot's findings.
            Engine::Analytic(analytic) => {
                let run = |_: &Recipe, _| self.back_project(analytic, &recipe, projections, &shape);
                return follow.apply(&recipe, run);
            }
        };
        let operator = projectors.get(count)?;
        if pilot.is_none() && recipe.settings.require_support().is_err() {
            return Err(Error::settings(format!(
                "the support is empty in slice {}, where the parameters are chosen; make it cover the object there",
                rows.held.start
            )));
        }
        // Start from a back projection after a pilot, since no search for the weight has warmed the
        // iterate up, and with a margin, which the data alone would fill too slowly.
        let is_guessed =
            (pilot.is_some() || self.margin != Margin::NONE) && recipe.settings.start.is_none();
        let mut start = None;
        if let Some(guess) = guess.as_ref().filter(|_| is_guessed) {
            let mended = self.without_gaps(projections, &recipe)?;
            start = Some(guess.run(Frames::of(mended.as_ref().unwrap_or(projections))?)?.0);
        }
        let job = ScanJob { geometry: &projectors.geometry, rows: count, margin: self.margin };
        follow.apply(&recipe, |recipe, _| {
            let mut run = |operator: &DeviceOperator, start: Option<Vec<f32>>| {
                let part = start.map_or(Part::Whole, Part::From);
                job.solve(operator, recipe, projections, &|x| Array::new(&shape, x), part, observer)
            };
            let on_gpu = operator.device.kind != DeviceKind::Cpu;
            let spare = start.as_ref().filter(|_| on_gpu).cloned();
            match run(&operator, start) {
                // Every vector may fit a buffer while together they exceed the GPU's memory.
                Err(error) if on_gpu && error.kind() == ErrorKind::TooLarge => {
                    run(&projectors.streamed(count)?, spare)
                }
                outcome => outcome,
            }
        })
    }

    /// If data are left out, a copy of the projections with those filled in from their neighbours.
    fn without_gaps(&self, projections: &Array, recipe: &Recipe) -> Result<Option<Array>> {
        if !recipe.settings.leaves_data_out() {
            return Ok(None);
        }
        let (Frames { views, rows, columns, .. }, mut mended) =
            (Frames::of(projections)?, projections.clone());
        let order = turning_order(self.geometry.angles.as_radians());
        gaps::bridge(&mut mended, order.as_deref(), |index, _| {
            let (view, row) = (index / columns / rows, index / columns % rows);
            recipe.settings.is_left_out((row * views + view) * columns + index % columns)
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
        let (values, traffic) = analytic.run(frames)?;
        let operator = analytic.projectors.get(frames.rows)?;
        let mut solution =
            Solution::direct(Array::new(shape, values)?, recipe, operator.device.clone());
        let summary = &mut solution.summary;
        (summary.gpu, summary.solve_seconds) = (traffic, began.elapsed().as_secs_f64());
        let doubts = operator.findings.iter().chain(&analytic.finding).cloned();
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
    let (data, result) = (Shape::Stack(&data), Shape::Stack(&result));
    let recipe = Recipe::new(&settings.without_arrays(), Some(Penalty::Tv), data, result)?;
    geometry.validate()?;
    settings.require_support()?;
    Ok(recipe)
}

/// The recipe for a part of a scan, whose arrays are already cut to these shapes.
pub(super) fn recipe_of_part(settings: &Settings, data: &[usize], x: &[usize]) -> Result<Recipe> {
    Recipe::of_part(settings, Some(Penalty::Tv), Shape::Stack(data), Shape::Stack(x))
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
