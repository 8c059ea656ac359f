//! Where vectors live and how arithmetic reaches them. Everything above is written against
//! [`Backend`], and so runs on the CPU and on a GPU alike.

pub(crate) mod cpu;
pub(crate) mod double;
pub(crate) mod formula;
pub(crate) mod fourier;
#[cfg(feature = "gpu")]
pub(crate) mod gpu;
mod interface;
pub(crate) mod journal;
pub(crate) mod peak;
mod value;

pub use interface::GpuTraffic;
pub(crate) use interface::{Backend, Filter};
