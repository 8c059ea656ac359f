//! What a job tells its listener while it works.

use super::outcome::Outcome;
use crate::base::{Finding, Result};
use crate::solver::Progress;
use std::path::Path;

/// What a job tells its listener while it works.
///
/// A listener that returns `Break` cancels the job, which ends at its next iteration or slab with
/// [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted). A problem in one piece then writes its
/// latest iterate. A job in slabs, or in a batch, keeps its finished work for
/// [`resume`](super::RunOptions::resume).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A sentence on what was found, decided or done. Its wording may change.
    Note(&'a str),
    /// Something to know about the data or the result. Each comes once.
    Finding(&'a Finding),
    /// A solve begins. It may be the one on a sample, from which the parameters are chosen.
    #[non_exhaustive]
    Solving {
        /// A rough guess at the whole job's cost, in iterations like those that follow.
        iterations: Option<f64>,
    },
    /// A slab begins.
    #[non_exhaustive]
    Slab {
        /// Counted from 0.
        index: usize,
        /// The slabs that this process has to do.
        count: usize,
    },
    /// An iteration has ended.
    Iteration(&'a Progress),
    /// The job, or an input of a batch, is about to return an error. This is what it had found by
    /// then, such as the history of a run that diverged.
    Failed(&'a Outcome),
    /// An input of a batch begins.
    #[non_exhaustive]
    Input {
        /// Its place in the batch, counted from 0.
        index: usize,
        /// The inputs in the batch.
        count: usize,
        /// Its path.
        path: &'a Path,
    },
    /// That input has ended.
    InputEnded(&'a Result<Outcome>),
}
