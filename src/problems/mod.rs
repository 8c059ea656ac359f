//! Test images, small problems with known answers, and noise to add to simulated data.

mod classic;
mod fredholm;
mod noise;
mod render;
mod scene;
mod shepp_logan;

pub use classic::{Classic, TestProblem};
pub use fredholm::{Quadrature, fredholm};
pub use noise::{add_noise, add_poisson_noise, add_relative_noise};
pub use scene::scene;
pub use shepp_logan::{shepp_logan, shepp_logan_sinogram, shepp_logan_volume};
