//! What formulas and stencils share on the CPU: their operands, and cutting a pass into tasks.
//!
//! Only the innermost loop knows which formula it runs. All else takes slices of operands and is
//! compiled once, since there are about a hundred formulas and stencils.

// Indexed loops over the operands compile faster than zipped ones.
#![allow(clippy::needless_range_loop)]

use super::lanes::Lanes;
use std::array::from_fn;
use std::ops::Range;

/// Elements that one task handles. Sums are in `f32` within it, and in `f64` across tasks.
pub(super) const TASK_LEN: usize = 8192;
/// The most outputs of one pass.
const MOST_OUTPUTS: usize = 9;

/// The totals of a pass, with zeros for those that it lacks.
pub(super) type Sums = [f64; 4];
pub(super) type Outputs<'a, 'b> = &'a mut [&'b mut [f32]];

pub(super) fn add(a: Sums, b: Sums) -> Sums {
    from_fn(|sum| a[sum] + b[sum])
}

/// Runs `task` on parts of `range` in parallel, cutting each part for which `cut` gives a place.
/// Every output holds `unit` values for each index of the range.
pub(super) fn in_tasks(
    range: Range<usize>,
    (outputs, unit): (Outputs, usize),
    cut: &(dyn Fn(&Range<usize>) -> Option<usize> + Sync),
    task: &(dyn Fn(Range<usize>, Outputs) -> Sums + Sync),
) -> Sums {
    let Some(middle) = cut(&range) else { return task(range, outputs) };
    let [mut heads, mut tails]: [[&mut [f32]; MOST_OUTPUTS]; 2] = Default::default();
    let count = outputs.len();
    for (index, output) in outputs.iter_mut().enumerate() {
        (heads[index], tails[index]) = output.split_at_mut((middle - range.start) * unit);
    }
    let (low, high) = rayon::join(
        || in_tasks(range.start..middle, (&mut heads[..count], unit), cut, task),
        || in_tasks(middle..range.end, (&mut tails[..count], unit), cut, task),
    );
    add(low, high)
}

/// Each scalar in every lane.
#[inline(always)]
pub(super) fn splat<const S: usize, const N: usize>(scalars: &[f32]) -> [Lanes<N>; S] {
    let mut lanes = [Lanes([0.0; N]); S];
    for index in 0..S {
        lanes[index] = Lanes([scalars[index]; N]);
    }
    lanes
}

/// `len` values of each input from `start`.
#[inline(always)]
pub(super) fn input_window<'a, const I: usize>(
    inputs: &[&'a [f32]],
    start: usize,
    len: usize,
) -> [&'a [f32]; I] {
    let mut windows = [&[][..]; I];
    for index in 0..I {
        windows[index] = &inputs[index][start..][..len];
    }
    windows
}

/// The outputs and the running sums of an innermost loop, which takes `N` elements at a time.
///
/// Its loops are plain ones, because `map` on arrays is not always inlined into a vectorised caller.
pub(super) struct Results<'a, const O: usize, const R: usize, const N: usize> {
    outputs: [&'a mut [f32]; O],
    totals: [Lanes<N>; R],
}

impl<'a, const O: usize, const R: usize, const N: usize> Results<'a, O, R, N> {
    /// For `len` values of each output from `start`.
    #[inline(always)]
    pub fn new(all: &'a mut [&mut [f32]], start: usize, len: usize) -> Self {
        const { assert!(O <= MOST_OUTPUTS && R <= 4) };
        let mut outputs: [&mut [f32]; O] = from_fn(|_| Default::default());
        for (window, output) in outputs.iter_mut().zip(&mut all[..O]) {
            *window = &mut output[start..][..len];
        }
        Self { outputs, totals: [Lanes([0.0; N]); R] }
    }

    #[inline(always)]
    pub fn load(&self, at: usize) -> [Lanes<N>; O] {
        load(&self.outputs, at)
    }

    /// Replaces `N` elements of each output, and adds to the sums.
    #[inline(always)]
    pub fn store(&mut self, at: usize, (new, terms): ([Lanes<N>; O], [Lanes<N>; R])) {
        for index in 0..O {
            new[index].store(&mut self.outputs[index][at..at + N]);
        }
        for index in 0..R {
            self.totals[index] = self.totals[index] + terms[index];
        }
        // This emits nothing, but stops the compiler from vectorising across steps of the loop,
        // which needs shuffles and is several times slower than vectorising across the lanes.
        std::hint::black_box(());
    }

    #[inline(always)]
    pub fn sums(&self) -> Sums {
        let mut sums = Sums::default();
        for index in 0..R {
            sums[index] = sum_of_lanes(&{ self.totals[index].0 });
        }
        sums
    }
}

/// It is never inlined, because the compiler would then vectorise the loop before it across the
/// sums instead of across the lanes, which is several times slower.
#[inline(never)]
fn sum_of_lanes(lanes: &[f32]) -> f64 {
    lanes.iter().copied().map(f64::from).sum()
}

/// `N` elements of each vector.
#[inline(always)]
pub(super) fn load<const K: usize, const N: usize>(
    vectors: &[impl AsRef<[f32]>; K],
    at: usize,
) -> [Lanes<N>; K] {
    let mut lanes = [Lanes([0.0; N]); K];
    for index in 0..K {
        lanes[index] = Lanes::load(&vectors[index].as_ref()[at..at + N]);
    }
    lanes
}
