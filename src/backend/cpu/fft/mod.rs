//! Filtering an image by FFT in three passes: along columns, along rows, and back along columns.
//!
//! The spectrum is a sheet for each vector of frequencies along y. The middle pass transforms,
//! multiplies and inverts a sheet while it is in cache: along x, and in a volume along z too.
//! A crate's FFT takes one line at a time, and would spend half of its time on shuffles.

mod lines;
mod moves;
mod response;

pub(crate) use response::Response;

use super::Cpu;
use super::scratch::{Aligned, PerThread};
use super::simd::Isa;
use super::strips::Strip;
use crate::backend::fourier::{Direction, Filter, Grid, Placement};
use crate::base::Result;
use lines::{Change, Lines};
use moves::{Exchange, Lay, Lift, Tangle, Untangle};
use num_complex::Complex32;
use rayon::prelude::*;
use response::{Multiply, Square};

/// Lines along z that are transformed together.
const LINES_ALONG_Z: usize = 4;

pub(crate) struct Fft {
    grid: Grid,
    isa: Isa,
    along_x: Lines,
    along_y: Lines,
    along_z: Lines,
    /// The slots of each frequency along y and of its negative. The highest fills the last vector.
    mirrors: Vec<[u32; 2]>,
    /// Columns in one task. Long runs of a row are quick to read, but a task must stay in cache.
    band: usize,
}

/// The memory that one run filters in.
pub(crate) struct Workspace {
    spectrum: Aligned,
    /// Values from one sheet to the next.
    pitch: usize,
    scratch: PerThread<Aligned>,
}

impl Fft {
    pub fn new(grid: Grid, isa: Isa) -> Self {
        let Grid { depth, height, width } = grid;
        let [along_z, along_y, along_x] = [depth, height, width].map(|len| Lines::new(len, isa));
        let mirror = |y: usize| {
            let y = y.min(height / 2);
            [y, (height - y) % height].map(|y| along_y.slots[y] as u32)
        };
        let mirrors = (0..(height / 2 + 1).next_multiple_of(isa.lanes())).map(mirror).collect();
        let band = ((1 << 16) / height).min(width * depth / 8).clamp(1, 64);
        let band = band.next_multiple_of(2 * isa.lanes());
        Self { grid, isa, along_x, along_y, along_z, mirrors, band }
    }

    /// The values in an element.
    fn element(&self) -> usize {
        2 * self.isa.lanes()
    }

    fn sheets(&self) -> usize {
        self.mirrors.len() / self.isa.lanes()
    }

    /// The values from one line to the next. Lines that lay a power of two apart would compete
    /// for the same few sets of the cache.
    fn pitch(&self, len: usize) -> usize {
        (len | 1) * self.element()
    }

    /// For filtering between these placements, in either direction.
    pub fn workspace(&self, [a, b]: [&Placement; 2]) -> Workspace {
        let Grid { depth, height, width } = self.grid;
        let pitch = (a.slices.len.max(b.slices.len) | 1) * self.pitch(width);
        let scratch = (self.band * (height | 1)).max(LINES_ALONG_Z * depth * self.element());
        Workspace {
            spectrum: Aligned::new(self.sheets() * pitch),
            pitch,
            scratch: PerThread::new(|| Aligned::new(scratch)),
        }
    }

    /// The response that makes [`Fft::filter`] convolve with `kernel`.
    pub fn response(&self, kernel: &[f32], placement: &Placement) -> Response {
        let (mut work, mut response) = (self.workspace([placement; 2]), self.blank_response());
        let normaliser = 1.0 / self.grid.len() as f32;
        self.transform_columns(&mut work, kernel, placement);
        let sheets = work.spectrum.get_mut().par_chunks_mut(work.pitch);
        let gains = response.0.get_mut().par_chunks_mut(self.gains_per_sheet());
        sheets.zip(gains).for_each(|(sheet, gains)| {
            self.change_sheet(sheet, &work.scratch, (placement, None), &mut |start, values| {
                let pairs = gains[start..].iter_mut().zip(values);
                pairs.for_each(|(gain, value)| *gain = *value * normaliser);
            });
        });
        response
    }

    /// The same in the order of [`Grid::frequencies`], and alike on every processor.
    pub fn spectrum(grid: Grid, kernel: &[f32], placement: &Placement) -> Vec<Complex32> {
        let fft = Self::new(grid, Isa::Portable);
        fft.sorted(&fft.response(kernel, placement))
    }

    /// Lays `input` on the grid, multiplies its spectrum by `response` or by the conjugate, and
    /// takes `output` off the grid.
    pub fn filter(
        &self,
        work: &mut Workspace,
        input: (&[f32], &Placement),
        (response, direction): (&Response, Direction),
        output: (&mut [f32], &Placement),
    ) {
        let gains = response.0.get();
        let multiply = |start: usize, values: &mut [f32]| {
            self.isa.run(Multiply { values, gains: &gains[start..], direction });
        };
        self.change_spectrum(work, input, &multiply, output);
    }

    /// `change` is given one stretch of the spectrum after another, with its place in a response.
    fn change_spectrum(
        &self,
        work: &mut Workspace,
        (input, from): (&[f32], &Placement),
        change: &(dyn Fn(usize, &mut [f32]) + Sync),
        (output, to): (&mut [f32], &Placement),
    ) {
        self.transform_columns(work, input, from);
        let sheets = work.spectrum.get_mut().par_chunks_mut(work.pitch);
        sheets.enumerate().for_each(|(number, sheet)| {
            self.change_sheet(sheet, &work.scratch, (from, Some(to)), &mut |start, values| {
                change(number * self.gains_per_sheet() + start, values);
            });
        });
        self.invert_columns(work, output, to);
    }

    fn transform_columns(&self, work: &mut Workspace, input: &[f32], from: &Placement) {
        let (Placement { rows, columns, .. }, element) = (from, self.element());
        let (height, pitch) = (self.grid.height, self.pitch(self.grid.height));
        let held = columns.offset * element..(columns.offset + columns.len) * element;
        let slices = Strip::new(work.spectrum.get_mut(), work.pitch);
        let slices = slices.split(self.pitch(self.grid.width));
        slices.zip(input.par_chunks(rows.len * columns.len)).for_each(|(spectra, image)| {
            let bands = spectra.narrowed(held.clone()).split(self.band * element);
            bands.enumerate().for_each(|(band, spectra)| {
                let (scratch, left) = (&mut *work.scratch.get(), band * self.band);
                let size = [rows.len, self.band.min(columns.len - left)];
                let lines = &mut scratch.get_mut()[..size[1].div_ceil(element) * pitch];
                self.isa.run(Lay {
                    image: &image[left..],
                    image_width: columns.len,
                    size,
                    lines: &mut lines[rows.offset * element..],
                    pitch,
                });
                for line in lines.chunks_mut(pitch) {
                    rows.extend(&mut line[..height * element], element);
                    self.along_y.forward(&mut line[..height * element]);
                }
                self.isa.run(Untangle { lines, pitch, mirrors: &self.mirrors, spectra });
            });
        });
    }

    fn invert_columns(&self, work: &Workspace, output: &mut [f32], to: &Placement) {
        let (Placement { rows, columns, .. }, element) = (to, self.element());
        let (height, pitch) = (self.grid.height, self.pitch(self.grid.height));
        output.par_chunks_mut(rows.len * columns.len).enumerate().for_each(|(slice, image)| {
            let spectra = &work.spectrum.get()[slice * self.pitch(self.grid.width)..];
            Strip::new(image, columns.len).split(self.band).enumerate().for_each(
                |(band, image)| {
                    let (scratch, left) = (&mut *work.scratch.get(), band * self.band);
                    let count = self.band.min(columns.len - left);
                    let lines = &mut scratch.get_mut()[..count.div_ceil(element) * pitch];
                    self.isa.run(Tangle {
                        spectra: &spectra[(columns.offset + left) * element..],
                        spectra_pitch: work.pitch,
                        columns: count,
                        mirrors: &self.mirrors,
                        lines,
                        pitch,
                    });
                    for line in lines.chunks_mut(pitch) {
                        self.along_y.invert(&mut line[..height * element]);
                        rows.fold(line, element);
                    }
                    let lines = &lines[rows.offset * element..];
                    self.isa.run(Lift { lines, pitch, rows: rows.len, image });
                },
            );
        });
    }

    /// Finishes the transform of a sheet and changes it. With a placement to go to, it inverts too.
    fn change_sheet(
        &self,
        sheet: &mut [f32],
        scratch: &PerThread<Aligned>,
        (from, to): (&Placement, Option<&Placement>),
        change: Change,
    ) {
        let (Grid { depth, width, .. }, element) = (self.grid, self.element());
        let (len, pitch, ways) = (width * element, self.pitch(width), [true, to.is_some()]);
        for row in sheet.chunks_mut(pitch).take(from.slices.len) {
            from.columns.extend(&mut row[..len], element);
            if depth > 1 {
                self.along_x.forward(&mut row[..len]);
            }
        }
        if depth == 1 {
            self.along_x.run(&mut sheet[..len], ways, change);
        } else {
            let scratch = &mut *scratch.get();
            for left in (0..width).step_by(LINES_ALONG_Z) {
                let (count, line) = (LINES_ALONG_Z.min(width - left), depth * element);
                let (lines, rows) =
                    (&mut scratch.get_mut()[..count * line], &mut sheet[left * element..]);
                let target = &mut lines[from.slices.offset * element..];
                self.exchange((rows, pitch), (target, line), [from.slices.len, count]);
                lines.chunks_mut(line).for_each(|line| from.slices.extend(line, element));
                self.along_z.run(lines, ways, &mut |at, values| change(left * line + at, values));
                if let Some(Placement { slices, .. }) = to {
                    lines.chunks_mut(line).for_each(|line| slices.fold(line, element));
                    let source = &lines[slices.offset * element..];
                    self.exchange((source, line), (rows, pitch), [count, slices.len]);
                }
            }
        }
        let Some(to) = to else { return };
        for row in sheet.chunks_mut(pitch).take(to.slices.len) {
            if depth > 1 {
                self.along_x.invert(&mut row[..len]);
            }
            to.columns.fold(row, element);
        }
    }

    fn exchange(&self, source: (&[f32], usize), target: (&mut [f32], usize), size: [usize; 2]) {
        self.isa.run(Exchange { source, target, size });
    }
}

/// An FFT with a response and working memory of its own.
pub(super) struct OwnFilter {
    fft: Fft,
    work: Workspace,
    from: Placement,
    to: Placement,
    /// A filter that only autocorrelates has none.
    response: Option<Response>,
}

impl OwnFilter {
    pub fn new(fft: Fft, from: Placement, to: Placement) -> Self {
        Self { work: fft.workspace([&from, &to]), response: None, fft, from, to }
    }
}

impl Filter<Cpu> for OwnFilter {
    fn set_response(&mut self, gains: Vec<Complex32>) -> Result<()> {
        let response = self.response.get_or_insert_with(|| self.fft.blank_response());
        self.fft.arrange(&gains, 1.0 / self.fft.grid.len() as f32, response);
        Ok(())
    }

    fn apply(&mut self, input: &Vec<f32>, output: &mut Vec<f32>) {
        let Self { fft, work, from, to, response } = self;
        let response = response.get_or_insert_with(|| fft.blank_response());
        for (input, output) in input.chunks(from.pixels()).zip(output.chunks_mut(to.pixels())) {
            fft.filter(work, (input, from), (response, Direction::Forward), (output, to));
        }
    }

    fn autocorrelate(&mut self, input: &Vec<f32>, output: &mut Vec<f32>) {
        let Self { fft, work, from, to, .. } = self;
        let factor = 1.0 / fft.grid.len() as f32;
        let square = |_, values: &mut [f32]| fft.isa.run(Square { values, factor });
        for (input, output) in input.chunks(from.pixels()).zip(output.chunks_mut(to.pixels())) {
            fft.change_spectrum(work, (input, from), &square, (output, to));
        }
    }
}
