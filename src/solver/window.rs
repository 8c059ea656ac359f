//! The part of the unknowns that a result shows. The rest is a margin, which the data also see.

use crate::base::Layout;

/// Sizes are `[z, y, x]` in one volume. The unknowns may be several volumes end to end.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub volumes: usize,
    pub whole: [usize; 3],
    pub size: [usize; 3],
    pub corner: [usize; 3],
    /// Which of `len` shown cells along an axis fills the margin at a place, counted from the corner.
    pub source: fn(place: isize, len: usize) -> usize,
}

impl Window {
    /// With these margins on both sides of each axis, which repeat the outermost values.
    pub fn centred(Layout { planes, height, width }: Layout, corner: [usize; 3]) -> Self {
        let whole = [planes, height, width];
        let size = [0, 1, 2].map(|axis| whole[axis] - 2 * corner[axis]);
        let source = |place: isize, len: usize| (place.max(0) as usize).min(len - 1);
        Self { volumes: 1, whole, size, corner, source }
    }

    pub fn shown(&self) -> Layout {
        let [depth, height, width] = self.size;
        Layout { planes: self.volumes * depth, height, width }
    }

    /// Where each line that is shown starts among the unknowns.
    fn lines(&self) -> impl Iterator<Item = usize> {
        let Self { whole, size: [depth, height, _], corner: [front, top, left], .. } = *self;
        (0..self.volumes * depth).flat_map(move |plane| {
            let slice = plane / depth * whole[0] + front + plane % depth;
            (top..top + height).map(move |y| (slice * whole[1] + y) * whole[2] + left)
        })
    }

    /// One for each unknown that is shown, and zero for the others.
    pub fn flags(&self) -> Vec<f32> {
        let mut flags = vec![0.0; self.volumes * self.whole.iter().product::<usize>()];
        self.lines().for_each(|start| flags[start..][..self.size[2]].fill(1.0));
        flags
    }

    /// All the unknowns, from those that are shown.
    pub fn extend<T: Copy>(&self, shown: Vec<T>) -> Vec<T> {
        let Self { volumes, whole, size, corner, source } = *self;
        if size == whole {
            return shown;
        }
        let [slices, rows, columns] = [0, 1, 2].map(|axis| {
            let source = |index| source(index as isize - corner[axis] as isize, size[axis]);
            (0..whole[axis]).map(source).collect::<Vec<_>>()
        });
        let mut extended = Vec::with_capacity(volumes * whole.iter().product::<usize>());
        for volume in shown.chunks(size.iter().product()) {
            for row in slices.iter().flat_map(|z| rows.iter().map(move |y| z * size[1] + y)) {
                extended.extend(columns.iter().map(|&x| volume[row * size[2] + x]));
            }
        }
        extended
    }

    pub fn crop<T: Copy>(&self, mut unknowns: Vec<T>) -> Vec<T> {
        for (line, start) in self.lines().enumerate().filter(|_| self.size != self.whole) {
            unknowns.copy_within(start..start + self.size[2], line * self.size[2]);
        }
        unknowns.truncate(self.shown().len());
        unknowns.shrink_to_fit();
        unknowns
    }
}
