//! Point-spread functions from files, descriptions and images of stars.

mod job;
mod shaping;

pub use job::{PsfOptions, psf};
pub use shaping::PsfShaping;
pub(super) use shaping::automatic_family;
