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

/// Every way to take one item from each list, with the last list running fastest.
pub(super) fn combinations<T: Clone>(lists: Vec<Vec<T>>) -> impl Iterator<Item = Vec<T>> {
    let counts: Vec<_> = lists.iter().map(Vec::len).collect();
    let steps = strides(&counts);
    (0..counts.iter().product()).map(move |flat: usize| {
        let item = |(list, step): (&Vec<T>, &usize)| list[flat / step % list.len()].clone();
        lists.iter().zip(&steps).map(item).collect()
    })
}

/// The blocks of this shape that a region meets: the index of each, and the part that lies in it.
pub(super) fn blocks(
    region: &Region,
    shape: &[usize],
) -> impl Iterator<Item = (Vec<usize>, Vec<Range<usize>>)> {
    let along = |(range, &step)| cells(range, step).collect();
    combinations(region.iter().zip(shape).map(along).collect()).map(|all| all.into_iter().unzip())
}

/// All of the block with this index.
pub(super) fn block(index: &[usize], shape: &[usize]) -> Vec<Range<usize>> {
    index.iter().zip(shape).map(|(at, side)| at * side..(at + 1) * side).collect()
}

/// The part of that block which lies within an array.
pub(super) fn clipped(index: &[usize], sides: &[usize], shape: &[usize]) -> Vec<Range<usize>> {
    block(index, sides).iter().zip(shape).map(|(all, &side)| all.start..all.end.min(side)).collect()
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

/// Copies `part` of an array between two buffers, each given with the region of it that it holds.
pub(super) fn transfer(from: (&[u8], &Region), to: (&mut [u8], &Region), part: &Region) {
    let runs = |held: &Region| {
        let axes = part.iter().zip(held);
        let within = axes.map(|(part, held)| part.start - held.start..part.end - held.start);
        Runs::new(&sides(held), &within.collect::<Vec<_>>())
    };
    let (reading, writing) = (runs(from.1), runs(to.1));
    let size = to.0.len() / sides(to.1).iter().product::<usize>();
    // The longer runs are whole multiples of the shorter.
    let len = reading.len.min(writing.len);
    let start = |runs: &Runs, at: usize| (runs.start(at / runs.len) + at % runs.len) * size;
    for at in (0..reading.len * reading.count).step_by(len) {
        to.0[start(&writing, at)..][..len * size]
            .copy_from_slice(&from.0[start(&reading, at)..][..len * size]);
    }
}

/// Splits a list into stretches that count up by one: where each lies in the list, and its values.
pub(super) fn stretches(list: &[usize]) -> impl Iterator<Item = [Range<usize>; 2]> {
    list.chunk_by(|a, b| a + 1 == *b).scan(0, |at, stretch| {
        *at += stretch.len();
        Some([*at - stretch.len()..*at, stretch[0]..stretch[0] + stretch.len()])
    })
}
