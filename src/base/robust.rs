//! Small statistics that a few wild values do not upset.

use super::array::Layout;
use super::real::Real;

/// A median absolute deviation times this is the standard deviation of Gaussian noise.
pub(crate) const DEVIATIONS_PER_MAD: f32 = 1.4826;

/// The value that this share of them lies below, or zero if there are none. It reorders them.
pub(crate) fn quantile(values: &mut [f32], share: f64) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let rank = ((share * values.len() as f64) as usize).min(last);
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
}

pub(crate) fn median(values: &mut [f32]) -> f32 {
    quantile(values, 0.5)
}

/// The median of the values within `reach` of each. Past the ends, the end value repeats.
pub(crate) fn running_median(values: &[f32], reach: usize) -> Vec<f32> {
    let at = |index: usize| values[index.saturating_sub(reach).min(values.len() - 1)];
    let mut window: Vec<_> = (0..=2 * reach).map(at).collect();
    window.sort_by(f32::total_cmp);
    let rank = |window: &[f32], value: f32| window.partition_point(|v| v.total_cmp(&value).is_lt());
    let slide = |index: usize| {
        let (middle, entering) = (window[reach], at(index + 2 * reach + 1));
        window.remove(rank(&window, at(index)));
        window.insert(rank(&window, entering), entering);
        middle
    };
    (0..values.len()).map(slide).collect()
}

/// The values under a Gaussian of this width. Past the ends, the end value repeats.
pub(crate) fn smoothed(values: &[f32], sigma: f32) -> Vec<f32> {
    let reach = (3.0 * sigma).ceil() as usize;
    let bell = |tap: usize| (-0.5 * ((tap as f32 - reach as f32) / sigma).powi(2)).exp();
    let total: f32 = (0..=2 * reach).map(bell).sum();
    let padded = (0..values.len() + 2 * reach)
        .map(|index| values[index.saturating_sub(reach).min(values.len() - 1)])
        .collect::<Vec<_>>();
    let mut result = vec![0.0; values.len()];
    for tap in 0..=2 * reach {
        let weight = bell(tap) / total;
        result.iter_mut().zip(&padded[tap..]).for_each(|(sum, value)| *sum += weight * value);
    }
    result
}

/// Replaces each run of missing values by a ramp between its neighbours. Returns their count.
pub(crate) fn bridge_gaps<T: Real>(values: &mut [T], missing: impl Fn(usize, T) -> bool) -> usize {
    let (mut start, mut count) = (0, 0);
    while start < values.len() {
        let end = (start..values.len()).find(|&i| !missing(i, values[i])).unwrap_or(values.len());
        if end > start {
            let (before, after) = (values[..start].last().copied(), values.get(end).copied());
            let (before, after) =
                (before.or(after).unwrap_or(T::ZERO), after.or(before).unwrap_or(T::ZERO));
            for (step, value) in (1..).zip(&mut values[start..end]) {
                *value =
                    before + (after - before) * T::of(f64::from(step) / (end - start + 1) as f64);
            }
            count += end - start;
        }
        start = end + 1;
    }
    count
}

/// Replaces each NaN in some images by about the mean of its four neighbours.
pub(crate) fn fill_gaps(values: &mut [f32], Layout { height, width, .. }: Layout) {
    const SWEEPS: usize = 8;
    let gaps = Vec::from_iter((0..values.len()).filter(|&index| values[index].is_nan()));
    bridge_gaps(values, |_, value| value.is_nan());
    for &index in gaps.iter().cycle().take(SWEEPS * gaps.len()) {
        let (y, x) = (index / width % height, index % width);
        let before = [(y > 0, width), (x > 0, 1)].map(|(has, step)| has.then(|| index - step));
        let after =
            [(y + 1 < height, width), (x + 1 < width, 1)].map(|it| it.0.then(|| index + it.1));
        let around = || before.into_iter().chain(after).flatten();
        let count = around().count().max(1) as f32;
        values[index] = around().map(|index| values[index] / count).sum();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_running_median_matches_a_median_of_each_window() {
        let values: Vec<_> = (0..40).map(|i| (i * i % 13) as f32).collect();
        for reach in [0, 1, 4, 50] {
            let window =
                |i: usize| (0..=2 * reach).map(move |k| (i + k).saturating_sub(reach).min(39));
            let plain =
                (0..40).map(|i| median(&mut window(i).map(|j| values[j]).collect::<Vec<_>>()));
            assert_eq!(running_median(&values, reach), plain.collect::<Vec<_>>());
        }
    }

    #[test]
    fn gaps_become_ramps_and_ends_stay_level() {
        let mut values = [f32::NAN, 1.0, f32::NAN, f32::NAN, 4.0, f32::NAN];
        assert_eq!(bridge_gaps(&mut values, |_, value| value.is_nan()), 4);
        assert_eq!(values, [1.0, 1.0, 2.0, 3.0, 4.0, 4.0]);
    }
}
