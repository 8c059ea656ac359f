//! The library through its public interface. No test here runs the command.

mod blind;
#[path = "../common/mod.rs"]
mod common;
mod flaws;
mod formats;
mod image_checks;
mod jobs;
mod linear;
mod nonlinear;
mod outputs;
mod pipeline;
mod shared_weight;
mod skies;
mod widefield;
