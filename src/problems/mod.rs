//! Test images, small problems with known answers, and noise to add to simulated data.
//!
//! ```
//! use resolvent::{Angles, Geometry, problems};
//!
//! let geometry = Geometry::parallel(Angles::arc(60, 180.0), 64);
//! let mut sinogram = problems::shepp_logan_sinogram(&geometry)?;
//! problems::add_noise(&mut sinogram, 0.1, 7)?;
//! assert_eq!(sinogram.shape(), [60, 64]);
//! # Ok::<(), resolvent::Error>(())
//! ```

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
