//! The four turned or mirrored copies of an image, interleaved.

use super::orbits::{FOLDS, Symmetry};
use crate::base::parallel;

/// One value of each copy.
pub(super) type Quad = [f32; FOLDS];

/// The side of the squares in which an image is copied, so that a turned one stays in cache.
const SQUARE: usize = 16;

/// The copies of an image line by line, with a zero before and after each line.
#[derive(Default)]
pub(super) struct Copies {
    pub quads: Vec<Quad>,
    pub stride: usize,
}

impl Copies {
    /// An odd count of cache lines, so that a walk across lines uses every set of the cache.
    fn stride(pixels: usize) -> usize {
        ((pixels + 2).div_ceil(4) | 1) * 4
    }

    pub fn shape(&mut self, [lines, pixels]: [usize; 2]) {
        self.stride = Self::stride(pixels);
        if self.quads.is_empty() {
            self.quads = bytemuck::zeroed_vec(lines * self.stride);
        }
    }
}

/// Where a pixel of a turned or mirrored copy lies in the image:
/// `start + line × across + pixel × along`.
#[derive(Clone, Copy)]
pub(super) struct IndexMap {
    start: isize,
    across: isize,
    along: isize,
}

impl IndexMap {
    pub fn new(symmetry: Symmetry, grid: [usize; 2], stride: usize, by_columns: bool) -> Self {
        let index = |place| {
            let [row, column] = symmetry.place(place, grid);
            row * stride as isize + column
        };
        let (start, down, right) = (index([0, 0]), index([1, 0]), index([0, 1]));
        let (across, along) = if by_columns { (right, down) } else { (down, right) };
        Self { start, across: across - start, along: along - start }
    }

    #[inline(always)]
    pub fn at(self, line: usize, pixel: usize) -> usize {
        (self.start + line as isize * self.across + pixel as isize * self.along) as usize
    }
}

/// Sets `pixels` values in every line, from index `skipped` on. It goes square by square.
pub(super) fn fill_lines<T: Send>(
    lines: &mut [T],
    stride: usize,
    [skipped, pixels]: [usize; 2],
    value: impl Fn(usize, usize) -> T + Sync,
) {
    parallel::chunks(lines, SQUARE * stride, |band, lines| {
        for left in (0..pixels).step_by(SQUARE) {
            for (line, values) in (band * SQUARE..).zip(lines.chunks_mut(stride)) {
                let values = &mut values[skipped + left..skipped + pixels.min(left + SQUARE)];
                (left..).zip(values).for_each(|(pixel, slot)| *slot = value(line, pixel));
            }
        }
    });
}
