//! What the FFTs of both back ends share: the sizes they accept, and how an image is laid onto
//! the periodic grid that they transform.

use num_complex::{Complex32, Complex64};
use rustfft::algorithm::{Dft, MixedRadix, Radix4};
use rustfft::{Fft, FftDirection::Forward};
use std::sync::Arc;

/// The least size not below `len` whose only factors are 2, 3 and 5.
pub(crate) fn smooth_size(len: usize) -> usize {
    let mut best = len.next_power_of_two();
    let powers =
        |base: usize| std::iter::successors(Some(1), move |&n: &usize| n.checked_mul(base));
    for fives in powers(5).take_while(|&n| n < 2 * len) {
        for odd in powers(3).map(|threes| threes * fives).take_while(|&n| n < 2 * len) {
            best = best.min(odd * len.div_ceil(odd).next_power_of_two());
        }
    }
    best
}

/// The factors of such a size, in the order of `choices`, each as often as it goes in.
pub(crate) fn radices(mut len: usize, choices: &[usize]) -> Vec<usize> {
    let mut radices = Vec::new();
    for &radix in choices {
        while len.is_multiple_of(radix) {
            radices.push(radix);
            len /= radix;
        }
    }
    radices
}

/// Where decimation in frequency by these radices leaves a frequency.
pub(crate) fn slot(radices: &[usize], frequency: usize) -> usize {
    let reverse =
        |(slot, rest): (usize, usize), radix: &usize| (slot * radix + rest % radix, rest / radix);
    radices.iter().fold((0, frequency), reverse).0
}

/// The forward FFT in `f64` of a length whose only factors are 2, 3 and 5. Asking rustfft's planner
/// for it would compile all of that crate's algorithms a second time.
pub(crate) fn fft_in_f64(len: usize) -> Arc<dyn Fft<f64>> {
    let mut fft: Arc<dyn Fft<f64>> = Arc::new(Radix4::new(1 << len.trailing_zeros(), Forward));
    for radix in radices(len, &[3, 5]) {
        fft = Arc::new(MixedRadix::new(fft, Arc::new(Dft::new(radix, Forward))));
    }
    fft
}

pub(crate) fn root_of_unity(power: usize, order: usize) -> Complex32 {
    let root = Complex64::cis(-std::f64::consts::TAU * power as f64 / order as f64);
    Complex32::new(root.re as f32, root.im as f32)
}

/// The size of a periodic grid. The width is even, as the real FFT needs. A grid for images
/// has a depth of 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Grid {
    pub depth: usize,
    pub height: usize,
    pub width: usize,
}

impl Grid {
    /// The smallest fast grid that is at least this large.
    pub fn covering(height: usize, width: usize) -> Self {
        Self::covering_volume([1, height, width])
    }

    pub fn covering_volume([depth, height, width]: [usize; 3]) -> Self {
        let [depth, height, half] = [depth, height, width.div_ceil(2)].map(smooth_size);
        Self { depth, height, width: 2 * half }
    }

    pub fn sides(self) -> [usize; 3] {
        [self.depth, self.height, self.width]
    }

    /// The frequencies along y and along x, in cycles a pixel. A spectrum holds all those along y
    /// for the first one along x, then for the second, and so on. In a volume, each of those is
    /// in turn all the frequencies along z.
    pub fn frequencies(self) -> [Vec<f32>; 2] {
        [frequencies(self.height, self.height), frequencies(self.half_width(), self.width)]
    }

    /// The gains of a Gaussian blur of planes, whose standard deviation is this many pixels.
    pub fn gaussian(self, width: f32) -> impl Iterator<Item = f32> {
        let gain =
            |frequency: f32| (-0.5 * (std::f32::consts::TAU * width * frequency).powi(2)).exp();
        let [along_y, along_x] =
            self.frequencies().map(|axis| axis.into_iter().map(gain).collect::<Vec<_>>());
        (0..self.half_width() * self.height)
            .map(move |index| along_x[index / self.height] * along_y[index % self.height])
    }

    /// In cycles a slice.
    pub fn frequencies_along_z(self) -> Vec<f32> {
        frequencies(self.depth, self.depth)
    }

    /// What a forward and an inverse transform together multiply by.
    pub fn len(self) -> usize {
        self.depth * self.height * self.width
    }

    /// Frequencies along a row; the others are their conjugates.
    pub fn half_width(self) -> usize {
        self.width / 2 + 1
    }
}

fn frequencies(count: usize, len: usize) -> Vec<f32> {
    (0..count).map(|k| k.min(len - k) as f32 / len as f32).collect()
}

/// Along one axis, the image index that supplies the value at each position of the grid.
///
/// Reading through the map extends the image. Writing through it sums the positions that share an
/// index, which is the exact transpose.
#[derive(Clone, Debug)]
pub(crate) struct AxisMap {
    /// The image's length along this axis.
    pub len: usize,
    /// Index `i` lies at position `offset + i`, and perhaps elsewhere too.
    pub offset: usize,
    /// The index at each position, or `None` for a zero.
    pub source: Vec<Option<usize>>,
    /// The lowest position of each index.
    pub first: Vec<usize>,
    /// The next higher position with the same index.
    pub next: Vec<Option<usize>>,
    /// The next lower position with the same index.
    pub previous: Vec<Option<usize>>,
    /// `(position, index)` of every copy outside the image's own span.
    pub copies: Vec<(usize, usize)>,
}

impl AxisMap {
    /// `outside` gives the index for a place before or after the image, counted from its start.
    pub fn new(
        len: usize,
        offset: usize,
        positions: usize,
        outside: impl Fn(isize) -> Option<usize>,
    ) -> Self {
        let mut map = Self {
            len,
            offset,
            source: vec![None; positions],
            first: vec![0; len],
            next: vec![None; positions],
            previous: vec![None; positions],
            copies: Vec::new(),
        };
        let mut latest = vec![None; len];
        for position in 0..positions {
            let inside = position.checked_sub(offset).filter(|&index| index < len);
            let Some(index) = inside.or_else(|| outside(position as isize - offset as isize))
            else {
                continue;
            };
            map.source[position] = Some(index);
            map.previous[position] = latest[index].replace(position);
            match map.previous[position] {
                Some(previous) => map.next[previous] = Some(position),
                None => map.first[index] = position,
            }
            if inside.is_none() {
                map.copies.push((position, index));
            }
        }
        map
    }

    /// The image at `offset`, with zeros around it.
    pub fn padded(len: usize, offset: usize, positions: usize) -> Self {
        Self::new(len, offset, positions, |_| None)
    }

    /// Fills the positions of a line around the image's own span. Each holds `size` values.
    pub fn extend(&self, line: &mut [f32], size: usize) {
        line[..self.offset * size].fill(0.0);
        line[(self.offset + self.len) * size..].fill(0.0);
        for &(position, index) in &self.copies {
            let original = (self.offset + index) * size;
            line.copy_within(original..original + size, position * size);
        }
    }

    /// The transpose of [`AxisMap::extend`]: adds each copy to its original.
    pub fn fold(&self, line: &mut [f32], size: usize) {
        for &(position, index) in &self.copies {
            for value in 0..size {
                line[(self.offset + index) * size + value] += line[position * size + value];
            }
        }
    }

    /// `position`, and every higher one with the same index.
    pub fn repeats(&self, position: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(position), |&position| self.next[position])
    }
}

/// How an image or a volume lies on a [`Grid`].
#[derive(Clone, Debug)]
pub(crate) struct Embedding {
    pub slices: AxisMap,
    pub rows: AxisMap,
    pub columns: AxisMap,
}

impl Embedding {
    /// From the map of each axis, where z is 0.
    pub fn new(axis: impl Fn(usize) -> AxisMap) -> Self {
        Self { slices: axis(0), rows: axis(1), columns: axis(2) }
    }

    /// An image with its first pixel at `corner`, and zeros around it.
    pub fn padded(grid: Grid, [height, width]: [usize; 2], [top, left]: [usize; 2]) -> Self {
        Self::padded_volume(grid, [1, height, width], [0, top, left])
    }

    pub fn padded_volume(grid: Grid, size: [usize; 3], corner: [usize; 3]) -> Self {
        Self::new(|axis| AxisMap::padded(size[axis], corner[axis], grid.sides()[axis]))
    }

    pub fn axes(&self) -> [&AxisMap; 3] {
        [&self.slices, &self.rows, &self.columns]
    }

    pub fn size(&self) -> [usize; 3] {
        self.axes().map(|axis| axis.len)
    }

    /// In all its slices.
    pub fn pixels(&self) -> usize {
        self.size().iter().product()
    }
}

/// Whether a filter convolves, or correlates (its transpose).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Adjoint,
}

impl Direction {
    /// The side that is read, then the side that is written.
    pub fn order<T>(self, domain: T, range: T) -> (T, T) {
        match self {
            Self::Forward => (domain, range),
            Self::Adjoint => (range, domain),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smooth_size_matches_a_plain_search() {
        let is_smooth = |mut n: usize| {
            for factor in [2, 3, 5] {
                while n.is_multiple_of(factor) {
                    n /= factor;
                }
            }
            n == 1
        };
        for len in 1..3000 {
            assert_eq!(Some(smooth_size(len)), (len..).find(|&n| is_smooth(n)));
        }
    }
}
