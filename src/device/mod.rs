//! Choosing the processor that does the work, and planning an operator on it.

#[cfg(feature = "gpu")]
mod gpu;
mod handle;
mod open;
mod operator;

pub use handle::{Device, DeviceInfo, DeviceKind};
pub(crate) use operator::{DeviceOperator, Pass, Product, Task};
