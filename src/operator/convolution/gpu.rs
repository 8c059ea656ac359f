//! Convolution on the GPU.

use super::model::Convolution;
use crate::backend::gpu::context::{Context, LOOP_LIMIT};
use crate::backend::gpu::fft::{ColumnPass, Fft, RowPasses};
use crate::backend::gpu::shader::{shared_struct, wgsl};
use crate::backend::gpu::{Binding, Gpu, Vector};
use crate::backend::{AxisMap, Direction};
use crate::base::{Error, Result, say};
use crate::operator::row_action::gpu::{ROWS_PER_GROUP, THREADS_PER_ROW};
use crate::operator::row_action::{self, RowRule, Sweep};
use crate::operator::{LinearOperator, Plan};
use std::sync::Arc;

pub(super) struct GpuPlan {
    model: Arc<Convolution>,
    fft: Fft,
    response: wgpu::Buffer,
    scene_rows: RowPasses,
    data_rows: RowPasses,
    convolve: ColumnPass,
    correlate: ColumnPass,
}

impl GpuPlan {
    pub fn new(model: Arc<Convolution>, context: &Context) -> Result<Self> {
        let fft = Fft::new(context, model.grid, model.count())?;
        let response = model.spectrum();
        Ok(Self {
            response: fft.response(context, &response)?,
            scene_rows: fft.row_passes(context, &model.scene_embedding)?,
            data_rows: fft.row_passes(context, &model.data_embedding)?,
            convolve: fft.column_pass(context, Some(Direction::Forward)),
            correlate: fft.column_pass(context, Some(Direction::Adjoint)),
            model,
            fft,
        })
    }
}

impl Plan<Gpu> for GpuPlan {
    fn start(self: Arc<Self>, gpu: &Gpu) -> Result<Box<dyn LinearOperator<Gpu>>> {
        Ok(Box::new(GpuBlur { gpu: gpu.clone(), spectrum: self.fft.spectrum(gpu)?, plan: self }))
    }
}

struct GpuBlur {
    gpu: Gpu,
    plan: Arc<GpuPlan>,
    spectrum: Vector,
}

impl GpuBlur {
    fn apply(&mut self, input: &Vector, output: &mut Vector, direction: Direction) {
        let plan = &*self.plan;
        let (from, to) = direction.order(&plan.scene_rows, &plan.data_rows);
        let (columns, _) = direction.order(&plan.convolve, &plan.correlate);
        let response = (&plan.response, columns);
        plan.fft.filter(&self.gpu, &mut self.spectrum, (input, from), response, (output, to));
    }
}

impl LinearOperator<Gpu> for GpuBlur {
    fn shape(&self) -> [usize; 2] {
        [self.plan.model.data.len(), self.plan.model.scene.len()]
    }

    fn forward(&mut self, x: &Vector, y: &mut Vector) {
        self.apply(x, y, Direction::Forward);
    }

    fn adjoint(&mut self, y: &Vector, x: &mut Vector) {
        self.apply(y, x, Direction::Adjoint);
    }

    fn sweep(&self, rule: RowRule, relax: f64) -> Result<Box<dyn Sweep<Gpu>>> {
        let relax = relax as f32;
        Ok(Box::new(BlurSweep::new(&self.gpu, &self.plan, rule, relax)?))
    }
}

shared_struct! {
    /// A stretch of the list of data slices, rows and columns.
    struct Colour {
        first: u32,
        count: u32,
    }
}

struct BlurSweep {
    gpu: Gpu,
    model: Arc<Convolution>,
    pipeline: wgpu::ComputePipeline,
    relax: wgpu::Buffer,
    /// For z, y and x: each colour's binding, and its size.
    colours: [Vec<(Binding, usize)>; 3],
    tables: [wgpu::Buffer; 3],
}

impl BlurSweep {
    fn new(gpu: &Gpu, plan: &GpuPlan, rule: RowRule, relax: f32) -> Result<Self> {
        let (context, model) = (&gpu.context, &plan.model);
        if loop_count(model) > LOOP_LIMIT {
            return Err(Error::too_large(say!(
                "the PSF is too large for art and mart on a GPU; take cgls, or use the CPU (`device=cpu`)"
            )));
        }
        let mut members: Vec<u32> = Vec::new();
        let [along_z, along_y, along_x] = model.colours().map(|colours| {
            let stretches: Vec<_> = (colours.iter())
                .map(|colour| {
                    let first = members.len() as u32;
                    members.extend(colour.iter().map(|&index| index as u32));
                    Colour { first, count: colour.len() as u32 }
                })
                .collect();
            let bindings = Binding::uniforms(context, &stretches)?;
            Ok(bindings.into_iter().zip(colours.iter().map(Vec::len)).collect())
        });
        let places = &plan.scene_rows.places;
        let pipeline = places
            .declare(row_action::gpu::source(rule, model.faint_row()), model.grid)
            .declare::<Colour>()
            .constant("VOLUMES", model.count())
            .constant("DATA_DEPTH", model.data_size()[0])
            .constant("DATA_HEIGHT", model.data.height)
            .constant("DATA_WIDTH", model.data.width)
            .constant("PSF_DEPTH", model.taps[0])
            .constant("PSF_HEIGHT", model.taps[1])
            .constant("PSF_WIDTH", model.taps[2])
            .with(wgsl!("shared/blur_rows"))
            .compile(context);
        Ok(Self {
            gpu: gpu.clone(),
            model: model.clone(),
            pipeline,
            relax: context.buffer_with(&[relax])?,
            colours: [along_z?, along_y?, along_x?],
            tables: [
                context.buffer_with(&members)?,
                places.buffer.clone(),
                context.buffer_with(&model.flipped_psf())?,
            ],
        })
    }
}

/// A bound on the loop iterations of one thread, which passes over its entries twice.
fn loop_count(model: &Convolution) -> usize {
    // Usual and greatest counts of taps on one pixel. Only the two end pixels can be unusual.
    let repeats = |axis: &AxisMap| {
        let count = |index: usize| axis.repeats(axis.first[index]).count();
        let usual = (1..axis.len - 1).map(count).max().unwrap_or(1);
        (usual, usual.max(count(0)).max(count(axis.len - 1)))
    };
    let [z, y, x] = model.scene_embedding.axes().map(repeats);
    let [depth, height, width] = model.taps;
    let loops = |z: usize, y: usize, x: usize| z * (2 + y * (2 + x)) + usize::from(depth > 1);
    let shared = |entries: usize| entries.div_ceil(THREADS_PER_ROW);
    // One thread may take a whole column of a slice, but shares each of its rows.
    let in_slice = |z: usize| {
        let edges = shared(width) * loops(z, y.1, x.0) + height * loops(z, y.0, x.1);
        let edges = if (y.0, x.0) == (y.1, x.1) { 0 } else { 2 * edges + loops(z, y.1, x.1) };
        shared(height * width) * loops(z, y.0, x.0) + edges
    };
    2 * (depth * in_slice(z.0) + if z.0 == z.1 { 0 } else { 2 * in_slice(z.1) })
}

impl Sweep<Gpu> for BlurSweep {
    fn run(&mut self, data: &Vector, x: &mut Vector) {
        for (along_z, depth) in &self.colours[0] {
            for (along_y, height) in &self.colours[1] {
                for (along_x, width) in &self.colours[2] {
                    let mut bindings = vec![(&*x).into(), data.into(), (&self.relax).into()];
                    bindings.extend([along_z, along_y, along_x].map(Binding::clone));
                    bindings.extend(self.tables.iter().map(Binding::from));
                    let rows = self.model.count() * depth * height * width;
                    let work = 4 * rows * self.model.psf.len();
                    self.gpu.dispatch(
                        &self.pipeline,
                        bindings,
                        rows.div_ceil(ROWS_PER_GROUP),
                        work,
                    );
                }
            }
        }
    }
}
