//! A penalty's differences as a matrix, for the methods that factor it.

use super::differences::{Difference, Differences, Field};
use crate::backend::Lattice;
use crate::backend::double::Double;
use crate::base::{Matrix, Penalty, Result};

impl Penalty {
    /// `L`, or `None` if that is the identity. Rows that would cross the edge are left out.
    pub(crate) fn rows(self, backend: &Double, lattice: Lattice) -> Result<Option<Matrix>> {
        if self.difference() == Difference::Identity {
            return Ok(None);
        }
        let (layout, len) = (lattice.layout, lattice.layout.len());
        let mut field = Field::of(Differences::plain(backend, self.difference(), lattice))?;
        let mut entries = Vec::new();
        // A row reaches one pixel each way. So in an image with a one at every third pixel along
        // each axis it meets at most one, and 27 such images reveal every entry.
        for class in 0..27 {
            let class = [class / 9, class / 3 % 3, class % 3];
            let ones =
                (0..len).map(|index| f64::from(lattice.place(index).map(|at| at % 3) == class));
            field.accumulate(&ones.collect(), &vec![0.0], &mut vec![0.0]);
            let rows = field.parts.iter().flatten().enumerate();
            entries.extend(rows.filter(|(_, value)| **value != 0.0).map(|(row, &value)| {
                let (place, strides) =
                    (lattice.place(row % len), [layout.pixels(), layout.width, 1]);
                let ahead = |axis: usize| strides[axis] * ((class[axis] + 4 - place[axis] % 3) % 3);
                let column =
                    row % len + (0..3).map(ahead).sum::<usize>() - strides.iter().sum::<usize>();
                (row, column, value)
            }));
        }
        let mut used: Vec<_> = entries.iter().map(|entry| entry.0).collect();
        used.sort_unstable();
        used.dedup();
        let renumbered =
            entries.iter().map(|&(row, j, a)| (used.partition_point(|&r| r < row), j, a));
        Matrix::sparse([used.len().max(1), len], renumbered).map(Some)
    }
}
