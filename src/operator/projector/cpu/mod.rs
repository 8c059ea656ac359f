//! The projector on the CPU.
//!
//! Both directions avoid memory gathers. Neighbouring rays, or neighbouring pixels, read from one
//! short window, so a single load and a shuffle serve a whole vector.

mod adjoint;
mod forward;
mod sweep;

use super::{RaySums, Subset};
use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
use crate::error::Result;
use crate::operator::row_action::{RowRule, Sweep};
use crate::operator::{LinearOperator, Plan};
use std::sync::Arc;

pub(super) struct CpuPlan {
    model: Arc<RaySums>,
    isa: Isa,
    forward: forward::Tables,
    adjoint: adjoint::Tables,
}

impl CpuPlan {
    pub fn new(model: Arc<RaySums>, isa: Isa) -> Self {
        let (forward, adjoint) = (forward::Tables::new(&model, isa), adjoint::Tables::new(&model));
        Self { model, isa, forward, adjoint }
    }
}

impl Plan<Cpu> for CpuPlan {
    fn start(self: Arc<Self>, _: &Cpu) -> Result<Box<dyn LinearOperator<Cpu>>> {
        Ok(Box::new(CpuProjector {
            image: forward::PaddedImage::new(self.model.grid),
            sinogram: self.adjoint.padded_sinogram(),
            plan: self,
            subsets: 1,
            subset: Subset::ALL,
        }))
    }
}

struct CpuProjector {
    plan: Arc<CpuPlan>,
    image: forward::PaddedImage,
    sinogram: Vec<f32>,
    subsets: usize,
    subset: Subset,
}

impl LinearOperator<Cpu> for CpuProjector {
    fn domain_len(&self) -> usize {
        self.plan.model.pixels()
    }

    fn range_len(&self) -> usize {
        self.plan.model.rays()
    }

    fn forward(&mut self, x: &Vec<f32>, y: &mut Vec<f32>) {
        self.image.fill(x, self.plan.isa);
        self.plan.forward.project(self.plan.isa, &self.image, self.subset, y);
    }

    fn adjoint(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) {
        let CpuPlan { model, isa, adjoint, .. } = &*self.plan;
        adjoint.back_project(model, *isa, self.subset, y, &mut self.sinogram, x);
    }

    fn split(&mut self, count: usize) -> Result<()> {
        self.subsets = count;
        Ok(())
    }

    fn select(&mut self, subset: Option<usize>) {
        self.subset = subset.map_or(Subset::ALL, |index| Subset { index, count: self.subsets });
    }

    fn sweep(&self, rule: RowRule, relax: f32) -> Result<Box<dyn Sweep<Cpu>>> {
        Ok(Box::new(sweep::RaySweep::new(self.plan.model.clone(), self.plan.isa, rule, relax)))
    }
}
