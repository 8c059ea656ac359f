//! Row-action sweeps over a projector's matrix on the CPU.
//!
//! A task walks a few rays of one set side by side, so that they share cache lines and their
//! arithmetic fills a vector.

use crate::backend::Value;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::lanes::Lanes;
use crate::backend::cpu::scratch::PerThread;
use crate::backend::cpu::simd::Isa;
use crate::base::parallel;
use crate::operator::projector::ray_sums::{RaySet, RaySums};
use crate::operator::projector::view::{FRACTION_BITS, ONE};
use crate::operator::row_action::{RowRule, RowSums, Sweep};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

const LANES: usize = 8;

pub(super) struct RaySweep {
    model: Arc<RaySums>,
    isa: Isa,
    rule: RowRule,
    relax: f32,
    ray_sets: Vec<RaySet>,
    /// The bits of the unknowns. Rays of a set never meet in a pixel, but the compiler cannot
    /// know that; relaxed atomics are plain loads and stores.
    pixels: Vec<AtomicU32>,
    stride: usize,
    entries: PerThread<Vec<Entries>>,
}

/// One entry from each ray's row.
#[derive(Clone, Copy)]
struct Entries {
    pixels: [u32; LANES],
    weights: Lanes<LANES>,
    values: Lanes<LANES>,
}

impl RaySweep {
    pub fn new(model: Arc<RaySums>, isa: Isa, rule: RowRule, relax: f32) -> Self {
        let [height, width] = model.grid;
        // An odd count of cache lines, so that a walk down the rows uses every set of the cache.
        let stride = (width.div_ceil(16) | 1) * 16;
        Self {
            ray_sets: model.ray_sets(),
            pixels: (0..height * stride).map(|_| AtomicU32::new(0)).collect(),
            entries: PerThread::new(|| Vec::with_capacity(2 * height.max(width))),
            model,
            isa,
            rule,
            relax,
            stride,
        }
    }

    #[inline(always)]
    fn apply_rays(&self, ray_set: &RaySet, first: usize, data: &[f32], entries: &mut Vec<Entries>) {
        let (mut datum, mut lengths) = (Lanes::zero(), Lanes::zero());
        let (mut starts, mut slopes) = ([0i64; LANES], [0i64; LANES]);
        let [mut line_counts, mut pixel_counts, mut line_strides, mut pixel_strides] =
            [[0u32; LANES]; 4];
        let (mut top, mut end) = (usize::MAX, 0);
        for lane in 0..LANES.min(ray_set.count - first) {
            let column = ray_set.first_column + (first + lane) * ray_set.spacing;
            let ray = self.model.views[ray_set.view].ray(column);
            let lines = ray.lines(self.model.grid);
            if lines.is_empty() {
                continue;
            }
            (top, end) = (top.min(lines.start), end.max(lines.end));
            datum.0[lane] = data[ray_set.view * self.model.columns + column];
            (starts[lane], slopes[lane], lengths.0[lane]) = (ray.start, ray.slope, ray.length);
            let (lines, pixels) = ray.extent(self.model.grid);
            (line_counts[lane], pixel_counts[lane]) = (lines as u32, pixels as u32);
            let stride = self.stride as u32;
            (line_strides[lane], pixel_strides[lane]) =
                if ray.over_columns { (1, stride) } else { (stride, 1) };
        }
        if top >= end {
            return;
        }

        // Whole parts and fractions are kept apart, so that both fit in 32-bit lanes.
        let (mut whole, mut fraction, mut slope) = ([0i32; LANES], [0i32; LANES], [0i32; LANES]);
        for lane in 0..LANES {
            let position = starts[lane] + top as i64 * slopes[lane];
            whole[lane] = (position >> FRACTION_BITS) as i32;
            (fraction[lane], slope[lane]) =
                ((position % ONE + ONE) as i32 % ONE as i32, slopes[lane] as i32);
        }
        let zero = Lanes::zero();
        let mut sums = RowSums { product: zero, norm_squared: zero, peak: zero };
        entries.clear();
        for line in top as u32..end as u32 {
            for side in 0..2 {
                let mut entry = Entries { pixels: [0; LANES], weights: zero, values: zero };
                for lane in 0..LANES {
                    let pixel = (whole[lane] + side) as u32;
                    let inside = (pixel < pixel_counts[lane]) & (line < line_counts[lane]);
                    let share =
                        if side == 0 { ONE as i32 - fraction[lane] } else { fraction[lane] };
                    let index = line
                        .wrapping_mul(line_strides[lane])
                        .wrapping_add(pixel.wrapping_mul(pixel_strides[lane]));
                    entry.pixels[lane] = if inside { index } else { 0 };
                    entry.weights.0[lane] = if inside { share } else { 0 } as f32;
                }
                entry.weights = entry.weights * (lengths * Lanes::constant(1.0 / ONE as f32));
                for lane in 0..LANES {
                    entry.values.0[lane] =
                        f32::from_bits(self.pixels[entry.pixels[lane] as usize].load(Relaxed));
                }
                sums.product = sums.product + entry.weights * entry.values;
                sums.norm_squared = sums.norm_squared + entry.weights * entry.weights;
                sums.peak = sums.peak.max(entry.weights);
                entries.push(entry);
            }
            for lane in 0..LANES {
                let moved = fraction[lane] + slope[lane];
                whole[lane] += moved >> FRACTION_BITS;
                fraction[lane] = moved & (ONE as i32 - 1);
            }
        }

        let (norm_squared, faint) = (sums.norm_squared, Lanes::constant(self.model.faint_row()));
        let gain = self.rule.gain(datum, sums, Lanes::constant(self.relax));
        let gain = norm_squared.if_above(faint, gain, zero);
        for entry in entries.iter() {
            let updated = self.rule.update(entry.values, entry.weights, gain);
            for lane in 0..LANES {
                // An entry with no weight is not stored, since another ray may own its pixel.
                if entry.weights.0[lane] != 0.0 {
                    self.pixels[entry.pixels[lane] as usize]
                        .store(updated.0[lane].to_bits(), Relaxed);
                }
            }
        }
    }
}

impl Sweep<Cpu> for RaySweep {
    fn run(&mut self, data: &Vec<f32>, x: &mut Vec<f32>) {
        let width = self.model.grid[1];
        for (row, pixels) in x.chunks(width).zip(self.pixels.chunks_mut(self.stride)) {
            row.iter().zip(pixels).for_each(|(value, pixel)| *pixel.get_mut() = value.to_bits());
        }
        for ray_set in &self.ray_sets {
            parallel::indices(ray_set.count.div_ceil(LANES), &|task| {
                let entries = &mut *self.entries.get();
                self.isa.vectorize(
                    #[inline(always)]
                    || self.apply_rays(ray_set, task * LANES, data, entries),
                );
            });
        }
        for (row, pixels) in x.chunks_mut(width).zip(self.pixels.chunks_mut(self.stride)) {
            row.iter_mut()
                .zip(pixels)
                .for_each(|(value, pixel)| *value = f32::from_bits(*pixel.get_mut()));
        }
    }
}
