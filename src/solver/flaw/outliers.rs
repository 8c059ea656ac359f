//! Finding hot pixels, dead pixels and other wild values in blurred data.
//!
//! The PSF spreads all true light over a pixel's neighbours. A value that stands far from its
//! surroundings, and does not draw its neighbours with it, did not come through the optics.

use crate::base::robust::{fill_gaps, median, quantile};
use crate::base::{parallel, peak};
use crate::operator::convolution::Convolution;

/// The roughness of some data is this quantile of their [`Plane::bump`]s. For white noise it is
/// 1.16 standard deviations.
const QUANTILE: f64 = 0.7;
/// An outlier stands out by this many times the roughness.
const HEIGHT: f32 = 5.5;

#[derive(Clone, Copy)]
struct Plane<'a> {
    values: &'a [f32],
    size: [usize; 2],
}

impl Plane<'_> {
    /// The value some rows and columns from another. Past an edge, it is the one on the other side.
    fn near(self, place: [usize; 2], steps: [isize; 2]) -> f32 {
        let [y, x] = [0, 1].map(|axis| {
            let moved =
                |step| place[axis].checked_add_signed(step).filter(|&it| it < self.size[axis]);
            moved(steps[axis]).or(moved(-steps[axis])).unwrap_or(place[axis])
        });
        self.values[y * self.size[1] + x]
    }

    /// How far a value is from the mean of its four neighbours.
    fn bump(self, place: [usize; 2], [y, x]: [isize; 2]) -> f32 {
        let around =
            [[y - 1, x], [y + 1, x], [y, x - 1], [y, x + 1]].map(|it| self.near(place, it));
        (self.near(place, [y, x]) - 0.25 * around.iter().sum::<f32>()).abs()
    }

    /// How far a value on the rim is from the slope that leads up to it. Inside, that is no limit.
    fn off_slope(self, place: [usize; 2]) -> f32 {
        let inwards = [0, 1].map(|axis| {
            isize::from(place[axis] == 0) - isize::from(place[axis] + 1 == self.size[axis])
        });
        let [own, next, last] =
            [0, 1, 2].map(|steps| self.near(place, inwards.map(|it| it * steps)));
        if inwards == [0, 0] { f32::INFINITY } else { 0.7 * (own - 2.0 * next + last).abs() }
    }

    /// The eight values at this distance, along the axes and the diagonals.
    fn ring(self, place: [usize; 2], distance: isize) -> [f32; 8] {
        [0, 1, 2, 3, 5, 6, 7, 8]
            .map(|n| self.near(place, [n / 3, n % 3].map(|i| (i - 1) * distance)))
    }

    /// The shares of a value's height above `base` that its neighbours have, greatest first.
    fn spills(self, place: [usize; 2], base: f32) -> [f32; 8] {
        let height = self.near(place, [0, 0]) - base;
        let mut shares = self.ring(place, 1).map(|value| (value - base) / height);
        shares.sort_by(|a, b| b.total_cmp(a));
        shares
    }

    fn roughness_around(self, place: [usize; 2]) -> f32 {
        let steps = (0..49).map(|n: isize| [n / 7 - 3, n % 7 - 3]);
        let apart = steps.filter(|[y, x]| y.abs() + x.abs() > 1);
        quantile(&mut Vec::from_iter(apart.map(|steps| self.bump(place, steps))), QUANTILE)
    }
}

/// Which of a pixel's neighbours tells an outlier from a point of light, counting from the highest,
/// and the share of the pixel's height that it has in a point of light.
fn telling_neighbour(blur: &Convolution) -> (usize, f32) {
    let [_, height, width] = blur.taps;
    let (size, strong) = ([height + 2, width + 2], 0.5 * peak(&blur.psf) as f32);
    let mut least = [1f32; 8];
    for slice in blur.psf.chunks(height * width) {
        let mut values = vec![0.0; size[0] * size[1]];
        for (y, row) in slice.chunks(width).enumerate() {
            values[(y + 1) * size[1] + 1..][..width].copy_from_slice(row);
        }
        for index in (0..values.len()).filter(|&index| values[index] >= strong) {
            let spills =
                Plane { values: &values, size }.spills([index / size[1], index % size[1]], 0.0);
            least.iter_mut().zip(spills).for_each(|(least, spill)| *least = least.min(spill));
        }
    }
    // A later neighbour also finds short tracks and hot columns, but a streak lights only one or two.
    let rank = [3, 1].into_iter().find(|&rank| least[rank] > 0.4 * least[0]).unwrap_or(0);
    (rank, least[rank])
}

/// Puts NaN in place of the values that stand for no data, such as 1e30, and counts them.
pub(crate) fn hide_sentinels(data: &mut [f32]) -> usize {
    const HUGE: f32 = 1e20;
    if peak(data) < HUGE.into() {
        return 0;
    }
    let usual =
        data.iter().map(|value| value.abs()).filter(|&size| size < HUGE).fold(0.0, f32::max);
    let is_wild = |value: &&mut f32| usual > 0.0 && value.abs() > HUGE.max(1e8 * usual);
    data.iter_mut().filter(is_wild).map(|value| *value = f32::NAN).count()
}

/// Puts NaN in place of each outlier, and counts them. Data that are NaN already are passed over.
pub(super) fn hide(data: &mut [f32], blur: &Convolution) -> usize {
    let (size, (rank, spill)) = ([blur.data.height, blur.data.width], telling_neighbour(blur));
    if size[0].min(size[1]) < 8 || spill < 0.1 {
        return 0;
    }
    // A star that is far sharper than the PSF is still no outlier.
    let most = (0.45 * spill).min(if rank == 3 { 0.15 } else { 0.3 });
    let (mut filled, mut count) = (data.to_vec(), 0);
    fill_gaps(&mut filled, blur.data);
    // One outlier can hide another beside it.
    for _ in 0..5 {
        let found = find(&filled, size, rank, most, spill);
        if found.is_empty() {
            break;
        }
        for (index, base) in found {
            count += usize::from(!data[index].is_nan());
            (data[index], filled[index]) = (f32::NAN, base);
        }
    }
    count
}

/// The index of each outlier, and the level around it. Its neighbour of this `rank` has less than
/// `most` of its height, where that of a point of light would have `spill`.
fn find(
    data: &[f32],
    size @ [height, width]: [usize; 2],
    rank: usize,
    most: f32,
    spill: f32,
) -> Vec<(usize, f32)> {
    let locate = |index: usize| {
        let values = &data[index - index % (height * width)..][..height * width];
        (Plane { values, size }, [index / width % height, index % width])
    };
    let sample = || (0..data.len()).step_by(data.len().div_ceil(1 << 12) | 1).map(locate);
    let roughness =
        quantile(&mut Vec::from_iter(sample().map(|(it, at)| it.bump(at, [0, 0]))), QUANTILE);
    // A few photons in the dark stand far above the noise, but only a few of the least steps high.
    let steps = data.windows(2).take(1 << 20).map(|pair| (pair[1] - pair[0]).abs());
    let quanta = 4.0 * steps.filter(|&step| step > 0.0).fold(f32::INFINITY, f32::min);
    // The light that a true point would have spilled must itself show above the noise.
    let times = HEIGHT.max(3.0 / spill);
    let least = times * roughness + quanta;

    let judge = |index: usize| {
        let (plane, place) = locate(index);
        let base = median(&mut plane.ring(place, 2));
        let height = (data[index] - base).abs();
        // A hot column keeps half of its height as a bump.
        let height = height.min(2.0 * plane.bump(place, [0, 0])).min(plane.off_slope(place));
        // A star just outside the frame lights only two neighbours of a value on the rim.
        let is_on_rim = (0..2).any(|axis| place[axis] == 0 || place[axis] + 1 == size[axis]);
        let rank = if is_on_rim { rank.min(1) } else { rank };
        // A sharp star has few bright neighbours too. But on its shoulder one is far higher, and at
        // its peak they add up to much, wherever it lies within the pixel.
        let lacks_spill = |spills: [f32; 8]| {
            let is_alone = spills.iter().sum::<f32>() < 0.8 * spill || spills[2] < 0.1 * spill;
            spills[rank] < most && spills[0] < 1.5 && (rank < 3 || is_alone)
        };
        let is_outlier = height > least
            && lacks_spill(plane.spills(place, base))
            && height > times * plane.roughness_around(place) + quanta;
        is_outlier.then_some((index, base))
    };
    let in_row = |start: usize| {
        let (row, other) = (&data[start..][..width], &data[start.abs_diff(width)..][..width]);
        let beside = |x: usize| (row[x] - row[x.abs_diff(1)]).abs().max((row[x] - other[x]).abs());
        let jumps = (0..width).filter(|&x| beside(x) > 0.5 * least);
        jumps.filter_map(|x| judge(start + x)).collect::<Vec<_>>()
    };
    parallel::map((0..data.len()).step_by(width), in_row).concat()
}
