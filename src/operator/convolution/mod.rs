//! Convolution with a point-spread function, by FFT.
//!
//! The scene is extended past its edges as the boundary says, convolved on a periodic grid large
//! enough that nothing wraps around, and cropped. Data pixel `i` then sees the positions
//! `i..i + taps` of the grid.

mod boundary;
mod cpu;
mod cpu_sweep;
#[cfg(feature = "gpu")]
mod gpu;

pub use boundary::Boundary;

use super::row_action::{FAINT_ROW, spread_order};
use super::{Model, Plan};
use crate::array::Layout;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::fft::Fft;
use crate::backend::fourier::{AxisMap, Grid, Placement};
use num_complex::Complex32;
use std::sync::Arc;

pub(crate) struct Convolution {
    pub psf: Vec<f32>,
    /// The PSF's height and width.
    pub taps: [usize; 2],
    pub grid: Grid,
    pub scene: Layout,
    pub data: Layout,
    scene_placement: Placement,
    data_placement: Placement,
}

impl Convolution {
    /// The blur that gives data of this layout.
    pub fn new(psf: Vec<f32>, taps: [usize; 2], data: Layout, boundary: Boundary) -> Self {
        let size = [data.height, data.width];
        let grid = Grid::covering(size[0] + taps[0] - 1, size[1] + taps[1] - 1);
        let axis = |len: usize, taps: usize, positions: usize| {
            if boundary == Boundary::Unknown {
                return AxisMap::padded(len + taps - 1, 0, positions);
            }
            let seen = (len + taps / 2) as isize;
            AxisMap::new(len, margin_before(taps), positions, |place| {
                boundary.source(place, len).filter(|_| place < seen)
            })
        };
        let (rows, columns) =
            (axis(size[0], taps[0], grid.height), axis(size[1], taps[1], grid.width));
        Self {
            psf,
            taps,
            grid,
            scene: Layout { height: rows.len, width: columns.len, ..data },
            data,
            scene_placement: Placement { rows, columns },
            data_placement: Placement::padded(grid, size, taps.map(|taps| taps - 1)),
        }
    }

    /// Roughly the bytes that a run needs, known before any table is built.
    pub fn memory_for(taps: [usize; 2], data: Layout) -> f64 {
        let side = |len: usize, taps: usize| 1.1 * (len as f64 + taps as f64);
        4.0 * side(data.height, taps[0])
            * side(data.width, taps[1])
            * (4.0 + 8.0 * data.planes as f64)
    }

    /// Where the pixel under the data's first one lies in the scene.
    pub fn data_corner(&self) -> [usize; 2] {
        let placement = &self.scene_placement;
        [
            margin_before(self.taps[0]) - placement.rows.offset,
            margin_before(self.taps[1]) - placement.columns.offset,
        ]
    }

    pub fn response(&self, fft: &Fft) -> Vec<Complex32> {
        fft.response(&self.psf, &Placement::padded(self.grid, self.taps, [0, 0]))
    }

    /// The weights of a data pixel on the positions that it sees, in order.
    fn flipped_psf(&self) -> Vec<f32> {
        self.psf.iter().rev().copied().collect()
    }

    fn faint_row(&self) -> f32 {
        (FAINT_ROW * super::user::dot(&self.psf, &self.psf)) as f32
    }

    /// The data's rows and its columns, each split into colours. Data pixels with the same pair of
    /// colours share no scene pixel. Sweeps take the pairs in order, the column's colour fastest.
    pub fn colours(&self) -> [Vec<Vec<usize>>; 2] {
        [
            colour_axis(&self.scene_placement.rows, self.taps[0], self.data.height),
            colour_axis(&self.scene_placement.columns, self.taps[1], self.data.width),
        ]
    }
}

/// How far a blur reaches before the first pixel, when the PSF's centre is `taps / 2`.
fn margin_before(taps: usize) -> usize {
    taps - 1 - taps / 2
}

/// Gives each data index the first colour that has none of its scene indices yet. Away from a
/// boundary, that is its remainder by the PSF's width.
fn colour_axis(axis: &AxisMap, taps: usize, len: usize) -> Vec<Vec<usize>> {
    let mut colours: Vec<(Vec<usize>, Vec<bool>)> = Vec::new();
    for index in 0..len {
        let seen = || axis.source[index..index + taps].iter().flatten();
        let free = colours.iter().position(|(_, taken)| seen().all(|&pixel| !taken[pixel]));
        let colour = free.unwrap_or_else(|| {
            colours.push((Vec::new(), vec![false; axis.len]));
            colours.len() - 1
        });
        colours[colour].0.push(index);
        seen().for_each(|&pixel| colours[colour].1[pixel] = true);
    }
    spread_order(colours.len()).into_iter().map(|c| std::mem::take(&mut colours[c].0)).collect()
}

impl Model for Convolution {
    fn plan_cpu(self: Arc<Self>, cpu: Cpu) -> Arc<dyn Plan<Cpu>> {
        Arc::new(cpu::CpuPlan::new(self, cpu))
    }

    #[cfg(feature = "gpu")]
    fn plan_gpu(
        self: Arc<Self>,
        context: &crate::backend::gpu::context::Context,
    ) -> crate::error::Result<Arc<dyn Plan<crate::backend::gpu::Gpu>>> {
        Ok(Arc::new(gpu::GpuPlan::new(self, context)?))
    }
}
