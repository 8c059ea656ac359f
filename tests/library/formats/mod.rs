//! The file formats: against their Python libraries, and on bad files.

mod damaged;
mod doubtful;
mod matrices;
mod reading;
mod series;
mod supplied;
mod tables;
mod writing;

use crate::common::compare::{assert_says, number};
use crate::common::files::{Desk, names, ramp, save};
use crate::common::{crafted, needs, peers};
