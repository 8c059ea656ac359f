//! The folded back projection. The weights are those of the slice kernel, and are found for a run
//! of pixels at once. Each pixel then adds two columns of all four views in one step.

use super::copies::{Copies, Quad};
use super::orbits::{FOLDS, Orbits};
use crate::backend::cpu::simd::{Floats, Kernel};
use crate::base::parallel;
use crate::operator::projector::cpu::slice::adjoint::split;
use crate::operator::projector::kernel::{Request, cached};
use crate::operator::projector::ray_sums::{Footprint, RaySums};
use crate::operator::projector::view::View;
use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8, f64x4, i32x8};
use std::sync::OnceLock;

const TILE: usize = 32;
const RUN: usize = 8;
/// Orbits whose windows are in cache together.
const ORBITS: usize = 10;
/// The most columns that a tile may see. A byte can index them, so no bounds check is needed.
const WINDOW: usize = 256;
/// The most pairs of columns that a pixel may touch.
const MOST_PAIRS: usize = 3;

/// A column and the next, for each fold in turn.
#[derive(Clone, Copy, bytemuck::Zeroable)]
#[repr(C, align(32))]
pub(super) struct Pair([f32; 2 * FOLDS]);

pub(super) struct Tiles {
    /// Zeros on each side of a view, enough for any tile's window.
    margin: usize,
    /// For each orbit and column.
    gains: OnceLock<Vec<f32>>,
}

/// One orbit as a tile sees it, with pixels counted from the tile's corner.
#[derive(Clone, Copy, Default)]
struct TileView {
    /// The column at which its window begins, and the window's length.
    first: isize,
    len: usize,
    pairs: usize,
    /// The coefficients of the plane that is zero along the ray to the window's first column.
    offset: [f32; 3],
    depth: [f32; 3],
}

impl TileView {
    #[inline(always)]
    fn new(view: &View, footprint: Footprint, [x, y]: [f64; 2]) -> Self {
        let (mut low, mut high, mut nearest) = (f64::INFINITY, f64::NEG_INFINITY, f64::INFINITY);
        for corner in 0..4 {
            let (x, y) =
                (x + (corner % 2 * (TILE - 1)) as f64, y + (corner / 2 * (TILE - 1)) as f64);
            let depth = view.depth.value(x, y);
            let column = view.offset.value(x, y) / depth;
            (low, high, nearest) = (low.min(column), high.max(column), nearest.min(depth));
        }
        let beyond = MOST_PAIRS as f64;
        let reach = view.plane(low - beyond).steepness().max(view.plane(high + beyond).steepness())
            / nearest;
        let pairs = match footprint {
            _ if nearest < 0.2 => usize::MAX,
            Footprint::Joseph => ((reach - 1e-9).ceil() as usize).max(1),
            Footprint::Linear => 1,
        };
        // The window has a little room on each side, to allow for rounding.
        let first = (low - 0.01).floor() - (pairs as f64 - 1.0);
        let plane = view.plane(first);
        Self {
            first: first as isize,
            len: (high + pairs as f64 + 2.0 - first) as usize,
            pairs,
            offset: [plane.value(x, y), plane.along_x, plane.along_y].map(|term| term as f32),
            depth: [view.depth.value(x, y), view.depth.along_x, view.depth.along_y]
                .map(|term| term as f32),
        }
    }
}

impl Tiles {
    /// `None` if some tile's window would not fit.
    pub fn new(model: &RaySums, orbits: &Orbits) -> Option<Self> {
        let starts = |side: usize| (0..side).step_by(TILE).map(|start| start as f64);
        let corners =
            || starts(model.grid[0]).flat_map(|y| starts(model.grid[1]).map(move |x| [x, y]));
        // Every tile of a parallel beam sees as much as any other.
        let count = if model.geometry.is_parallel() { 1 } else { usize::MAX };
        let widest = |orbit| {
            let views = corners().take(count).map(|corner| {
                TileView::new(&model.views[orbits.first(orbit)], Footprint::Joseph, corner)
            });
            views.map(|view| if view.pairs <= MOST_PAIRS { view.len + 2 } else { usize::MAX }).max()
        };
        let margin = parallel::map(0..orbits.views.len(), widest).into_iter().max()??;
        (margin <= WINDOW).then(|| Self { margin, gains: OnceLock::new() })
    }

    /// Copies the sinogram into [`Pair`]s, with each ray's gain applied.
    pub fn pair_up(
        &self,
        request: Request,
        orbits: &Orbits,
        sinogram: &[f32],
        pairs: &mut Vec<Pair>,
    ) {
        let Request { model, footprint, .. } = request;
        let (columns, stride) = (model.columns, model.columns + 2 * self.margin);
        if pairs.is_empty() {
            *pairs = bytemuck::zeroed_vec(orbits.views.len() * stride + WINDOW + 2 * MOST_PAIRS);
        }
        let gains = (footprint == Footprint::Joseph).then(|| {
            let gain =
                |index: usize| model.views[orbits.first(index / columns)].gain(index % columns);
            cached(&self.gains, || parallel::tabulate(orbits.views.len() * columns, gain))
        });
        parallel::chunks(pairs, stride, |orbit, pairs| {
            let Some(views) = orbits.views.get(orbit) else { return };
            let views = views.map(|view| view.map(|view| &sinogram[view * columns..][..columns]));
            let mut before = [0.0; FOLDS];
            for (column, Pair(pair)) in
                pairs[self.margin - 1..][..columns + 1].iter_mut().enumerate()
            {
                let gain =
                    gains.and_then(|gains| gains.get(orbit * columns + column)).unwrap_or(&1.0);
                for fold in 0..FOLDS {
                    let here = views[fold]
                        .and_then(|view| view.get(column))
                        .map_or(0.0, |datum| gain * datum);
                    (pair[2 * fold], pair[2 * fold + 1], before[fold]) = (before[fold], here, here);
                }
            }
        });
    }

    pub fn back_project(
        &self,
        request: Request,
        orbits: &Orbits,
        pairs: &[Pair],
        copies: &mut Copies,
    ) {
        let Request { model, isa, footprint, .. } = request;
        let (stride, margin) = (copies.stride, self.margin);
        parallel::chunks(&mut copies.quads, TILE * stride, |band, rows| {
            let top = band * TILE;
            isa.run(Band { model, orbits, footprint, margin, pairs, top, rows, stride });
        });
    }
}

/// Fills one row of tiles.
struct Band<'a> {
    model: &'a RaySums,
    orbits: &'a Orbits,
    footprint: Footprint,
    margin: usize,
    pairs: &'a [Pair],
    top: usize,
    rows: &'a mut [Quad],
    stride: usize,
}

/// For one run of pixels and one pair of columns: where each pixel's pair lies, and its weights.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
struct Taps {
    places: [i32; RUN],
    weights: [f64; RUN],
}

/// Where each pixel's weights lie. This order takes no shuffle across the halves of a vector.
const SLOTS: [usize; RUN] = [0, 1, 4, 5, 2, 3, 6, 7];
const RUNS: usize = TILE / RUN;
const ALONG_ROW: [f32; TILE] = {
    let (mut places, mut x) = ([0.0; TILE], 0);
    while x < TILE {
        (places[x], x) = (x as f32, x + 1);
    }
    places
};

impl Taps {
    #[inline(always)]
    fn set<S: Simd>(&mut self, places: i32x8<S>, near: f32x8<S>, far: f32x8<S>) {
        places.store_slice(&mut self.places);
        let weights: &mut [f32] = bytemuck::cast_slice_mut(&mut self.weights);
        let ((near, later), (far, beyond)) = (near.split(), far.split());
        near.zip_low(far).combine(later.zip_low(beyond)).store_slice(&mut weights[..RUN]);
        near.zip_high(far).combine(later.zip_high(beyond)).store_slice(&mut weights[RUN..]);
    }
}

impl TileView {
    /// The column on which each pixel of a run lands, its fraction, and the pixel's depth.
    #[inline(always)]
    fn land<S: Simd, const PARALLEL: bool>(
        &self,
        simd: S,
        run: usize,
        y: f32,
    ) -> (i32x8<S>, f32x8<S>, f32x8<S>) {
        let (x, y) =
            (f32x8::from_slice(simd, &ALONG_ROW[run * RUN..][..RUN]), f32x8::splat(simd, y));
        let mut column = x.mul_add(self.offset[1], y.mul_add(self.offset[2], self.offset[0]));
        let mut depth = f32x8::splat(simd, 1.0);
        if !PARALLEL {
            depth = x.mul_add(self.depth[1], y.mul_add(self.depth[2], self.depth[0]));
            column /= depth;
        }
        let (places, fraction) = split::<S, f32x8<S>>(column);
        (places, fraction, depth)
    }

    /// The weights of the rays to these columns, which pass the pixels at these distances.
    #[inline(always)]
    fn weight<S: Simd, const PARALLEL: bool>(
        &self,
        simd: S,
        columns: f32x8<S>,
        distances: f32x8<S>,
    ) -> f32x8<S> {
        let (mut along_x, mut along_y) =
            (f32x8::splat(simd, self.offset[1]), f32x8::splat(simd, self.offset[2]));
        if !PARALLEL {
            (along_x, along_y) = (
                columns.mul_add(-self.depth[1], along_x),
                columns.mul_add(-self.depth[2], along_y),
            );
        }
        (along_x.abs().max(along_y.abs()) - distances).max(0.0)
    }

    /// Computes the weights of row `y` of the tile, into one element of `taps` for each pair.
    #[inline(always)]
    fn weigh<S: Simd, const PARALLEL: bool>(
        &self,
        simd: S,
        footprint: Footprint,
        y: f32,
        taps: &mut [[Taps; RUNS]],
    ) {
        if footprint == Footprint::Linear {
            for (run, taps) in taps[0].iter_mut().enumerate() {
                let (places, fraction, depth) = self.land::<S, PARALLEL>(simd, run, y);
                let gain = f32x8::splat(simd, 1.0) / (depth * depth);
                taps.set(places, gain - gain * fraction, gain * fraction);
            }
        } else if self.pairs == 1 {
            for (run, taps) in taps[0].iter_mut().enumerate() {
                let (places, fraction, depth) = self.land::<S, PARALLEL>(simd, run, y);
                let (columns, near) = (f32x8::float_from(places), fraction * depth);
                taps.set(
                    places,
                    self.weight::<S, PARALLEL>(simd, columns, near),
                    self.weight::<S, PARALLEL>(simd, columns + 1.0, depth - near),
                );
            }
        } else {
            for run in 0..RUNS {
                let (places, fraction, depth) = self.land::<S, PARALLEL>(simd, run, y);
                for (pair, taps) in taps[..self.pairs].iter_mut().enumerate() {
                    let ahead = 2 * pair as i32 + 1 - self.pairs as i32;
                    let (columns, near) =
                        (f32x8::float_from(places + ahead), (fraction - ahead as f32) * depth);
                    let far = self.weight::<S, PARALLEL>(simd, columns + 1.0, (near - depth).abs());
                    taps[run].set(
                        places + ahead,
                        self.weight::<S, PARALLEL>(simd, columns, near.abs()),
                        far,
                    );
                }
            }
        }
    }
}

impl Band<'_> {
    #[inline(always)]
    fn fill<S: Simd, const PARALLEL: bool>(self, simd: S) {
        let Self { model, orbits, footprint, margin, pairs, top, rows, stride } = self;
        let width = model.grid[1];
        let mut taps = [[Taps::default(); RUNS]; ORBITS * MOST_PAIRS];
        let nothing: &[Pair; WINDOW] = pairs.first_chunk().expect("there is room for a window");
        for left in (0..width).step_by(TILE) {
            let (mut sums, runs) = ([[[0.0; FOLDS]; TILE]; TILE], (width - left).div_ceil(RUN));
            let wanted = if model.needs_square([top, left], TILE) { orbits.views.len() } else { 0 };
            for first in (0..wanted).step_by(ORBITS) {
                let (mut views, mut windows) =
                    ([TileView::default(); ORBITS], [nothing; ORBITS * MOST_PAIRS]);
                let (mut seen, mut count) = (0, 0);
                for orbit in first..orbits.views.len().min(first + ORBITS) {
                    let view = TileView::new(
                        &model.views[orbits.first(orbit)],
                        footprint,
                        [left as f64, top as f64],
                    );
                    if view.first < model.columns as isize && view.first + view.len as isize > 0 {
                        let start = (orbit * (model.columns + 2 * margin) + margin)
                            .wrapping_add_signed(view.first);
                        windows[count..][..view.pairs]
                            .fill(pairs[start..].first_chunk().unwrap_or(nothing));
                        (views[seen], seen, count) = (view, seen + 1, count + view.pairs);
                    }
                }
                for (y, sums) in sums[..rows.len() / stride].iter_mut().enumerate() {
                    let mut next = 0;
                    for &view in &views[..seen] {
                        view.weigh::<S, PARALLEL>(simd, footprint, y as f32, &mut taps[next..]);
                        next += view.pairs;
                    }
                    for (run, sums) in
                        sums.as_chunks_mut::<RUN>().0.iter_mut().enumerate().take(runs)
                    {
                        gather(simd, &taps[..count], run, &windows, sums);
                    }
                }
            }
            let len = TILE.min(width - left);
            rows.chunks_mut(stride)
                .zip(&sums)
                .for_each(|(row, sums)| row[1 + left..][..len].copy_from_slice(&sums[..len]));
        }
    }
}

#[inline(always)]
fn gather<S: Simd>(
    simd: S,
    taps: &[[Taps; RUNS]],
    run: usize,
    windows: &[&[Pair; WINDOW]],
    sums: &mut [Quad; RUN],
) {
    let mut totals = [f32x8::splat(simd, 0.0); RUN];
    for (taps, window) in taps.iter().map(|row| &row[run]).zip(windows) {
        for (pixel, total) in totals.iter_mut().enumerate() {
            // Two weights are copied to every pair of lanes as one number of twice the size.
            let weights: f32x8<S> = f64x4::splat(simd, taps.weights[SLOTS[pixel]]).bitcast();
            *total = weights.mul_add(
                f32x8::from_slice(simd, &window[usize::from(taps.places[pixel] as u8)].0),
                *total,
            );
        }
    }
    for (sum, total) in sums.iter_mut().zip(totals) {
        let (low, high) = total.split();
        (low.unzip_low(high) + low.unzip_high(high) + f32x4::from_slice(simd, sum))
            .store_slice(sum);
    }
}

impl Kernel for Band<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        if self.model.geometry.is_parallel() {
            self.fill::<S, true>(simd)
        } else {
            self.fill::<S, false>(simd)
        }
    }
}
