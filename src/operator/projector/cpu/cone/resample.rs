//! Taking a pillar from the slices to the detector's rows, or back.
//!
//! Outputs that lie about one input apart need no shuffle: a few loads, each shifted by one input,
//! hold every lane's inputs in that lane. Other outputs pick theirs from a window.

use super::weights::{PILLARS, fixed, greater, past};
use crate::backend::cpu::simd::Floats;
use crate::operator::projector::view::{FRACTION_BITS, ONE};
use fearless_simd::prelude::*;
use std::ops::Range;

/// The most shifted loads that are quicker than shuffles.
const MOST_SHIFTS: usize = 4;
/// Zeros that a pillar needs on each side, besides twice the half width of a triangle.
pub(super) const PADDING: usize = 24;
const FRACTION: i32 = ONE as i32 - 1;
const UNIT: f32 = 1.0 / ONE as f32;

/// How many values a pillar has, and the place among them of the source's plane.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub len: usize,
    pub center: f64,
}

/// For each pillar of a tile: an output weighs the inputs around its place by a triangle.
pub(super) struct Resampling {
    /// The range of the outputs that may not be zero.
    first: [i32; PILLARS],
    end: [i32; PILLARS],
    /// In fixed point: where the first output's triangle begins, plus one, and the step to the next.
    position: [i64; PILLARS],
    step: [i64; PILLARS],
    /// One over the triangle's half width.
    slope: [f32; PILLARS],
    /// Whether the triangles end at the neighbouring outputs, and not at the neighbouring inputs.
    is_transpose: bool,
    /// The most inputs that an output weighs, and the shifted loads that a vector would take.
    taps: usize,
    shifts: usize,
    /// How many outputs can read from one window.
    lanes: usize,
}

impl Resampling {
    pub const NONE: Self = Self {
        first: [0; PILLARS],
        end: [0; PILLARS],
        position: [0; PILLARS],
        step: [0; PILLARS],
        slope: [0.0; PILLARS],
        is_transpose: false,
        taps: 0,
        shifts: 0,
        lanes: 0,
    };

    /// Outputs lie `scale × steps` inputs apart.
    #[inline(always)]
    pub fn plan(
        &mut self,
        [from, to]: [Axis; 2],
        (scale, steps, reciprocals): (f64, &[f64; PILLARS], &[f64; PILLARS]),
        is_transpose: bool,
        lanes: usize,
    ) {
        let (per_scale, mut shortest, mut longest) = (1.0 / scale, i64::MAX, 0);
        for pillar in 0..PILLARS {
            let (step, per_input) = (scale * steps[pillar], per_scale * reciprocals[pillar]);
            let (reach, slope) = if is_transpose { (step, per_input) } else { (1.0, 1.0) };
            let output = |input: f64| past(to.center + (input - from.center) * per_input, to.len);
            let first = output(-reach);
            let place = from.center + (f64::from(first) - to.center) * step;
            (self.first[pillar], self.end[pillar]) = (first, output(from.len as f64 - 1.0 + reach));
            self.position[pillar] = fixed(place - reach + 1.0, FRACTION_BITS);
            self.step[pillar] = fixed(step, FRACTION_BITS);
            self.slope[pillar] = slope as f32;
            (shortest, longest) = (shortest.min(self.step[pillar]), longest.max(self.step[pillar]));
        }
        let width = |step: i64| if is_transpose { 2 * step } else { 2 * ONE };
        let span = |step: i64| width(step) + (lanes as i64 - 1) * (step - ONE).abs();
        let count = |span: i64| ((span + ONE - 1) / ONE) as usize;
        self.is_transpose = is_transpose;
        (self.taps, self.shifts) =
            (count(width(longest)), count(span(shortest).max(span(longest))));
        let longest = greater(longest as f64 / ONE as f64, 1.0);
        self.lanes = ((lanes - 1) as f64 / longest) as usize + 1;
    }

    /// The range of vectors that covers a pillar's outputs.
    #[inline(always)]
    pub fn vectors(&self, pillar: usize, lanes: usize) -> Range<usize> {
        let (first, end) = (self.first[pillar] as usize, self.end[pillar] as usize);
        if first < end { first / lanes..end.div_ceil(lanes) } else { 0..0 }
    }

    /// Gives each of those vectors to `take`, with the next of `targets`. The inputs start at
    /// `origin`, with zeros around them.
    #[inline(always)]
    pub fn apply<S: Simd, F: Floats<S>, T>(
        &self,
        simd: S,
        pillar: usize,
        (input, origin): (&[f32], usize),
        spare: &mut [f32],
        (targets, take): (impl Iterator<Item = T>, impl Fn(T, F)),
    ) {
        let (first, end) = (self.first[pillar] as usize, self.end[pillar] as usize);
        if first >= end {
            return;
        }
        let (address, step) = (self.position[pillar] + origin as i64 * ONE, self.step[pillar]);
        let (cursor, lead) =
            (Cursor { input, address, step, slope: self.slope[pillar] }, first % F::LEN);
        if self.shifts > MOST_SHIFTS {
            F::splat(simd, 0.0).store_slice(&mut spare[..F::LEN]);
            cursor.pick::<S, F>(simd, self, end - first, &mut spare[lead..]);
            F::splat(simd, 0.0).store_slice(&mut spare[lead + end - first..][..F::LEN]);
            for (target, values) in targets.zip(spare.chunks_exact(F::LEN)) {
                take(target, F::load(simd, values));
            }
            return;
        }
        let cursor = Cursor { address: address - lead as i64 * step, ..cursor };
        match (self.is_transpose, self.shifts) {
            (false, ..=3) => cursor.shift::<S, F, T, 3, false>(simd, targets, take),
            (false, _) => cursor.shift::<S, F, T, 4, false>(simd, targets, take),
            (true, ..=3) => cursor.shift::<S, F, T, 3, true>(simd, targets, take),
            (true, _) => cursor.shift::<S, F, T, 4, true>(simd, targets, take),
        }
    }
}

/// A position in one pillar's inputs, and the step from one output to the next.
struct Cursor<'a> {
    input: &'a [f32],
    address: i64,
    step: i64,
    slope: f32,
}

impl Cursor<'_> {
    #[inline(always)]
    fn shift<S: Simd, F: Floats<S>, T, const SHIFTS: usize, const IS_TRANSPOSE: bool>(
        self,
        simd: S,
        targets: impl Iterator<Item = T>,
        take: impl Fn(T, F),
    ) {
        let Self { input, address, step, slope } = self;
        // Lanes drift away from their own inputs, so the window starts at the one that lags most.
        let (drift, advance) = (step - ONE, F::LEN as i64 * step);
        let lag = drift.min(0) * (F::LEN as i64 - 1);
        let mut address = address + lag;
        let (mut lead, onwards) =
            (F::Ints::splat(simd, address as i32), F::Ints::splat(simd, advance as i32));
        let ahead =
            F::from_fn(simd, |lane| lane as f32).mul_sub(drift as f32 * UNIT, lag as f32 * UNIT);
        let (zero, one) = (F::splat(simd, 0.0), F::splat(simd, 1.0));
        let ahead = if IS_TRANSPOSE { ahead.mul_add(slope, 1.0 - slope) } else { ahead - one };
        for target in targets {
            let window =
                &input[(address >> FRACTION_BITS) as u32 as usize..][..F::LEN + SHIFTS - 1];
            let fraction = F::float_from(lead & FRACTION);
            let mut total;
            if IS_TRANSPOSE {
                let distance = fraction.mul_add(slope * UNIT, ahead);
                total = (one - distance.abs()).max(zero) * F::load(simd, window);
                for shift in 1..SHIFTS {
                    let rising = distance + (1.0 - shift as f32 * slope);
                    let weight = rising.min(F::splat(simd, 1.0 + shift as f32 * slope) - distance);
                    total = weight.max(zero).mul_add(F::load(simd, &window[shift..]), total);
                }
            } else {
                // Linear interpolation, written as the second input plus the slopes on either side of it.
                let (place, middle) = (fraction.mul_add(UNIT, ahead), F::load(simd, &window[1..]));
                let (before, after) = (F::load(simd, window), F::load(simd, &window[2..]));
                total = place.min(zero).mul_add(middle - before, middle);
                total = place.max(zero).mul_add(after - middle, total);
                if SHIFTS > 3 {
                    let bend = F::load(simd, &window[3..]) - after - (after - middle);
                    total = (place - one).max(zero).mul_add(bend, total);
                }
            }
            take(target, total);
            (address, lead) = (address + advance, lead + onwards);
        }
    }

    #[inline(always)]
    fn pick<S: Simd, F: Floats<S>>(
        self,
        simd: S,
        plan: &Resampling,
        count: usize,
        output: &mut [f32],
    ) {
        let Self { input, mut address, step, slope } = self;
        let (advance, zero, one) =
            (plan.lanes as i64 * step, F::splat(simd, 0.0), F::splat(simd, 1.0));
        let (mut lead, onwards) =
            (F::Ints::splat(simd, address as i32), F::Ints::splat(simd, advance as i32));
        let within = F::Ints::from_fn(simd, |lane| lane as i32) * step as i32;
        let mut done = 0;
        while done < count {
            let (window, positions) =
                (&input[(address >> FRACTION_BITS) as u32 as usize..], (lead & FRACTION) + within);
            let (index, fraction) =
                (positions >> FRACTION_BITS, F::float_from(positions & FRACTION));
            let mut total = zero;
            if plan.is_transpose {
                let mut distance = fraction.mul_add(slope * UNIT, 1.0 - slope);
                for window in window[..F::LEN + plan.taps - 1].windows(F::LEN) {
                    total = (one - distance.abs())
                        .max(zero)
                        .mul_add(F::load(simd, window).pick(index), total);
                    distance -= slope;
                }
            } else {
                let (after, before) = (F::load(simd, &window[1..]), F::load(simd, window));
                total = (fraction * UNIT).mul_add((after - before).pick(index), before.pick(index));
            }
            total.store_slice(&mut output[done..][..F::LEN]);
            (done, address, lead) = (done + plan.lanes, address + advance, lead + onwards);
        }
    }
}
