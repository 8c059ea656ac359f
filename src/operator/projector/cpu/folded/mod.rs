//! One slice of a regular scan, folded four times.
//!
//! A view of the turned or mirrored image is another view of the image. So four such copies lie
//! interleaved, and each weight serves four views. A vector holds two neighbours of all four, which
//! makes an interpolation one load and one multiplication, with no shuffle.

mod adjoint;
mod forward;
mod orbits;

use crate::backend::cpu::simd::Isa;
use crate::operator::projector::{Footprint, RaySums};
use orbits::{FOLDS, Orbits, Symmetry};
use rayon::prelude::*;
use std::sync::OnceLock;

/// One value of each copy.
type Quad = [f32; FOLDS];

/// With more orbits for each view than this, the plain kernels are as quick.
const MOST_ORBITS: f64 = 0.36;
/// The side of the squares in which an image is copied, so that a turned one stays in cache.
const SQUARE: usize = 16;

pub(crate) struct Folded {
    orbits: Orbits,
    forward: OnceLock<forward::Rays>,
    adjoint: adjoint::Tiles,
}

#[derive(Default)]
pub(super) struct Workspace {
    /// By rows, and by columns.
    images: [Copies; 2],
    sums: Vec<Quad>,
    pairs: Vec<adjoint::Pair>,
}

/// The copies of an image line by line, with a zero before and after each line.
#[derive(Default)]
struct Copies {
    quads: Vec<Quad>,
    stride: usize,
}

impl Copies {
    /// An odd count of cache lines, so that a walk across lines uses every set of the cache.
    fn stride(pixels: usize) -> usize {
        ((pixels + 2).div_ceil(4) | 1) * 4
    }

    fn shape(&mut self, [lines, pixels]: [usize; 2]) {
        self.stride = Self::stride(pixels);
        if self.quads.is_empty() {
            self.quads = bytemuck::zeroed_vec(lines * self.stride);
        }
    }
}

/// The index of a pixel as `start + line × across + pixel × along`.
#[derive(Clone, Copy)]
struct Walk {
    start: isize,
    across: isize,
    along: isize,
}

impl Walk {
    fn new(symmetry: Symmetry, grid: [usize; 2], stride: usize, by_columns: bool) -> Self {
        let index = |place| {
            let [row, column] = symmetry.place(place, grid);
            row * stride as isize + column
        };
        let (start, down, right) = (index([0, 0]), index([1, 0]), index([0, 1]));
        let (across, along) = if by_columns { (right, down) } else { (down, right) };
        Self { start, across: across - start, along: along - start }
    }

    #[inline(always)]
    fn at(self, line: usize, pixel: usize) -> usize {
        (self.start + line as isize * self.across + pixel as isize * self.along) as usize
    }
}

/// Sets each of the first `pixels` of every line, after `skipped` others, square by square.
fn fill_lines<T: Send>(
    lines: &mut [T],
    stride: usize,
    [skipped, pixels]: [usize; 2],
    value: impl Fn(usize, usize) -> T + Sync,
) {
    lines.par_chunks_mut(SQUARE * stride).enumerate().for_each(|(band, lines)| {
        for left in (0..pixels).step_by(SQUARE) {
            for (line, values) in (band * SQUARE..).zip(lines.chunks_mut(stride)) {
                let values = &mut values[skipped + left..skipped + pixels.min(left + SQUARE)];
                (left..).zip(values).for_each(|(pixel, slot)| *slot = value(line, pixel));
            }
        }
    });
}

impl Folded {
    /// `None` if too few views have partners, or if a pixel touches too many columns.
    pub fn new(model: &RaySums) -> Option<Self> {
        let orbits = Orbits::new(&model.geometry)?;
        if orbits.views.len() as f64 > MOST_ORBITS * model.views.len() as f64 {
            return None;
        }
        Some(Self {
            adjoint: adjoint::Tiles::new(model, &orbits)?,
            orbits,
            forward: OnceLock::new(),
        })
    }

    pub(super) fn project(
        &self,
        model: &RaySums,
        isa: Isa,
        work: &mut Workspace,
        image: &[f32],
        sinogram: &mut [f32],
    ) {
        let (rays, [height, width]) =
            (super::cached(&self.forward, || forward::Rays::new(model, &self.orbits)), model.grid);
        for by_columns in [false, true].into_iter().filter(|&side| rays.cross[usize::from(side)]) {
            let (copies, size) = (
                &mut work.images[usize::from(by_columns)],
                if by_columns { [width, height] } else { model.grid },
            );
            copies.shape(size);
            let [a, b, c, d] = self
                .orbits
                .symmetries
                .map(|symmetry| Walk::new(symmetry, model.grid, width, by_columns));
            let quad = |line, pixel| {
                [
                    image[a.at(line, pixel)],
                    image[b.at(line, pixel)],
                    image[c.at(line, pixel)],
                    image[d.at(line, pixel)],
                ]
            };
            fill_lines(&mut copies.quads, copies.stride, [1, size[1]], quad);
        }
        rays.project(isa, &work.images, &mut work.sums, sinogram);
    }

    pub(super) fn back_project(
        &self,
        model: &RaySums,
        isa: Isa,
        footprint: Footprint,
        work: &mut Workspace,
        sinogram: &[f32],
        image: &mut [f32],
    ) {
        let (Workspace { images: [copies, _], pairs, .. }, width) = (work, model.grid[1]);
        copies.shape(model.grid);
        self.adjoint.pair_up(model, &self.orbits, footprint, sinogram, pairs);
        self.adjoint.back_project(model, &self.orbits, isa, footprint, pairs, copies);
        let [a, b, c, d] = self
            .orbits
            .symmetries
            .map(|symmetry| Walk::new(symmetry.inverse(), model.grid, copies.stride, false));
        let quads = &copies.quads[1..];
        fill_lines(image, width, [0, width], |row, column| {
            (quads[a.at(row, column)][0] + quads[b.at(row, column)][1])
                + (quads[c.at(row, column)][2] + quads[d.at(row, column)][3])
        });
    }
}
