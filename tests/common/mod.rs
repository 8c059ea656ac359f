//! What the tests share.
#![allow(dead_code, reason = "each test binary uses only a part")]

pub mod compare;
pub mod crafted;
pub mod files;
pub mod needs;
pub mod peers;
pub mod scenes;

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
