//! Point-spread functions.

mod measured;
mod shapes;
mod weights;
mod widefield;

pub use weights::Psf;
pub use widefield::Widefield;
