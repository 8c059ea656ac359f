//! Parallel rays through many slices at once. A vector runs across the slices, so that each
//! weight is computed once for all of them.

use super::pillars::Pillars;
use super::slice::adjoint::split;
use crate::backend::cpu::simd::{Floats, Kernel};
use crate::base::parallel;
use crate::operator::projector::kernel::{CpuKernel, ProjectorKernel, Request, StartRun, cached};
use crate::operator::projector::ray_sums::{Footprint, RaySums, Subset};
use crate::operator::projector::view::{FRACTION_BITS, ONE, Ray};
use fearless_simd::prelude::*;
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// The slices in one pass, and in the narrower pass that a short stack gets.
const WIDE: usize = 32;
const NARROW: usize = 16;
/// With fewer slices than this, it is quicker to take them one by one.
const FEWEST: usize = 6;
/// The vectors in a pillar on the narrowest instruction set, which has four lanes.
const MOST_VECTORS: usize = WIDE / 4;
/// Pillars of zeros beside the image and the views, for rays and pixels that miss them.
const BORDER: usize = 2;

pub(crate) struct StackKernel;

impl ProjectorKernel for StackKernel {
    fn scratch(&self, slices: usize, _: usize) -> [f64; 2] {
        [planes_copied(slices) as f64; 2]
    }

    fn plan_cpu(&self, model: &RaySums) -> Option<StartRun> {
        let rays = model.geometry.is_parallel().then(Arc::default)?;
        Some(Box::new(move |_| Box::new(Stack { rays: Arc::clone(&rays), ..Stack::default() })))
    }
}

/// The planes of the copy that a stack of this many slices goes through.
fn planes_copied(slices: usize) -> usize {
    match slices {
        ..FEWEST => 0,
        FEWEST..=NARROW => NARROW,
        _ => WIDE,
    }
}

/// Each view's first ray and the step to the next, and the lines that each ray crosses.
struct Rays {
    views: Vec<(Ray, i64)>,
    lines: Vec<[u32; 2]>,
}

impl Rays {
    fn new(model: &RaySums) -> Self {
        let lines = (0..model.rays()).into_par_iter().map(|ray| {
            let lines = model.lines(&model.views[ray / model.columns].ray(ray % model.columns));
            [lines.start as u32, lines.end as u32]
        });
        let views = model.views.iter().map(|v| (v.ray(0), v.ray(1).start - v.ray(0).start));
        Self { views: views.collect(), lines: lines.collect() }
    }
}

/// The shared table of rays, and the image and the sinogram of one pass.
#[derive(Default)]
struct Stack {
    rays: Arc<OnceLock<Rays>>,
    image: Pillars,
    sinogram: Pillars,
}

impl Stack {
    fn make_room(&mut self, model: &RaySums) {
        if self.image.stride == 0 {
            let stride = planes_copied(model.slices);
            self.image = Pillars::new(model.grid, [BORDER; 2], stride);
            self.sinogram = Pillars::new([model.views.len(), model.columns], [0, BORDER], stride);
        }
    }
}

impl CpuKernel for Stack {
    fn takes(&self, Request { model, footprint, .. }: Request, remaining: usize) -> usize {
        let has_two_taps = footprint == Footprint::Linear || model.geometry.scale() <= 1.0;
        if has_two_taps && remaining >= FEWEST { remaining.min(WIDE) } else { 0 }
    }

    fn project(&mut self, Request { model, isa, subset, .. }: Request, x: &[f32], y: &mut [f32]) {
        const VIEWS_PER_TASK: usize = 16;
        self.make_room(model);
        self.image.fill(isa, x, Subset::ALL);
        let rays = cached(&self.rays, || Rays::new(model));
        let (image, pitch) = (&self.image, self.sinogram.pitch);
        let views = VIEWS_PER_TASK * subset.count.min(1 + model.views.len() / 64);
        parallel::chunks(self.sinogram.lines_mut(), views * pitch, |task, sums| {
            let numbered = (task * views..).zip(sums.chunks_mut(pitch));
            let views = &mut numbered.filter(|(view, _)| subset.holds(*view));
            isa.run(RayWalk { model, rays, image, views });
        });
        self.sinogram.drain(isa, y, subset);
    }

    fn back_project(&mut self, request: Request, y: &[f32], x: &mut [f32]) {
        let Request { model, isa, footprint, subset } = request;
        self.make_room(model);
        self.sinogram.fill(isa, y, subset);
        let (sinogram, pitch) = (&self.sinogram, self.image.pitch);
        parallel::chunks(self.image.lines_mut(), TILE * pitch, |band, lines| {
            isa.run(Gather { model, footprint, subset, sinogram, top: band * TILE, lines, pitch });
        });
        self.image.drain(isa, x, Subset::ALL);
    }
}

/// Sums along the rays of a few neighbouring views, which meet much the same pixels.
struct RayWalk<'a, 's> {
    model: &'a RaySums,
    rays: &'a Rays,
    image: &'a Pillars,
    views: &'a mut dyn Iterator<Item = (usize, &'s mut [f32])>,
}

impl Kernel for RayWalk<'_, '_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        match self.image.stride {
            WIDE => self.walk::<S, F, WIDE>(simd),
            _ => self.walk::<S, F, NARROW>(simd),
        }
    }
}

impl RayWalk<'_, '_> {
    #[inline(always)]
    fn walk<S: Simd, F: Floats<S>, const DEPTH: usize>(self, simd: S) {
        /// Lines and rays in a block whose pixels stay in cache from one view to the next.
        const BAND: usize = 16;
        const BUNDLE: usize = 8;
        const TOGETHER: usize = 16;
        let Self { model, rays, image, views } = self;
        let pixels = image.values.get().as_chunks::<DEPTH>().0;
        let (origin, pitch) = ((image.at(0, 0) / DEPTH) as i64, (image.pitch / DEPTH) as i64);
        loop {
            let mut batch: [_; TOGETHER] = std::array::from_fn(|_| views.next());
            if batch[0].is_none() {
                return;
            }
            batch
                .iter_mut()
                .flatten()
                .for_each(|(_, sums)| sums[..model.columns * DEPTH].fill(0.0));
            for top in (0..model.grid[0].max(model.grid[1])).step_by(BAND) {
                for left in (0..model.columns).step_by(BUNDLE) {
                    for (view, sums) in batch.iter_mut().flatten() {
                        let (ray, spacing) = rays.views[*view];
                        let (per_line, per_pixel) =
                            if ray.over_columns { (1, pitch) } else { (pitch, 1) };
                        let slopes = F::Ints::splat(simd, ray.slope as i32);
                        for column in left..model.columns.min(left + BUNDLE) {
                            let [first, end] = rays.lines[*view * model.columns + column];
                            let lines = top.max(first as usize)..(top + BAND).min(end as usize);
                            if lines.is_empty() {
                                continue;
                            }
                            let mut position = ray.position(lines.start) + column as i64 * spacing;
                            let mut positions = F::Ints::splat(simd, position as i32);
                            let mut line = origin + lines.start as i64 * per_line;
                            let mut totals = [F::splat(simd, 0.0); MOST_VECTORS];
                            for _ in lines {
                                let at = line + (position >> FRACTION_BITS) * per_pixel;
                                let pair =
                                    [&pixels[at as usize], &pixels[(at + per_pixel) as usize]];
                                let fraction = F::float_from(positions & (ONE as i32 - 1))
                                    * (1.0 / ONE as f32);
                                for (k, total) in totals[..DEPTH / F::LEN].iter_mut().enumerate() {
                                    let before = F::load(simd, &pair[0][k * F::LEN..]);
                                    let after = F::load(simd, &pair[1][k * F::LEN..]);
                                    *total += fraction.mul_add(after - before, before);
                                }
                                position += ray.slope;
                                positions += slopes;
                                line += per_line;
                            }
                            let sums = sums[column * DEPTH..][..DEPTH].chunks_exact_mut(F::LEN);
                            for (sum, total) in sums.zip(totals) {
                                total.mul_add(ray.length, F::load(simd, sum)).store_slice(sum);
                            }
                        }
                    }
                }
            }
        }
    }
}

const TILE: usize = 16;
/// Views whose windows on a tile fit the first-level cache together.
const BATCH: usize = 4;

/// Fills one row of tiles.
struct Gather<'a> {
    model: &'a RaySums,
    footprint: Footprint,
    subset: Subset,
    sinogram: &'a Pillars,
    top: usize,
    lines: &'a mut [f32],
    pitch: usize,
}

/// For one view and one line of a tile: the first of the two columns that each pixel reads, and
/// the weights of both.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Taps {
    first: [i32; TILE],
    near: [f32; TILE],
    far: [f32; TILE],
}

impl Kernel for Gather<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        match self.sinogram.stride {
            WIDE => self.gather::<S, F, WIDE>(simd),
            _ => self.gather::<S, F, NARROW>(simd),
        }
    }
}

impl Gather<'_> {
    /// Weighs every line of the tile that starts at `left` for one view.
    #[inline(always)]
    fn weigh<S: Simd, F: Floats<S>>(
        &self,
        simd: S,
        (number, slot): (usize, usize),
        left: usize,
        taps: &mut [[Taps; BATCH]; TILE],
    ) {
        let view = &self.model.views[number];
        let offset = view.offset;
        let (width, gain) = match self.footprint {
            Footprint::Joseph => (offset.steepness() as f32, view.gain(0)),
            Footprint::Linear => (1.0, 1.0),
        };
        let view_start = (self.sinogram.at(number, 0) / self.sinogram.stride) as i32;
        let lanes = F::from_fn(simd, |lane| lane as f32);
        // Columns count from the lowest on a line, so that they are small and not negative.
        let lowest = offset.along_x.min(0.0) * TILE as f64;
        for (y, taps) in taps.iter_mut().enumerate() {
            let (taps, at) = (&mut taps[slot], offset.value(left as f64, (self.top + y) as f64));
            let anchor = (at + lowest).floor();
            for x in (0..TILE).step_by(F::LEN) {
                let column =
                    (lanes + x as f32).mul_add(offset.along_x as f32, (at - anchor) as f32);
                let (index, fraction) = split::<S, F>(column);
                let first =
                    (index + anchor as i32).max(-(BORDER as i32)).min(self.model.columns as i32);
                (first + view_start).store_slice(&mut taps.first[x..x + F::LEN]);
                ((-fraction + width).max(0.0) * gain).store_slice(&mut taps.near[x..x + F::LEN]);
                ((fraction + (width - 1.0)).max(0.0) * gain)
                    .store_slice(&mut taps.far[x..x + F::LEN]);
            }
        }
    }

    #[inline(always)]
    fn gather<S: Simd, F: Floats<S>, const DEPTH: usize>(self, simd: S) {
        let (width, rays) = (self.model.grid[1], self.sinogram.values.get().as_chunks::<DEPTH>().0);
        self.lines.chunks_mut(self.pitch).for_each(|line| line[..width * DEPTH].fill(0.0));
        let mut taps = [[Taps::default(); BATCH]; TILE];
        for left in (0..width).step_by(TILE) {
            if !self.model.needs_square([self.top, left], TILE) {
                continue;
            }
            let mut views = (self.subset.index..self.model.views.len()).step_by(self.subset.count);
            while views.len() > 0 {
                for slot in 0..BATCH {
                    match views.next() {
                        Some(view) => self.weigh::<S, F>(simd, (view, slot), left, &mut taps),
                        None => taps.iter_mut().for_each(|taps| taps[slot] = Taps::default()),
                    }
                }
                for (line, taps) in self.lines.chunks_mut(self.pitch).zip(&taps) {
                    let pixels = &mut line.as_chunks_mut::<DEPTH>().0[left..width.min(left + TILE)];
                    for (x, pixel) in (0..TILE).zip(pixels) {
                        let mut totals = [F::splat(simd, 0.0); MOST_VECTORS];
                        for (total, sum) in totals.iter_mut().zip(pixel.chunks_exact(F::LEN)) {
                            *total = F::load(simd, sum);
                        }
                        for taps in taps {
                            let first = taps.first[x] as u32 as usize;
                            let pair = &rays[first..first + 2];
                            let (near, far) =
                                (F::splat(simd, taps.near[x]), F::splat(simd, taps.far[x]));
                            for (k, total) in totals[..DEPTH / F::LEN].iter_mut().enumerate() {
                                let part = near * F::load(simd, &pair[0][k * F::LEN..]);
                                *total += far.mul_add(F::load(simd, &pair[1][k * F::LEN..]), part);
                            }
                        }
                        for (total, sum) in totals.iter().zip(pixel.chunks_exact_mut(F::LEN)) {
                            total.store_slice(sum);
                        }
                    }
                }
            }
        }
    }
}
