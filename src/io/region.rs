//! Rectangular regions of row-major arrays.

use std::ops::Range;

/// One range for every axis.
pub(super) type Region = [Range<usize>];

pub(super) fn whole(shape: &[usize]) -> Vec<Range<usize>> {
    shape.iter().map(|&side| 0..side).collect()
}

pub(super) fn sides(region: &Region) -> Vec<usize> {
    region.iter().map(Range::len).collect()
}

/// The sides other than those of length one.
pub(super) fn long_sides(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&side| side != 1).collect()
}

/// The number of elements, as a float so that an absurd shape cannot overflow.
pub(super) fn volume(shape: &[usize]) -> f64 {
    shape.iter().map(|&side| side as f64).product()
}

/// The cells of length `step` that a range meets: the index of each, and the part that lies in it.
pub(super) fn cells(
    range: &Range<usize>,
    step: usize,
) -> impl Iterator<Item = (usize, Range<usize>)> {
    (range.start / step..range.end.div_ceil(step))
        .map(move |cell| (cell, range.start.max(cell * step)..range.end.min((cell + 1) * step)))
}

/// The distance between neighbours along each axis.
pub(super) fn strides(shape: &[usize]) -> Vec<usize> {
    (1..=shape.len()).map(|axis| shape[axis..].iter().product()).collect()
}

/// Every index of a region, in row-major order.
pub(super) fn indices(region: &Region) -> impl Iterator<Item = Vec<usize>> {
    let steps = strides(&sides(region));
    (0..region.iter().map(Range::len).product()).map(move |flat: usize| {
        let axes = region.iter().zip(&steps);
        axes.map(|(range, step)| range.start + flat / step % range.len()).collect()
    })
}

/// A region as equally long runs of elements that are neighbours in the array.
pub(super) struct Runs {
    pub len: usize,
    pub count: usize,
    first: usize,
    /// The length and the stride of each axis that is not within a run, fastest first.
    outer: Vec<(usize, usize)>,
}

impl Runs {
    pub fn new(shape: &[usize], region: &Region) -> Self {
        let steps = strides(shape);
        let cut = (0..shape.len()).rfind(|&axis| region[axis].len() < shape[axis]).unwrap_or(0);
        Self {
            len: region[cut..].iter().map(Range::len).product(),
            count: region[..cut].iter().map(Range::len).product(),
            first: region.iter().zip(&steps).map(|(range, step)| range.start * step).sum(),
            outer: (0..cut).rev().map(|axis| (region[axis].len(), steps[axis])).collect(),
        }
    }

    /// Where in the array a run begins.
    pub fn start(&self, mut run: usize) -> usize {
        let mut start = self.first;
        for &(side, stride) in &self.outer {
            start += run % side * stride;
            run /= side;
        }
        start
    }
}

/// Copies a region of `array` into `part`, which it fills.
pub(super) fn extract(array: &[u8], shape: &[usize], region: &Region, part: &mut [u8]) {
    let runs = Runs::new(shape, region);
    let size = part.len() / (runs.count * runs.len);
    for (run, part) in part.chunks_exact_mut(runs.len * size).enumerate() {
        part.copy_from_slice(&array[runs.start(run) * size..][..part.len()]);
    }
}

/// Copies all of `part` into a region of `array`.
pub(super) fn insert(array: &mut [u8], shape: &[usize], region: &Region, part: &[u8]) {
    let runs = Runs::new(shape, region);
    let size = part.len() / (runs.count * runs.len);
    for (run, part) in part.chunks_exact(runs.len * size).enumerate() {
        array[runs.start(run) * size..][..part.len()].copy_from_slice(part);
    }
}

/// Copies a region, of elements of `size` bytes, between two blocks of one larger array. Each block
/// is given as its bytes, its shape and the index of its first element.
pub(super) fn transfer(
    (from, from_shape, from_origin): (&[u8], &[usize], &[usize]),
    (to, to_shape, to_origin): (&mut [u8], &[usize], &[usize]),
    region: &Region,
    size: usize,
) {
    let runs = |shape, origin: &[usize]| {
        let within = region.iter().zip(origin).map(|(range, at)| range.start - at..range.end - at);
        Runs::new(shape, &within.collect::<Vec<_>>())
    };
    let (reading, writing) = (runs(from_shape, from_origin), runs(to_shape, to_origin));
    // The longer runs are whole multiples of the shorter.
    let len = reading.len.min(writing.len);
    let start = |runs: &Runs, at: usize| (runs.start(at / runs.len) + at % runs.len) * size;
    for at in (0..reading.len * reading.count).step_by(len) {
        to[start(&writing, at)..][..len * size]
            .copy_from_slice(&from[start(&reading, at)..][..len * size]);
    }
}

/// Splits a list into stretches that count up by one: where each lies in the list, and its values.
pub(super) fn stretches(list: &[usize]) -> impl Iterator<Item = [Range<usize>; 2]> {
    list.chunk_by(|a, b| a + 1 == *b).scan(0, |at, stretch| {
        *at += stretch.len();
        Some([*at - stretch.len()..*at, stretch[0]..stretch[0] + stretch.len()])
    })
}
