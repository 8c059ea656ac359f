//! The stopping rules as a device tests them between queued iterations.
//!
//! The host still decides, from the readings of the iterations that ran. A device only has to pause
//! wherever the host might stop, so its tests err on that side by more than their rounding.

use super::gauges::{Reading, Sizes};
use crate::backend::formula::Value;
use crate::backend::journal::{NOTED, Pause, Recall, TERMS, Trial};
use std::marker::PhantomData;

/// A little more than one.
pub(super) const SLACK: f32 = 1.0001;
const RULE_TERMS: usize = 6;

pub(super) trait Rule: 'static {
    /// Like [`Pause::judge`].
    fn judge<V: Value>(now: &Reading<V>, recalled: [V; 2], terms: [V; RULE_TERMS]) -> (V, V);
}

/// What a rule is given after one iteration.
pub(super) type Terms = ([Recall; 2], [f64; RULE_TERMS]);

/// Only the count ends a batch.
pub(super) struct Count;

impl Count {
    pub const TERMS: Terms = ([Recall::Known(0.0); 2], [0.0; RULE_TERMS]);
}

impl Rule for Count {
    fn judge<V: Value>(_: &Reading<V>, _: [V; 2], _: [V; RULE_TERMS]) -> (V, V) {
        (V::zero(), V::zero())
    }
}

/// One if `low` is below `high`, and else zero.
pub(super) fn is_below<V: Value>(low: V, high: V) -> V {
    high.if_above(low, V::constant(1.0), V::zero())
}

/// The measure before a queued step, which for the first is `known`.
pub(super) fn previous(step: usize, known: f64) -> [Recall; 2] {
    [step.checked_sub(1).map_or(Recall::Known(known), Recall::Queued); 2]
}

/// When an iterate has stopped moving.
#[derive(Clone, Copy)]
pub(super) enum Calm {
    /// At most this [`Reading::change`].
    Change(f64),
    /// At most this [`Reading::step`].
    Step(f64),
}

impl Calm {
    pub fn holds(self, reading: &Reading) -> bool {
        match self {
            Self::Change(most) => reading.change <= most,
            Self::Step(most) => reading.step <= most,
        }
    }

    pub fn terms(self, step: usize, was_calm: bool) -> Terms {
        let (Self::Change(most) | Self::Step(most)) = self;
        let is_step = f64::from(matches!(self, Self::Step(_)));
        (previous(step, f64::from(was_calm)), [is_step, most, 0.0, 0.0, 0.0, 0.0])
    }
}

/// It must hold twice running.
impl Rule for Calm {
    fn judge<V: Value>(
        now: &Reading<V>,
        [was_calm, _]: [V; 2],
        [is_step, most, ..]: [V; RULE_TERMS],
    ) -> (V, V) {
        let moved = is_step.if_above(V::zero(), now.step, now.change);
        let is_calm = V::constant(1.0) - is_below(V::constant(SLACK) * most, moved);
        (is_calm, is_calm * was_calm)
    }
}

/// A rule on what the gauges note, which also pauses at a residual that has gone astray.
pub(super) struct Guarded<R>(PhantomData<R>);

pub(super) fn trial((recalled, terms): Terms, sizes: Sizes<f64>, ceiling: f64) -> Trial {
    let mut all = terms.into_iter().chain(sizes).chain([ceiling]);
    Trial { recalled, terms: std::array::from_fn(|_| all.next().unwrap_or(0.0)) }
}

impl<R: Rule> Pause for Guarded<R> {
    fn judge<V: Value>(noted: [V; NOTED], recalled: [V; 2], terms: [V; TERMS]) -> (V, V) {
        let [a, b, c, d, e, f, sizes @ .., ceiling] = terms;
        let now = Reading::of(noted, sizes);
        let (measure, is_due) = R::judge(&now, recalled, [a, b, c, d, e, f]);
        (measure, ceiling.if_above(V::constant(SLACK) * now.residual, is_due, V::constant(1.0)))
    }
}
