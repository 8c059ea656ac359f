//! The cone on the CPU. In each view a pillar of voxels is resampled along z, once, and shared
//! among the few columns of the detector that it touches.

use super::adjoint::split;
use super::pillars::{Aligned, LINE, Pillars};
use crate::backend::cpu::scratch::PerThread;
use crate::backend::cpu::simd::{Floats, Isa, Kernel};
use crate::operator::projector::geometry::Cone;
use crate::operator::projector::{Footprint, RaySums, Subset};
use fearless_simd::prelude::*;
use rayon::prelude::*;
use std::ops::Range;

/// The side of a tile of pillars, whose columns stay in cache.
const TILE: usize = 8;
const VIEWS_PER_TASK: usize = 4;

pub(super) struct ConeBeam {
    cone: Cone,
    volume: Pillars,
    /// Pillars along the detector's rows.
    views: Pillars,
    /// For each column and row.
    obliquity: Vec<f32>,
    /// Zeros around the blended columns, enough for the widest footprint.
    margin: usize,
    scratch: PerThread<[Aligned; 2]>,
}

impl ConeBeam {
    pub fn new(model: &RaySums, cone: Cone) -> Self {
        // A vector may start on a pillar's last value.
        let stride = |len: usize| (len + LINE + 2).next_multiple_of(LINE);
        let widest = model.geometry.scale() / model.geometry.depth_range()[0];
        let margin = (2.0 * widest + 3.0) as usize / LINE * LINE + LINE;
        let longest = 2 * margin + stride(cone.rows.max(cone.slices));
        let obliquity = |ray: usize| model.obliquity(&cone, ray % cone.rows, ray / cone.rows);
        Self {
            volume: Pillars::new(model.grid, [0, 1], stride(cone.slices)),
            views: Pillars::new([model.views.len(), model.columns], [0, 0], stride(cone.rows)),
            obliquity: (0..model.columns * cone.rows).map(obliquity).collect(),
            scratch: PerThread::new(|| [Aligned::new(longest), Aligned::new(longest)]),
            margin,
            cone,
        }
    }

    /// Multiplies each ray by the part of its weight that is the same for every voxel.
    fn weigh_rays(&mut self, model: &RaySums, subset: Subset) {
        let Pillars { stride, pitch, .. } = self.views;
        let views = self.views.lines_mut().par_chunks_mut(pitch).zip(&model.views).enumerate();
        views.filter(|(number, _)| subset.holds(*number)).for_each(|(_, (pillars, view))| {
            let columns = pillars.chunks_mut(stride).zip(self.obliquity.chunks(self.cone.rows));
            for (column, (pillar, obliquity)) in columns.enumerate() {
                let gain = view.gain(column);
                pillar
                    .iter_mut()
                    .zip(obliquity)
                    .for_each(|(value, length)| *value *= gain * length);
            }
        });
    }

    pub fn project(&mut self, model: &RaySums, isa: Isa, subset: Subset, x: &[f32], y: &mut [f32]) {
        self.volume.fill(isa, x, Subset::ALL);
        let Pillars { stride, pitch, .. } = self.views;
        let tasks = self.views.lines_mut().par_chunks_mut(VIEWS_PER_TASK * pitch);
        tasks.enumerate().for_each(|(task, views)| {
            let [resampled, _] = &mut *self.scratch.get();
            let (cone, volume, first) = (self.cone, &self.volume, task * VIEWS_PER_TASK);
            let resampled = resampled.get_mut();
            isa.run(Scatter {
                model,
                cone,
                volume,
                subset,
                first,
                views,
                stride,
                pitch,
                resampled,
            });
        });
        self.weigh_rays(model, subset);
        self.views.drain(isa, y, subset);
    }

    pub fn back_project(
        &mut self,
        model: &RaySums,
        isa: Isa,
        footprint: Footprint,
        subset: Subset,
        y: &[f32],
        x: &mut [f32],
    ) {
        self.views.fill(isa, y, subset);
        if footprint == Footprint::Joseph {
            self.weigh_rays(model, subset);
        }
        let Pillars { stride, pitch, .. } = self.volume;
        let bands = self.volume.lines_mut().par_chunks_mut(TILE * pitch);
        bands.enumerate().for_each(|(band, lines)| {
            let scratch = &mut *self.scratch.get();
            let (cone, views, margin, top) = (self.cone, &self.views, self.margin, band * TILE);
            isa.run(Gather {
                model,
                cone,
                footprint,
                subset,
                views,
                top,
                lines,
                stride,
                pitch,
                margin,
                scratch,
            });
        });
        self.volume.drain(isa, x, Subset::ALL);
    }
}

/// Output `i` weighs the inputs around `start + i × step` by a triangle that ends `reach` away.
struct Resampling {
    start: f64,
    step: f64,
    /// `1 / step`
    per_input: f64,
    reach: f64,
}

impl Resampling {
    /// Writes the outputs that are not zero to the start of `output`, with a vector of zeros after
    /// them, and says which they are. The inputs start at `origin`, with zeros around them.
    #[inline(always)]
    fn apply<S: Simd, F: Floats<S>>(
        &self,
        simd: S,
        (input, origin): (&[f32], usize),
        [inputs, outputs]: [usize; 2],
        output: &mut [f32],
    ) -> Range<usize> {
        /// Few enough that a fraction and a lane's offset add up exactly.
        const KEPT_BITS: u32 = 20;
        const UNIT: f64 = (1u64 << 32) as f64;
        let Self { start, step, per_input, reach } = *self;
        let past = |at: f64| (((at - start) * per_input + 1.0) as i32).clamp(0, outputs as i32);
        let (first, end) = (past(-reach), past(f64::from(inputs as i32 - 1) + reach));
        // Only as many lanes are kept as read from one window.
        let lanes = (((F::LEN - 1) as f64 * per_input) as i32 + 1).min(F::LEN as i32);
        let mut position = ((start + f64::from(first) * step - reach + 1.0) * UNIT) as i64;
        let advance = (f64::from(lanes) * step * UNIT) as i64;
        let within = (F::from_fn(simd, |lane| lane as f32) * step as f32).min((F::LEN - 1) as f32);
        let taps = (2.0 * reach - 1e-9) as i32 as usize + 1;
        let count = (end - first) as usize;
        // A macro, since a closure would not be compiled with the wide instructions.
        macro_rules! each_vector {
            ($taps:expr, |$window:ident, $index:ident, $fraction:ident| $value:expr) => {{
                let mut done = 0;
                while done < count {
                    let fraction = F::float_from(F::Ints::splat(
                        simd,
                        (position as u32 >> (32 - KEPT_BITS)) as i32,
                    ));
                    let ($index, $fraction) =
                        split::<S, F>(fraction.mul_add(1.0 / (1 << KEPT_BITS) as f32, within));
                    let $window = &input[origin.wrapping_add((position >> 32) as usize)..]
                        [..F::LEN + $taps - 1];
                    $value.store_slice(&mut output[done..][..F::LEN]);
                    done += lanes as usize;
                    position += advance;
                }
            }};
        }
        // The triangle's height at each tap is linear in the fraction on either side of its peak.
        let slope = if reach == 1.0 { 1.0 } else { (1.0 / reach) as f32 };
        let (lead, zero) = ((reach - 1.0) as f32 * slope, F::splat(simd, 0.0));
        let [rising, falling] = [slope, -slope].map(|slope| F::splat(simd, slope));
        if reach == 1.0 {
            each_vector!(2, |window, index, fraction| {
                let (before, after) = (F::load(simd, window), F::load(simd, &window[1..]));
                fraction.mul_add((after - before).pick(index), before.pick(index))
            });
        } else if taps == 2 {
            each_vector!(2, |window, index, fraction| {
                let near = F::splat(simd, 1.0) - fraction.mul_add(rising, lead).abs();
                let far = F::splat(simd, 1.0) - fraction.mul_add(rising, lead - slope).abs();
                let near = near.max(zero) * F::load(simd, window).pick(index);
                far.max(zero).mul_add(F::load(simd, &window[1..]).pick(index), near)
            });
        } else if taps == 3 {
            each_vector!(3, |window, index, fraction| {
                let first = fraction.mul_add(falling, 1.0 - lead).max(zero);
                let middle = F::splat(simd, 1.0) - fraction.mul_add(rising, lead - slope).abs();
                let last = fraction.mul_add(rising, 1.0 + lead - 2.0 * slope).max(zero);
                let total = first * F::load(simd, window).pick(index);
                let total = middle.mul_add(F::load(simd, &window[1..]).pick(index), total);
                last.mul_add(F::load(simd, &window[2..]).pick(index), total)
            });
        } else {
            each_vector!(taps, |window, index, fraction| {
                let (mut total, mut distance) = (zero, fraction.mul_add(rising, lead));
                for window in window.windows(F::LEN) {
                    let weight = (F::splat(simd, 1.0) - distance.abs()).max(zero);
                    total = weight.mul_add(F::load(simd, window).pick(index), total);
                    distance -= slope;
                }
                total
            });
        }
        F::splat(simd, 0.0).store_slice(&mut output[count..][..F::LEN]);
        first as usize..end as usize
    }
}

/// `target += weight × source`, for `len` values and the rest of their last vector.
#[inline(always)]
fn add_weighted<S: Simd, F: Floats<S>>(
    simd: S,
    weight: f32,
    source: &[f32],
    target: &mut [f32],
    len: usize,
) {
    let len = len.next_multiple_of(F::LEN);
    for (sum, term) in
        target[..len].chunks_exact_mut(F::LEN).zip(source[..len].chunks_exact(F::LEN))
    {
        F::load(simd, term).mul_add(weight, F::load(simd, sum)).store_slice(sum);
    }
}

/// Projects the volume onto a few views.
struct Scatter<'a> {
    model: &'a RaySums,
    cone: Cone,
    volume: &'a Pillars,
    subset: Subset,
    first: usize,
    views: &'a mut [f32],
    stride: usize,
    pitch: usize,
    resampled: &'a mut [f32],
}

impl Kernel for Scatter<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { model, cone, volume, subset, first, views, stride, pitch, resampled } = self;
        let ([height, width], per_row) = (model.grid, 1.0 / model.geometry.scale());
        views.fill(0.0);
        for tile in 0..height.div_ceil(TILE) * width.div_ceil(TILE) {
            let (top, left) =
                (tile / width.div_ceil(TILE) * TILE, tile % width.div_ceil(TILE) * TILE);
            for (number, columns) in (first..).zip(views.chunks_mut(pitch)) {
                if !subset.holds(number) {
                    continue;
                }
                let view = &model.views[number];
                for y in top..height.min(top + TILE) {
                    for x in left..width.min(left + TILE) {
                        let place = [f64::from(x as i32), f64::from(y as i32)];
                        let mut taps = view.footprint(place[0], place[1], model.columns).peekable();
                        if taps.peek().is_none() {
                            continue;
                        }
                        let step = view.depth.value(place[0], place[1]) * per_row;
                        let start = cone.center_slice - cone.center_row * step;
                        let rows = Resampling { start, step, per_input: 1.0 / step, reach: 1.0 }
                            .apply::<S, F>(
                                simd,
                                (volume.values.get(), volume.at(y, x)),
                                [cone.slices, cone.rows],
                                resampled,
                            );
                        for (column, weight) in taps {
                            let sums = &mut columns[column * stride + rows.start..];
                            add_weighted::<S, F>(simd, weight, resampled, sums, rows.len());
                        }
                    }
                }
            }
        }
    }
}

/// Fills one row of tiles.
struct Gather<'a> {
    model: &'a RaySums,
    cone: Cone,
    footprint: Footprint,
    subset: Subset,
    views: &'a Pillars,
    top: usize,
    lines: &'a mut [f32],
    stride: usize,
    pitch: usize,
    margin: usize,
    scratch: &'a mut [Aligned; 2],
}

/// Sets `blended` to the weighted sum of a view's columns. Returns whether there were any.
#[inline(always)]
fn blend<S: Simd, F: Floats<S>>(
    simd: S,
    mut taps: impl Iterator<Item = (usize, f32)>,
    (columns, stride): (&[f32], usize),
    blended: &mut [f32],
) -> bool {
    let Some(near) = taps.next() else { return false };
    let far = taps.next().unwrap_or((near.0, 0.0));
    let len = blended.len();
    let pair = columns[near.0 * stride..][..len]
        .chunks_exact(F::LEN)
        .zip(columns[far.0 * stride..][..len].chunks_exact(F::LEN));
    for (sum, (first, second)) in blended.chunks_exact_mut(F::LEN).zip(pair) {
        F::load(simd, first).mul_add(near.1, F::load(simd, second) * far.1).store_slice(sum);
    }
    for (column, weight) in taps {
        add_weighted::<S, F>(simd, weight, &columns[column * stride..], blended, len);
    }
    true
}

impl Kernel for Gather<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self {
            model,
            cone,
            footprint,
            subset,
            views,
            top,
            lines,
            stride,
            pitch,
            margin,
            scratch,
        } = self;
        let [resampled, blended] = scratch.each_mut().map(Aligned::get_mut);
        let (width, scale) = (model.grid[1], model.geometry.scale());
        lines.chunks_mut(pitch).for_each(|line| line[..width * stride].fill(0.0));
        for left in (0..width).step_by(TILE) {
            for number in (subset.index..model.views.len()).step_by(subset.count) {
                let view = &model.views[number];
                let columns = (&views.values.get()[views.at(number, 0)..], views.stride);
                for (y, line) in (top..).zip(lines.chunks_mut(pitch)) {
                    for x in left..width.min(left + TILE) {
                        let (across, down) = (f64::from(x as i32), f64::from(y as i32));
                        let rows = &mut blended[margin..][..cone.rows.next_multiple_of(F::LEN)];
                        let depth = view.depth.value(across, down);
                        let (step, per_input) = (scale / depth, depth / scale);
                        let (seen, reach) = match footprint {
                            Footprint::Joseph => (
                                blend::<S, F>(
                                    simd,
                                    view.footprint(across, down, model.columns),
                                    columns,
                                    rows,
                                ),
                                step,
                            ),
                            Footprint::Linear => (
                                blend::<S, F>(
                                    simd,
                                    view.interpolation(across, down, model.columns),
                                    columns,
                                    rows,
                                ),
                                1.0,
                            ),
                        };
                        if !seen {
                            continue;
                        }
                        let start = cone.center_row - cone.center_slice * step;
                        let slices = Resampling { start, step, per_input, reach }.apply::<S, F>(
                            simd,
                            (blended, margin),
                            [cone.rows, cone.slices],
                            resampled,
                        );
                        let sums = &mut line[x * stride + slices.start..];
                        add_weighted::<S, F>(simd, 1.0, resampled, sums, slices.len());
                    }
                }
            }
        }
    }
}
