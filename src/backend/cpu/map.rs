//! Running a [`Formula`] on the CPU: in vectors, and element by element at the end.

use super::pass::{self, Outputs, Results, Sums, TASK_LEN};
use super::simd::Isa;
use crate::backend::formula::Formula;
use std::ops::Range;

const LANES: usize = 16;

pub(super) struct Elements<'a> {
    pub isa: Isa,
    pub scalars: &'a [f32],
    pub inputs: &'a [&'a [f32]],
}

/// A formula's loop over a range of elements. The outputs begin at the given element.
type Loop = fn(&Elements, Range<usize>, Outputs, usize) -> Sums;

/// The loop in vectors, and the loop over single elements.
pub(super) fn loops<F, const S: usize, const I: usize, const O: usize, const R: usize>() -> [Loop; 2]
where
    F: Formula<S, I, O, R>,
{
    let in_vectors: Loop = |elements, range, outputs, first| {
        elements.isa.vectorize(
            #[inline(always)]
            || over::<F, S, I, O, R, LANES>(elements, range, outputs, first),
        )
    };
    [in_vectors, over::<F, S, I, O, R, 1>]
}

impl Elements<'_> {
    pub fn run(&self, len: usize, outputs: Outputs, [in_vectors, singly]: [Loop; 2]) -> Sums {
        let cut = |part: &Range<usize>| {
            (part.len() > TASK_LEN)
                .then(|| part.start + (part.len() / 2).next_multiple_of(TASK_LEN))
        };
        pass::in_tasks(0..len, (outputs, 1), &cut, &|Range { start, end }, outputs| {
            let whole = end - (end - start) % LANES;
            let body = in_vectors(self, start..whole, outputs, start);
            if whole == end {
                return body;
            }
            pass::add(body, singly(self, whole..end, outputs, start))
        })
    }
}

#[inline(always)]
fn over<F, const S: usize, const I: usize, const O: usize, const R: usize, const N: usize>(
    elements: &Elements,
    Range { start, end }: Range<usize>,
    outputs: Outputs,
    first: usize,
) -> Sums
where
    F: Formula<S, I, O, R>,
{
    let (scalars, len) = (pass::splat(elements.scalars), end - start);
    let inputs = pass::input_window(elements.inputs, start, len);
    let mut results = Results::<O, R, N>::new(outputs, start - first, len);
    for step in 0..len / N {
        let at = step * N;
        results.store(at, F::eval(scalars, pass::load(&inputs, at), results.load(at)));
    }
    results.sums()
}
