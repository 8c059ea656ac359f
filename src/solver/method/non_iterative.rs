//! The methods that never meet the driver: `tomo` runs back projection, and `linear` factors.

use super::solver::SetUp;
use crate::backend::Backend;
use crate::operator::needs_scan;
use crate::solver::description::{Description, Needs};
use crate::solver::problem::State;

pub(super) const ANALYTIC: Description = Description {
    needs: Needs::Scan,
    refuses: |given| {
        (given.start.is_some() || given.weights.is_some() || given.background.is_some())
            .then_some("a start, weights or a background")
    },
    ..Description::PLAIN
};

pub(super) const FACTORED: Description =
    Description { needs: Needs::Factors, ..Description::PLAIN };

/// Only back projection of something other than a scan gets here. A recipe refuses the rest.
pub(super) fn refuse<B: Backend>(_: &State<B>) -> SetUp<B> {
    Err(needs_scan())
}
