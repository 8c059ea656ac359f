//! Queuing several iterations at once. The device notes some scalars after each, and skips the
//! rest of the queue once a test on them holds.

use super::Backend;
use super::formula::Value;
use crate::base::Result;

/// The most iterations that are queued together.
pub(crate) const BATCH: usize = 16;
/// The scalars that are noted after each.
pub(crate) const NOTED: usize = 9;
pub(crate) const TERMS: usize = 12;

#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) trait Pause: 'static {
    /// A measure that later iterations can recall, and a number above zero if the queue must end.
    fn judge<V: Value>(noted: [V; NOTED], recalled: [V; 2], terms: [V; TERMS]) -> (V, V);
}

/// The measure of an earlier iteration.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) enum Recall {
    Known(f64),
    /// That of this one in the batch.
    Queued(usize),
}

/// What the test is given after one iteration.
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) struct Trial {
    pub recalled: [Recall; 2],
    pub terms: [f64; TERMS],
}

/// One batch.
pub(crate) trait Journal<B: Backend> {
    /// Ends an iteration. Returns whether the batch has room for another.
    fn note(&mut self, scalars: [&B::Vector; NOTED]) -> bool;

    /// The notes of the iterations that ran, in one transfer. Work goes on from the last of them.
    fn close(self: Box<Self>) -> Result<Vec<[f64; NOTED]>>;
}
