//! Picking the kernel for a scan.

use super::cpu::{cone, folded, slice, stack};
use super::geometry::Geometry;
use super::kernel::{CpuKernel, CpuSweep, ProjectorKernel, Request, StartRun};
use super::outline::Outline;
use super::ray_sums::{Footprint, RaySums, Subset};
use super::view::View;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
#[cfg(feature = "gpu")]
use crate::backend::gpu::{Gpu, context::Context};
use crate::base::{Error, Result, memory};
use crate::operator::row_action::RowRule;
use crate::operator::{LinearOperator, Model, Plan};
use std::ops::Range;
use std::sync::Arc;

/// Every kernel, fastest first. A scan gets the first that suits it. On the CPU, what that one
/// declines, such as the last few slices of a stack, goes to the next that suits.
const KERNELS: &[&dyn ProjectorKernel] =
    &[&cone::ConeKernel, &stack::StackKernel, &folded::FoldedKernel, &slice::SliceKernel];

/// The longest side of a grid. Up to this, rays in fixed point are good to a thousandth of a pixel.
const LONGEST_SIDE: usize = 1 << 17;

fn kernels_for(geometry: &Geometry) -> impl Iterator<Item = &'static dyn ProjectorKernel> {
    KERNELS.iter().copied().filter(move |kernel| kernel.suits(geometry))
}

/// The bytes of one product: its input, its result, and the kernels' tables and working memory.
pub(crate) fn memory_for(geometry: &Geometry, rows: usize) -> f64 {
    let slices = geometry.slices_for(rows);
    let [images, sinograms] = kernels_for(geometry)
        .map(|kernel| kernel.scratch(slices, rows))
        .fold([slices as f64, rows as f64], |sum, more| [sum[0] + more[0], sum[1] + more[1]]);
    let padded = |[lines, len]: [usize; 2]| lines as f64 * (len as f64 + 32.0);
    4.0 * (images * padded(geometry.grid()) + sinograms * padded(geometry.sinogram_shape()))
}

impl RaySums {
    /// `rows` counts the detector's rows, unless the geometry fixes them.
    pub fn new(geometry: &Geometry, rows: usize) -> Result<Self> {
        let (grid, [views, columns]) = (geometry.grid(), geometry.sinogram_shape());
        let rows = geometry.rows().unwrap_or(rows);
        let slices = geometry.slices_for(rows);
        let depth = if slices > 1 { format!("×{slices}") } else { String::new() };
        let what = format!(
            "a {}×{}{depth} grid with {views} views of {columns} columns",
            grid[1], grid[0]
        );
        memory::require(memory_for(geometry, rows), &what)?;
        geometry.validate()?;
        if grid[0].max(grid[1]).max(columns).max(slices).max(rows) > LONGEST_SIDE {
            return Err(Error::too_large(format!(
                "{what} is too long; keep each side within {LONGEST_SIDE}"
            )));
        }
        let views: Vec<_> =
            geometry.angles.as_radians().iter().map(|&angle| View::new(geometry, angle)).collect();
        if !views.iter().any(|view| (0..columns).any(|c| !view.ray(c).lines(grid).is_empty())) {
            return Err(Error::settings(format!(
                "no ray meets the grid with the centre at column {}; give a centre on the \
                 detector, which has {columns} columns",
                geometry.center()
            )));
        }
        Ok(Self { geometry: geometry.clone(), views, grid, columns, slices, rows, outline: None })
    }
}

impl Model for RaySums {
    fn plan_cpu(self: Arc<Self>, cpu: Cpu) -> Arc<dyn Plan<Cpu>> {
        Arc::new(CpuPlan::new(self, cpu.isa))
    }

    #[cfg(feature = "gpu")]
    fn plan_gpu(self: Arc<Self>, context: &Context) -> Result<Arc<dyn Plan<Gpu>>> {
        let kernel = kernels_for(&self.geometry).next().expect("some kernel suits every scan");
        kernel.plan_gpu(self, context)
    }
}

struct CpuPlan {
    model: Arc<RaySums>,
    isa: Isa,
    kernels: Vec<StartRun>,
}

impl CpuPlan {
    fn new(model: Arc<RaySums>, isa: Isa) -> Self {
        let kernels = kernels_for(&model.geometry).filter_map(|kernel| kernel.plan_cpu(&model));
        Self { kernels: kernels.collect(), model, isa }
    }

    fn start_kernels(&self) -> Vec<Box<dyn CpuKernel>> {
        self.kernels.iter().map(|start| start(&self.model)).collect()
    }
}

impl Plan<Cpu> for CpuPlan {
    fn start(self: Arc<Self>, _: &Cpu) -> Result<Box<dyn LinearOperator<Cpu>>> {
        let (kernels, model, isa) = (self.start_kernels(), self.model.clone(), self.isa);
        Ok(Box::new(CpuProjector { model, isa, kernels, subset: Subset::ALL }))
    }
}

struct CpuProjector {
    model: Arc<RaySums>,
    isa: Isa,
    kernels: Vec<Box<dyn CpuKernel>>,
    subset: Subset,
}

impl CpuProjector {
    /// Deals the slices to the kernels. `product` gets the unknowns and the data of each group.
    fn each_group(
        &mut self,
        footprint: Footprint,
        mut product: impl FnMut(&mut dyn CpuKernel, Request, [Range<usize>; 2]),
    ) {
        let (model, mut first) = (&*self.model, 0);
        let request = Request { model, isa: self.isa, footprint, subset: self.subset };
        while first < model.slices {
            let (count, kernel) = (self.kernels.iter_mut())
                .map(|kernel| (kernel.takes(request, model.slices - first), kernel))
                .find(|(count, _)| *count > 0)
                .expect("the last kernel declines nothing");
            let rows = model.rows_of(&(first..first + count));
            let unknowns = first * model.pixels()..(first + count) * model.pixels();
            let data = rows.start * model.rays()..rows.end * model.rays();
            product(&mut **kernel, request, [unknowns, data]);
            first += count;
        }
    }

    fn back_project(&mut self, footprint: Footprint, y: &[f32], x: &mut [f32]) {
        self.each_group(footprint, |kernel, request, [unknowns, data]| {
            kernel.back_project(request, &y[data], &mut x[unknowns]);
        });
    }
}

impl LinearOperator<Cpu> for CpuProjector {
    fn shape(&self) -> [usize; 2] {
        [self.model.data(), self.model.unknowns()]
    }

    fn forward(&mut self, x: &Vec<f32>, y: &mut Vec<f32>) {
        self.each_group(Footprint::Joseph, |kernel, request, [unknowns, data]| {
            kernel.project(request, &x[unknowns], &mut y[data]);
        });
    }

    fn adjoint(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) {
        self.back_project(Footprint::Joseph, y, x);
    }

    fn backproject_interpolated(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) -> Result<()> {
        self.back_project(Footprint::Linear, y, x);
        Ok(())
    }

    fn confine(&mut self, support: &Vec<f32>) {
        let mut outline = Outline::new(support, self.model.grid);
        if self.kernels.iter().any(|kernel| kernel.needs_symmetric_outline()) {
            outline = outline.symmetric();
        }
        Arc::make_mut(&mut self.model).outline = Some(outline);
        // The tables depend on the outline. The old ones are freed before new ones are made.
        self.kernels.clear();
        self.kernels = CpuPlan::new(self.model.clone(), self.isa).start_kernels();
    }

    fn select(&mut self, subset: Subset) -> Result<()> {
        self.subset = subset;
        Ok(())
    }

    fn sweep(&self, rule: RowRule, relax: f64) -> Result<CpuSweep> {
        self.model.require_rows()?;
        (self.kernels.iter())
            .find_map(|kernel| kernel.sweep(&self.model, self.isa, rule, relax as f32))
            .ok_or_else(|| Error::settings("art and mart cannot sweep this scan; use sart"))
    }
}
