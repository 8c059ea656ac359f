//! The cone on the CPU. In each view a pillar of voxels is resampled along z, once, and shared
//! among the few columns of the detector that it touches.

mod resample;
mod sight;
pub(super) mod sweep;

use super::pillars::Pillars;
use crate::backend::cpu::scratch::{Aligned, LINE, PerThread};
use crate::backend::cpu::simd::{Floats, Isa, Kernel, prefetch};
use crate::operator::projector::geometry::Cone;
use crate::operator::projector::{Footprint, RaySums, Subset};
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use rayon::prelude::*;
use resample::{Axis, PADDING, Resampling};
use sight::{PILLARS, Sight, TILE, Tile};

const VIEWS_PER_TASK: usize = 4;

pub(super) struct ConeBeam {
    cone: Cone,
    volume: Pillars,
    /// Pillars along the detector's rows.
    views: Pillars,
    /// For each column and row.
    obliquity: Vec<f32>,
    scratch: PerThread<Scratch>,
}

struct Scratch {
    sight: Sight,
    resampling: Resampling,
    /// A pillar for each place in a row of a tile. The whole row takes one step before the next, so
    /// that no load waits for a store.
    blended: Aligned,
    resampled: Aligned,
    spare: Aligned,
    /// Zeros around the blended columns, enough for the widest footprint.
    margin: usize,
    pitch: usize,
}

impl ConeBeam {
    pub fn new(model: &RaySums, cone: Cone) -> Self {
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
                sight: Sight::new(model),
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
        let (stride, pitch, axes) = (self.views.stride, self.views.pitch, self.axes());
        let tasks = self.views.lines_mut().par_chunks_mut(VIEWS_PER_TASK * pitch);
        tasks.enumerate().for_each(|(task, views)| {
            let (scratch, volume, first) =
                (&mut *self.scratch.get(), &self.volume, task * VIEWS_PER_TASK);
            isa.run(Scatter { model, axes, volume, subset, first, views, stride, pitch, scratch });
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
        let (stride, pitch, axes) = (self.volume.stride, self.volume.pitch, self.axes());
        let bands = self.volume.lines_mut().par_chunks_mut(TILE * pitch);
        bands.enumerate().for_each(|(band, lines)| {
            let (scratch, views, top) = (&mut *self.scratch.get(), &self.views, band * TILE);
            isa.run(Gather {
                model,
                axes,
                footprint,
                subset,
                views,
                top,
                lines,
                stride,
                pitch,
                scratch,
            });
        });
        self.volume.drain(isa, x, Subset::ALL);
    }

    /// The slices, and the rows.
    fn axes(&self) -> [Axis; 2] {
        let Cone { slices, center_slice, rows, center_row, .. } = self.cone;
        [Axis { len: slices, center: center_slice }, Axis { len: rows, center: center_row }]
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
        let Scratch { sight, resampling, resampled, spare, pitch: room, .. } = scratch;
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
                    || !sight.look(&model.views[number], &tile, Footprint::Joseph, model.columns)
                {
                    continue;
                }
                resampling.plan(axes, (per_row, &sight.depth, &sight.nearness), false, F::LEN);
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
                        let columns = &mut columns[sight.first[pillar] as usize * stride..];
                        for (tap, weights) in sight.weights.iter().enumerate() {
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
    model: &'a RaySums,
    axes: [Axis; 2],
    footprint: Footprint,
    subset: Subset,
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
    (sight, pillar): (&Sight, usize),
    (columns, stride): (&[F::Stored], usize),
    blended: &mut [F::Stored],
) {
    let (columns, len) = (&columns[sight.first[pillar] as usize * stride..], blended.len());
    let column = |tap: usize| &columns[tap * stride..][..len];
    let second = sight.weights.get(1).map_or((0, 0.0), |weights| (1, weights[pillar]));
    let (near, far) = (sight.weights[0][pillar], second.1);
    for (sum, (first, second)) in blended.iter_mut().zip(column(0).iter().zip(column(second.0))) {
        F::get(simd, first).mul_add(near, F::get(simd, second) * far).put(sum);
    }
    for (tap, weights) in sight.weights.iter().enumerate().skip(2) {
        add_weighted::<S, F>(simd, weights[pillar], column(tap), blended);
    }
}

impl Kernel for Gather<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self {
            model,
            axes: [slices, rows],
            footprint,
            subset,
            views,
            top,
            lines,
            stride,
            pitch,
            scratch,
        } = self;
        let &mut Scratch {
            ref mut sight,
            ref mut resampling,
            ref mut blended,
            ref mut spare,
            resampled: _,
            margin,
            pitch: room,
        } = scratch;
        let (blended, spare) = (blended.get_mut(), spare.get_mut());
        let (width, scale) = (model.grid[1], model.geometry.scale());
        lines.chunks_mut(pitch).for_each(|line| line[..width * stride].fill(0.0));
        for left in (0..width).step_by(TILE) {
            if !model.needs_square([top, left], TILE) {
                continue;
            }
            let tile = Tile::new([top, left], model.grid);
            for number in (subset.index..model.views.len()).step_by(subset.count) {
                if !sight.look(&model.views[number], &tile, footprint, model.columns) {
                    continue;
                }
                let steps = (scale, &sight.nearness, &sight.depth);
                resampling.plan([rows, slices], steps, footprint == Footprint::Joseph, F::LEN);
                let columns =
                    (cast_slice(&views.values.get()[views.at(number, 0)..]), views.stride / F::LEN);
                // The next view sees the tile in much the same columns.
                let seen = sight.columns();
                let (next_view, share) = (
                    views.at(number + subset.count, seen.start),
                    (seen.len() * views.stride).div_ceil(PILLARS),
                );
                for (y, line) in lines.chunks_mut(pitch).enumerate() {
                    for x in 0..tile.size[1] {
                        let sums =
                            &mut blended[x * room + margin..][..rows.len.next_multiple_of(F::LEN)];
                        blend::<S, F>(simd, (sight, y * TILE + x), columns, cast_slice_mut(sums));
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
