//! The library through its public interface. No test here runs the command.

mod blind;
#[path = "../common/mod.rs"]
mod common;
mod formats;
mod jobs;
mod linear;
mod nonlinear;
mod pipeline;
mod skies;
mod widefield;
