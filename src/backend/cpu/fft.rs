//! Filtering an image by FFT in three passes: along rows, along columns, and back along rows.
//!
//! A spectrum is stored column after column. The middle pass transforms, multiplies and inverts a
//! few columns at a time, while they are in cache.

use super::Cpu;
use super::scratch::PerThread;
use super::simd::Isa;
use super::transpose::transpose;
use crate::backend::fourier::{Direction, Filter, Grid, Placement};
use crate::error::Result;
use num_complex::Complex32;
use rayon::prelude::*;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::FftPlanner;
use std::sync::Arc;

/// Rows or columns in one task.
const BAND: usize = 8;

pub(crate) struct Fft {
    grid: Grid,
    isa: Isa,
    row_forward: Arc<dyn RealToComplex<f32>>,
    row_inverse: Arc<dyn ComplexToReal<f32>>,
    column_forward: Arc<dyn rustfft::Fft<f32>>,
    column_inverse: Arc<dyn rustfft::Fft<f32>>,
}

/// The memory that one run filters in.
pub(crate) struct Workspace {
    by_row: Vec<Complex32>,
    by_column: Vec<Complex32>,
    scratch: PerThread<Scratch>,
}

struct Scratch {
    line: Vec<f32>,
    band: Vec<Complex32>,
    fft: Vec<Complex32>,
}

impl Fft {
    pub fn new(grid: Grid, isa: Isa) -> Self {
        let (mut real, mut complex) = (RealFftPlanner::new(), FftPlanner::new());
        Self {
            grid,
            isa,
            row_forward: real.plan_fft_forward(grid.width),
            row_inverse: real.plan_fft_inverse(grid.width),
            column_forward: complex.plan_fft_forward(grid.height),
            column_inverse: complex.plan_fft_inverse(grid.height),
        }
    }

    pub fn workspace(&self) -> Workspace {
        let zeros = |len| bytemuck::cast_vec(vec![[0f32; 2]; len]);
        let half = self.grid.half_width();
        let fft_len = (self.row_forward.get_scratch_len())
            .max(self.row_inverse.get_scratch_len())
            .max(self.column_forward.get_inplace_scratch_len())
            .max(self.column_inverse.get_inplace_scratch_len());
        Workspace {
            by_row: zeros(self.grid.height * half),
            by_column: zeros(self.grid.height * half),
            scratch: PerThread::new(|| Scratch {
                line: vec![0.0; self.grid.width],
                band: zeros(BAND * half),
                fft: zeros(fft_len),
            }),
        }
    }

    /// The response that makes [`Fft::filter`] convolve with `kernel`.
    pub fn response(&self, kernel: &[f32], placement: &Placement) -> Vec<Complex32> {
        let mut work = self.workspace();
        self.transform_rows(&mut work, kernel, placement);
        let normaliser = 1.0 / self.grid.len() as f32;
        self.transform_columns(&mut work, |_, columns, _| {
            columns.iter_mut().for_each(|value| *value *= normaliser);
        });
        work.by_column
    }

    /// Lays `input` on the grid, multiplies its spectrum by `response` or by the conjugate, and
    /// takes `output` off the grid.
    pub fn filter(
        &self,
        work: &mut Workspace,
        (input, from): (&[f32], &Placement),
        (response, direction): (&[Complex32], Direction),
        (output, to): (&mut [f32], &Placement),
    ) {
        self.transform_rows(work, input, from);
        self.transform_columns(work, |start, columns, scratch| {
            self.multiply(columns, &response[start..], direction);
            self.invert_columns(columns, to, scratch);
        });
        self.invert_rows(work, output, to);
    }

    fn transform_rows(&self, work: &mut Workspace, input: &[f32], from: &Placement) {
        let (half, columns) = (self.grid.half_width(), &from.columns);
        work.by_row.par_chunks_mut(BAND * half).enumerate().for_each(|(band, spectra)| {
            let Scratch { line, fft, .. } = &mut *work.scratch.get();
            for (spectrum, source) in spectra.chunks_mut(half).zip(&from.rows.source[band * BAND..])
            {
                let Some(row) = source else {
                    spectrum.fill(Complex32::ZERO);
                    continue;
                };
                let row = &input[row * columns.len..][..columns.len];
                line[..columns.offset].fill(0.0);
                line[columns.offset..][..columns.len].copy_from_slice(row);
                line[columns.offset + columns.len..].fill(0.0);
                for &(position, index) in &columns.copies {
                    line[position] = row[index];
                }
                let done = self.row_forward.process_with_scratch(line, spectrum, fft);
                debug_assert!(done.is_ok(), "the lengths come from the plan");
            }
        });
    }

    /// Calls `then` on each transformed column, with its place in the spectrum.
    fn transform_columns(
        &self,
        work: &mut Workspace,
        then: impl Fn(usize, &mut [Complex32], &mut [Complex32]) + Sync,
    ) {
        let (height, half) = (self.grid.height, self.grid.half_width());
        work.by_column.par_chunks_mut(BAND * height).enumerate().for_each(|(band, columns)| {
            let fft = &mut work.scratch.get().fft;
            let size = [height, columns.len() / height];
            self.isa.vectorize(
                #[inline(always)]
                || transpose(&work.by_row[band * BAND..], half, columns, height, size),
            );
            for (index, column) in columns.chunks_mut(height).enumerate() {
                self.column_forward.process_with_scratch(column, fft);
                then((band * BAND + index) * height, column, fft);
            }
        });
    }

    fn multiply(&self, values: &mut [Complex32], response: &[Complex32], direction: Direction) {
        let pairs = values.iter_mut().zip(response);
        self.isa.vectorize(
            #[inline(always)]
            || match direction {
                Direction::Forward => pairs.for_each(|(value, gain)| *value *= gain),
                Direction::Adjoint => pairs.for_each(|(value, gain)| *value *= gain.conj()),
            },
        );
    }

    /// Inverts a column, and adds each copy of a row to the row itself.
    fn invert_columns(&self, column: &mut [Complex32], to: &Placement, scratch: &mut [Complex32]) {
        self.column_inverse.process_with_scratch(column, scratch);
        for &(position, index) in &to.rows.copies {
            let copy = column[position];
            column[to.rows.offset + index] += copy;
        }
    }

    fn invert_rows(&self, work: &Workspace, output: &mut [f32], to: &Placement) {
        let (height, half, columns) = (self.grid.height, self.grid.half_width(), &to.columns);
        output.par_chunks_mut(BAND * columns.len).enumerate().for_each(|(index, rows)| {
            let Scratch { line, band, fft } = &mut *work.scratch.get();
            let source = &work.by_column[to.rows.offset + index * BAND..];
            let size = [half, rows.len() / columns.len];
            self.isa.vectorize(
                #[inline(always)]
                || transpose(source, height, band, half, size),
            );
            for (row, spectrum) in rows.chunks_mut(columns.len).zip(band.chunks_mut(half)) {
                // These are zero but for rounding, and the real transform insists.
                (spectrum[0].im, spectrum[half - 1].im) = (0.0, 0.0);
                let done = self.row_inverse.process_with_scratch(spectrum, line, fft);
                debug_assert!(done.is_ok(), "the lengths come from the plan");
                row.copy_from_slice(&line[columns.offset..][..columns.len]);
                for &(position, index) in &columns.copies {
                    row[index] += line[position];
                }
            }
        });
    }
}

/// An FFT with a response and working memory of its own.
pub(super) struct OwnFilter {
    fft: Fft,
    work: Workspace,
    from: Placement,
    to: Placement,
    response: Vec<Complex32>,
}

impl OwnFilter {
    pub fn new(fft: Fft, from: Placement, to: Placement) -> Self {
        Self { work: fft.workspace(), fft, from, to, response: Vec::new() }
    }
}

impl Filter<Cpu> for OwnFilter {
    fn set_response(&mut self, mut response: Vec<Complex32>) -> Result<()> {
        let normaliser = 1.0 / self.fft.grid.len() as f32;
        response.iter_mut().for_each(|gain| *gain *= normaliser);
        self.response = response;
        Ok(())
    }

    fn apply(&mut self, input: &Vec<f32>, output: &mut Vec<f32>) {
        let Self { fft, work, from, to, response } = self;
        for (input, output) in input.chunks(from.pixels()).zip(output.chunks_mut(to.pixels())) {
            fft.filter(work, (input, from), (response, Direction::Forward), (output, to));
        }
    }

    fn autocorrelate(&mut self, input: &Vec<f32>, output: &mut Vec<f32>) {
        let Self { fft, work, from, to, .. } = self;
        let normaliser = 1.0 / fft.grid.len() as f32;
        for (input, output) in input.chunks(from.pixels()).zip(output.chunks_mut(to.pixels())) {
            fft.transform_rows(work, input, from);
            fft.transform_columns(work, |_, column, scratch| {
                column.iter_mut().for_each(|value| *value = (value.norm_sqr() * normaliser).into());
                fft.invert_columns(column, to, scratch);
            });
            fft.invert_rows(work, output, to);
        }
    }
}
