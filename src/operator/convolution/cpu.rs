//! Convolution on the CPU.

use super::Convolution;
use super::cpu_sweep::BlurSweep;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::fft::{Fft, Workspace};
use crate::backend::fourier::Direction;
use crate::error::Result;
use crate::operator::row_action::{RowRule, Sweep};
use crate::operator::{LinearOperator, Plan};
use num_complex::Complex32;
use std::sync::Arc;

pub(super) struct CpuPlan {
    model: Arc<Convolution>,
    cpu: Cpu,
    fft: Fft,
    response: Vec<Complex32>,
}

impl CpuPlan {
    pub fn new(model: Arc<Convolution>, cpu: Cpu) -> Self {
        let fft = Fft::new(model.grid, cpu.isa);
        Self { response: model.response(&fft), model, cpu, fft }
    }
}

impl Plan<Cpu> for CpuPlan {
    fn start(self: Arc<Self>, _: &Cpu) -> Result<Box<dyn LinearOperator<Cpu>>> {
        let work = self.fft.workspace([&self.model.scene_placement, &self.model.data_placement]);
        Ok(Box::new(CpuBlur { work, plan: self }))
    }
}

struct CpuBlur {
    plan: Arc<CpuPlan>,
    work: Workspace,
}

impl CpuBlur {
    fn apply(&mut self, input: &[f32], output: &mut [f32], direction: Direction) {
        let CpuPlan { model, fft, response, .. } = &*self.plan;
        let (from, to) = direction.order(&model.scene_placement, &model.data_placement);
        for (input, output) in input.chunks(from.pixels()).zip(output.chunks_mut(to.pixels())) {
            fft.filter(&mut self.work, (input, from), (response, direction), (output, to));
        }
    }
}

impl LinearOperator<Cpu> for CpuBlur {
    fn domain_len(&self) -> usize {
        self.plan.model.scene.len()
    }

    fn range_len(&self) -> usize {
        self.plan.model.data.len()
    }

    fn forward(&mut self, x: &Vec<f32>, y: &mut Vec<f32>) {
        self.apply(x, y, Direction::Forward);
    }

    fn adjoint(&mut self, y: &Vec<f32>, x: &mut Vec<f32>) {
        self.apply(y, x, Direction::Adjoint);
    }

    fn sweep(&self, rule: RowRule, relax: f64) -> Result<Box<dyn Sweep<Cpu>>> {
        let relax = relax as f32;
        Ok(Box::new(BlurSweep::new(self.plan.model.clone(), self.plan.cpu.isa, rule, relax)))
    }
}
