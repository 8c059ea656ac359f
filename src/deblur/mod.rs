//! Deblurring images and stacks. [`Deblur`] solves, given a [`Psf`], which [`estimate_blur`] or
//! [`fit_stars`] can measure. [`Tiles`] takes a large image in parts.

mod blur;
mod deblurring;
pub(crate) mod estimate;
mod gamma;
mod job;
mod plane;
mod psf;
mod stars;
mod tile_layout;
mod tiles;
mod weight_search;
mod wiener;

pub use blur::Blur;
pub use deblurring::Deblur;
pub(crate) use deblurring::QUICK_ITERATIONS;
pub use estimate::{BlurEstimate, BlurFamily, BlurVerdict, estimate_blur, estimate_blur_in_parts};
pub use gamma::Gamma;
pub use psf::{Psf, Widefield};
pub use stars::{Rejections, StarFit, StarModel, StarParameter, fit_stars};
pub use tiles::{TileOptions, Tiles};
