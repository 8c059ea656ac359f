//! Iterative methods, penalties, and the rules that choose a weight or a moment to stop.
//!
//! `settings` are completed into a `recipe`, and checked against the method's `description`. A `run`
//! has the `job`'s data scaled by `prepare`, and uploads them as a `problem`. The `driver` steps the
//! `method` and reads its `gauges`, until `stopping` or a search for `alpha` has an `outcome`.

mod alpha;
mod description;
mod direct;
mod doubts;
mod driver;
mod flaw;
mod footprint;
mod gauges;
mod given;
mod job;
mod lookahead;
mod method;
pub(crate) mod noise;
mod outcome;
mod penalty;
mod pilot;
mod prepare;
mod probe;
mod problem;
mod recipe;
mod run;
mod scales;
mod sensitivity;
mod settings;
mod stall;
mod stopping;
mod summary;
mod user;
mod window;

use description::Description;
pub(crate) use description::Needs;
pub(crate) use driver::Observer;
pub(crate) use flaw::hide_sentinels;
use gauges::{Gauges, Reading, Wanted};
pub(crate) use given::Given;
pub(crate) use job::{Blurred, DirectInverse, Job, Spectrum, Tuning};
pub(crate) use outcome::Part;
pub(crate) use penalty::Difference;
pub(crate) use pilot::{Pilot, by_spread, solve_in_turn};
use problem::{ScaledProblem, State};
pub(crate) use recipe::{Recipe, Shape, check_arrays, check_numbers};
pub(crate) use run::Run;
pub use sensitivity::{Resolution, Sensitivity};
#[cfg(feature = "_testing")]
pub use settings::Denoiser;
pub use settings::Settings;
pub use summary::{Progress, Solution, Stop, Summary};
pub use user::{solve, solve_with};
pub(crate) use window::Window;
