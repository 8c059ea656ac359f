//! Back projection: a vector holds a small block of pixels, which all see one window of a view.
//!
//! A pixel that lands on column `t` at depth `D` has the weight `max(0, n − D |t − j|) L / n` on
//! column `j`, where `n` is the steepness of that ray's plane and `L` is its step length. This is
//! the forward weight, rearranged. Coordinates are relative to a tile, so `f32` is enough.

use crate::backend::cpu::simd::{Floats, Kernel};
use crate::base::parallel;
use crate::operator::projector::kernel::Request;
use crate::operator::projector::ray_sums::{Footprint, RaySums, Subset};
use crate::operator::projector::view::{Plane, View};
use fearless_simd::prelude::*;
use std::ops::Range;

const TILE: usize = 32;
const TILE_PIXELS: usize = TILE * TILE;
/// The most columns that a pixel may touch on the fast path.
const MAX_TAPS: usize = 12;
/// Zeros on each side of a view, enough for a window that misses it altogether.
const MARGIN: usize = 32;

pub(super) struct Tables {
    footprint: Footprint,
    stride: usize,
    /// `L / n` of each ray, for Joseph's footprint.
    gains: Vec<f32>,
    /// `n` of each ray, with margins, for Joseph's footprint in a fan.
    steepness: Vec<f32>,
}

impl Tables {
    pub fn new(model: &RaySums, footprint: Footprint) -> Self {
        let (columns, stride) = (model.columns, model.columns + 2 * MARGIN);
        let views = if footprint == Footprint::Joseph { &model.views[..] } else { &[] };
        let mut gains = vec![0.0; views.len() * columns];
        parallel::map(gains.chunks_mut(columns).zip(views), |(gains, view)| {
            gains.iter_mut().enumerate().for_each(|(column, gain)| *gain = view.gain(column));
        });
        let views = if model.geometry.is_parallel() { &[] } else { views };
        let steepness = (views.iter())
            .flat_map(|view| {
                (0..stride).map(|c| view.plane(c as f64 - MARGIN as f64).steepness() as f32)
            })
            .collect();
        Self { footprint, stride, gains, steepness }
    }

    /// `padded` is working memory for the sinogram with its margins.
    pub fn back_project(
        &self,
        request: Request,
        sinogram: &[f32],
        padded: &mut Vec<f32>,
        image: &mut [f32],
    ) {
        let Request { model, isa, subset, .. } = request;
        padded.resize(model.views.len() * self.stride, 0.0);
        parallel::chunks(padded, self.stride, |view, padded| {
            if !subset.holds(view) {
                return;
            }
            let row = &sinogram[view * model.columns..][..model.columns];
            let weighted = &mut padded[MARGIN..][..row.len()];
            weighted.copy_from_slice(row);
            let gains = self.gains.get(view * row.len()..).unwrap_or_default();
            weighted.iter_mut().zip(gains).for_each(|(value, gain)| *value *= gain);
        });
        let padded = &*padded;
        parallel::chunks(image, TILE * model.grid[1], |band, rows| {
            isa.run(Band { model, tables: self, subset, padded, top: band * TILE, rows });
        });
    }
}

/// Fills one row of tiles.
struct Band<'a> {
    model: &'a RaySums,
    tables: &'a Tables,
    subset: Subset,
    padded: &'a [f32],
    top: usize,
    rows: &'a mut [f32],
}

/// A tile's sums, block after block.
#[repr(align(64))]
struct Sums([f32; TILE_PIXELS]);

/// The width and height of the block of pixels in a vector.
const fn block_size(lanes: usize) -> (usize, usize) {
    let width = if lanes >= 8 { 4 } else { 2 };
    (width, lanes / width)
}

/// The place in a tile of the pixel at this index of its sums.
#[inline(always)]
const fn pixel_at(index: usize, lanes: usize) -> (usize, usize) {
    let (width, height) = block_size(lanes);
    let (block, lane) = (index / lanes, index % lanes);
    (block % (TILE / width) * width + lane % width, block / (TILE / width) * height + lane / width)
}

/// The coordinates of the pixels within a tile, block by block.
struct Blocks<F> {
    /// Each lane's offset from the middle of its block.
    lane_x: F,
    lane_y: F,
    /// The offset of each block's middle from the middle of the tile.
    middle_x: [f32; MAX_BLOCKS],
    middle_y: [f32; MAX_BLOCKS],
}

const MAX_BLOCKS: usize = TILE_PIXELS / 4;
const TILE_RADIUS: f64 = (TILE as f64 - 1.0) / 2.0;

/// For one view: where each block's window of columns starts, and where its middle lands in it.
struct Windows {
    start: [i32; MAX_BLOCKS],
    offset: [f32; MAX_BLOCKS],
    depth: [f32; MAX_BLOCKS],
    shift: [f32; MAX_BLOCKS],
}

/// One view as a tile sees it, with columns counted from `anchor`.
struct TileView {
    anchor: i32,
    offset: [f32; 3],
    depth: [f32; 3],
    /// The most columns that a pixel touches.
    taps: usize,
    /// The most columns between where a pixel lands and where its block's middle does.
    spread: f32,
}

impl TileView {
    /// `None` if the blocks' windows would not fit in a vector.
    #[inline(always)]
    fn new(
        view: &View,
        parallel: bool,
        footprint: Footprint,
        [x, y]: [f64; 2],
        lanes: usize,
    ) -> Option<Self> {
        let depth = Plane { at: view.depth.value(x, y), ..view.depth };
        let anchor = (view.offset.value(x, y) / depth.at) as i32;
        let plane = view.plane(anchor.into());
        let offset = Plane { at: plane.value(x, y), ..plane };
        // Bounds over the tile on how fast the column moves with x and with y.
        let (mut rate_x, mut rate_y) = (offset.along_x.abs(), offset.along_y.abs());
        if !parallel {
            let (tilt_x, tilt_y) = (depth.along_x.abs(), depth.along_y.abs());
            let nearest = depth.at - TILE_RADIUS * (tilt_x + tilt_y);
            if nearest < 0.5 * depth.at {
                return None;
            }
            let nearness = 1.0 / nearest;
            let farthest =
                (offset.at.abs() + TILE_RADIUS * (rate_x + rate_y)) * nearness + MAX_TAPS as f64;
            rate_x = (rate_x + farthest * tilt_x) * nearness;
            rate_y = (rate_y + farthest * tilt_y) * nearness;
        }
        let (width, height) = block_size(lanes);
        let spread = (rate_x * (width - 1) as f64 + rate_y * (height - 1) as f64) / 2.0 + 1e-3;
        let taps = match footprint {
            Footprint::Joseph => (2.0 * if rate_x > rate_y { rate_x } else { rate_y }).ceil(),
            Footprint::Linear => 2.0,
        };
        let narrow = |p: Plane| [p.at as f32, p.along_x as f32, p.along_y as f32];
        (taps <= MAX_TAPS as f64 && 2.0 * spread + 1.01 < lanes as f64).then(|| Self {
            anchor,
            offset: narrow(offset),
            depth: narrow(depth),
            taps: (taps as usize).max(2),
            spread: spread as f32,
        })
    }

    /// A pixel that lands on column `t` has its first tap at `floor(t − lead)`.
    #[inline(always)]
    fn lead(&self) -> f32 {
        self.taps as f32 / 2.0 - 1.0
    }

    #[inline(always)]
    fn place_windows<S: Simd, F: Floats<S>, const PARALLEL: bool>(
        &self,
        simd: S,
        blocks: &Blocks<F>,
        columns: usize,
        windows: &mut Windows,
    ) {
        for block in (0..TILE_PIXELS / F::LEN).step_by(F::LEN) {
            let x = F::load(simd, &blocks.middle_x[block..]);
            let y = F::load(simd, &blocks.middle_y[block..]);
            let span = block..block + F::LEN;
            let offset = x.mul_add(self.offset[1], y.mul_add(self.offset[2], self.offset[0]));
            let mut column = offset;
            if !PARALLEL {
                let depth = x.mul_add(self.depth[1], y.mul_add(self.depth[2], self.depth[0]));
                depth.store_slice(&mut windows.depth[span.clone()]);
                offset.store_slice(&mut windows.offset[span.clone()]);
                column = offset / depth;
            }
            let start = (column - (self.lead() + self.spread)).floor();
            let shift = if PARALLEL { column } else { F::splat(simd, 0.0) } - start - self.lead();
            shift.store_slice(&mut windows.shift[span.clone()]);
            // A window that misses the view is moved into the zeros beside it.
            let start = F::Ints::truncate_from(start) + self.anchor.saturating_add(MARGIN as i32);
            start.max(0).min((MARGIN + columns) as i32).store_slice(&mut windows.start[span]);
        }
    }

    #[inline(always)]
    fn add_parallel<S: Simd, F: Floats<S>>(
        &self,
        simd: S,
        blocks: &Blocks<F>,
        windows: &Windows,
        values: &[f32],
        sums: &mut Sums,
    ) {
        let within = blocks.lane_x.mul_add(self.offset[1], blocks.lane_y * self.offset[2]);
        let steepness = F::splat(simd, self.offset[1].abs().max(self.offset[2].abs()));
        let blocks = sums.0.chunks_exact_mut(F::LEN).zip(windows.start.iter().zip(&windows.shift));
        if self.taps == 2 {
            let steepness_less_one = steepness - 1.0;
            for (sum, (&start, &shift)) in blocks {
                let window = &values[start as usize..][..F::LEN + 1];
                let (index, fraction) = split::<S, F>(within + shift);
                let (near, far) =
                    ((steepness - fraction).max(0.0), (steepness_less_one + fraction).max(0.0));
                let total = near.mul_add(F::load(simd, window).pick(index), F::load(simd, sum));
                far.mul_add(F::load(simd, &window[1..]).pick(index), total).store_slice(sum);
            }
            return;
        }
        for (sum, (&start, &shift)) in blocks {
            let (index, fraction) = split::<S, F>(within + shift);
            let (mut total, mut distance) = (F::load(simd, sum), fraction + self.lead());
            for window in values[start as usize..][..F::LEN + self.taps - 1].windows(F::LEN) {
                let weight = (steepness - distance.abs()).max(0.0);
                total = weight.mul_add(F::load(simd, window).pick(index), total);
                distance -= 1.0;
            }
            total.store_slice(sum);
        }
    }

    #[inline(always)]
    fn add_interpolated<S: Simd, F: Floats<S>, const PARALLEL: bool>(
        &self,
        simd: S,
        (blocks, windows): (&Blocks<F>, &Windows),
        values: &[f32],
        sums: &mut Sums,
    ) {
        let offset_within = blocks.lane_x.mul_add(self.offset[1], blocks.lane_y * self.offset[2]);
        let depth_within = blocks.lane_x.mul_add(self.depth[1], blocks.lane_y * self.depth[2]);
        for (block, sum) in sums.0.chunks_exact_mut(F::LEN).enumerate() {
            let window = &values[windows.start[block] as u32 as usize..][..F::LEN + 1];
            let (before, after) = (F::load(simd, window), F::load(simd, &window[1..]));
            let (mut column, mut nearness) = (offset_within, F::splat(simd, 1.0));
            if !PARALLEL {
                nearness /= depth_within + windows.depth[block];
                column = (offset_within + windows.offset[block]) * nearness;
            }
            let (index, fraction) = split::<S, F>(column + windows.shift[block]);
            let value = fraction.mul_add((after - before).pick(index), before.pick(index));
            value.mul_add(nearness * nearness, F::load(simd, sum)).store_slice(sum);
        }
    }

    /// `taps` repeats `self.taps`, so that callers can make it a constant.
    #[inline(always)]
    fn add_fan<S: Simd, F: Floats<S>>(
        &self,
        simd: S,
        (blocks, windows): (&Blocks<F>, &Windows),
        (values, steepness): (&[f32], &[f32]),
        taps: usize,
        sums: &mut Sums,
    ) {
        let offset_within = blocks.lane_x.mul_add(self.offset[1], blocks.lane_y * self.offset[2]);
        let depth_within = blocks.lane_x.mul_add(self.depth[1], blocks.lane_y * self.depth[2]);
        let steepness = &steepness[..values.len()];
        for (block, sum) in sums.0.chunks_exact_mut(F::LEN).enumerate() {
            let span =
                windows.start[block] as usize..windows.start[block] as usize + F::LEN + taps - 1;
            let (values, steepness) = (&values[span.clone()], &steepness[span]);
            let depth = depth_within + windows.depth[block];
            let column = (offset_within + windows.offset[block]) / depth;
            let (index, fraction) = split::<S, F>(column + windows.shift[block]);
            let mut total = F::load(simd, sum);
            let mut distance = if taps == 2 { fraction } else { fraction + self.lead() } * depth;
            for tap in 0..taps {
                let weight =
                    (F::load(simd, &steepness[tap..]).pick(index) - distance.abs()).max(0.0);
                total = weight.mul_add(F::load(simd, &values[tap..]).pick(index), total);
                distance -= depth;
            }
            total.store_slice(sum);
        }
    }
}

/// The whole part and the fraction of numbers that are not negative.
#[inline(always)]
pub(crate) fn split<S: Simd, F: Floats<S>>(numbers: F) -> (F::Ints, F) {
    let whole = F::Ints::truncate_from(numbers);
    (whole, numbers - F::float_from(whole))
}

/// What one pixel gathers from a view, with a vector along its taps. This serves voxels much
/// coarser than the detector, and those close to the source.
#[inline(always)]
fn gather_wide<S: Simd, F: Floats<S>>(simd: S, view: &View, values: &[f32], x: f64, y: f64) -> f32 {
    let depth = view.depth.value(x, y);
    let column = view.offset.value(x, y) / depth;
    let Range { start: first, end } = view.touched(column, depth, values.len() - 2 * MARGIN);
    let plane = view.plane(first as f64);
    let (distance, depth) = (plane.value(x, y) as f32, depth as f32);
    let (mut taps, mut total) = (F::from_fn(simd, |lane| lane as f32), F::splat(simd, 0.0));
    for start in (first..end).step_by(F::LEN) {
        let along_x = taps.mul_add(-view.depth.along_x as f32, plane.along_x as f32);
        let along_y = taps.mul_add(-view.depth.along_y as f32, plane.along_y as f32);
        let weight = along_x.abs().max(along_y.abs()) - taps.mul_add(-depth, distance).abs();
        total = weight.max(0.0).mul_add(F::load(simd, &values[MARGIN + start..]), total);
        taps += F::LEN as f32;
    }
    total.reduce_sum()
}

/// The same for the linear footprint.
#[inline(always)]
fn interpolate(view: &View, values: &[f32], x: f64, y: f64) -> f32 {
    let taps = view.interpolation(x, y, values.len() - 2 * MARGIN);
    taps.map(|(column, weight)| weight * values[MARGIN + column]).sum()
}

impl Kernel for Band<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { model, tables, subset, padded, top, rows } = self;
        let (width, parallel) = (model.grid[1], model.geometry.is_parallel());
        let (columns, linear) = (model.columns, tables.footprint == Footprint::Linear);
        let (block_width, block_height) = block_size(F::LEN);
        let (half_x, half_y) = ((block_width - 1) as f32 / 2.0, (block_height - 1) as f32 / 2.0);
        let corner = |block: usize| pixel_at(block * F::LEN, F::LEN);
        let blocks = Blocks {
            lane_x: F::from_fn(simd, |lane| pixel_at(lane, F::LEN).0 as f32 - half_x),
            lane_y: F::from_fn(simd, |lane| pixel_at(lane, F::LEN).1 as f32 - half_y),
            middle_x: std::array::from_fn(|b| corner(b).0 as f32 + half_x - TILE_RADIUS as f32),
            middle_y: std::array::from_fn(|b| corner(b).1 as f32 + half_y - TILE_RADIUS as f32),
        };
        let zeros = [0.0; MAX_BLOCKS];
        let mut windows =
            Windows { start: [0; MAX_BLOCKS], offset: zeros, depth: zeros, shift: zeros };
        for left in (0..width).step_by(TILE) {
            let size = (TILE.min(width - left), rows.len() / width);
            let mut sums = Sums([0.0; TILE_PIXELS]);
            let (x, y) = (left as f64 + TILE_RADIUS, top as f64 + TILE_RADIUS);
            let views = if model.needs_square([top, left], TILE) { model.views.len() } else { 0 };
            for number in (subset.index..views).step_by(subset.count) {
                let (view, values) =
                    (&model.views[number], &padded[number * tables.stride..][..tables.stride]);
                match TileView::new(view, parallel, tables.footprint, [x, y], F::LEN) {
                    Some(seen) if parallel => {
                        seen.place_windows::<S, F, true>(simd, &blocks, columns, &mut windows);
                        let placed = (&blocks, &windows);
                        if linear {
                            seen.add_interpolated::<S, F, true>(simd, placed, values, &mut sums);
                        } else {
                            seen.add_parallel(simd, &blocks, &windows, values, &mut sums);
                        }
                    }
                    Some(seen) => {
                        seen.place_windows::<S, F, false>(simd, &blocks, columns, &mut windows);
                        let placed = (&blocks, &windows);
                        if linear {
                            seen.add_interpolated::<S, F, false>(simd, placed, values, &mut sums);
                            continue;
                        }
                        let rays = (values, &tables.steepness[number * tables.stride..]);
                        match seen.taps {
                            2 => seen.add_fan(simd, placed, rays, 2, &mut sums),
                            3 => seen.add_fan(simd, placed, rays, 3, &mut sums),
                            taps => seen.add_fan(simd, placed, rays, taps, &mut sums),
                        }
                    }
                    None => {
                        for (index, sum) in sums.0.iter_mut().enumerate() {
                            let (x, y) = pixel_at(index, F::LEN);
                            if x < size.0 && y < size.1 {
                                let (x, y) = ((left + x) as f64, (top + y) as f64);
                                *sum += if linear {
                                    interpolate(view, values, x, y)
                                } else {
                                    gather_wide::<S, F>(simd, view, values, x, y)
                                };
                            }
                        }
                    }
                }
            }
            for (index, &sum) in sums.0.iter().enumerate() {
                let (x, y) = pixel_at(index, F::LEN);
                if x < size.0 && y < size.1 {
                    rows[y * width + left + x] = sum;
                }
            }
        }
    }
}
