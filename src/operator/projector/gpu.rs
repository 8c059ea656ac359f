//! The projector on the GPU. Views go in batches, which bounds the work of each dispatch, the
//! loops of each invocation, and the size of each table of rays.

use super::RaySums;
use super::geometry::Beam;
use super::view::{self, FRACTION_BITS, ONE};
use crate::backend::Backend;
use crate::backend::gpu::context::{Context, LOOP_LIMIT};
use crate::backend::gpu::shader::{Source, shared_struct, wgsl};
use crate::backend::gpu::{Binding, Gpu, Vector};
use crate::error::{Error, Result};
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
    }
}

shared_struct! {
    struct Subset {
        index: u32,
        count: u32,
    }
}

shared_struct! {
    struct Comb {
        view: u32,
        view_in_batch: u32,
        first_column: u32,
        spacing: u32,
        count: u32,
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

pub(super) struct GpuPlan {
    model: Arc<RaySums>,
    views_per_batch: usize,
    /// Each batch's description, its rays, and its count of views.
    batches: Vec<(Binding, wgpu::Buffer, usize)>,
    views: wgpu::Buffer,
    transpose: wgpu::ComputePipeline,
    project: wgpu::ComputePipeline,
    back_project: wgpu::ComputePipeline,
}

/// A fan's rays one by one; for a parallel beam, the first ray and the step to the next.
fn ray_table(model: &RaySums, views: &[view::View]) -> Vec<Ray> {
    if model.geometry.beam != Beam::Parallel {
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

fn with_rays(source: Source, model: &RaySums) -> Source {
    with_grid(source, model)
        .declare::<Ray>()
        .constant("COLUMNS", model.columns)
        .constant("FRACTION_BITS", FRACTION_BITS as usize)
        .flag("PARALLEL", model.geometry.beam == Beam::Parallel)
        .with(wgsl!("shared/rays"))
}

fn with_grid(source: Source, model: &RaySums) -> Source {
    source.constant("HEIGHT", model.grid[0]).constant("WIDTH", model.grid[1]).constant("TILE", TILE)
}

impl GpuPlan {
    pub fn new(model: Arc<RaySums>, context: &Context) -> Result<Self> {
        context.require_buffer(4 * model.pixels().max(model.rays()))?;
        let longest_side = model.grid[0].max(model.grid[1]);
        if longest_side.max(model.columns + 4) > LOOP_LIMIT {
            return Err(Error::too_large(format!(
                "a GPU takes sides of up to {LOOP_LIMIT} pixels; use the CPU (--device cpu)"
            )));
        }
        // The shader's estimate of a footprint can be twice the true one, close to a source.
        let spacings = model.views.iter().map(|view| view.spacing(model.grid, model.columns));
        let loops_per_view = 4 + (2 * spacings.max().unwrap_or(1)).min(model.columns);
        let work_per_view = (model.pixels() * loops_per_view / 4).max(model.columns * longest_side);
        let views_per_batch = (LOOP_LIMIT / loops_per_view)
            .min(context.limits.work_per_submission / work_per_view)
            .min(context.limits.buffer_bytes / (size_of::<Ray>() * model.columns.max(2)))
            .max(1);

        let groups = model.views.chunks(views_per_batch);
        let descriptions: Vec<_> = (0..)
            .step_by(views_per_batch)
            .zip(groups.clone())
            .map(|(first_view, views)| Batch { first_view, views: views.len() as u32 })
            .collect();
        let batches = (Binding::uniforms(context, &descriptions)?.into_iter().zip(groups))
            .map(|(batch, views)| {
                Ok((batch, context.buffer_with(&ray_table(&model, views))?, views.len()))
            })
            .collect::<Result<_>>()?;
        let views: Vec<_> = model.views.iter().map(View::from).collect();
        let batched = |threads| {
            with_rays(Source::new(threads), &model).declare::<Batch>().declare::<Subset>()
        };
        Ok(Self {
            views_per_batch,
            batches,
            views: context.buffer_with(&views)?,
            transpose: with_grid(Source::new(TILE * TILE), &model)
                .with(wgsl!("transpose"))
                .compile(context),
            project: batched(RAYS_PER_GROUP).with(wgsl!("project")).compile(context),
            back_project: batched(TILE * TILE)
                .declare::<View>()
                .with(wgsl!("back_project"))
                .compile(context),
            model,
        })
    }

    fn tiles(&self) -> usize {
        self.model.grid.iter().map(|side| side.div_ceil(TILE)).product()
    }
}

impl Plan<Gpu> for GpuPlan {
    fn start(self: Arc<Self>, gpu: &Gpu) -> Result<Box<dyn LinearOperator<Gpu>>> {
        let transposed = gpu.zeros(self.model.pixels())?;
        let mut projector = GpuProjector {
            gpu: gpu.clone(),
            plan: self,
            transposed,
            subsets: Vec::new(),
            selected: 0,
        };
        projector.split(1)?;
        Ok(Box::new(projector))
    }
}

struct GpuProjector {
    gpu: Gpu,
    plan: Arc<GpuPlan>,
    transposed: Vector,
    /// All the views, and then each subset.
    subsets: Vec<Binding>,
    selected: usize,
}

impl LinearOperator<Gpu> for GpuProjector {
    fn domain_len(&self) -> usize {
        self.plan.model.pixels()
    }

    fn range_len(&self) -> usize {
        self.plan.model.rays()
    }

    fn forward(&mut self, x: &Vector, y: &mut Vector) {
        let plan = &*self.plan;
        self.gpu.dispatch(
            &plan.transpose,
            vec![x.into(), (&self.transposed).into()],
            plan.tiles(),
            x.len,
        );
        for (batch, rays, views) in &plan.batches {
            let mut bindings = vec![batch.clone(), rays.into()];
            bindings.extend([x, &self.transposed, y].map(Binding::from));
            bindings.push(self.subsets[self.selected].clone());
            let groups = (views * plan.model.columns).div_ceil(RAYS_PER_GROUP);
            self.gpu.dispatch(&plan.project, bindings, groups, views * x.len);
        }
    }

    fn adjoint(&mut self, y: &Vector, x: &mut Vector) {
        let plan = &*self.plan;
        for (batch, rays, views) in &plan.batches {
            let bindings = vec![
                batch.clone(),
                rays.into(),
                (&plan.views).into(),
                y.into(),
                (&*x).into(),
                self.subsets[self.selected].clone(),
            ];
            self.gpu.dispatch(&plan.back_project, bindings, plan.tiles(), 2 * views * x.len);
        }
    }

    fn split(&mut self, count: usize) -> Result<()> {
        let parts = (0..count as u32).map(|index| Subset { index, count: count as u32 });
        let subsets: Vec<_> = [Subset { index: 0, count: 1 }].into_iter().chain(parts).collect();
        self.subsets = Binding::uniforms(&self.gpu.context, &subsets)?;
        Ok(())
    }

    fn select(&mut self, subset: Option<usize>) {
        self.selected = subset.map_or(0, |index| index + 1);
    }

    fn sweep(&self, rule: RowRule, relax: f32) -> Result<Box<dyn Sweep<Gpu>>> {
        let (context, plan) = (&self.gpu.context, &self.plan);
        let combs = plan.model.combs();
        let descriptions: Vec<_> = (combs.iter())
            .map(|comb| Comb {
                view: comb.view as u32,
                view_in_batch: (comb.view % plan.views_per_batch) as u32,
                first_column: comb.first_column as u32,
                spacing: comb.spacing as u32,
                count: comb.count as u32,
            })
            .collect();
        let source = with_rays(row_action::gpu::source(rule, plan.model.faint_row()), &plan.model);
        Ok(Box::new(RaySweep {
            gpu: self.gpu.clone(),
            plan: plan.clone(),
            pipeline: source.declare::<Comb>().with(wgsl!("shared/ray_rows")).compile(context),
            relax: context.buffer_with(&[relax])?,
            combs: combs.into_iter().zip(Binding::uniforms(context, &descriptions)?).collect(),
        }))
    }
}

struct RaySweep {
    gpu: Gpu,
    plan: Arc<GpuPlan>,
    pipeline: wgpu::ComputePipeline,
    relax: wgpu::Buffer,
    combs: Vec<(super::Comb, Binding)>,
}

impl Sweep<Gpu> for RaySweep {
    fn run(&mut self, data: &Vector, x: &mut Vector) {
        for (comb, description) in &self.combs {
            let rays = &self.plan.batches[comb.view / self.plan.views_per_batch].1;
            let bindings = vec![
                (&*x).into(),
                data.into(),
                (&self.relax).into(),
                description.clone(),
                rays.into(),
            ];
            self.gpu.dispatch(
                &self.pipeline,
                bindings,
                comb.count.div_ceil(ROWS_PER_GROUP),
                2 * x.len,
            );
        }
    }
}
