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

/// Runs `task` on each item. The items are gathered first, on this thread.
pub(crate) fn for_each<T: Send>(items: impl IntoIterator<Item = T>, task: impl Fn(T) + Sync) {
    let mut slots = Vec::new();
    for item in items {
        slots.push(Mutex::new(Some(item)));
    }
    indices(slots.len(), &|index| {
        let item = slots[index].lock().ok().and_then(|mut slot| slot.take());
        task(item.expect("each index comes once"));
    });
}
