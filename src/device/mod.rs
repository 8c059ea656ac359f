//! Choosing the processor that does the work.

#[cfg(feature = "gpu")]
mod gpu;
mod placed;

pub(crate) use placed::{Pass, Placed, Product, Task};

use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
use crate::base::{Error, Finding, Findings, Result, named, use_the_cpu};
use std::fmt;

named! {
    /// What sort of processor a device is.
    pub enum DeviceKind ("device kind") {
        /// The CPU, running native code.
        Cpu = "cpu",
        /// A graphics processor.
        Gpu = "gpu",
        /// A driver that runs shaders on the CPU. It is far slower than [`DeviceKind::Cpu`].
        SoftwareGpu = "software-gpu",
    }
}

/// A description of a device.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// What sort of processor it is.
    pub kind: DeviceKind,
    /// The adapter and its driver interface, or the CPU's threads and vector instructions.
    pub name: String,
}

impl fmt::Display for DeviceInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.kind, self.name)
    }
}

/// An open device. Clones share it.
///
/// ```
/// use resolvent::{Device, DeviceKind};
///
/// assert_ne!(Device::auto()?.info().kind, DeviceKind::SoftwareGpu);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone)]
pub struct Device {
    cpu: Cpu,
    #[cfg(feature = "gpu")]
    gpu: Option<gpu::OpenGpu>,
    /// Whether a problem that is too large for the GPU moves to the CPU, with a warning.
    #[cfg_attr(not(feature = "gpu"), allow(dead_code))]
    automatic: bool,
    findings: Findings,
}

impl Device {
    /// The first hardware GPU that passes a quick self-check, or else the CPU.
    pub fn auto() -> Result<Self> {
        let device = Self { automatic: true, ..Self::cpu()? };
        #[cfg(feature = "gpu")]
        let device = device.with_hardware_gpu();
        Ok(device)
    }

    /// The CPU, with the best vector instructions that it has.
    pub fn cpu() -> Result<Self> {
        Ok(Self::with_isa(Isa::detect()?))
    }

    pub(crate) fn with_isa(isa: Isa) -> Self {
        Self {
            cpu: Cpu::new(isa),
            #[cfg(feature = "gpu")]
            gpu: None,
            automatic: false,
            findings: Findings::default(),
        }
    }

    /// The GPU at this index of [`Device::gpus`]; 0 is the best. It may be a software adapter,
    /// but work never moves to the CPU path.
    pub fn gpu(index: usize) -> Result<Self> {
        #[cfg(feature = "gpu")]
        return Self::cpu()?.with_gpu(index, |_| {});
        #[cfg(not(feature = "gpu"))]
        Err(no_such_gpu(index, "this build lacks the feature 'gpu'; rebuild with it"))
    }

    /// Every GPU adapter, discrete ones first and software last.
    pub fn gpus() -> Vec<DeviceInfo> {
        #[cfg(feature = "gpu")]
        return gpu::list();
        #[cfg(not(feature = "gpu"))]
        Vec::new()
    }

    /// What this device is.
    pub fn info(&self) -> DeviceInfo {
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &self.gpu {
            return gpu.info.clone();
        }
        self.cpu_info()
    }

    /// What a user should know about how it was chosen. Summaries repeat these.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The findings, as sentences for a user.
    pub fn warnings(&self) -> &[String] {
        self.findings.sentences()
    }

    /// The most values that one vector may have here.
    pub(crate) fn longest_vector(&self) -> usize {
        #[cfg(feature = "gpu")]
        if let Some(gpu) = &self.gpu {
            return gpu.context.limits.buffer_bytes / 4;
        }
        usize::MAX
    }

    fn cpu_info(&self) -> DeviceInfo {
        let threads = match rayon::current_num_threads() {
            1 => "1 thread".to_owned(),
            count => format!("{count} threads"),
        };
        DeviceInfo { kind: DeviceKind::Cpu, name: format!("{threads}, {}", self.cpu.isa.name()) }
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.info().fmt(f)
    }
}

fn no_such_gpu(index: usize, cause: &str) -> Error {
    Error::device(format!("there is no GPU {index}: {cause}, or {}", use_the_cpu()))
}
