//! What a projector's kernel must provide to be listed in the table of kernels.

use super::geometry::Geometry;
use super::ray_sums::{Footprint, RaySums, Subset};
use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
#[cfg(feature = "gpu")]
use crate::backend::gpu::{Gpu, context::Context};
use crate::operator::row_action::{RowRule, Sweep};
#[cfg(feature = "gpu")]
use crate::{base::Result, operator::Plan};
use std::sync::{Arc, OnceLock};

/// One way to compute a scan's products.
pub(super) trait ProjectorKernel {
    /// Whether it may serve this scan. This is asked before anything is allocated. By default a
    /// kernel works on slices that each have a row of their own.
    fn suits(&self, geometry: &Geometry) -> bool {
        geometry.has_independent_rows()
    }

    /// How many images and how many sinograms its working memory amounts to.
    fn scratch(&self, slices: usize, rows: usize) -> [f64; 2];

    /// Makes the tables that runs share, or `None` if a closer look rules the kernel out.
    fn plan_cpu(&self, model: &RaySums) -> Option<StartRun>;

    /// The default is the ray shaders, which serve every circular scan.
    #[cfg(feature = "gpu")]
    fn plan_gpu(&self, model: Arc<RaySums>, context: &Context) -> Result<Arc<dyn Plan<Gpu>>> {
        Ok(Arc::new(super::gpu::GpuPlan::new(model, context)?))
    }
}

/// Holds a kernel's shared tables, and gives each run its own working memory.
pub(super) type StartRun = Box<dyn Fn(&RaySums) -> Box<dyn CpuKernel> + Send + Sync>;

/// The terms of one product on the CPU.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub model: &'a RaySums,
    pub isa: Isa,
    pub footprint: Footprint,
    pub subset: Subset,
}

/// A kernel with the working memory of one run.
pub(super) trait CpuKernel {
    /// How many of the `remaining` slices it takes at once. Zero leaves them to a later kernel.
    fn takes(&self, request: Request, remaining: usize) -> usize;

    /// Projects the slices that it took. Views outside the subset stay as they are.
    fn project(&mut self, request: Request, x: &[f32], y: &mut [f32]);

    fn back_project(&mut self, request: Request, y: &[f32], x: &mut [f32]);

    /// Whether it works on turned and mirrored copies, which a support's outline must also hold.
    fn needs_symmetric_outline(&self) -> bool {
        false
    }

    /// A sweep over the rows of the matrix for ART or MART, if it has one.
    fn sweep(&self, _: &Arc<RaySums>, _: Isa, _: RowRule, _relax: f32) -> Option<CpuSweep> {
        None
    }
}

pub(super) type CpuSweep = Box<dyn Sweep<Cpu>>;

/// Makes a table on first use. Unlike `get_or_init` it never blocks, since a thread of the pool
/// that waits for another can deadlock.
pub(super) fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let made = make();
        cell.get_or_init(|| made)
    })
}
