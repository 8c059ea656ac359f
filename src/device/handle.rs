//! An open device, and its description.

use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
use crate::base::{Error, Finding, Findings, Result, named, say};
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
    pub(super) cpu: Cpu,
    #[cfg(feature = "gpu")]
    pub(super) gpu: Option<OpenGpu>,
    /// Whether a problem that is too large for the GPU moves to the CPU, with a warning.
    #[cfg_attr(not(feature = "gpu"), allow(dead_code))]
    pub(super) automatic: bool,
    pub(super) findings: Findings,
}

#[cfg(feature = "gpu")]
#[derive(Clone)]
pub(super) struct OpenGpu {
    pub context: std::sync::Arc<crate::backend::gpu::context::Context>,
    pub info: DeviceInfo,
}

impl Device {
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

    pub(super) fn cpu_info(&self) -> DeviceInfo {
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

pub(super) fn no_such_gpu(index: usize, cause: &str) -> Error {
    Error::device(say!("there is no GPU {index}: {cause}, or use the CPU (`device=cpu`)"))
}
