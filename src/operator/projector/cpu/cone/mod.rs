//! A circular cone.
//!
//! A weight is the fan's, times a linear interpolation between slices at the height that the ray
//! has at the voxel's distance from the source, times the ray's obliquity. That height is the same
//! for every column. So in each view a pillar of voxels is resampled along z once, and shared among
//! the few columns of the detector that it touches.

mod resample;
mod sweep;
mod weights;

use super::pillars::Pillars;
use crate::backend::cpu::scratch::{Aligned, LINE, PerThread};
use crate::backend::cpu::simd::{Floats, Isa, Kernel, prefetch};
use crate::base::parallel;
use crate::operator::projector::geometry::{Cone, Geometry};
use crate::operator::projector::kernel::{CpuKernel, CpuSweep, ProjectorKernel, Request, StartRun};
use crate::operator::projector::ray_sums::{Footprint, RaySums, Subset};
use crate::operator::row_action::RowRule;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use resample::{Axis, PADDING, Resampling};
use std::sync::Arc;
use weights::{PILLARS, TILE, Tile, TileWeights};

const VIEWS_PER_TASK: usize = 4;

pub(crate) struct ConeKernel;

impl ProjectorKernel for ConeKernel {
    fn suits(&self, geometry: &Geometry) -> bool {
        geometry.cone.is_some()
    }

    /// A padded copy of the volume and of the data, and the tables.
    fn scratch(&self, slices: usize, rows: usize) -> [f64; 2] {
        [slices as f64 + 36.0, rows as f64 + 40.0]
    }

    fn plan_cpu(&self, model: &RaySums) -> Option<StartRun> {
        let cone = model.geometry.cone?;
        Some(Box::new(move |model| Box::new(ConeBeam::new(model, cone))))
    }
}

struct ConeBeam {
    cone: Cone,
    volume: Pillars,
    /// The projections, with a pillar for each view and column.
    views: Pillars,
    /// For each column and row.
    obliquity: Vec<f32>,
    scratch: PerThread<Scratch>,
}

struct Scratch {
    taps: TileWeights,
    resampling: Resampling,
    /// This and the next hold a pillar for each place in a row of a tile. Each stage is done for the
    /// whole row before the next begins, so that no load has to wait for a store.
    blended: Aligned,
    resampled: Aligned,
    spare: Aligned,
    /// Zeros around the blended columns, enough for the widest footprint.
    margin: usize,
    pitch: usize,
}

impl ConeBeam {
    fn new(model: &RaySums, cone: Cone) -> Self {
        let stride = |len: usize| (len + PADDING).next_multiple_of(LINE);
        let widest = model.geometry.scale() / model.geometry.depth_range()[0];
        let margin = (PADDING + (2.0 * widest) as usize).next_multiple_of(LINE);
        let pitch = (2 * margin + stride(cone.rows.max(cone.slices))) | LINE;
        let obliquity = |ray: usize| model.obliquity(&cone, ray % cone.rows, ray / cone.rows);
        Self {
            volume: Pillars::new(model.grid, [0, 1], stride(cone.slices)),
            views: Pillars::new([model.views.len(), model.columns], [0, 0], stride(cone.rows)),
            obliquity: (0..model.columns * cone.rows).map(obliquity).collect(),
            scratch: PerThread::new(|| Scratch {
                taps: TileWeights::new(model),
                resampling: Resampling::NONE,
                blended: Aligned::new(TILE * pitch),
                resampled: Aligned::new(TILE * pitch),
                spare: Aligned::new(pitch),
                margin,
                pitch,
            }),
            cone,
        }
    }

    /// Multiplies each ray by the part of its weight that is the same for every voxel.
    fn weigh_rays(&mut self, model: &RaySums, subset: Subset) {
        let Pillars { stride, pitch, .. } = self.views;
        parallel::chunks(self.views.lines_mut(), pitch, |number, pillars| {
            let Some(view) = model.views.get(number).filter(|_| subset.holds(number)) else {
                return;
            };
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

    /// The slices, and the rows.
    fn axes(&self) -> [Axis; 2] {
        let Cone { slices, center_slice, rows, center_row, .. } = self.cone;
        [Axis { len: slices, center: center_slice }, Axis { len: rows, center: center_row }]
    }
}

impl CpuKernel for ConeBeam {
    fn takes(&self, _: Request, remaining: usize) -> usize {
        remaining
    }

    fn project(&mut self, Request { model, isa, subset, .. }: Request, x: &[f32], y: &mut [f32]) {
        self.volume.fill(isa, x, Subset::ALL);
        let (stride, pitch, axes) = (self.views.stride, self.views.pitch, self.axes());
        parallel::chunks(self.views.lines_mut(), VIEWS_PER_TASK * pitch, |task, views| {
            let (scratch, volume, first) =
                (&mut *self.scratch.get(), &self.volume, task * VIEWS_PER_TASK);
            isa.run(Scatter { model, axes, volume, subset, first, views, stride, pitch, scratch });
        });
        self.weigh_rays(model, subset);
        self.views.drain(isa, y, subset);
    }

    fn back_project(&mut self, request: Request, y: &[f32], x: &mut [f32]) {
        let Request { model, isa, footprint, subset } = request;
        self.views.fill(isa, y, subset);
        if footprint == Footprint::Joseph {
            self.weigh_rays(model, subset);
        }
        let (stride, pitch, axes) = (self.volume.stride, self.volume.pitch, self.axes());
        parallel::chunks(self.volume.lines_mut(), TILE * pitch, |band, lines| {
            let (scratch, views, top) = (&mut *self.scratch.get(), &self.views, band * TILE);
            isa.run(Gather { request, axes, views, top, lines, stride, pitch, scratch });
        });
        self.volume.drain(isa, x, Subset::ALL);
    }

    fn sweep(&self, model: &Arc<RaySums>, _: Isa, rule: RowRule, relax: f32) -> Option<CpuSweep> {
        Some(Box::new(sweep::ConeSweep::new(model.clone(), self.cone, rule, relax)))
    }
}

/// Projects the volume onto a few views.
struct Scatter<'a> {
    model: &'a RaySums,
    axes: [Axis; 2],
    volume: &'a Pillars,
    subset: Subset,
    first: usize,
    views: &'a mut [f32],
    stride: usize,
    pitch: usize,
    scratch: &'a mut Scratch,
}

impl Kernel for Scatter<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { model, axes, volume, subset, first, views, stride, pitch, scratch } = self;
        let Scratch { taps, resampling, resampled, spare, pitch: room, .. } = scratch;
        let ([height, width], per_row) = (model.grid, 1.0 / model.geometry.scale());
        let (row, spare, room) = (resampled.get_mut(), spare.get_mut(), *room);
        views.fill(0.0);
        for tile in 0..height.div_ceil(TILE) * width.div_ceil(TILE) {
            let (top, left) =
                (tile / width.div_ceil(TILE) * TILE, tile % width.div_ceil(TILE) * TILE);
            if !model.needs_square([top, left], TILE) {
                continue;
            }
            let tile = Tile::new([top, left], model.grid);
            for (number, columns) in (first..).zip(views.chunks_mut(pitch)) {
                if !subset.holds(number)
                    || !taps.compute(&model.views[number], &tile, Footprint::Joseph, model.columns)
                {
                    continue;
                }
                resampling.plan(axes, (per_row, &taps.depth, &taps.nearness), false, F::LEN);
                for y in 0..tile.size[0] {
                    for x in 0..tile.size[1] {
                        let (pillar, voxels) =
                            (y * TILE + x, (volume.values.get(), volume.at(top + y, left + x)));
                        let rows: &mut [F::Stored] = cast_slice_mut(&mut row[x * room..]);
                        let rows = rows[resampling.vectors(pillar, F::LEN)].iter_mut();
                        resampling.apply::<S, F, _>(
                            simd,
                            pillar,
                            voxels,
                            spare,
                            (
                                rows,
                                #[inline(always)]
                                |kept, values| values.put(kept),
                            ),
                        );
                    }
                    for x in 0..tile.size[1] {
                        let (pillar, span) =
                            (y * TILE + x, resampling.vectors(y * TILE + x, F::LEN));
                        let rows = &cast_slice(&row[x * room..])[span.clone()];
                        let columns = &mut columns[taps.first[pillar] as usize * stride..];
                        for (tap, weights) in taps.weights.iter().enumerate() {
                            let sums = cast_slice_mut(&mut columns[tap * stride..][..stride]);
                            add_weighted::<S, F>(
                                simd,
                                weights[pillar],
                                rows,
                                &mut sums[span.clone()],
                            );
                        }
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn add_weighted<S: Simd, F: Floats<S>>(
    simd: S,
    weight: f32,
    terms: &[F::Stored],
    sums: &mut [F::Stored],
) {
    if weight > 0.0 {
        for (sum, term) in sums.iter_mut().zip(terms) {
            F::get(simd, term).mul_add(weight, F::get(simd, sum)).put(sum);
        }
    }
}

/// Fills one row of tiles.
struct Gather<'a> {
    request: Request<'a>,
    axes: [Axis; 2],
    views: &'a Pillars,
    top: usize,
    lines: &'a mut [f32],
    stride: usize,
    pitch: usize,
    scratch: &'a mut Scratch,
}

/// Sets `blended` to the weighted sum of a pillar's columns, which lie `stride` vectors apart.
#[inline(always)]
fn blend<S: Simd, F: Floats<S>>(
    simd: S,
    (taps, pillar): (&TileWeights, usize),
    (columns, stride): (&[F::Stored], usize),
    blended: &mut [F::Stored],
) {
    let (columns, len) = (&columns[taps.first[pillar] as usize * stride..], blended.len());
    let column = |tap: usize| &columns[tap * stride..][..len];
    let second = taps.weights.get(1).map_or((0, 0.0), |weights| (1, weights[pillar]));
    let (near, far) = (taps.weights[0][pillar], second.1);
    for (sum, (first, second)) in blended.iter_mut().zip(column(0).iter().zip(column(second.0))) {
        F::get(simd, first).mul_add(near, F::get(simd, second) * far).put(sum);
    }
    for (tap, weights) in taps.weights.iter().enumerate().skip(2) {
        add_weighted::<S, F>(simd, weights[pillar], column(tap), blended);
    }
}

impl Kernel for Gather<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { request, axes: [slices, rows], views, top, lines, stride, pitch, scratch } =
            self;
        let Request { model, footprint, subset, .. } = request;
        let (margin, room) = (scratch.margin, scratch.pitch);
        let Scratch { taps, resampling, blended, spare, .. } = scratch;
        let (blended, spare) = (blended.get_mut(), spare.get_mut());
        let (width, scale) = (model.grid[1], model.geometry.scale());
        lines.chunks_mut(pitch).for_each(|line| line[..width * stride].fill(0.0));
        for left in (0..width).step_by(TILE) {
            if !model.needs_square([top, left], TILE) {
                continue;
            }
            let tile = Tile::new([top, left], model.grid);
            for number in (subset.index..model.views.len()).step_by(subset.count) {
                if !taps.compute(&model.views[number], &tile, footprint, model.columns) {
                    continue;
                }
                let steps = (scale, &taps.nearness, &taps.depth);
                resampling.plan([rows, slices], steps, footprint == Footprint::Joseph, F::LEN);
                let columns =
                    (cast_slice(&views.values.get()[views.at(number, 0)..]), views.stride / F::LEN);
                // The next view sees the tile in much the same columns, so those are prefetched.
                let seen = taps.columns();
                let next_view = views.at(number + subset.count, seen.start);
                let share = (seen.len() * views.stride).div_ceil(PILLARS);
                for (y, line) in lines.chunks_mut(pitch).enumerate() {
                    for x in 0..tile.size[1] {
                        let sums =
                            &mut blended[x * room + margin..][..rows.len.next_multiple_of(F::LEN)];
                        blend::<S, F>(simd, (taps, y * TILE + x), columns, cast_slice_mut(sums));
                    }
                    for x in 0..tile.size[1] {
                        let (pillar, rows) = (y * TILE + x, (&*blended, x * room + margin));
                        prefetch(views.values.get(), next_view + pillar * share, share);
                        let sums: &mut [F::Stored] =
                            cast_slice_mut(&mut line[(left + x) * stride..][..stride]);
                        let sums = sums[resampling.vectors(pillar, F::LEN)].iter_mut();
                        resampling.apply::<S, F, _>(
                            simd,
                            pillar,
                            rows,
                            spare,
                            (
                                sums,
                                #[inline(always)]
                                |sum, values| (values + F::get(simd, sum)).put(sum),
                            ),
                        );
                    }
                }
            }
        }
    }
}
