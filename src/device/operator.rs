//! An operator planned on a device: the one place where a back end is chosen at run time.

use super::handle::{Device, DeviceInfo};
use crate::backend::cpu::Cpu;
#[cfg(feature = "gpu")]
use crate::backend::gpu::{Gpu, context::Context};
use crate::backend::{Backend, Direction, GpuTraffic};
#[cfg(feature = "gpu")]
use crate::base::ErrorKind;
use crate::base::{Error, Finding, Peers, Result, rescale, unit_scale};
use crate::operator::{LinearOperator, Model, Plan, Subset};
use std::sync::Arc;

/// Work that can run on any back end.
pub(crate) trait Task: Send {
    type Output: Send;

    fn run<B: Backend<Real = f32>>(
        self,
        backend: &B,
        operator: &mut dyn LinearOperator<B>,
    ) -> Result<Self::Output>;
}

/// An operator that is ready to run on a device. Runs share it.
pub(crate) struct DeviceOperator {
    plan: DevicePlan,
    pub device: DeviceInfo,
    pub findings: Vec<Finding>,
}

enum DevicePlan {
    Cpu(Cpu, Arc<dyn Plan<Cpu>>),
    #[cfg(feature = "gpu")]
    Gpu(Arc<Context>, Arc<dyn Plan<Gpu>>),
}

impl DeviceOperator {
    pub fn new(model: Arc<dyn Model>, device: &Device) -> Result<Self> {
        #[cfg_attr(not(feature = "gpu"), allow(unused_mut))]
        let mut findings = device.findings.to_vec();
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &device.gpu {
            match model.clone().plan_gpu(&gpu.context) {
                Ok(plan) => {
                    gpu.context.health()?;
                    let plan = DevicePlan::Gpu(gpu.context.clone(), plan);
                    return Ok(Self { plan, device: gpu.info.clone(), findings });
                }
                Err(error) if device.automatic && error.kind() == ErrorKind::TooLarge => {
                    let cause = format!("running on the CPU: too large for {}", gpu.info);
                    let remedy = "a smaller size would run on the GPU";
                    findings.push(Finding::note("cpu-fallback", cause, remedy));
                }
                Err(error) => return Err(error),
            }
        }
        let plan = DevicePlan::Cpu(device.cpu.clone(), model.plan_cpu(device.cpu.clone()));
        Ok(Self { plan, device: device.cpu_info(), findings })
    }

    /// An operator whose vectors are on the host, perhaps shared with peers. It reports the device
    /// and the findings of `inner`, which stands for the operators that compute its products.
    pub fn on_host(plan: Arc<dyn Plan<Cpu>>, device: &Device, peers: Peers, inner: &Self) -> Self {
        let plan = DevicePlan::Cpu(Cpu { peers, isa: device.cpu.isa }, plan);
        Self { plan, device: inner.device.clone(), findings: inner.findings.clone() }
    }

    pub fn execute<T: Task>(&self, task: T) -> Result<T::Output> {
        match &self.plan {
            // Running on a thread of the pool saves waking one for each parallel step.
            DevicePlan::Cpu(cpu, plan) => {
                rayon::scope(|_| task.run(cpu, &mut *plan.clone().start(cpu)?))
            }
            #[cfg(feature = "gpu")]
            DevicePlan::Gpu(context, plan) => {
                let gpu = Gpu::new(context)?;
                task.run(&gpu, &mut *plan.clone().start(&gpu)?)
            }
        }
    }

    /// `gain × A values`, or the same with `Aᵀ`.
    pub fn apply(&self, mut values: Vec<f32>, direction: Direction, gain: f64) -> Result<Vec<f32>> {
        let scale = unit_scale(&values);
        rescale(&mut values, 1.0 / scale);
        let product = direction.order(Product::Forward, Product::Adjoint).0;
        let (mut product, _) = self.execute(Pass::new(values, product))?;
        rescale(&mut product, scale * gain);
        if !crate::base::all_finite(&product) {
            return Err(Error::data("the result overflows 32-bit floats; scale the input down"));
        }
        Ok(product)
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Product {
    Forward,
    Adjoint,
    /// The back projection of analytic methods.
    Interpolated,
}

impl Product {
    /// The lengths of its input and its output.
    pub fn lens<B: Backend>(self, operator: &dyn LinearOperator<B>) -> (usize, usize) {
        let [rows, columns] = operator.shape();
        if matches!(self, Self::Forward) { (columns, rows) } else { (rows, columns) }
    }

    pub fn apply<B: Backend>(
        self,
        operator: &mut dyn LinearOperator<B>,
        input: &B::Vector,
        output: &mut B::Vector,
    ) -> Result<()> {
        match self {
            Self::Forward => operator.forward(input, output),
            Self::Adjoint => operator.adjoint(input, output),
            Self::Interpolated => operator.backproject_interpolated(input, output)?,
        }
        operator.status().map(drop)
    }
}

/// One product, with its input from the host and its output back.
pub(crate) struct Pass {
    pub input: Vec<f32>,
    pub product: Product,
    pub subset: Subset,
}

impl Pass {
    pub fn new(input: Vec<f32>, product: Product) -> Self {
        Self { input, product, subset: Subset::ALL }
    }
}

impl Task for Pass {
    type Output = (Vec<f32>, Option<GpuTraffic>);

    fn run<B: Backend<Real = f32>>(
        self,
        backend: &B,
        operator: &mut dyn LinearOperator<B>,
    ) -> Result<Self::Output> {
        if self.subset != Subset::ALL {
            operator.select(self.subset)?;
        }
        let (_, len) = self.product.lens(operator);
        let (input, mut output) = (backend.upload(self.input)?, backend.zeros(len)?);
        self.product.apply(operator, &input, &mut output)?;
        Ok((backend.take(output)?, backend.traffic().or(operator.status()?)))
    }
}
