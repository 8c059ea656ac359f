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

pub(crate) use formula::{
    Around, HERE, Lattice, Stencil, Step, Value, add_scaled, copy, difference, fill, formula,
    inner_product, multiply, norm_squared, normalise,
};
pub(crate) use fourier::{AxisMap, Direction, Embedding, Grid, fft_in_f64, smooth_size};
pub use interface::GpuTraffic;
pub(crate) use interface::{Backend, Filter};
pub(crate) use journal::{BATCH, NOTED, Pause, Recall, TERMS, Trial};
