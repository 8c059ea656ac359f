//! Filtering images by a mixed-radix real FFT on the GPU, in three dispatches, and volumes in five.
//!
//! A workgroup transforms whole lines in place: forward by decimation in frequency, and back by
//! decimation in time. The spectrum between them is in digit-reversed order, and nothing needs it
//! sorted. Lines sit in workgroup memory if they fit, and else stay in the spectrum's buffer.

use super::context::{Context, LOOP_LIMIT};
use super::queue::{Gpu, Vector};
use super::shader::{Lazy, Source, shared_struct, wgsl};
use crate::backend::fourier::{AxisMap, Direction, Embedding, Grid, radices, root_of_unity, slot};
use crate::base::{Error, Result, say};
use num_complex::Complex32;

/// The longest line whose stages stay within [`LOOP_LIMIT`].
const LONGEST_LINE: usize = 32_768;
/// The most columns that one workgroup takes. Eight complex numbers fill a memory transaction.
const MAX_COLUMNS: usize = 8;

shared_struct! {
    /// A position of an [`AxisMap`], with -1 for none. `first` belongs to the index of that number.
    struct Place {
        source: i32,
        first: i32,
        next: i32,
        previous: i32,
    }
}

shared_struct! {
    /// Where frequency `-k` is, for the slot that holds `k`, and the twiddle that joins the two.
    struct Mirror {
        slot: u32,
        twiddle_re: f32,
        twiddle_im: f32,
    }
}

/// A [`Embedding`] on the device: the places of its slices, then of its rows, then of its columns.
pub(crate) struct Places {
    pub buffer: wgpu::Buffer,
    size: [usize; 3],
}

impl Places {
    pub fn new(context: &Context, embedding: &Embedding) -> Result<Self> {
        let number = |position: Option<usize>| position.map_or(-1, |p| p as i32);
        let places: Vec<_> = (embedding.axes().into_iter())
            .flat_map(|axis| {
                (0..axis.source.len()).map(move |position| Place {
                    source: number(axis.source[position]),
                    first: number(axis.first.get(position).copied()),
                    next: number(axis.next[position]),
                    previous: number(axis.previous[position]),
                })
            })
            .collect();
        Ok(Self { buffer: context.buffer_with(&places)?, size: embedding.size() })
    }

    /// Declares what a shader needs in order to read the places.
    pub fn declare(&self, source: Source, grid: Grid) -> Source {
        (source.declare::<Place>())
            .constant("FIRST_ROW_PLACE", grid.depth)
            .constant("FIRST_COLUMN_PLACE", grid.depth + grid.height)
            .constant("IMAGE_DEPTH", self.size[0])
            .constant("IMAGE_HEIGHT", self.size[1])
            .constant("IMAGE_WIDTH", self.size[2])
    }
}

/// The transform of one axis.
struct Line {
    len: usize,
    radices: Vec<usize>,
    twiddles: wgpu::Buffer,
}

impl Line {
    fn new(context: &Context, len: usize) -> Result<Self> {
        // Odd radices come last, where strides are short: they spare the memory banks.
        let radices = radices(len, &[4, 2, 3, 5]);
        let twiddles: Vec<_> = (0..len).map(|power| root_of_unity(power, len)).collect();
        Ok(Self { len, radices, twiddles: context.buffer_with(&twiddles)? })
    }

    /// Where the forward transform leaves a frequency.
    fn slot(&self, frequency: usize) -> usize {
        slot(&self.radices, frequency)
    }

    /// Lines that fill the workgroup memory leave room for few workgroups, so those must be large.
    fn threads(&self, context: &Context, lines: usize) -> usize {
        let most = if lines > 1 { context.limits.threads_per_group.min(512) } else { 256 };
        (self.len * lines / 4).next_power_of_two().clamp(32, most)
    }

    /// How many neighbouring lines across rows one workgroup takes.
    fn side_by_side(&self, context: &Context) -> usize {
        match context.limits.workgroup_bytes / (8 * self.len) {
            0 => MAX_COLUMNS,
            fitting => 1 << fitting.min(MAX_COLUMNS).ilog2(),
        }
    }

    /// The common part of the kernels: `lines` lines of `slots` elements, `step` apart.
    fn source(&self, context: &Context, lines: usize, slots: usize, step: usize) -> Source {
        let mut span = self.len;
        let mut stages = Vec::new();
        for radix in &self.radices {
            stages.push(format!("radix{radix}(thread, {span}u, "));
            span /= radix;
        }
        let forward: String =
            stages.iter().map(|s| format!("{s}false); line_barrier(); ")).collect();
        let inverse: String =
            stages.iter().rev().map(|s| format!("{s}true); line_barrier(); ")).collect();
        let memory = if 8 * lines * slots <= context.limits.workgroup_bytes {
            wgsl!("shared/line_in_workgroup")
        } else {
            wgsl!("shared/line_in_storage")
        };
        Source::new(self.threads(context, lines))
            .constant("LENGTH", self.len)
            .constant("LINES", lines)
            .constant("SLOTS", slots)
            .constant("STEP", step)
            .with(memory)
            .with(wgsl!("shared/butterflies"))
            // Naming the twiddles keeps them bound even for a line of one element.
            .with(&format!("fn transform(thread: u32) {{ _ = twiddles[0]; {forward}}}"))
            .with(&format!("fn invert(thread: u32) {{ _ = twiddles[0]; {inverse}}}"))
    }
}

/// The FFT of some images or volumes on one grid.
pub(crate) struct Fft {
    grid: Grid,
    count: usize,
    /// Complex numbers from one row of the spectrum to the next.
    pitch: usize,
    row: Line,
    column: Line,
    along_z: Line,
    mirrors: wgpu::Buffer,
}

/// The compiled passes between images with one embedding and the spectra of their rows.
pub(crate) struct RowPasses {
    pub places: Places,
    forward: Lazy,
    inverse: Lazy,
}

/// What is compiled to transform across rows, multiply by a response, and invert: each dispatch's
/// pipeline, twiddles and count of workgroups.
pub(crate) struct ColumnPass(Vec<(Lazy, wgpu::Buffer, usize)>);

impl Fft {
    pub fn new(context: &Context, grid: Grid, count: usize) -> Result<Self> {
        if grid.depth.max(grid.height).max(grid.width / 2) > LONGEST_LINE {
            return Err(too_long());
        }
        let pitch = grid.half_width().next_multiple_of(MAX_COLUMNS);
        context.require_buffer(8 * count * grid.depth * grid.height * pitch)?;
        let row = Line::new(context, grid.width / 2)?;
        let mut mirrors = vec![<Mirror as bytemuck::Zeroable>::zeroed(); row.len];
        for frequency in 1..row.len {
            let twiddle = root_of_unity(frequency, grid.width);
            let slot = row.slot(row.len - frequency) as u32;
            mirrors[row.slot(frequency)] =
                Mirror { slot, twiddle_re: twiddle.re, twiddle_im: twiddle.im };
        }
        let (column, along_z) = (Line::new(context, grid.height)?, Line::new(context, grid.depth)?);
        Ok(Self {
            grid,
            count,
            pitch,
            row,
            column,
            along_z,
            mirrors: context.buffer_with(&mirrors)?,
        })
    }

    /// In the spectrum of all the images or volumes.
    fn rows(&self) -> usize {
        self.count * self.grid.depth * self.grid.height
    }

    pub fn row_passes(&self, context: &Context, embedding: &Embedding) -> Result<RowPasses> {
        let longest = |axis: &AxisMap| axis.first.iter().map(|&p| axis.repeats(p).count()).max();
        let [along_z, along_y, along_x] = embedding.axes().map(|axis| longest(axis).unwrap_or(1));
        let repeats = along_z * (along_y + 2) + along_x;
        if (repeats + 16) * self.grid.width.div_ceil(self.row.threads(context, 1)) > LOOP_LIMIT {
            return Err(too_long());
        }
        let places = Places::new(context, embedding)?;
        let source = (self.row.source(context, 1, self.row.len + 1, 1))
            .constant("VOLUMES", self.count)
            .constant("GRID_DEPTH", self.grid.depth)
            .constant("GRID_HEIGHT", self.grid.height)
            .constant("PITCH", self.pitch);
        let source = places.declare(source.declare::<Mirror>(), self.grid);
        Ok(RowPasses {
            places,
            forward: source.clone().with(wgsl!("fft_rows")).into(),
            inverse: source.with(wgsl!("fft_rows_inverse")).into(),
        })
    }

    /// With no direction, the columns are multiplied by their own conjugates.
    pub fn column_pass(&self, context: &Context, direction: Option<Direction>) -> ColumnPass {
        // A line's elements are `step` apart, and `step` lines side by side make a block.
        let pass = |line: &Line, step: usize, [transforms, inverts]: [bool; 2]| {
            let (lines, blocks) =
                (line.side_by_side(context), self.rows() * self.pitch / (line.len * step));
            let multiplies = transforms && inverts;
            let source = (line.source(context, lines, line.len, step))
                .constant("BLOCKS", blocks)
                .flag("TRANSFORM", transforms)
                .flag("INVERT", inverts)
                .flag("CONJUGATE", multiplies && direction == Some(Direction::Adjoint))
                .flag("AUTOCORRELATE", multiplies && direction.is_none())
                .real("NORMALISER", 1.0 / self.grid.len() as f32);
            let pipeline = source.with(wgsl!("fft_columns")).into();
            (pipeline, line.twiddles.clone(), blocks * step / lines)
        };
        ColumnPass(match self.grid.depth {
            1 => vec![pass(&self.column, self.pitch, [true, true])],
            _ => vec![
                pass(&self.column, self.pitch, [true, false]),
                pass(&self.along_z, self.grid.height * self.pitch, [true, true]),
                pass(&self.column, self.pitch, [false, true]),
            ],
        })
    }

    /// Puts a response from the order of [`Grid::frequencies`] into the order of the spectrum here.
    pub fn response(&self, context: &Context, by_column: &[Complex32]) -> Result<wgpu::Buffer> {
        let Grid { depth, height, .. } = self.grid;
        let mut response = vec![Complex32::ZERO; depth * height * self.pitch];
        let row = |i: usize| self.along_z.slot(i % depth) * height + self.column.slot(i / depth);
        let rows: Vec<_> = (0..height * depth).map(|i| row(i) * self.pitch).collect();
        for (x, sheet) in by_column.chunks(height * depth).enumerate() {
            let slot = if x < self.row.len { self.row.slot(x) } else { x };
            for (row, &gain) in rows.iter().zip(sheet) {
                response[row + slot] = gain;
            }
        }
        context.buffer_with(&response)
    }

    pub fn spectrum(&self, gpu: &Gpu) -> Result<Vector> {
        crate::backend::Backend::zeros(gpu, 2 * self.rows() * self.pitch)
    }

    /// Lays `input` on the grid, multiplies its spectrum by `response` or by the conjugate, and
    /// takes `output` off the grid.
    pub fn filter(
        &self,
        gpu: &Gpu,
        spectrum: &mut Vector,
        (input, from): (&Vector, &RowPasses),
        (response, columns): (&wgpu::Buffer, &ColumnPass),
        (output, to): (&mut Vector, &RowPasses),
    ) {
        let work = 8 * spectrum.len;
        let rows = |passes: &RowPasses, image: &Vector| {
            let tables = [&self.row.twiddles, &self.mirrors, &passes.places.buffer];
            let buffers = [&spectrum.buffer].into_iter().chain(tables).chain([&image.buffer]);
            buffers.map(Into::into).collect()
        };
        gpu.dispatch(from.forward.get(&gpu.context), rows(from, input), self.rows(), work);
        for (pipeline, twiddles, groups) in &columns.0 {
            let bindings = [&spectrum.buffer, twiddles, response].map(Into::into).into();
            gpu.dispatch(pipeline.get(&gpu.context), bindings, *groups, work);
        }
        let [depth, height, _] = to.places.size;
        let groups = self.count * depth * height;
        gpu.dispatch(to.inverse.get(&gpu.context), rows(to, output), groups, work);
    }
}

fn too_long() -> Error {
    Error::too_large(say!(
        "the image and PSF are too long for the GPU's FFT; use the CPU (`device=cpu`)"
    ))
}
