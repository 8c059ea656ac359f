//! Flats, darks and the logarithm.

use crate::backend::Value;
use crate::backend::cpu::lanes::Lanes;
use crate::base::parallel;
use crate::base::{
    Array, Error, Result, all_finite,
    robust::{DEVIATIONS_PER_MAD, median, quantile},
    say,
};
use crate::tomo::frames::Frames;
use rayon::prelude::*;

/// The level of the unobstructed beam in a scan that has no flat.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OpenBeam {
    /// The counts above the dark level.
    pub level: f64,
    /// Whether some columns stay at that level throughout the scan. If not, the object may cover
    /// the whole detector, and the true level is higher.
    pub is_seen: bool,
}

impl OpenBeam {
    /// Takes the level of the brightest columns of `[view, column]` or `[view, row, column]`.
    pub fn estimate(counts: &Array, darks: Option<&Array>) -> Result<Self> {
        let frames = Frames::of(counts)?;
        let dark = darks.map(|darks| mean_frame(darks, "darks", [frames.rows, frames.columns]));
        let (dark, pixels) = (dark.transpose()?, frames.rows * frames.columns);
        // Over the views, find each pixel's median, its scatter, and its change between views.
        let describe = |pixel: usize| {
            let dark = dark.as_ref().map_or(0.0, |dark| dark[pixel]);
            let values = frames.values[pixel..].iter().step_by(pixels).map(|count| count - dark);
            let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
            let mut steps: Vec<_> =
                values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
            let scatter = quantile(&mut values, 0.75) - quantile(&mut values, 0.25);
            [median(&mut values), scatter, median(&mut steps)]
        };
        let pixels: Vec<_> = (0..pixels).into_par_iter().map(describe).collect();
        let mut levels: Vec<_> = pixels.iter().map(|pixel| pixel[0]).collect();
        // A few hot pixels are passed over, and pixels differ in gain by a few percent.
        let brightest = quantile(&mut levels, 0.98);
        if !(brightest > 0.0 && brightest.is_finite()) {
            return Err(Error::data(say!(
                "hardly any value is above zero, so these are not counts; leave out `transmission`"
            )));
        }
        let is_plateau = quantile(&mut levels, 0.95) >= 0.985 * brightest;
        let mut floor = 0.97 * brightest;
        let mut level = brightest;
        // Each round narrows the selection, to drop columns that the object shades slightly.
        for _ in 0..4 {
            levels.retain(|&level| level >= floor);
            level = median(&mut levels);
            floor = level - 2.0 * (quantile(&mut levels, 0.84) - level);
        }
        let steady = |&&[own, scatter, step]: &&[f32; 3]| {
            own >= floor && scatter <= 2.0 * step + 0.01 * level
        };
        let is_seen = is_plateau && pixels.iter().filter(steady).count() * 50 >= pixels.len();
        Ok(Self { level: level.into(), is_seen })
    }
}

/// The mean of some frames, without the values that stray radiation has spoilt.
pub(super) fn mean_frame(
    frames: &Array,
    name: &str,
    [rows, columns]: [usize; 2],
) -> Result<Vec<f32>> {
    const WILD: f32 = 6.0;
    let fits = match *frames.shape() {
        [width] | [_, width] if rows == 1 => width == columns,
        [height, width] | [_, height, width] => [height, width] == [rows, columns],
        _ => false,
    };
    if !fits || frames.has_channels() {
        return Err(Error::data(format!(
            "the {name} have shape {:?} and the detector has {rows} rows of {columns} columns; give \
             frames of that size",
            frames.shape()
        )));
    }
    let pixels = rows * columns;
    let mean = |(values, deviations): &mut (Vec<f32>, Vec<f32>), pixel: usize| {
        values.clear();
        values.extend(frames.values()[pixel..].iter().step_by(pixels).filter(|v| v.is_finite()));
        if values.len() > 2 {
            let middle = median(values);
            deviations.clear();
            deviations.extend(values.iter().map(|value| (value - middle).abs()));
            // Among few frames, or whole counts, the median deviation can be far too small.
            let limit = WILD * DEVIATIONS_PER_MAD * median(deviations) + 0.05 * middle.abs();
            values.retain(|value| (value - middle).abs() <= limit);
        }
        (values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len() as f64) as f32
    };
    Ok((0..pixels).into_par_iter().map_init(Default::default, mean).collect())
}

/// Turns counts into line integrals. Those that have none become NaN. Returns whether any did.
pub(super) fn take_logarithm(
    counts: &mut [f32],
    beam: &[f32],
    dark: Option<&[f32]>,
    columns: usize,
) -> bool {
    const LANES: usize = 8;
    let rows = beam.len() / columns;
    let convert = |(line, counts): (usize, &mut [f32])| {
        let start = line % rows * columns;
        let dark = dark.map_or(&[][..], |dark| &dark[start..]);
        counts.iter_mut().zip(dark).for_each(|(count, dark)| *count -= dark);
        for (count, &beam) in counts.iter_mut().zip(&beam[start..]) {
            let ratio = *count / beam;
            *count = if beam > 0.0 && ratio.is_normal() { ratio } else { 0.0 };
        }
        let logarithm = |ratios: Lanes<LANES>| {
            ratios.if_above(Lanes::zero(), -ratios.ln(), Lanes::constant(f32::NAN))
        };
        let (chunks, rest) = counts.as_chunks_mut::<LANES>();
        chunks.iter_mut().for_each(|chunk| *chunk = logarithm(Lanes(*chunk)).0);
        rest.iter_mut().for_each(|ratio| *ratio = logarithm(Lanes::constant(*ratio)).0[0]);
        !all_finite(counts)
    };
    parallel::map(counts.chunks_mut(columns).enumerate(), convert).contains(&true)
}
