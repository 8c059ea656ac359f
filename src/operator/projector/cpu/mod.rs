//! The projector on the CPU.
//!
//! No kernel gathers from memory. In one slice, neighbouring rays or pixels read from one short
//! window, so a single load and a shuffle serve a whole vector. In a stack or a cone, the vector
//! runs along z. A slice of a regular scan is folded into a short stack.

mod adjoint;
mod cone;

pub(crate) mod folded;
mod forward;
mod pillars;
mod stack;
mod sweep;

use super::outline::Outline;
use super::{Footprint, RaySums, Subset};
use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
use crate::base::Result;
use crate::operator::row_action::{RowRule, Sweep};
use crate::operator::{LinearOperator, Plan};
use stack::Stack;
pub(super) use stack::planes_copied;
use std::sync::{Arc, OnceLock};

pub(super) fn plan(model: Arc<RaySums>, isa: Isa) -> Arc<dyn Plan<Cpu>> {
    Arc::new(CpuPlan::new(model, isa))
}

/// Tables are made when first needed, since most runs use only some of the kernels.
struct CpuPlan {
    model: Arc<RaySums>,
    isa: Isa,
    forward: OnceLock<forward::Tables>,
    /// For each footprint.
    adjoint: [OnceLock<adjoint::Tables>; 2],
    stack: OnceLock<stack::Rays>,
    folded: OnceLock<Option<folded::Folded>>,
}

impl CpuPlan {
    fn new(model: Arc<RaySums>, isa: Isa) -> Self {
        let (forward, adjoint, stack, folded) = Default::default();
        Self { model, isa, forward, adjoint, stack, folded }
    }

    /// The folded kernels, where they apply. A subset would break up their orbits.
    fn folded(&self, subset: Subset) -> Option<&folded::Folded> {
        (subset.count == 1)
            .then(|| cached(&self.folded, || folded::Folded::new(&self.model)))?
            .as_ref()
    }
}

/// Unlike `get_or_init`, this never blocks, which a thread of the pool must not do on another.
fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let made = make();
        cell.get_or_init(|| made)
    })
}

impl Plan<Cpu> for CpuPlan {
    fn start(self: Arc<Self>, _: &Cpu) -> Result<Box<dyn LinearOperator<Cpu>>> {
        Ok(Box::new(CpuProjector {
            cone: self.model.geometry.cone.map(|cone| cone::ConeBeam::new(&self.model, cone)),
            plan: self,
            image: None,
            sinogram: None,
            stack: Stack::default(),
            folds: Default::default(),
            subsets: 1,
            subset: Subset::ALL,
        }))
    }
}

struct CpuProjector {
    plan: Arc<CpuPlan>,
    image: Option<forward::PaddedImage>,
    sinogram: Option<Vec<f32>>,
    stack: Stack,
    folds: folded::Workspace,
    cone: Option<cone::ConeBeam>,
    subsets: usize,
    subset: Subset,
}

impl CpuProjector {
    fn back_project(&mut self, footprint: Footprint, y: &[f32], x: &mut [f32]) {
        let CpuPlan { model, isa, adjoint, .. } = &*self.plan;
        if let Some(cone) = &mut self.cone {
            return cone.back_project(model, *isa, footprint, self.subset, y, x);
        }
        for slices in stack::groups(model, footprint) {
            let y = &y[slices.start * model.rays()..slices.end * model.rays()];
            let x = &mut x[slices.start * model.pixels()..slices.end * model.pixels()];
            if slices.len() > 1 {
                self.stack.back_project(model, *isa, footprint, self.subset, y, x);
                continue;
            } else if let Some(folded) = self.plan.folded(self.subset) {
                folded.back_project(model, *isa, footprint, &mut self.folds, y, x);
                continue;
            }
            let tables =
                cached(&adjoint[footprint as usize], || adjoint::Tables::new(model, footprint));
            let padded = self.sinogram.get_or_insert_with(|| adjoint::padded_sinogram(model));
            tables.back_project(model, *isa, self.subset, y, padded, x);
        }
    }
}

impl LinearOperator<Cpu> for CpuProjector {
    fn domain_len(&self) -> usize {
        self.plan.model.unknowns()
    }

    fn range_len(&self) -> usize {
        self.plan.model.data()
    }

    fn forward(&mut self, x: &Vec<f32>, y: &mut Vec<f32>) {
        let CpuPlan { model, isa, forward, stack, .. } = &*self.plan;
        if let Some(cone) = &mut self.cone {
            return cone.project(model, *isa, self.subset, x, y);
        }
        for slices in stack::groups(model, Footprint::Joseph) {
            let x = &x[slices.start * model.pixels()..slices.end * model.pixels()];
            let y = &mut y[slices.start * model.rays()..slices.end * model.rays()];
            if slices.len() > 1 {
                let rays = cached(stack, || stack::Rays::new(model));
                self.stack.project(model, *isa, rays, self.subset, x, y);
                continue;
            } else if let Some(folded) = self.plan.folded(self.subset) {
                folded.project(model, *isa, &mut self.folds, x, y);
                continue;
            }
            let image = self.image.get_or_insert_with(|| forward::PaddedImage::new(model.grid));
            image.fill(x, *isa);
            cached(forward, || forward::Tables::new(model, *isa)).project(
                *isa,
                image,
                self.subset,
                y,
            );
        }
    }

    fn adjoint(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) {
        self.back_project(Footprint::Joseph, y, x);
    }

    fn smear(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) -> Result<()> {
        self.back_project(Footprint::Linear, y, x);
        Ok(())
    }

    fn confine(&mut self, support: &Vec<f32>) {
        let (model, mut outline) = (&self.plan.model, Outline::new(support, self.plan.model.grid));
        if self.cone.is_none() && self.plan.folded(Subset::ALL).is_some() {
            outline = outline.symmetric();
        }
        let model = RaySums { outline: Some(outline), ..RaySums::clone(model) };
        self.plan = Arc::new(CpuPlan::new(Arc::new(model), self.plan.isa));
    }

    fn split(&mut self, count: usize) -> Result<()> {
        self.subsets = count;
        Ok(())
    }

    fn select(&mut self, subset: Option<usize>) {
        self.subset = subset.map_or(Subset::ALL, |index| Subset { index, count: self.subsets });
    }

    fn sweep(&self, rule: RowRule, relax: f64) -> Result<Box<dyn Sweep<Cpu>>> {
        let relax = relax as f32;
        let model = self.plan.model.clone();
        model.require_rows()?;
        Ok(match model.geometry.cone {
            Some(cone) => Box::new(cone::sweep::ConeSweep::new(model, cone, rule, relax)),
            None => Box::new(sweep::RaySweep::new(model, self.plan.isa, rule, relax)),
        })
    }
}
