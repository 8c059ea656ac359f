//! Opening a GPU, and checking that it computes what the CPU does.

use super::handle::{Device, DeviceInfo, DeviceKind, OpenGpu, no_such_gpu};
use super::operator::{DeviceOperator, Task};
use crate::backend::gpu::context::{self, Context, Limits};
use crate::backend::{Backend, norm_squared};
use crate::base::{Error, Finding, Layout, Result, say};
use crate::operator::convolution::{Boundary, Convolution};
use crate::operator::projector::RaySums;
use crate::operator::{Angles, Geometry, LinearOperator, Model};
use std::sync::Arc;

fn describe(adapter: &wgpu::Adapter) -> DeviceInfo {
    let info = adapter.get_info();
    let software = info.device_type == wgpu::DeviceType::Cpu;
    DeviceInfo {
        kind: if software { DeviceKind::SoftwareGpu } else { DeviceKind::Gpu },
        name: format!("{}, {}", info.name, info.backend),
    }
}

pub(super) fn list() -> Vec<DeviceInfo> {
    context::adapters().iter().map(describe).collect()
}

impl Device {
    pub(super) fn with_hardware_gpu(mut self) -> Self {
        if !context::hardware_may_exist() {
            return self;
        }
        for adapter in context::adapters() {
            let info = describe(&adapter);
            if info.kind == DeviceKind::Gpu {
                match self.opened(&adapter, |_| {}) {
                    Ok(device) => return device,
                    Err(error) => self.findings.push(
                        Finding::from_sentence("gpu-passed-over", error.message())
                            .about(format!("passed over {info}")),
                    ),
                }
            }
        }
        self
    }

    /// `adjust` lets tests shrink the limits.
    pub(crate) fn with_gpu(self, index: usize, adjust: impl FnOnce(&mut Limits)) -> Result<Self> {
        let adapters = context::adapters();
        let adapter = adapters.get(index).ok_or_else(|| match adapters.len() {
            0 => no_such_gpu(index, "no adapter was found; install a Vulkan, Metal or DX12 driver"),
            found => no_such_gpu(index, &format!("the last is {}; choose that", found - 1)),
        })?;
        let mut device = self.opened(adapter, adjust)?;
        if device.info().kind == DeviceKind::SoftwareGpu {
            let cause = "this GPU is a software adapter: it runs the shaders on the CPU, slowly, \
                         and its times say nothing about a real GPU";
            device.findings.push(Finding::note("software-gpu", cause, say!("use `device=cpu`")));
        }
        Ok(device)
    }

    fn opened(&self, adapter: &wgpu::Adapter, adjust: impl FnOnce(&mut Limits)) -> Result<Self> {
        let mut context = Context::open(adapter)?;
        adjust(&mut context.limits);
        let gpu = Some(OpenGpu { context: Arc::new(context), info: describe(adapter) });
        let device = Self { gpu, ..self.clone() };
        self_check(&Self { automatic: false, ..device.clone() })?;
        Ok(device)
    }

    #[cfg(feature = "_testing")]
    pub(crate) fn context(&self) -> &Context {
        &self.gpu.as_ref().expect("a GPU").context
    }
}

/// Runs both operators and a reduction on small problems, and compares them with the CPU.
fn self_check(device: &Device) -> Result<()> {
    let blur = Convolution::new(pattern(12), [1, 3, 4], Layout::single(27, 56), Boundary::Reflect);
    let scan = RaySums::new(&Geometry::fan(Angles::arc(7, 360.0), 24, 60.0, 90.0), 1)?;
    let models: [Arc<dyn Model>; 2] = [Arc::new(blur), Arc::new(scan)];
    let cpu = Device::with_isa(device.cpu.isa);
    for model in models {
        let expected = DeviceOperator::new(model.clone(), &cpu)?.execute(RoundTrip)?;
        let found = DeviceOperator::new(model, device)?.execute(RoundTrip)?;
        let close = |(found, expected): (&f32, &f32)| (found - expected).abs() <= 1e-3 * expected;
        if !found.iter().zip(&expected).all(close) {
            return Err(Error::device(say!(
                "the GPU gave wrong numbers in a self-check; update its driver, or use the CPU (`device=cpu`)"
            )));
        }
    }
    Ok(())
}

/// Positive and irregular, so that every result is far from zero.
fn pattern(len: usize) -> Vec<f32> {
    (0..len).map(|i| 1.0 + (i * i % 17) as f32).collect()
}

/// `AᵀA x` for a fixed `x`, followed by its squared norm.
struct RoundTrip;

impl Task for RoundTrip {
    type Output = Vec<f32>;

    fn run<B: Backend<Real = f32>>(
        self,
        backend: &B,
        operator: &mut dyn LinearOperator<B>,
    ) -> Result<Vec<f32>> {
        let [rows, columns] = operator.shape();
        let mut x = backend.upload(pattern(columns))?;
        let (mut y, mut total) = (backend.zeros(rows)?, backend.scalar(0.0)?);
        operator.forward(&x, &mut y);
        operator.adjoint(&y, &mut x);
        norm_squared(backend, &x, &mut total);
        Ok([backend.download(&x)?, backend.download(&total)?].concat())
    }
}
