//! The three passes of the transform, and the memory that they work in.

use super::lines::{Change, Lines};
use super::moves::{MergeSpectra, Pack, SplitSpectra, Transpose, Unpack};
use crate::backend::cpu::scratch::{Aligned, PerThread};
use crate::backend::cpu::simd::Isa;
use crate::backend::cpu::strips::Strip;
use crate::backend::fourier::{Embedding, Grid};
use crate::base::parallel;

/// Lines along z that are transformed together.
const LINES_ALONG_Z: usize = 4;

pub(crate) struct Fft {
    pub(super) grid: Grid,
    pub(super) isa: Isa,
    pub(super) along_x: Lines,
    along_y: Lines,
    pub(super) along_z: Lines,
    /// The slots of each frequency along y and of its negative. The highest fills the last vector.
    mirrors: Vec<[u32; 2]>,
    /// Columns in one task. Long runs of a row are quick to read, but a task must stay in cache.
    band: usize,
}

/// The memory that one run filters in.
pub(crate) struct Workspace {
    pub(super) spectrum: Aligned,
    /// Values from one sheet to the next.
    pub(super) pitch: usize,
    pub(super) scratch: PerThread<Aligned>,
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

    /// The values in an element, which is a vector of real parts and one of imaginary parts.
    pub(super) fn element(&self) -> usize {
        2 * self.isa.lanes()
    }

    pub(super) fn sheets(&self) -> usize {
        self.mirrors.len() / self.isa.lanes()
    }

    /// The values of a response for one vector of frequencies along y.
    pub(super) fn gains_per_sheet(&self) -> usize {
        self.grid.width * self.grid.depth * self.element()
    }

    /// The values from one line to the next. Lines that lay a power of two apart would compete
    /// for the same few sets of the cache.
    fn pitch(&self, len: usize) -> usize {
        (len | 1) * self.element()
    }

    /// For filtering between these embeddings, in either direction.
    pub fn workspace(&self, [a, b]: [&Embedding; 2]) -> Workspace {
        let Grid { depth, height, width } = self.grid;
        let pitch = (a.slices.len.max(b.slices.len) | 1) * self.pitch(width);
        let scratch = (self.band * (height | 1)).max(LINES_ALONG_Z * depth * self.element());
        Workspace {
            spectrum: Aligned::new(self.sheets() * pitch),
            pitch,
            scratch: PerThread::new(|| Aligned::new(scratch)),
        }
    }

    /// `change` is given one stretch of the spectrum after another, with its place in a response.
    pub(super) fn change_spectrum(
        &self,
        work: &mut Workspace,
        (input, from): (&[f32], &Embedding),
        change: &(dyn Fn(usize, &mut [f32]) + Sync),
        (output, to): (&mut [f32], &Embedding),
    ) {
        self.transform_columns(work, input, from);
        parallel::chunks(work.spectrum.get_mut(), work.pitch, |number, sheet| {
            self.change_sheet(sheet, &work.scratch, (from, Some(to)), &mut |start, values| {
                change(number * self.gains_per_sheet() + start, values);
            });
        });
        self.invert_columns(work, output, to);
    }

    pub(super) fn transform_columns(&self, work: &mut Workspace, input: &[f32], from: &Embedding) {
        let (Embedding { rows, columns, .. }, element) = (from, self.element());
        let (height, pitch) = (self.grid.height, self.pitch(self.grid.height));
        let held = columns.offset * element..(columns.offset + columns.len) * element;
        let slices = Strip::new(work.spectrum.get_mut(), work.pitch);
        let (slice_pitch, pixels) = (self.pitch(self.grid.width), rows.len * columns.len);
        let slices = slices.narrowed(0..input.len().div_ceil(pixels) * slice_pitch);
        slices.in_parallel(slice_pitch, &|slice, spectra| {
            let image = &input[slice * pixels..][..pixels];
            spectra.narrowed(held.clone()).in_parallel(self.band * element, &|band, spectra| {
                let (scratch, left) = (&mut *work.scratch.get(), band * self.band);
                let size = [rows.len, self.band.min(columns.len - left)];
                let lines = &mut scratch.get_mut()[..size[1].div_ceil(element) * pitch];
                self.isa.run(Pack {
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
                self.isa.run(SplitSpectra { lines, pitch, mirrors: &self.mirrors, spectra });
            });
        });
    }

    fn invert_columns(&self, work: &Workspace, output: &mut [f32], to: &Embedding) {
        let (Embedding { rows, columns, .. }, element) = (to, self.element());
        let (height, pitch) = (self.grid.height, self.pitch(self.grid.height));
        parallel::chunks(output, rows.len * columns.len, |slice, image| {
            let spectra = &work.spectrum.get()[slice * self.pitch(self.grid.width)..];
            Strip::new(image, columns.len).in_parallel(self.band, &|band, image| {
                let (scratch, left) = (&mut *work.scratch.get(), band * self.band);
                let count = self.band.min(columns.len - left);
                let lines = &mut scratch.get_mut()[..count.div_ceil(element) * pitch];
                self.isa.run(MergeSpectra {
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
                self.isa.run(Unpack { lines, pitch, rows: rows.len, image });
            });
        });
    }

    /// Finishes the transform of a sheet and changes it. With an embedding to go to, it inverts too.
    pub(super) fn change_sheet(
        &self,
        sheet: &mut [f32],
        scratch: &PerThread<Aligned>,
        (from, to): (&Embedding, Option<&Embedding>),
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
                self.transpose((rows, pitch), (target, line), [from.slices.len, count]);
                lines.chunks_mut(line).for_each(|line| from.slices.extend(line, element));
                self.along_z.run(lines, ways, &mut |at, values| change(left * line + at, values));
                if let Some(Embedding { slices, .. }) = to {
                    lines.chunks_mut(line).for_each(|line| slices.fold(line, element));
                    let source = &lines[slices.offset * element..];
                    self.transpose((source, line), (rows, pitch), [count, slices.len]);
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

    fn transpose(&self, source: (&[f32], usize), target: (&mut [f32], usize), size: [usize; 2]) {
        self.isa.run(Transpose { source, target, size });
    }
}
