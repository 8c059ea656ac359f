//! What all jobs share: their inputs and outputs, events, memory, slabs, checkpoints and batches.

pub(super) mod batch;
mod budget;
mod checkpoint;
mod ending;
mod event;
mod input;
mod ledger;
mod options;
mod outcome;
mod output;
mod part;
pub(super) mod report;
mod sensitivity;
mod session;
mod simulation;
mod slabs;

pub(super) use checkpoint::{Checkpoint, identity, saving};
pub(super) use ending::{conclude, finish, require_finished, write};
pub use event::Event;
pub use input::Input;
pub(super) use options::with;
pub use options::{RunOptions, SolverOptions};
pub use outcome::{NoiseMap, Outcome, PointResponse, figure};
pub(super) use output::Writing;
pub use output::{Output, Sink};
pub(super) use part::Reading;
pub use sensitivity::SensitivityOptions;
pub(super) use session::Session;
pub use simulation::SimulationOptions;
pub(super) use slabs::Slabs;
