//! Convolution with a point-spread function, by FFT.
//!
//! The scene is extended past its edges as the boundary says, convolved on a periodic grid large
//! enough that nothing wraps around, and cropped. Data pixel `i` then sees the positions
//! `i..i + taps` of the grid.

mod boundary;
mod cpu;
mod cpu_direct;
mod cpu_sweep;
#[cfg(feature = "gpu")]
mod gpu;
mod model;

pub use boundary::Boundary;
pub(crate) use model::Convolution;

use super::{Model, Plan};
use crate::backend::cpu::Cpu;
use std::sync::Arc;

impl Model for Convolution {
    fn plan_cpu(self: Arc<Self>, cpu: Cpu) -> Arc<dyn Plan<Cpu>> {
        Arc::new(cpu::CpuPlan::new(self, cpu))
    }

    #[cfg(feature = "gpu")]
    fn plan_gpu(
        self: Arc<Self>,
        context: &crate::backend::gpu::context::Context,
    ) -> crate::base::Result<Arc<dyn Plan<crate::backend::gpu::Gpu>>> {
        Ok(Arc::new(gpu::GpuPlan::new(self, context)?))
    }
}
