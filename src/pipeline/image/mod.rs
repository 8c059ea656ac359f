//! The jobs on images, stacks and hyperstacks.

mod blur;
mod checks;
mod deblur;
mod frames;
mod options;
mod psf;
mod shaping;

pub use blur::{BlurOptions, blur};
pub use deblur::{DeblurOptions, deblur};
pub use options::ImageOptions;
pub use psf::{PsfOptions, psf};
pub use shaping::PsfShaping;
