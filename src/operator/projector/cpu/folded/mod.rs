//! One slice of a regular scan, with each weight shared among four views.
//!
//! A view of the turned or mirrored image equals another view of the image itself. Four views that
//! are related in this way form an orbit. The kernel interleaves four such copies of the image, and
//! computes one view of all four. A vector holds two neighbouring pixels of each copy, so an
//! interpolation is one load and one multiplication, with no shuffle.

mod adjoint;
mod copies;
mod forward;
mod orbits;

use crate::operator::projector::RaySums;
use crate::operator::projector::kernel::{CpuKernel, ProjectorKernel, Request, StartRun, cached};
use copies::{Copies, IndexMap, Quad, fill_lines};
use orbits::Orbits;
use std::sync::{Arc, OnceLock};

/// With more orbits for each view than this, the kernel for single slices is as quick.
const MOST_ORBITS: f64 = 0.36;

pub(crate) struct FoldedKernel;

impl ProjectorKernel for FoldedKernel {
    fn scratch(&self, _: usize, _: usize) -> [f64; 2] {
        [6.0, 2.0]
    }

    fn plan_cpu(&self, model: &RaySums) -> Option<StartRun> {
        let tables = Arc::new(Tables::new(model)?);
        Some(Box::new(move |_| {
            let (images, sums, pairs) = Default::default();
            Box::new(Folded { tables: tables.clone(), images, sums, pairs })
        }))
    }
}

#[cfg(feature = "_testing")]
pub(crate) fn is_folded(model: &RaySums) -> bool {
    Tables::new(model).is_some()
}

struct Tables {
    orbits: Orbits,
    forward: OnceLock<forward::Rays>,
    adjoint: adjoint::Tiles,
}

struct Folded {
    tables: Arc<Tables>,
    /// By rows, and by columns.
    images: [Copies; 2],
    sums: Vec<Quad>,
    pairs: Vec<adjoint::Pair>,
}

impl Tables {
    /// `None` if too few views have partners, or if a pixel touches too many columns.
    fn new(model: &RaySums) -> Option<Self> {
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
}

impl CpuKernel for Folded {
    /// A subset of the views would break up the orbits.
    fn takes(&self, request: Request, _: usize) -> usize {
        usize::from(request.subset.count == 1)
    }

    fn needs_symmetric_outline(&self) -> bool {
        true
    }

    fn project(&mut self, Request { model, isa, .. }: Request, image: &[f32], y: &mut [f32]) {
        let (Tables { orbits, forward, .. }, [height, width]) = (&*self.tables, model.grid);
        let rays = cached(forward, || forward::Rays::new(model, orbits));
        for by_columns in [false, true].into_iter().filter(|&side| rays.cross[usize::from(side)]) {
            let copies = &mut self.images[usize::from(by_columns)];
            let size = if by_columns { [width, height] } else { model.grid };
            copies.shape(size);
            let [a, b, c, d] = (orbits.symmetries)
                .map(|symmetry| IndexMap::new(symmetry, model.grid, width, by_columns));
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
        rays.project(isa, &self.images, &mut self.sums, y);
    }

    fn back_project(&mut self, request: Request, y: &[f32], image: &mut [f32]) {
        let (Tables { orbits, adjoint, .. }, model) = (&*self.tables, request.model);
        let (copies, width) = (&mut self.images[0], model.grid[1]);
        copies.shape(model.grid);
        adjoint.pair_up(request, orbits, y, &mut self.pairs);
        adjoint.back_project(request, orbits, &self.pairs, copies);
        let [a, b, c, d] = (orbits.symmetries)
            .map(|symmetry| IndexMap::new(symmetry.inverse(), model.grid, copies.stride, false));
        let quads = &copies.quads[1..];
        fill_lines(image, width, [0, width], |row, column| {
            (quads[a.at(row, column)][0] + quads[b.at(row, column)][1])
                + (quads[c.at(row, column)][2] + quads[d.at(row, column)][3])
        });
    }
}
