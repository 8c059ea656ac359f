//! The ways to open a GPU, which exist whether or not the build supports one.

#[cfg(feature = "gpu")]
use super::gpu;
use super::handle::{Device, DeviceInfo};
use crate::base::Result;

impl Device {
    /// The first hardware GPU that passes a quick self-check, or else the CPU.
    pub fn auto() -> Result<Self> {
        let device = Self { automatic: true, ..Self::cpu()? };
        #[cfg(feature = "gpu")]
        let device = device.with_hardware_gpu();
        Ok(device)
    }

    /// The GPU at this index of [`Device::gpus`]; 0 is the best. It may be a software adapter,
    /// but work never moves to the CPU path.
    pub fn gpu(index: usize) -> Result<Self> {
        #[cfg(feature = "gpu")]
        return Self::cpu()?.with_gpu(index, |_| {});
        #[cfg(not(feature = "gpu"))]
        Err(super::handle::no_such_gpu(
            index,
            "this build lacks the feature 'gpu'; rebuild with it",
        ))
    }

    /// Every GPU adapter, discrete ones first and software last.
    pub fn gpus() -> Vec<DeviceInfo> {
        #[cfg(feature = "gpu")]
        return gpu::list();
        #[cfg(not(feature = "gpu"))]
        Vec::new()
    }
}
