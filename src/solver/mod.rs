//! Iterative methods, penalties, and the rules that choose a weight or a moment to stop.
//!
//! A run goes through the files in this order: `settings` are completed into a `recipe`; `run`
//! scales the `job`'s data into a `problem`; the `driver` steps a `method`, reads its `gauges`,
//! and is told when to end by `stopping` or by a search for `alpha`.

mod alpha;
mod calibration;
mod direct;
mod driver;
mod footprint;
mod gauges;
mod given;
mod job;
mod lookahead;
mod method;
pub(crate) mod noise;
mod penalty;
mod pilot;
mod prepare;
mod probe;
mod problem;
mod recipe;
mod run;
mod sensitivity;
mod settings;
mod snapshot;
mod stall;
mod stopping;
mod summary;
mod user;

pub use crate::base::{Alpha, Filter, Method, Noise, NoiseModel, Penalty, StopRule};
pub use crate::base::{Curve, CurvePoint};
pub(crate) use calibration::Calibration;
pub(crate) use driver::Observer;
pub(crate) use given::Given;
pub(crate) use job::{DirectInverse, Job, Spectrum};
pub(crate) use penalty::Difference;
pub(crate) use pilot::{Pilot, by_spread, solve_in_turn};
pub(crate) use recipe::{Recipe, Shape, check_arrays, check_numbers};
pub(crate) use run::{Part, Run};
pub use sensitivity::{Resolution, Sensitivity};
pub use settings::Settings;
pub use summary::{Progress, Solution, Stop, Summary};
pub use user::{solve, solve_with};
