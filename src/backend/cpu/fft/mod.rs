//! Filtering an image by FFT in three passes: along rows, along columns, and back along rows.
//!
//! A spectrum is stored column after column. The middle pass transforms, multiplies and inverts a
//! few columns at a time, while they are in cache. In a volume, that column of every slice makes
//! one sheet, and the same pass transforms the sheet along z too.

use super::Cpu;
use super::paired::{Join, Part, Tangle, Untangle};
use super::scratch::PerThread;
use super::simd::Isa;
use super::transpose::transpose;
use crate::backend::fourier::{AxisMap, Direction, Filter, Grid, Placement};
use crate::error::Result;
use num_complex::Complex32;
use rayon::prelude::*;

use rustfft::FftPlanner;
use std::sync::Arc;

/// Complex numbers in a line of the cache.
const LINE: usize = 8;
/// Lines along z that are transformed together.
const LINES_ALONG_Z: usize = 16;

pub(crate) struct Fft {
    grid: Grid,
    isa: Isa,
    /// Rows or columns in one task. A transposition waits less on memory if it reads longer runs,
    /// but a task must stay in cache.
    band: usize,
    row_forward: Arc<dyn rustfft::Fft<f32>>,
    row_inverse: Arc<dyn rustfft::Fft<f32>>,
    column_forward: Arc<dyn rustfft::Fft<f32>>,
    column_inverse: Arc<dyn rustfft::Fft<f32>>,
    z_forward: Arc<dyn rustfft::Fft<f32>>,
    z_inverse: Arc<dyn rustfft::Fft<f32>>,
}

/// The memory that one run filters in.
pub(crate) struct Workspace {
    by_row: Vec<Complex32>,
    by_column: Vec<Complex32>,
    /// From one sheet of `by_column` to the next.
    pitch: usize,
    scratch: PerThread<Scratch>,
}

struct Scratch {
    line: Vec<Complex32>,
    band: Vec<Complex32>,
    fft: Vec<Complex32>,
}

impl Fft {
    pub fn new(grid: Grid, isa: Isa) -> Self {
        let mut complex = FftPlanner::new();
        Self {
            grid,
            isa,
            band: if grid.depth == 1 && (256..=2048).contains(&grid.height.max(grid.width)) {
                4 * LINE
            } else {
                LINE
            },
            row_forward: complex.plan_fft_forward(grid.width),
            row_inverse: complex.plan_fft_inverse(grid.width),
            column_forward: complex.plan_fft_forward(grid.height),
            column_inverse: complex.plan_fft_inverse(grid.height),
            z_forward: complex.plan_fft_forward(grid.depth),
            z_inverse: complex.plan_fft_inverse(grid.depth),
        }
    }

    /// For filtering between these placements, in either direction.
    pub fn workspace(&self, placements: [&Placement; 2]) -> Workspace {
        let (grid, half) = (self.grid, self.grid.half_width());
        let plans = [
            &self.row_forward,
            &self.column_forward,
            &self.z_forward,
            &self.row_inverse,
            &self.column_inverse,
            &self.z_inverse,
        ];
        let fft_len = plans.iter().map(|fft| fft.get_inplace_scratch_len()).fold(0, usize::max);
        let [a, b] = placements.map(Placement::size);
        // Sheets a power of two apart would compete for the same few lines of the cache.
        let pitch = a[0].max(b[0]) * grid.height + if grid.depth > 1 { LINE } else { 0 };
        Workspace {
            by_row: zeros((a[0] * a[1]).max(b[0] * b[1]) * half),
            by_column: zeros(pitch * half),
            pitch,
            scratch: PerThread::new(|| Scratch {
                line: zeros(grid.width),
                band: zeros((self.band * half).max(LINES_ALONG_Z * grid.depth)),
                fft: zeros(fft_len),
            }),
        }
    }

    /// The response that makes [`Fft::filter`] convolve with `kernel`.
    pub fn response(&self, kernel: &[f32], placement: &Placement) -> Vec<Complex32> {
        let (mut work, Grid { depth, height, .. }) = (self.workspace([placement; 2]), self.grid);
        self.transform_rows(&mut work, kernel, placement);
        let normaliser = 1.0 / self.grid.len() as f32;
        self.transform_columns(&mut work, placement, |_, sheet, _| {
            sheet.iter_mut().for_each(|value| *value *= normaliser);
        });
        if depth == 1 {
            return work.by_column;
        }
        let mut response = zeros(self.grid.half_width() * height * depth);
        let sheets =
            response.par_chunks_mut(height * depth).zip(work.by_column.par_chunks(work.pitch));
        sheets.for_each(|(lines, sheet)| {
            self.transform_along_z(sheet, &placement.slices, lines, &mut work.scratch.get().fft);
        });
        response
    }

    /// Lays `input` on the grid, multiplies its spectrum by `response` or by the conjugate, and
    /// takes `output` off the grid.
    pub fn filter(
        &self,
        work: &mut Workspace,
        input: (&[f32], &Placement),
        (response, direction): (&[Complex32], Direction),
        output: (&mut [f32], &Placement),
    ) {
        let multiply = |start, values: &mut _| self.multiply(values, &response[start..], direction);
        self.change_spectrum(work, input, &multiply, output);
    }

    /// `change` is given one stretch of the spectrum after another, with the place of each.
    fn change_spectrum(
        &self,
        work: &mut Workspace,
        (input, from): (&[f32], &Placement),
        change: &(dyn Fn(usize, &mut [Complex32]) + Sync),
        (output, to): (&mut [f32], &Placement),
    ) {
        let Grid { depth, height, .. } = self.grid;
        self.transform_rows(work, input, from);
        self.transform_columns(work, from, |x, sheet, Scratch { band, fft, .. }| {
            if depth == 1 {
                change(x * height, sheet);
            } else {
                for y in (0..height).step_by(LINES_ALONG_Z) {
                    let lines = &mut band[..LINES_ALONG_Z.min(height - y) * depth];
                    self.transform_along_z(&sheet[y..], &from.slices, lines, fft);
                    change((x * height + y) * depth, lines);
                    self.invert_along_z(lines, &to.slices, &mut sheet[y..], fft);
                }
            }
            let columns = &mut sheet[..to.slices.len * height];
            self.column_inverse.process_with_scratch(columns, fft);
            columns.chunks_mut(height).for_each(|column| fold(column, &to.rows));
        });
        self.invert_rows(work, output, to);
    }

    fn transform_rows(&self, work: &mut Workspace, input: &[f32], from: &Placement) {
        let (half, columns) = (self.grid.half_width(), &from.columns);
        let bands = work
            .by_row
            .par_chunks_mut(self.band * half)
            .zip(input.par_chunks(self.band * columns.len));
        bands.for_each(|(spectra, rows)| {
            let Scratch { line, fft, .. } = &mut *work.scratch.get();
            for (spectra, rows) in spectra.chunks_mut(2 * half).zip(rows.chunks(2 * columns.len)) {
                let (first, second) = rows.split_at(columns.len);
                self.isa.run(Join {
                    first,
                    second,
                    line: &mut line[columns.offset..][..columns.len],
                });
                extend(line, columns);
                self.row_forward.process_with_scratch(line, fft);
                let (first, second) = spectra.split_at_mut(half);
                self.isa.run(Untangle { line, first, second });
            }
        });
    }

    /// Calls `then` on each sheet, with its number, once its columns are transformed.
    fn transform_columns(
        &self,
        work: &mut Workspace,
        from: &Placement,
        then: impl Fn(usize, &mut [Complex32], &mut Scratch) + Sync,
    ) {
        let (height, half, pitch) = (self.grid.height, self.grid.half_width(), work.pitch);
        let Placement { slices, rows, .. } = from;
        work.by_column.par_chunks_mut(self.band * pitch).enumerate().for_each(|(band, sheets)| {
            let (scratch, size) = (&mut *work.scratch.get(), [rows.len, sheets.len() / pitch]);
            for slice in 0..slices.len {
                let source = &work.by_row[slice * rows.len * half + band * self.band..];
                self.transpose(
                    source,
                    half,
                    &mut sheets[slice * height + rows.offset..],
                    pitch,
                    size,
                );
            }
            for (index, sheet) in sheets.chunks_mut(pitch).enumerate() {
                let columns = &mut sheet[..slices.len * height];
                columns.chunks_mut(height).for_each(|column| extend(column, rows));
                self.column_forward.process_with_scratch(columns, &mut scratch.fft);
                then(band * self.band + index, sheet, scratch);
            }
        });
    }

    /// Fills `lines` with the spectra along z of the first few rows of a sheet.
    fn transform_along_z(
        &self,
        sheet: &[Complex32],
        from: &AxisMap,
        lines: &mut [Complex32],
        scratch: &mut [Complex32],
    ) {
        let (Grid { depth, height, .. }, len) = (self.grid, lines.len());
        self.transpose(sheet, height, &mut lines[from.offset..], depth, [from.len, len / depth]);
        lines.chunks_mut(depth).for_each(|line| extend(line, from));
        self.z_forward.process_with_scratch(lines, scratch);
    }

    fn invert_along_z(
        &self,
        lines: &mut [Complex32],
        to: &AxisMap,
        sheet: &mut [Complex32],
        scratch: &mut [Complex32],
    ) {
        let Grid { depth, height, .. } = self.grid;
        self.z_inverse.process_with_scratch(lines, scratch);
        lines.chunks_mut(depth).for_each(|line| fold(line, to));
        self.transpose(&lines[to.offset..], depth, sheet, height, [lines.len() / depth, to.len]);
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

    fn invert_rows(&self, work: &Workspace, output: &mut [f32], to: &Placement) {
        let (height, half, columns) = (self.grid.height, self.grid.half_width(), &to.columns);
        let invert_band = |first_row: usize, rows: &mut [f32]| {
            let Scratch { line, band, fft } = &mut *work.scratch.get();
            let size = [half, rows.len() / columns.len];
            self.transpose(&work.by_column[first_row..], work.pitch, band, half, size);
            for (rows, spectra) in rows.chunks_mut(2 * columns.len).zip(band.chunks(2 * half)) {
                let (first, second) = spectra[..rows.len() / columns.len * half].split_at(half);
                self.isa.run(Tangle { first, second, line });
                self.row_inverse.process_with_scratch(line, fft);
                fold(line, columns);
                let (first, second) = rows.split_at_mut(columns.len);
                self.isa.run(Part { line: &line[columns.offset..][..columns.len], first, second });
            }
        };
        output.par_chunks_mut(to.rows.len * columns.len).enumerate().for_each(|(z, slice)| {
            slice.par_chunks_mut(self.band * columns.len).enumerate().for_each(|(band, rows)| {
                invert_band(z * height + to.rows.offset + band * self.band, rows);
            });
        });
    }

    fn transpose(
        &self,
        source: &[Complex32],
        source_stride: usize,
        target: &mut [Complex32],
        target_stride: usize,
        size: [usize; 2],
    ) {
        transpose(self.isa, source, source_stride, target, target_stride, size);
    }
}

fn zeros(len: usize) -> Vec<Complex32> {
    bytemuck::cast_vec(vec![[0f32; 2]; len])
}

/// Fills the positions of a line around the image's own span.
pub(crate) fn extend<T: Copy + Default>(line: &mut [T], axis: &AxisMap) {
    line[..axis.offset].fill(T::default());
    line[axis.offset + axis.len..].fill(T::default());
    for &(position, index) in &axis.copies {
        line[position] = line[axis.offset + index];
    }
}

/// The transpose of [`extend`]: adds each copy to its original.
pub(crate) fn fold<T: Copy + std::ops::AddAssign>(line: &mut [T], axis: &AxisMap) {
    for &(position, index) in &axis.copies {
        let copy = line[position];
        line[axis.offset + index] += copy;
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
        Self { work: fft.workspace([&from, &to]), fft, from, to, response: Vec::new() }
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
        let square = |_, values: &mut [Complex32]| {
            values.iter_mut().for_each(|value| *value = (value.norm_sqr() * normaliser).into());
        };
        for (input, output) in input.chunks(from.pixels()).zip(output.chunks_mut(to.pixels())) {
            fft.change_spectrum(work, (input, from), &square, (output, to));
        }
    }
}
