//! A blur's shapes, and how its scene and data lie on the grid, for every back end.

use super::boundary::Boundary;
use crate::backend::cpu::fft::Fft;
use crate::backend::{AxisMap, Embedding, Grid};
use crate::base::Layout;
use crate::operator::row_action::{FAINT_ROW, spread_order};
use num_complex::Complex32;
use std::array::from_fn;

pub(crate) struct Convolution {
    pub psf: Vec<f32>,
    /// The PSF's depth, height and width. With a depth of 1, each plane is blurred alone.
    pub taps: [usize; 3],
    pub grid: Grid,
    pub scene: Layout,
    pub data: Layout,
    pub(super) scene_embedding: Embedding,
    pub(super) data_embedding: Embedding,
}

impl Convolution {
    /// The blur that gives data of this layout.
    pub fn new(psf: Vec<f32>, taps: [usize; 3], data: Layout, boundary: Boundary) -> Self {
        let depth = if taps[0] > 1 { data.planes } else { 1 };
        let size = [depth, data.height, data.width];
        let grid = Grid::covering_volume(from_fn(|axis| size[axis] + taps[axis] - 1));
        let scene_embedding = Embedding::new(|axis| {
            let (len, taps, positions) = (size[axis], taps[axis], grid.sides()[axis]);
            if boundary == Boundary::Unknown {
                return AxisMap::padded(len + taps - 1, 0, positions);
            }
            let seen = (len + taps / 2) as isize;
            AxisMap::new(len, margin_before(taps), positions, |place| {
                boundary.source(place, len).filter(|_| place < seen)
            })
        });
        let [slices, height, width] = scene_embedding.size();
        Self {
            psf,
            taps,
            grid,
            scene: Layout { planes: data.planes / depth * slices, height, width },
            data,
            scene_embedding,
            data_embedding: Embedding::padded_volume(grid, size, taps.map(|taps| taps - 1)),
        }
    }

    /// The same blur on this many sets of data, end to end.
    pub fn repeated(mut self, times: usize) -> Self {
        self.scene.planes *= times;
        self.data.planes *= times;
        self
    }

    /// Roughly the bytes that a run needs, known before any table is built.
    pub fn memory_for(taps: [usize; 3], data: Layout) -> f64 {
        let side = |len: usize, taps: usize| 1.1 * (len as f64 + taps as f64);
        let (depth, count) =
            if taps[0] > 1 { (side(data.planes, taps[0]), 1) } else { (1.0, data.planes) };
        4.0 * depth
            * side(data.height, taps[1])
            * side(data.width, taps[2])
            * (4.0 + 8.0 * count as f64)
    }

    /// The sides of one of the images or volumes that are blurred apart.
    pub fn data_size(&self) -> [usize; 3] {
        self.data_embedding.size()
    }

    /// The sides of its scene.
    pub fn scene_size(&self) -> [usize; 3] {
        self.scene_embedding.size()
    }

    /// How many such images or volumes there are.
    pub fn count(&self) -> usize {
        self.data.planes / self.data_embedding.slices.len
    }

    /// Where the pixel under the data's first one lies in the scene.
    pub fn data_corner(&self) -> [usize; 3] {
        from_fn(|axis| margin_before(self.taps[axis]) - self.scene_embedding.axes()[axis].offset)
    }

    pub(super) fn psf_embedding(&self) -> Embedding {
        Embedding::padded_volume(self.grid, self.taps, [0; 3])
    }

    /// The PSF's spectrum over the size of the grid, in the order of [`Grid::frequencies`].
    pub fn spectrum(&self) -> Vec<Complex32> {
        Fft::spectrum(self.grid, &self.psf, &self.psf_embedding())
    }

    /// The weights of a data pixel on the positions that it sees, in order.
    pub(super) fn flipped_psf(&self) -> Vec<f32> {
        self.psf.iter().rev().copied().collect()
    }

    pub(super) fn faint_row(&self) -> f32 {
        (FAINT_ROW * crate::base::dot(&self.psf, &self.psf)) as f32
    }

    /// The data's slices, rows and columns, each split into colours. Data pixels with the same
    /// three colours share no scene pixel. Sweeps take them in order, the column's colour fastest.
    pub fn colours(&self) -> [Vec<Vec<usize>>; 3] {
        let (axes, size) = (self.scene_embedding.axes(), self.data_size());
        from_fn(|axis| colour_axis(axes[axis], self.taps[axis], size[axis]))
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
