//! Row-action sweeps over a blur's matrix on the CPU.
//!
//! A task takes one row of the data, and works on a transposed copy of the scene rows that it
//! sees. There the pixels under the PSF are one unbroken run of memory.

use super::model::Convolution;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::lanes::Lanes;
use crate::backend::cpu::scratch::PerThread;
use crate::backend::cpu::simd::Isa;
use crate::backend::{AxisMap, Embedding, Value};
use crate::base::parallel;
use crate::operator::row_action::{RowRule, RowSums, Sweep};
use std::sync::Arc;

const LANES: usize = 16;

pub(super) struct BlurSweep {
    rows: Rows,
    /// One for each data row of a colour.
    strips: Vec<Vec<f32>>,
    scratch: PerThread<Scratch>,
}

struct Rows {
    model: Arc<Convolution>,
    isa: Isa,
    rule: RowRule,
    relax: f32,
    faint_row: f32,
    flipped_psf: Vec<f32>,
    /// The `[z, y]` of the data rows in each colour.
    colours: Vec<Vec<[usize; 2]>>,
    /// The order in which a row's data are taken.
    columns: Vec<usize>,
}

struct Scratch {
    /// Column by column, with the taps that land on one scene row added up.
    weights: Vec<f32>,
    /// The same for scene columns too, near the left and right edges.
    edge_weights: Vec<f32>,
    edge_pixels: Vec<f32>,
}

/// Each scene index that the data index `start` sees, with the first position at which it does.
fn distinct(axis: &AxisMap, start: usize, taps: usize) -> impl Iterator<Item = (usize, usize)> {
    (start..start + taps)
        .filter(move |&position| axis.previous[position].is_none_or(|previous| previous < start))
        .filter_map(|position| Some((axis.source[position]?, position)))
}

/// The taps of the data index `start` that land on the same scene index as `position`.
fn taps_on(
    axis: &AxisMap,
    position: usize,
    start: usize,
    taps: usize,
) -> impl Iterator<Item = usize> {
    axis.repeats(position).map(move |repeat| repeat - start).take_while(move |&tap| tap < taps)
}

impl BlurSweep {
    pub fn new(model: Arc<Convolution>, isa: Isa, rule: RowRule, relax: f32) -> Self {
        let [along_z, along_y, along_x] = model.colours();
        let pairs = along_z.iter().flat_map(|zs| along_y.iter().map(move |ys| (zs, ys)));
        let colours: Vec<Vec<_>> = pairs
            .map(|(zs, ys)| zs.iter().flat_map(|&z| ys.iter().map(move |&y| [z, y])).collect())
            .collect();
        let most_rows = colours.iter().map(Vec::len).max().unwrap_or(0);
        let patch = || Vec::with_capacity(model.psf.len());
        Self {
            strips: vec![vec![0.0; model.taps[0] * model.taps[1] * model.scene.width]; most_rows],
            scratch: PerThread::new(|| Scratch {
                weights: patch(),
                edge_weights: patch(),
                edge_pixels: patch(),
            }),
            rows: Rows {
                faint_row: model.faint_row(),
                flipped_psf: model.flipped_psf(),
                model,
                isa,
                rule,
                relax,
                colours,
                columns: along_x.concat(),
            },
        }
    }
}

impl Sweep<Cpu> for BlurSweep {
    fn run(&mut self, data: &Vec<f32>, x: &mut Vec<f32>) {
        let model = &self.rows.model;
        let width = model.scene.width;
        let seen = |row| self.rows.seen(row);
        let scenes = x.chunks_mut(model.scene_embedding.pixels());
        for (data, x) in data.chunks(model.data_embedding.pixels()).zip(scenes) {
            for colour in &self.rows.colours {
                parallel::chunks(&mut self.strips[..colour.len()], 1, |number, strips| {
                    let (strip, at) = (&mut strips[0], colour[number]);
                    let depth = seen(at).count();
                    for (slot, (row, _)) in seen(at).enumerate() {
                        let column = strip[slot..].iter_mut().step_by(depth);
                        column.zip(&x[row * width..][..width]).for_each(|(to, from)| *to = *from);
                    }
                    let scratch = &mut *self.scratch.get();
                    self.rows.fold_rows(at, &mut scratch.weights);
                    let data = &data[(at[0] * model.data.height + at[1]) * model.data.width..]
                        [..model.data.width];
                    self.rows.isa.vectorize(
                        #[inline(always)]
                        || self.rows.sweep_strip(data, strip, depth, scratch),
                    );
                });
                for (strip, &at) in self.strips.iter().zip(colour) {
                    let depth = seen(at).count();
                    for (slot, (row, _)) in seen(at).enumerate() {
                        let column = strip[slot..].iter().step_by(depth);
                        x[row * width..][..width]
                            .iter_mut()
                            .zip(column)
                            .for_each(|(to, from)| *to = *from);
                    }
                }
            }
        }
    }
}

impl Rows {
    /// Each scene row that a data row sees, counted through the slices, and its first positions.
    fn seen(&self, [z, y]: [usize; 2]) -> impl Iterator<Item = (usize, [usize; 2])> {
        let (Embedding { slices, rows, .. }, taps) = (&self.model.scene_embedding, self.model.taps);
        distinct(slices, z, taps[0]).flat_map(move |(slice, front)| {
            distinct(rows, y, taps[1]).map(move |(row, top)| (slice * rows.len + row, [front, top]))
        })
    }

    fn fold_rows(&self, [z, y]: [usize; 2], weights: &mut Vec<f32>) {
        let Embedding { slices, rows, .. } = &self.model.scene_embedding;
        let ([depth, height, width], count) = (self.model.taps, self.seen([z, y]).count());
        weights.clear();
        weights.resize(count * width, 0.0);
        for (slot, (_, [front, top])) in self.seen([z, y]).enumerate() {
            for slice in taps_on(slices, front, z, depth) {
                for row in taps_on(rows, top, y, height) {
                    let taps = &self.flipped_psf[(slice * height + row) * width..];
                    let sums = weights[slot..].iter_mut().step_by(count);
                    sums.zip(taps).for_each(|(sum, tap)| *sum += tap);
                }
            }
        }
    }

    #[inline(always)]
    fn sweep_strip(&self, data: &[f32], strip: &mut [f32], depth: usize, scratch: &mut Scratch) {
        let (columns, taps) = (&self.model.scene_embedding.columns, self.model.taps[2]);
        let Scratch { weights, edge_weights, edge_pixels } = scratch;
        let shape = norm_and_peak(weights);
        for &x in &self.columns {
            if x >= columns.offset && x + taps <= columns.offset + columns.len {
                let pixels = &mut strip[(x - columns.offset) * depth..][..weights.len()];
                self.apply_row(data[x], weights, shape, pixels);
                continue;
            }
            edge_weights.clear();
            edge_pixels.clear();
            for (column, position) in distinct(columns, x, taps) {
                edge_pixels.extend(&strip[column * depth..][..depth]);
                let start = edge_weights.len();
                edge_weights.resize(start + depth, 0.0);
                for tap in taps_on(columns, position, x, taps) {
                    let pairs = edge_weights[start..].iter_mut().zip(&weights[tap * depth..]);
                    pairs.for_each(|(sum, weight)| *sum += weight);
                }
            }
            self.apply_row(data[x], edge_weights, norm_and_peak(edge_weights), edge_pixels);
            for ((column, _), pixels) in distinct(columns, x, taps).zip(edge_pixels.chunks(depth)) {
                strip[column * depth..][..depth].copy_from_slice(pixels);
            }
        }
    }

    #[inline(always)]
    fn apply_row(&self, datum: f32, weights: &[f32], (norm, peak): (f32, f32), pixels: &mut [f32]) {
        if norm <= self.faint_row {
            return;
        }
        let (weight_runs, weight_rest) = weights.as_chunks::<LANES>();
        let (pixel_runs, pixel_rest) = pixels.as_chunks_mut::<LANES>();
        let mut products = Lanes::zero();
        for (weights, pixels) in weight_runs.iter().zip(pixel_runs.iter()) {
            products = products + Lanes(*weights) * Lanes(*pixels);
        }
        let rest = weight_rest.iter().zip(pixel_rest.iter()).map(|(weight, pixel)| weight * pixel);
        let product = products.0.into_iter().chain(rest).sum();
        let [product, norm_squared, peak] = [product, norm, peak].map(|sum| Lanes([sum]));
        let sums = RowSums { product, norm_squared, peak };
        let gain = self.rule.gain(Lanes([datum]), sums, Lanes([self.relax]));
        for (weights, pixels) in weight_runs.iter().zip(pixel_runs) {
            *pixels =
                self.rule.update(Lanes(*pixels), Lanes(*weights), Lanes::constant(gain.0[0])).0;
        }
        for (weight, pixel) in weight_rest.iter().zip(pixel_rest) {
            *pixel = self.rule.update(Lanes([*pixel]), Lanes([*weight]), gain).0[0];
        }
    }
}

fn norm_and_peak(weights: &[f32]) -> (f32, f32) {
    weights.iter().fold((0.0, 0.0), |(norm, peak), &w| (norm + w * w, f32::max(peak, w)))
}
