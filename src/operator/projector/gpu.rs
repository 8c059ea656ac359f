//! The projector on the GPU. Views go in batches, which bounds the work of each dispatch, the
//! loops of each invocation, and the size of each table of rays.

use super::ray_sums::{Footprint, RaySums};
use super::view::{self, FRACTION_BITS, ONE};
use crate::backend::Backend;
use crate::backend::gpu::context::{Context, LOOP_LIMIT};
use crate::backend::gpu::shader::{Source, shared_struct, wgsl};
use crate::backend::gpu::{Binding, Gpu, Vector};
use crate::base::{Error, Result, say};
use crate::operator::row_action::gpu::ROWS_PER_GROUP;
use crate::operator::row_action::{self, RowRule, Sweep};
use crate::operator::{LinearOperator, Plan};
use std::sync::Arc;

const TILE: usize = 16;
const RAYS_PER_GROUP: usize = 64;

shared_struct! {
    struct Ray {
        /// Roughly where it crosses line 0.
        start: f32,
        /// The low bits of the same in fixed point.
        phase: u32,
        slope: i32,
        /// Negative if it steps over columns.
        length: f32,
    }
}

shared_struct! {
    struct View {
        offset: f32,
        offset_x: f32,
        offset_y: f32,
        depth: f32,
        depth_x: f32,
        depth_y: f32,
    }
}

shared_struct! {
    struct Batch {
        first_view: u32,
        views: u32,
        /// The rows that are projected onto, or the slices that are back projected.
        first_plane: u32,
        end_plane: u32,
    }
}

shared_struct! {
    struct Subset {
        index: u32,
        count: u32,
    }
}

shared_struct! {
    struct RaySet {
        view: u32,
        view_in_batch: u32,
        first_column: u32,
        spacing: u32,
        count: u32,
        first_row: u32,
        rows: u32,
    }
}

impl From<view::Ray> for Ray {
    fn from(ray: view::Ray) -> Self {
        Self {
            start: (ray.start as f64 / ONE as f64) as f32,
            phase: ray.start as u32,
            slope: ray.slope as i32,
            length: if ray.over_columns { -ray.length } else { ray.length },
        }
    }
}

impl From<&view::View> for View {
    fn from(view::View { offset, depth, .. }: &view::View) -> Self {
        Self {
            offset: offset.at as f32,
            offset_x: offset.along_x as f32,
            offset_y: offset.along_y as f32,
            depth: depth.at as f32,
            depth_x: depth.along_x as f32,
            depth_y: depth.along_y as f32,
        }
    }
}

/// Pairs each description with the binding from which a shader reads it.
fn bound<T: bytemuck::Pod>(context: &Context, descriptions: Vec<T>) -> Result<Vec<(T, Binding)>> {
    let bindings = Binding::uniforms(context, &descriptions)?;
    Ok(descriptions.into_iter().zip(bindings).collect())
}

pub(super) struct GpuPlan {
    model: Arc<RaySums>,
    views_per_batch: usize,
    /// For each batch of views, one for each run of planes. They serve both directions.
    dispatches: Vec<(Batch, Binding)>,
    /// A table for each batch of views.
    rays: Vec<wgpu::Buffer>,
    views: wgpu::Buffer,
}

/// A fan's rays one by one; for a parallel beam, the first ray and the step to the next.
fn ray_table(model: &RaySums, views: &[view::View]) -> Vec<Ray> {
    if !model.geometry.is_parallel() {
        return views
            .iter()
            .flat_map(|view| (0..model.columns).map(|c| view.ray(c).into()))
            .collect();
    }
    let first_and_step = |view: &view::View| {
        let first = view.ray(0);
        [first, view::Ray { start: view.ray(1).start - first.start, ..first }]
    };
    views.iter().flat_map(first_and_step).map(Ray::from).collect()
}

fn with_grid(source: Source, model: &RaySums) -> Source {
    (source.constant("HEIGHT", model.grid[0]).constant("WIDTH", model.grid[1]))
        .constant("SLICES", model.slices)
        .constant("TILE", TILE)
}

fn with_views(source: Source, model: &RaySums) -> Source {
    let (geometry, cone) = (&model.geometry, model.geometry.cone);
    with_grid(source, model)
        .declare::<View>()
        .constant("VIEWS", model.views.len())
        .constant("COLUMNS", model.columns)
        .constant("DETECTOR_ROWS", model.rows)
        .flag("PARALLEL", geometry.is_parallel())
        .flag("CONE", cone.is_some())
        .real("SCALE", geometry.scale() as f32)
        .real("FOCUS", geometry.focus().min(1e15) as f32)
        .real("CENTER", geometry.center() as f32)
        .real("CENTER_ROW", cone.map_or(0.0, |cone| cone.center_row as f32))
        .real("CENTER_SLICE", cone.map_or(0.0, |cone| cone.center_slice as f32))
        .with(wgsl!("shared/planes"))
}

fn with_rays(source: Source) -> Source {
    source
        .declare::<Ray>()
        .constant("FRACTION_BITS", FRACTION_BITS as usize)
        .with(wgsl!("shared/rays"))
}

impl GpuPlan {
    pub fn new(model: Arc<RaySums>, context: &Context) -> Result<Self> {
        context.require_buffer(4 * model.longest_vector())?;
        let longest_side = model.grid[0].max(model.grid[1]);
        // The shader's estimate of a footprint can be twice the true one, close to a source.
        let spacings = model.views.iter().map(|view| view.spacing(model.grid, model.columns));
        let rows = model.geometry.cone.map_or(0, |_| model.row_spacing() + 2);
        let loops_per_view = 4 + (2 * spacings.max().unwrap_or(1)).min(model.columns) * (1 + rows);
        if longest_side.max(loops_per_view) + 8 > LOOP_LIMIT {
            return Err(Error::too_large(say!(
                "a GPU takes sides of up to {LOOP_LIMIT} pixels; use the CPU (`device=cpu`)"
            )));
        }
        let work_per_view = (model.pixels() * loops_per_view / 4).max(model.columns * longest_side);
        let (planes, budget) = (model.slices.max(model.rows), context.limits.work_per_submission);
        // A dispatch keeps several views, since each dispatch reads and writes its slices once.
        let planes_per_dispatch =
            (budget / (8 * work_per_view)).clamp(1, planes).next_multiple_of(4);
        let views_per_batch = ((LOOP_LIMIT - 8) / loops_per_view)
            .min(budget / (work_per_view * planes_per_dispatch.min(planes)))
            .min(context.limits.buffer_bytes / (size_of::<Ray>() * model.columns.max(2)))
            .max(1);

        let (mut dispatches, mut rays) = (Vec::new(), Vec::new());
        for (number, views) in model.views.chunks(views_per_batch).enumerate() {
            let runs = (0..planes).step_by(planes_per_dispatch).map(|first| Batch {
                first_view: (number * views_per_batch) as u32,
                views: views.len() as u32,
                first_plane: first as u32,
                end_plane: (first + planes_per_dispatch) as u32,
            });
            rays.push(context.buffer_with(&ray_table(&model, views))?);
            dispatches.extend(bound(context, runs.collect())?);
        }
        let views = context.buffer_with(&Vec::from_iter(model.views.iter().map(View::from)))?;
        Ok(Self { model, views_per_batch, dispatches, rays, views })
    }

    /// The table that holds this view's rays.
    fn rays(&self, view: u32) -> Binding {
        (&self.rays[view as usize / self.views_per_batch]).into()
    }

    fn batched(&self, threads: usize) -> Source {
        with_views(Source::new(threads), &self.model).declare::<Batch>().declare::<Subset>()
    }

    fn tiles(&self) -> usize {
        self.model.grid.iter().map(|side| side.div_ceil(TILE)).product()
    }

    /// Each dispatch that holds some of `planes`, with how many it holds.
    fn dispatches(&self, planes: usize) -> impl Iterator<Item = (&(Batch, Binding), usize)> {
        let held = move |batch: &Batch| {
            (batch.first_plane as usize..planes.min(batch.end_plane as usize)).len()
        };
        self.dispatches.iter().map(move |each| (each, held(&each.0))).filter(|(_, held)| *held > 0)
    }
}

impl Plan<Gpu> for GpuPlan {
    fn start(self: Arc<Self>, gpu: &Gpu) -> Result<Box<dyn LinearOperator<Gpu>>> {
        let mut projector = GpuProjector {
            gpu: gpu.clone(),
            transposed: gpu.zeros(self.model.unknowns())?,
            plan: self,
            project: None,
            back_project: [None, None],
            subsets: Vec::new(),
            selected: 0,
        };
        projector.select(crate::operator::Subset::ALL)?;
        Ok(Box::new(projector))
    }
}

/// Shaders are compiled when first needed, since an analytic method uses only one.
struct GpuProjector {
    gpu: Gpu,
    plan: Arc<GpuPlan>,
    transposed: Vector,
    /// The transposition, and then the sums.
    project: Option<[wgpu::ComputePipeline; 2]>,
    /// For each footprint.
    back_project: [Option<wgpu::ComputePipeline>; 2],
    /// All the views, and then each subset.
    subsets: Vec<Binding>,
    selected: usize,
}

impl GpuProjector {
    fn back_project(&mut self, footprint: Footprint, y: &Vector, x: &Vector) {
        let plan = &*self.plan;
        let pipeline = self.back_project[footprint as usize].get_or_insert_with(|| {
            let (source, geometry) =
                (plan.batched(TILE * TILE).with(wgsl!("shared/tiles")), &plan.model.geometry);
            match footprint {
                Footprint::Joseph if geometry.is_parallel() && geometry.scale() <= 1.0 => {
                    with_rays(source).with(wgsl!("back_project_parallel"))
                }
                Footprint::Joseph => with_rays(source)
                    .with(wgsl!("shared/joseph_footprint"))
                    .with(wgsl!("back_project")),
                Footprint::Linear => {
                    source.with(wgsl!("shared/linear_footprint")).with(wgsl!("back_project"))
                }
            }
            .compile(&self.gpu.context)
        });
        for ((batch, description), slices) in plan.dispatches(plan.model.slices) {
            let mut bindings = vec![description.clone(), (&plan.views).into(), y.into(), x.into()];
            bindings.push(self.subsets[self.selected].clone());
            bindings.extend((footprint == Footprint::Joseph).then(|| plan.rays(batch.first_view)));
            let work = 2 * batch.views as usize * slices * plan.model.pixels();
            self.gpu.dispatch(pipeline, bindings, plan.tiles() * slices.div_ceil(4), work);
        }
    }
}

impl LinearOperator<Gpu> for GpuProjector {
    fn shape(&self) -> [usize; 2] {
        [self.plan.model.data(), self.plan.model.unknowns()]
    }

    fn forward(&mut self, x: &Vector, y: &mut Vector) {
        let (plan, model) = (&*self.plan, &*self.plan.model);
        let [transpose, project] = self.project.get_or_insert_with(|| {
            [
                with_grid(Source::new(TILE * TILE), model).with(wgsl!("transpose")),
                with_rays(plan.batched(RAYS_PER_GROUP)).with(wgsl!("project")),
            ]
            .map(|source| source.compile(&self.gpu.context))
        });
        let bindings = vec![x.into(), (&self.transposed).into()];
        self.gpu.dispatch(transpose, bindings, plan.tiles() * model.slices, x.len);
        for ((batch, description), rows) in plan.dispatches(model.rows) {
            let mut bindings =
                vec![description.clone(), plan.rays(batch.first_view), (&plan.views).into()];
            bindings.extend([x, &self.transposed, y].map(Binding::from));
            bindings.push(self.subsets[self.selected].clone());
            let groups =
                (batch.views as usize * model.columns).div_ceil(RAYS_PER_GROUP) * rows.div_ceil(4);
            let work = batch.views as usize * rows * model.pixels();
            self.gpu.dispatch(project, bindings, groups, work);
        }
    }

    fn adjoint(&mut self, y: &Vector, x: &mut Vector) {
        self.back_project(Footprint::Joseph, y, x);
    }

    fn backproject_interpolated(&mut self, y: &Vector, x: &mut Vector) -> Result<()> {
        self.back_project(Footprint::Linear, y, x);
        Ok(())
    }

    fn select(&mut self, subset: crate::operator::Subset) -> Result<()> {
        let count = subset.count as u32;
        if self.subsets.is_empty() || count > 1 && self.subsets.len() != subset.count + 1 {
            let parts = (0..count).map(|index| Subset { index, count });
            let subsets: Vec<_> =
                [Subset { index: 0, count: 1 }].into_iter().chain(parts).collect();
            self.subsets = Binding::uniforms(&self.gpu.context, &subsets)?;
        }
        self.selected = if count > 1 { subset.index + 1 } else { 0 };
        Ok(())
    }

    fn sweep(&self, rule: RowRule, relax: f64) -> Result<Box<dyn Sweep<Gpu>>> {
        let relax = relax as f32;
        let (context, plan, model) = (&self.gpu.context, &self.plan, &*self.plan.model);
        model.require_rows()?;
        let row_spacing = model.row_spacing();
        let ray_sets: Vec<_> = (model.ray_sets().into_iter())
            .flat_map(|ray_set| {
                (0..row_spacing).map(move |first_row| RaySet {
                    view: ray_set.view as u32,
                    view_in_batch: (ray_set.view % plan.views_per_batch) as u32,
                    first_column: ray_set.first_column as u32,
                    spacing: ray_set.spacing as u32,
                    count: ray_set.count as u32,
                    first_row: first_row as u32,
                    rows: (model.rows - first_row).div_ceil(row_spacing) as u32,
                })
            })
            .collect();
        let source = with_rays(with_views(row_action::gpu::source(rule, model.faint_row()), model))
            .constant("ROW_SPACING", row_spacing)
            .declare::<RaySet>();
        Ok(Box::new(RaySweep {
            gpu: self.gpu.clone(),
            plan: plan.clone(),
            pipeline: source.with(wgsl!("shared/ray_rows")).compile(context),
            relax: context.buffer_with(&[relax])?,
            ray_sets: bound(context, ray_sets)?,
        }))
    }
}

struct RaySweep {
    gpu: Gpu,
    plan: Arc<GpuPlan>,
    pipeline: wgpu::ComputePipeline,
    relax: wgpu::Buffer,
    ray_sets: Vec<(RaySet, Binding)>,
}

impl Sweep<Gpu> for RaySweep {
    fn run(&mut self, data: &Vector, x: &mut Vector) {
        for (ray_set, description) in &self.ray_sets {
            let mut bindings =
                vec![(&*x).into(), data.into(), (&self.relax).into(), description.clone()];
            bindings.extend([self.plan.rays(ray_set.view), (&self.plan.views).into()]);
            let groups = ((ray_set.count * ray_set.rows) as usize).div_ceil(ROWS_PER_GROUP);
            self.gpu.dispatch(&self.pipeline, bindings, groups, 2 * x.len);
        }
    }
}
