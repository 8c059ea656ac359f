//! The methods that never meet the driver: `tomo` runs back projection, and `linear` factors.

use crate::solver::{Description, Needs};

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
