//! One slice at a time, for any parallel beam or fan.

pub(super) mod adjoint;
mod forward;
mod sweep;

use crate::backend::cpu::simd::Isa;
use crate::operator::projector::RaySums;
use crate::operator::projector::kernel::{
    CpuKernel, CpuSweep, ProjectorKernel, Request, StartRun, cached,
};
use crate::operator::row_action::RowRule;
use std::sync::{Arc, OnceLock};

pub(crate) struct SliceKernel;

impl ProjectorKernel for SliceKernel {
    fn scratch(&self, _: usize, _: usize) -> [f64; 2] {
        [2.0, 4.0]
    }

    fn plan_cpu(&self, _: &RaySums) -> Option<StartRun> {
        let tables = Arc::new(Tables::default());
        Some(Box::new(move |_| Box::new(Slice { tables: tables.clone(), ..Slice::default() })))
    }
}

/// Each is made on first use, since many runs need only one.
#[derive(Default)]
struct Tables {
    forward: OnceLock<forward::Tables>,
    /// For each footprint.
    adjoint: [OnceLock<adjoint::Tables>; 2],
}

#[derive(Default)]
struct Slice {
    tables: Arc<Tables>,
    image: Option<forward::PaddedImage>,
    sinogram: Vec<f32>,
}

impl CpuKernel for Slice {
    fn takes(&self, _: Request, _: usize) -> usize {
        1
    }

    fn project(&mut self, Request { model, isa, subset, .. }: Request, x: &[f32], y: &mut [f32]) {
        let image = self.image.get_or_insert_with(|| forward::PaddedImage::new(model.grid));
        image.fill(x, isa);
        let tables = cached(&self.tables.forward, || forward::Tables::new(model, isa));
        tables.project(isa, image, subset, y);
    }

    fn back_project(&mut self, request: Request, y: &[f32], x: &mut [f32]) {
        let cell = &self.tables.adjoint[request.footprint as usize];
        let tables = cached(cell, || adjoint::Tables::new(request.model, request.footprint));
        tables.back_project(request, y, &mut self.sinogram, x);
    }

    fn sweep(&self, model: &Arc<RaySums>, isa: Isa, rule: RowRule, relax: f32) -> Option<CpuSweep> {
        Some(Box::new(sweep::RaySweep::new(model.clone(), isa, rule, relax)))
    }
}
