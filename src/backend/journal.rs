//! Queuing several iterations at once. The device notes some scalars after each, and skips the
//! rest of the queue once a test on them holds.

use super::value::Value;

/// The most iterations that are queued together.
pub(crate) const BATCH: usize = 16;
/// The scalars that are noted after each.
pub(crate) const NOTED: usize = 9;
/// The constants that the host passes to each test.
pub(crate) const TERMS: usize = 12;

/// The test by which a device ends a batch early.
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
    /// It is still on the device, noted after this iteration of the batch.
    Queued(usize),
}

/// What the test is given after one iteration.
#[cfg_attr(not(feature = "gpu"), allow(dead_code))]
pub(crate) struct Trial {
    pub recalled: [Recall; 2],
    pub terms: [f64; TERMS],
}
