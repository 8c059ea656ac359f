//! Convolution without an FFT, for a flat PSF that has few weights or is a column times a row.
//!
//! The first pass extends each row and applies the row of a separable PSF. The second applies the
//! rest, and takes the result off the grid.

use super::model::Convolution;
use crate::backend::Direction;
use crate::backend::cpu::scratch::PerThread;
use crate::backend::cpu::simd::{Floats, Isa, Kernel};
use crate::base::parallel;
use fearless_simd::prelude::*;

/// With more multiplications than this for each pixel, the FFT is quicker.
const MOST_WEIGHTS: usize = 64;
/// The vectors that are summed at once.
const CHAINS: usize = 8;
/// Lines are whole multiples of this, which every vector width divides.
const BLOCK: usize = 16 * CHAINS;
/// Rows in one task.
const BAND: usize = 16;

/// Weights that are not zero, each with its place in the PSF.
type Weights = Vec<([usize; 2], f32)>;

pub(super) struct Direct {
    /// For the first pass, and for the second.
    passes: [Weights; 2],
    /// The height and width over which the second reaches.
    span: [usize; 2],
}

pub(super) struct Workspace {
    rows: Vec<f32>,
    pitch: usize,
    /// For each direction and pass: how far from a result each weight reads.
    offsets: [[Vec<(usize, f32)>; 2]; 2],
    lines: PerThread<Vec<f32>>,
}

fn sparse(values: &[f32], width: usize) -> Weights {
    let placed = values.iter().enumerate().map(|(at, &weight)| ([at / width, at % width], weight));
    placed.filter(|(_, weight)| *weight != 0.0).collect()
}

/// The row and the column whose product is the PSF to within its rounding, if there are such.
fn factors(psf: &[f32], width: usize) -> Option<[Vec<f32>; 2]> {
    let peak = (0..psf.len()).max_by(|&a, &b| psf[a].abs().total_cmp(&psf[b].abs()))?;
    let row = psf[peak - peak % width..][..width].to_vec();
    let column: Vec<_> =
        psf[peak % width..].iter().step_by(width).map(|weight| weight / psf[peak]).collect();
    let gap = |at: usize| (psf[at] - row[at % width] * column[at / width]).abs();
    let total: f32 = psf.iter().map(|weight| weight.abs()).sum();
    ((0..psf.len()).map(gap).sum::<f32>() <= 2e-7 * total).then_some([row, column])
}

impl Direct {
    /// `None` if the FFT is quicker.
    pub fn new(model: &Convolution) -> Option<Self> {
        let [1, height, width] = model.taps else { return None };
        let whole = Self {
            passes: [vec![([0; 2], 1.0)], sparse(&model.psf, width)],
            span: [height, width],
        };
        let apart = factors(&model.psf, width).map(|[row, column]| Self {
            passes: [sparse(&row, width), sparse(&column, 1)],
            span: [height, 1],
        });
        let cost = |direct: &Self| direct.passes[0].len() + direct.passes[1].len();
        [whole]
            .into_iter()
            .chain(apart)
            .min_by_key(cost)
            .filter(|direct| cost(direct) <= MOST_WEIGHTS)
    }

    pub fn workspace(&self, model: &Convolution) -> Workspace {
        let ([_, height, width], [tall, wide]) = (model.taps, self.span);
        let pitch =
            (model.grid.width + width).next_multiple_of(BLOCK) + BLOCK + width.next_multiple_of(16);
        let offsets = |weights: &Weights, [tall, wide]: [usize; 2], direction| {
            let offset = |[y, x]: [usize; 2]| match direction {
                Direction::Forward => (tall - 1 - y) * pitch + wide - 1 - x,
                Direction::Adjoint => y * pitch + x,
            };
            weights.iter().map(|&(place, weight)| (offset(place), weight)).collect()
        };
        Workspace {
            rows: vec![0.0; (model.grid.height + height) * pitch],
            pitch,
            offsets: [Direction::Forward, Direction::Adjoint].map(|direction| {
                [
                    offsets(&self.passes[0], [1, width + 1 - wide], direction),
                    offsets(&self.passes[1], [tall, wide], direction),
                ]
            }),
            lines: PerThread::new(|| vec![0.0; pitch]),
        }
    }
}

impl Workspace {
    /// Blurs one plane, or applies the transpose.
    pub fn apply(
        &mut self,
        model: &Convolution,
        isa: Isa,
        direction: Direction,
        input: &[f32],
        output: &mut [f32],
    ) {
        let Self { rows, pitch, offsets, lines } = self;
        let (from, to) = direction.order(&model.scene_embedding, &model.data_embedding);
        let ([_, height, width], pitch) = (model.taps, *pitch);
        // Offsets only reach forwards, so the forward product lands `taps - 1` positions early.
        let (([first, second], [above, before]), _) =
            direction.order((&offsets[0], [height - 1, width - 1]), (&offsets[1], [0, 0]));
        let len = (model.grid.width + width).next_multiple_of(BLOCK);
        parallel::chunks(rows, BAND * pitch, |band, rows| {
            let line = &mut *lines.get();
            for (position, row) in (band * BAND..).zip(rows.chunks_mut(pitch)) {
                row.fill(0.0);
                let Some(&Some(source)) = from.rows.source.get(position) else { continue };
                let target = if first[..] == [(0, 1.0)] { &mut *row } else { &mut line[..] };
                target[from.columns.offset..][..from.columns.len]
                    .copy_from_slice(&input[source * from.columns.len..][..from.columns.len]);
                from.columns.extend(target, 1);
                if first[..] != [(0, 1.0)] {
                    isa.run(Correlation { source: line, weights: first, sums: &mut row[..len] });
                }
            }
        });
        let len = (model.grid.width - before).next_multiple_of(BLOCK);
        parallel::chunks(output, BAND * to.columns.len, |band, results| {
            let line = &mut *lines.get();
            for (index, result) in (band * BAND..).zip(results.chunks_mut(to.columns.len)) {
                line.fill(0.0);
                for position in to.rows.repeats(to.rows.first[index]) {
                    isa.run(Correlation {
                        source: &rows[(position - above) * pitch..],
                        weights: second,
                        sums: &mut line[..len],
                    });
                }
                to.columns.fold(line, 1);
                result.copy_from_slice(&line[to.columns.offset - before..][..result.len()]);
            }
        });
    }
}

/// Adds `Σ weight × source[place + offset]` at each place.
struct Correlation<'a> {
    source: &'a [f32],
    weights: &'a [(usize, f32)],
    sums: &'a mut [f32],
}

impl Kernel for Correlation<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        for (block, sums) in self.sums.chunks_exact_mut(CHAINS * F::LEN).enumerate() {
            let (source, mut totals) =
                (&self.source[block * CHAINS * F::LEN..], [F::splat(simd, 0.0); CHAINS]);
            for &(offset, weight) in self.weights {
                let values = &source[offset..][..CHAINS * F::LEN];
                for (chain, total) in totals.iter_mut().enumerate() {
                    *total = F::load(simd, &values[chain * F::LEN..]).mul_add(weight, *total);
                }
            }
            for (sums, total) in sums.chunks_exact_mut(F::LEN).zip(totals) {
                (F::load(simd, sums) + total).store_slice(sums);
            }
        }
    }
}
