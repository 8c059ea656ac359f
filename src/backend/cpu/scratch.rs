//! Working memory for each thread, allocated once.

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
