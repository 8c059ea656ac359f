//! Convolution on the CPU.

use super::cpu_direct::{self, Direct};
use super::cpu_sweep::BlurSweep;
use super::model::Convolution;
use crate::backend::Direction;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::fft::{Fft, Response, Workspace};
use crate::base::Result;
use crate::operator::row_action::{RowRule, Sweep};
use crate::operator::{LinearOperator, Plan};
use std::sync::Arc;

pub(super) struct CpuPlan {
    model: Arc<Convolution>,
    cpu: Cpu,
    algorithm: Algorithm,
}

enum Algorithm {
    Direct(Direct),
    /// The transform, and the PSF's response.
    Fourier(Arc<(Fft, Response)>),
}

enum Work {
    Direct(cpu_direct::Workspace),
    Fourier(Arc<(Fft, Response)>, Workspace),
}

impl CpuPlan {
    pub fn new(model: Arc<Convolution>, cpu: Cpu) -> Self {
        let algorithm = Direct::new(&model).map(Algorithm::Direct).unwrap_or_else(|| {
            let fft = Fft::new(model.grid, cpu.isa);
            let response = fft.response(&model.psf, &model.psf_embedding());
            Algorithm::Fourier(Arc::new((fft, response)))
        });
        Self { model, cpu, algorithm }
    }
}

impl Plan<Cpu> for CpuPlan {
    fn start(self: Arc<Self>, _: &Cpu) -> Result<Box<dyn LinearOperator<Cpu>>> {
        let embeddings = [&self.model.scene_embedding, &self.model.data_embedding];
        let work = match &self.algorithm {
            Algorithm::Direct(direct) => Work::Direct(direct.workspace(&self.model)),
            Algorithm::Fourier(filter) => {
                Work::Fourier(filter.clone(), filter.0.workspace(embeddings))
            }
        };
        Ok(Box::new(CpuBlur { work, plan: self }))
    }
}

struct CpuBlur {
    plan: Arc<CpuPlan>,
    work: Work,
}

impl CpuBlur {
    fn apply(&mut self, input: &[f32], output: &mut [f32], direction: Direction) {
        let CpuPlan { model, cpu, .. } = &*self.plan;
        let (from, to) = direction.order(&model.scene_embedding, &model.data_embedding);
        for (input, output) in input.chunks(from.pixels()).zip(output.chunks_mut(to.pixels())) {
            match &mut self.work {
                Work::Direct(work) => work.apply(model, cpu.isa, direction, input, output),
                Work::Fourier(filter, work) => {
                    filter.0.filter(work, (input, from), (&filter.1, direction), (output, to))
                }
            }
        }
    }
}

impl LinearOperator<Cpu> for CpuBlur {
    fn shape(&self) -> [usize; 2] {
        [self.plan.model.data.len(), self.plan.model.scene.len()]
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
