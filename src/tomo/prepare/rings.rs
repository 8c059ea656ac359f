//! Stripes in a sinogram, which become rings in a slice.
//!
//! Sorting each column by value puts like with like (Vo, Atwood and Drakopoulos, 2018). A stripe
//! stands out from its neighbours at every rank, and the object only at some, so each column
//! loses the median over the ranks of how much it stands out. That leaves the noise untouched.

use crate::base::parallel;
use crate::base::{
    Array, Result,
    robust::{DEVIATIONS_PER_MAD, bridge_gaps, median, running_median, smoothed},
    value_range,
};
use crate::tomo::frames::Frames;

/// Returns the count of dead pixels.
pub(super) fn remove(projections: &mut Array, widest: usize) -> Result<usize> {
    let frames @ Frames { rows, columns, .. } = Frames::of(projections)?;
    let measure = |row: usize| {
        let mut sinogram: Vec<_> = frames.sinogram(row).flatten().copied().collect();
        let dead = dead_columns(&sinogram, columns);
        for line in sinogram.chunks_mut(columns) {
            bridge_gaps(line, |column, _| dead[column]);
        }
        (offsets(&ranked_profiles(&sinogram, columns), widest), dead)
    };
    let faults = parallel::map(0..rows, measure);
    parallel::chunks(projections.values_mut(), columns, |line, values| {
        let (offsets, dead) = &faults[line % rows];
        values.iter_mut().zip(offsets).for_each(|(value, offset)| *value -= offset);
        bridge_gaps(values, |column, _| dead[column]);
    });
    Ok(faults.iter().flat_map(|(_, dead)| dead).filter(|&&dead| dead).count())
}

/// Columns that no offset can mend: those that hardly change while their neighbours do, and those
/// whose distance from their neighbours swings.
fn dead_columns(sinogram: &[f32], columns: usize) -> Vec<bool> {
    const STUCK: f32 = 0.2;
    const ERRATIC: f32 = 5.0;
    let views = sinogram.len() / columns;
    let (low, high) = value_range(sinogram);
    let span = (high - low).max(f32::MIN_POSITIVE);
    let [mut sums, mut squares, mut changes] = [(); 3].map(|()| vec![0.0f64; columns]);
    let mut previous = &sinogram[..columns];
    for line in sinogram.chunks(columns) {
        for (column, typical) in running_median(line, 3).into_iter().enumerate() {
            let distance = f64::from((line[column] - typical) / span);
            sums[column] += distance;
            squares[column] += distance * distance;
            changes[column] += f64::from((line[column] - previous[column]).abs() / span);
        }
        previous = line;
    }
    let mean = |total: f64| total / views as f64;
    let swing =
        |(&sum, &squares): (&f64, &f64)| (mean(squares) - mean(sum).powi(2)).max(0.0).sqrt() as f32;
    let swings: Vec<_> = sums.iter().zip(&squares).map(swing).collect();
    let changes: Vec<_> = changes.into_iter().map(|total| mean(total) as f32).collect();
    let least_swing = median(&mut swings.clone()).max(1e-3);
    let mirrored = |values: &[f32]| {
        let reach = 10.min(columns - 1);
        let (head, tail) =
            (values[1..=reach].iter().rev(), values[..columns - 1].iter().rev().take(reach));
        let padded: Vec<_> = head.chain(values).chain(tail).copied().collect();
        running_median(&padded, reach).split_off(reach)
    };
    let (usual_swings, usual_changes) = (mirrored(&swings), mirrored(&changes));
    let is_dead = |column: usize| {
        swings[column] > ERRATIC * usual_swings[column].max(least_swing)
            || usual_changes[column] > 1e-5 && changes[column] < STUCK * usual_changes[column]
    };
    (0..columns).map(is_dead).collect()
}

/// For each band of ranks, the mean of each column's values that have those ranks.
fn ranked_profiles(sinogram: &[f32], columns: usize) -> Vec<Vec<f32>> {
    let views = sinogram.len() / columns;
    let bands = (views / 24).clamp(1, 15) | 1;
    // Ranking by the neighbourhood keeps a column's own noise from setting its ranks.
    let keys: Vec<_> = sinogram.chunks(columns).flat_map(|line| smoothed(line, 2.0)).collect();
    let mut profiles = vec![vec![0.0; columns]; bands];
    let mut ranked = Vec::with_capacity(views);
    for column in 0..columns {
        ranked.clear();
        ranked.extend((column..sinogram.len()).step_by(columns).map(|i| (keys[i], sinogram[i])));
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for (band, profile) in profiles.iter_mut().enumerate() {
            let members = &ranked[band * views / bands..(band + 1) * views / bands];
            profile[column] = members.iter().map(|member| member.1 / members.len() as f32).sum();
        }
    }
    profiles
}

fn offsets(profiles: &[Vec<f32>], widest: usize) -> Vec<f32> {
    /// An edge that is this many times a typical stripe hides the stripes beside it.
    const EDGE: f32 = 3.0;
    let less = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
    let analyse = |profile: &Vec<f32>| {
        // A median alone would miss the stripes on a slope, so the slope is taken out first.
        let plain = running_median(profile, widest);
        let trend = smoothed(&plain, widest as f32 / 3.0);
        let level = less(profile, &trend);
        let spikes = less(profile, &running_median(profile, 1));
        [less(&level, &running_median(&level, widest)), less(&plain, &trend), spikes]
    };
    let bands: Vec<_> = profiles.iter().map(analyse).collect();
    let columns = profiles[0].len();
    let over_bands = |part: usize, column: usize| {
        median(&mut bands.iter().map(|band| band[part][column]).collect::<Vec<_>>())
    };
    let mut sizes: Vec<_> = (0..columns).map(|column| over_bands(0, column).abs()).collect();
    let typical = DEVIATIONS_PER_MAD * median(&mut sizes);
    let offset = |column: usize| {
        let near = column.saturating_sub(widest / 2)..columns.min(column + widest / 2 + 1);
        let is_clear = |band: &&[Vec<f32>; 3]| {
            band[1][near.clone()].iter().all(|edge| edge.abs() <= EDGE * typical)
        };
        let mut clear: Vec<_> = bands.iter().filter(is_clear).map(|band| band[0][column]).collect();
        // An edge at every rank is a real circle about the axis, so only a lone spike is removed.
        if 4 * clear.len() < bands.len() { over_bands(2, column) } else { median(&mut clear) }
    };
    (0..columns).map(offset).collect()
}
