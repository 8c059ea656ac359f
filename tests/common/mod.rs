//! What the library's tests share.

mod needs;

use resolvent::Device;

pub fn cpu() -> Device {
    Device::cpu().unwrap()
}

/// The CPU, and a GPU if there is one.
pub fn devices() -> Vec<Device> {
    if !Device::gpus().is_empty() {
        return vec![cpu(), Device::gpu(0).unwrap()];
    }
    if cfg!(feature = "gpu") {
        needs::skip("there is no GPU adapter, so only the CPU was tested");
    }
    vec![cpu()]
}
