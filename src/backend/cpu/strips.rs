//! Handing the columns of a row-major table to several threads, which slices cannot do.

use crate::base::parallel;
use std::marker::PhantomData;
use std::ops::Range;

/// Some neighbouring columns of a table, borrowed as a `&mut` slice is.
pub(crate) struct Strip<'a> {
    start: *mut f32,
    rows: usize,
    pitch: usize,
    width: usize,
    table: PhantomData<&'a mut [f32]>,
}

// SAFETY: a strip is the only way to its values, and a shared one gives no access to them.
#[allow(unsafe_code)]
unsafe impl Send for Strip<'_> {}
// SAFETY: as above.
#[allow(unsafe_code)]
unsafe impl Sync for Strip<'_> {}

impl<'a> Strip<'a> {
    /// All the whole rows of `values`.
    pub fn new(values: &'a mut [f32], pitch: usize) -> Self {
        let (start, rows) = (values.as_mut_ptr(), values.len() / pitch);
        Self { start, rows, pitch, width: pitch, table: PhantomData }
    }

    /// Only these of its columns.
    pub fn narrowed(self, columns: Range<usize>) -> Self {
        assert!(columns.start <= columns.end && columns.end <= self.width);
        Self { start: self.start.wrapping_add(columns.start), width: columns.len(), ..self }
    }

    /// Runs `task` on numbered strips of this width, of which the last may be narrower.
    pub fn in_parallel(self, width: usize, task: &(dyn Fn(usize, Strip) + Sync)) {
        parallel::indices(self.width.div_ceil(width), &|index| {
            let whole = &self;
            let columns = index * width..whole.width.min((index + 1) * width);
            task(index, Self { ..*whole }.narrowed(columns));
        });
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn row(&mut self, row: usize) -> &mut [f32] {
        assert!(row < self.rows);
        // SAFETY: the row lies within the borrowed table, and no other strip has these columns,
        // since `in_parallel` consumes its strip and gives out each range once.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(row * self.pitch), self.width) }
    }
}
