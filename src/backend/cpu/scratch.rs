//! Working memory for the kernels, allocated once.

use crate::base::parallel;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Keeps each thread's lock on cache lines of its own.
#[repr(align(128))]
struct Slot<T>(Mutex<T>);

pub(crate) struct PerThread<T>(Vec<Slot<T>>);

impl<T> PerThread<T> {
    pub fn new(make: impl Fn() -> T) -> Self {
        Self((0..rayon::current_num_threads()).map(|_| Slot(Mutex::new(make()))).collect())
    }

    /// This thread's value. Start no parallel work while holding it.
    pub fn get(&self) -> MutexGuard<'_, T> {
        let slot = &self.0[rayon::current_thread_index().unwrap_or(0) % self.0.len()];
        slot.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The values in a line of the cache.
pub(crate) const LINE: usize = 16;

/// Zeros whose pages have been written to. A fresh page that is read first is mapped twice, and
/// the second time interrupts every thread.
pub(crate) fn zeros(len: usize) -> Vec<f32> {
    const PAGE: usize = 1024;
    let mut values = vec![0.0; len];
    parallel::chunks(&mut values, 128 * PAGE, |_, pages| {
        pages.chunks_mut(PAGE).for_each(|page| page[0] = std::hint::black_box(0.0));
    });
    values
}

/// Zeros that start on a cache line.
#[derive(Default)]
pub(crate) struct Aligned {
    values: Vec<f32>,
    start: usize,
}

impl Aligned {
    pub fn new(len: usize) -> Self {
        let mut values = zeros(len + LINE);
        let start = values.as_ptr().addr().wrapping_neg() / size_of::<f32>() % LINE;
        values.truncate(start + len);
        Self { values, start }
    }

    #[inline(always)]
    pub fn get(&self) -> &[f32] {
        &self.values[self.start..]
    }

    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut [f32] {
        &mut self.values[self.start..]
    }
}
