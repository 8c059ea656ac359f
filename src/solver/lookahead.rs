//! The stopping rules as a device tests them between queued iterations.
//!
//! The host still decides, from the readings of the iterations that ran. A device only has to pause
//! wherever the host might stop, so its tests err on that side by more than their rounding.

use super::gauges::{Reading, Sizes};
use crate::backend::{NOTED, Pause, Recall, TERMS, Trial, Value};
use std::marker::PhantomData;

/// The factor by which a device's tests lean towards pausing.
pub(super) const SLACK: f32 = 1.0001;
const RULE_TERMS: usize = 6;

pub(super) trait Rule: 'static {
    /// Like [`Pause::judge`].
    fn judge<V: Value>(now: &Reading<V>, recalled: [V; 2], terms: [V; RULE_TERMS]) -> (V, V);
}

/// What a rule is given after one iteration: two earlier measures, and its own constants.
pub(super) type Terms = ([Recall; 2], [f64; RULE_TERMS]);

/// One if `low` is below `high`, and else zero.
pub(super) fn is_below<V: Value>(low: V, high: V) -> V {
    high.if_above(low, V::constant(1.0), V::zero())
}

/// The measure before a queued step, which for the first is `known`.
pub(super) fn previous(step: usize, known: f64) -> [Recall; 2] {
    [step.checked_sub(1).map_or(Recall::Known(known), Recall::Queued); 2]
}

/// How little an iterate must move in one step to count as settled.
#[derive(Clone, Copy)]
pub(super) enum Tolerance {
    /// At most this [`Reading::change`].
    Relative(f64),
    /// At most this [`Reading::step`].
    Absolute(f64),
}

impl Tolerance {
    /// These terms never pause a batch, since they say that the step before missed the tolerance.
    pub const NEVER_MET: Terms = ([Recall::Known(0.0); 2], [0.0; RULE_TERMS]);

    pub fn holds(self, reading: &Reading) -> bool {
        match self {
            Self::Relative(most) => reading.change <= most,
            Self::Absolute(most) => reading.step <= most,
        }
    }

    pub fn terms(self, step: usize, was_met: bool) -> Terms {
        let (Self::Relative(most) | Self::Absolute(most)) = self;
        let is_step = f64::from(matches!(self, Self::Absolute(_)));
        (previous(step, f64::from(was_met)), [is_step, most, 0.0, 0.0, 0.0, 0.0])
    }
}

/// It must be met twice in a row.
impl Rule for Tolerance {
    fn judge<V: Value>(
        now: &Reading<V>,
        [was_met, _]: [V; 2],
        [is_step, most, ..]: [V; RULE_TERMS],
    ) -> (V, V) {
        let moved = is_step.if_above(V::zero(), now.step, now.change);
        let is_met = V::constant(1.0) - is_below(V::constant(SLACK) * most, moved);
        (is_met, is_met * was_met)
    }
}

/// The score of whiteness, GCV or the L-curve, which stop at a minimum. Two flags say which.
pub(super) struct Score;

impl Score {
    pub fn of<V: Value>(reading: &Reading<V>, [is_whiteness, is_gcv]: [V; 2]) -> V {
        let other = is_gcv.if_above(V::zero(), reading.gcv, reading.residual * reading.penalty);
        is_whiteness.if_above(V::zero(), reading.whiteness, other)
    }
}

/// A batch ends when the scores cease to improve, or begin to.
impl Rule for Score {
    fn judge<V: Value>(now: &Reading<V>, [bar, _]: [V; 2], [a, b, improves, ..]: [V; 6]) -> (V, V) {
        let (score, slack) = (Self::of(now, [a, b]), V::constant(SLACK));
        let (is_better, is_worse) = (is_below(slack * score, bar), is_below(slack * bar, score));
        let goes_on = improves.if_above(V::zero(), is_better, is_worse);
        (score, V::constant(1.0) - goes_on)
    }
}

/// A rule on what the gauges note, which also pauses if the residual diverges.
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
