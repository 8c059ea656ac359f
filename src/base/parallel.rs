//! Parallel loops over tasks of a microsecond or more.
//!
//! Rayon compiles its whole scheduler anew for each closure, which takes about a quarter of a
//! second. These loops call their task through `dyn`, and so share one copy.

use rayon::prelude::*;
use std::sync::Mutex;

/// Runs `task` on each index below `count`.
pub(crate) fn indices(count: usize, task: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().for_each(task);
}

/// Runs `task` on each numbered chunk of `len` values, of which the last may be shorter.
pub(crate) fn chunks<T: Send>(values: &mut [T], len: usize, task: impl Fn(usize, &mut [T]) + Sync) {
    fn run<T: Send>(values: &mut [T], len: usize, task: &(dyn Fn(usize, &mut [T]) + Sync)) {
        values.par_chunks_mut(len).enumerate().for_each(|(index, chunk)| task(index, chunk));
    }
    run(values, len, &task);
}

/// The value of `task` at each index below `count`, for tasks too short for [`map`].
pub(crate) fn tabulate(count: usize, task: impl Fn(usize) -> f32 + Sync) -> Vec<f32> {
    let (mut values, len) = (vec![0.0; count], count.div_ceil(1024).max(1));
    chunks(&mut values, len, |chunk, values| {
        (chunk * len..).zip(values).for_each(|(index, value)| *value = task(index));
    });
    values
}

/// The result of `task` for each item, in order. It allocates, so keep it out of iterations.
pub(crate) fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    task: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut slots = Vec::new();
    for item in items {
        slots.push(Mutex::new((Some(item), None)));
    }
    indices(slots.len(), &|index| {
        if let Ok(mut slot) = slots[index].lock() {
            slot.1 = slot.0.take().map(&task);
        }
    });
    let mut results = Vec::with_capacity(slots.len());
    for slot in slots {
        results.push(slot.into_inner().ok().and_then(|slot| slot.1).expect("every task has run"));
    }
    results
}
