//! Whether deblurring has changed the ratio between two frames at the peaks that they share.

use crate::base::{Array, robust};

/// Only the brightest peaks are kept, if they stand this many times the noise above the ground.
const MOST_PEAKS: usize = 200;
const LEAST_HEIGHT: f64 = 8.0;
/// Peaks whose breadths differ by more than this factor are of different things.
const ALIKE: f32 = 1.2;
/// A ratio that changes by less than this factor has held.
const HELD: f32 = 1.25;

struct Peak {
    place: [usize; 3],
    /// The mean of the data around it, over its height.
    breadth: f32,
    /// Its height in the result, over that in the data.
    gain: f32,
}

/// The peaks of one frame's data, and what deblurring did to them.
pub(super) struct Peaks(Vec<Peak>);

impl Peaks {
    /// A colour image, or one whose noise is unknown, has none.
    pub fn new(size: [usize; 3], data: &Array, result: &Array, noise: f64) -> Self {
        let ([_, height, width], values) = (size, data.values());
        let place =
            |index: usize| [index / (height * width), index / width % height, index % width];
        let around = |index: usize, reach: [usize; 3]| {
            let [z, y, x] = std::array::from_fn(|axis| {
                let at = place(index)[axis];
                at.saturating_sub(reach[axis])..size[axis].min(at + reach[axis] + 1)
            });
            let rows = z.flat_map(move |z| y.clone().map(move |y| (z * height + y) * width));
            rows.flat_map(move |row| row + x.start..row + x.end)
        };
        let sample =
            values.iter().step_by((values.len() >> 16) | 1).filter(|value| value.is_finite());
        let ground = robust::median(&mut sample.copied().collect::<Vec<_>>());
        let floor = ground + (LEAST_HEIGHT * noise) as f32;
        let is_peak = |&index: &usize| {
            // Of equal neighbours, the first is the peak.
            let is_lower = |near: usize| (values[near], index) <= (values[index], near);
            values[index] > floor && around(index, [1; 3]).all(is_lower)
        };
        let mut found: Vec<_> =
            (0..values.len()).filter(|_| !data.has_channels()).filter(is_peak).collect();
        found.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        let measured = found.into_iter().map(|index| {
            let (own, near) = (values[index] - ground, || around(index, [0, 3, 3]));
            let sum: f32 = near().map(|near| values[near] - ground).sum();
            let top =
                around(index, [1; 3]).map(|near| result.values()[near]).fold(ground, f32::max);
            Peak {
                place: place(index),
                breadth: sum / near().count() as f32 / own,
                gain: (top - ground) / own,
            }
        });
        // A peak that did not rise is noise or a hot pixel.
        Self(measured.filter(|peak| peak.gain > 1.0).take(MOST_PEAKS).collect())
    }

    /// The factor by which these peaks grew more than the same ones in `other`, if that is plain.
    pub fn distortion(&self, other: &Self) -> Option<f32> {
        let change = |own: &Peak| {
            let is_same = |peak: &&Peak| {
                (0..3).all(|axis| own.place[axis].abs_diff(peak.place[axis]) <= 1)
                    && (own.breadth / peak.breadth).ln().abs() < ALIKE.ln()
            };
            other.0.iter().find(is_same).map(|peak| own.gain / peak.gain)
        };
        let mut changes: Vec<_> = self.0.iter().filter_map(change).collect();
        let [low, middle, high] =
            [0.25, 0.5, 0.75].map(|share| robust::quantile(&mut changes, share));
        // A few peaks meet by chance.
        let are_shared = changes.len() >= 3.max(self.0.len().min(other.0.len()) / 4);
        (are_shared && (low > 1.0 || high < 1.0) && middle.ln().abs() > HELD.ln()).then_some(middle)
    }
}
