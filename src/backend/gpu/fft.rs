//! Filtering images by a mixed-radix real FFT on the GPU, in three dispatches.
//!
//! A workgroup transforms whole lines in place: forward by decimation in frequency, and back by
//! decimation in time. The spectrum between them is in digit-reversed order, and nothing needs it
//! sorted. Lines sit in workgroup memory if they fit, and else stay in the spectrum's buffer.

use super::context::{Context, LOOP_LIMIT};
use super::shader::{Source, shared_struct, wgsl};
use super::{Gpu, Vector};
use crate::backend::fourier::{AxisMap, Direction, Grid, Placement};
use crate::error::{Error, Result};
use num_complex::{Complex32, Complex64};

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

/// A [`Placement`] on the device: the places of its rows, then those of its columns.
pub(crate) struct Places {
    pub buffer: wgpu::Buffer,
    size: [usize; 2],
}

impl Places {
    pub fn new(context: &Context, placement: &Placement) -> Result<Self> {
        let number = |position: Option<usize>| position.map_or(-1, |p| p as i32);
        let axes = [&placement.rows, &placement.columns];
        let places: Vec<_> = (axes.into_iter())
            .flat_map(|axis| {
                (0..axis.source.len()).map(move |position| Place {
                    source: number(axis.source[position]),
                    first: number(axis.first.get(position).copied()),
                    next: number(axis.next[position]),
                    previous: number(axis.previous[position]),
                })
            })
            .collect();
        Ok(Self { buffer: context.buffer_with(&places)?, size: axes.map(|axis| axis.len) })
    }

    /// Declares what a shader needs in order to read the places.
    pub fn declare(&self, source: Source, grid: Grid) -> Source {
        (source.declare::<Place>())
            .constant("FIRST_COLUMN_PLACE", grid.height)
            .constant("IMAGE_HEIGHT", self.size[0])
            .constant("IMAGE_WIDTH", self.size[1])
    }
}

/// The transform of one axis.
struct Line {
    len: usize,
    radices: Vec<usize>,
    twiddles: wgpu::Buffer,
}

fn root_of_unity(power: usize, order: usize) -> Complex32 {
    let root = Complex64::cis(-std::f64::consts::TAU * power as f64 / order as f64);
    Complex32::new(root.re as f32, root.im as f32)
}

impl Line {
    fn new(context: &Context, len: usize) -> Result<Self> {
        let (mut radices, mut rest) = (Vec::new(), len);
        // Odd radices come last, where strides are short: they spare the memory banks.
        for radix in [4, 2, 3, 5] {
            while rest.is_multiple_of(radix) {
                radices.push(radix);
                rest /= radix;
            }
        }
        let twiddles: Vec<_> = (0..len).map(|power| root_of_unity(power, len)).collect();
        Ok(Self { len, radices, twiddles: context.buffer_with(&twiddles)? })
    }

    /// Where the forward transform leaves a frequency.
    fn slot(&self, mut frequency: usize) -> usize {
        let (mut span, mut slot) = (self.len, 0);
        for radix in &self.radices {
            span /= radix;
            slot += frequency % radix * span;
            frequency /= radix;
        }
        slot
    }

    fn threads(&self, lines: usize) -> usize {
        (self.len * lines / 4).next_power_of_two().clamp(32, 256)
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
        Source::new(self.threads(lines))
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

/// The FFT of some planes on one grid.
pub(crate) struct Fft {
    grid: Grid,
    planes: usize,
    /// Complex numbers from one row of the spectrum to the next.
    pitch: usize,
    columns_per_group: usize,
    row: Line,
    column: Line,
    mirrors: wgpu::Buffer,
}

/// The compiled passes between images with one placement and the spectra of their rows.
pub(crate) struct RowPasses {
    pub places: Places,
    forward: wgpu::ComputePipeline,
    inverse: wgpu::ComputePipeline,
}

/// The compiled pass that transforms columns, multiplies them by a response, and inverts them.
pub(crate) struct ColumnPass(wgpu::ComputePipeline);

impl Fft {
    pub fn new(context: &Context, grid: Grid, planes: usize) -> Result<Self> {
        if grid.height.max(grid.width / 2) > LONGEST_LINE {
            return Err(too_long());
        }
        let pitch = grid.half_width().next_multiple_of(MAX_COLUMNS);
        context.require_buffer(8 * planes * grid.height * pitch)?;
        let row = Line::new(context, grid.width / 2)?;
        let mut mirrors = vec![<Mirror as bytemuck::Zeroable>::zeroed(); row.len];
        for frequency in 1..row.len {
            let twiddle = root_of_unity(frequency, grid.width);
            let slot = row.slot(row.len - frequency) as u32;
            mirrors[row.slot(frequency)] =
                Mirror { slot, twiddle_re: twiddle.re, twiddle_im: twiddle.im };
        }
        let columns_per_group = match context.limits.workgroup_bytes / (8 * grid.height) {
            0 => MAX_COLUMNS,
            fitting => 1 << fitting.min(MAX_COLUMNS).ilog2(),
        };
        let (column, mirrors) = (Line::new(context, grid.height)?, context.buffer_with(&mirrors)?);
        Ok(Self { grid, planes, pitch, columns_per_group, row, column, mirrors })
    }

    fn with_sizes(&self, source: Source) -> Source {
        (source.constant("PLANES", self.planes))
            .constant("GRID_HEIGHT", self.grid.height)
            .constant("PITCH", self.pitch)
    }

    pub fn row_passes(&self, context: &Context, placement: &Placement) -> Result<RowPasses> {
        let longest = |axis: &AxisMap| axis.first.iter().map(|&p| axis.repeats(p).count()).max();
        let repeats =
            longest(&placement.rows).unwrap_or(1) + longest(&placement.columns).unwrap_or(1);
        if (repeats + 16) * self.grid.width.div_ceil(self.row.threads(1)) > LOOP_LIMIT {
            return Err(too_long());
        }
        let places = Places::new(context, placement)?;
        let source = self.with_sizes(self.row.source(context, 1, self.row.len + 1, 1));
        let source = places.declare(source.declare::<Mirror>(), self.grid);
        Ok(RowPasses {
            places,
            forward: source.clone().with(wgsl!("fft_rows")).compile(context),
            inverse: source.with(wgsl!("fft_rows_inverse")).compile(context),
        })
    }

    /// With no direction, the columns are multiplied by their own conjugates.
    pub fn column_pass(&self, context: &Context, direction: Option<Direction>) -> ColumnPass {
        let source =
            self.column.source(context, self.columns_per_group, self.grid.height, self.pitch);
        let source = self
            .with_sizes(source)
            .flag("CONJUGATE", direction == Some(Direction::Adjoint))
            .flag("AUTOCORRELATE", direction.is_none())
            .real("NORMALISER", 1.0 / self.grid.len() as f32);
        ColumnPass(source.with(wgsl!("fft_columns")).compile(context))
    }

    /// Puts a response from the CPU's order into the order of the spectrum here.
    pub fn response(&self, context: &Context, by_column: &[Complex32]) -> Result<wgpu::Buffer> {
        let mut response = vec![Complex32::ZERO; self.grid.height * self.pitch];
        let rows: Vec<_> =
            (0..self.grid.height).map(|y| self.column.slot(y) * self.pitch).collect();
        for (x, column) in by_column.chunks(self.grid.height).enumerate() {
            let slot = if x < self.row.len { self.row.slot(x) } else { x };
            for (row, &gain) in rows.iter().zip(column) {
                response[row + slot] = gain;
            }
        }
        context.buffer_with(&response)
    }

    pub fn spectrum(&self, gpu: &Gpu) -> Result<Vector> {
        crate::backend::Backend::zeros(gpu, 2 * self.planes * self.grid.height * self.pitch)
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
        gpu.dispatch(&from.forward, rows(from, input), self.planes * self.grid.height, work);
        let bindings = [&spectrum.buffer, &self.column.twiddles, response].map(Into::into).into();
        gpu.dispatch(&columns.0, bindings, self.planes * self.pitch / self.columns_per_group, work);
        gpu.dispatch(&to.inverse, rows(to, output), self.planes * to.places.size[0], work);
    }
}

fn too_long() -> Error {
    Error::too_large("the image and PSF are too long for the GPU's FFT; use the CPU (--device cpu)")
}
