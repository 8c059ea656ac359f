//! The options of `recon`.

use crate::pipeline::job::{RunOptions, SensitivityOptions, SolverOptions, identity};
use crate::pipeline::scan::geometry::ScanOptions;
use crate::pipeline::scan::projections::CountOptions;
use std::ops::Range;

/// The options of [`recon`](super::recon). The default suits a parallel scan.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReconOptions {
    /// Reconstructs only these rows. An end of `usize::MAX` stands for the end of the scan.
    pub rows: Option<Range<usize>>,
    /// Whether the object reaches past the grid. By default the data decide.
    pub overhang: Option<bool>,
    /// How the scan was taken, and the grid.
    pub scan: ScanOptions,
    /// How counts become line integrals.
    pub counts: CountOptions,
    /// How to solve.
    pub solver: SolverOptions,
    /// What to measure about the result.
    pub sensitivity: SensitivityOptions,
    /// How to run and write.
    pub run: RunOptions,
}

impl ReconOptions {
    pub(super) fn has_default_grid(&self) -> bool {
        self.scan.size.is_none() && self.scan.voxel.is_none() && !self.scan.full_size
    }

    pub(super) fn identity(&self) -> String {
        let (solver, sensitivity, run) = Default::default();
        let own = Self { solver, sensitivity, run, ..self.clone() };
        format!("recon {}", identity(&own, &self.solver, &self.run))
    }
}
