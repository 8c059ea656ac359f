//! One file for each subcommand: its flags, a call into the library, and what it prints.

pub mod bench;
pub mod blur;
pub mod compare;
pub mod completions;
pub mod convert;
pub mod deblur;
pub mod devices;
pub mod fit;
pub mod info;
pub mod phantom;
pub mod problem;
pub mod project;
pub mod psf;
pub mod recon;
pub mod solve;
