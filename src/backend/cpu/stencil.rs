//! Running a [`Stencil`] on the CPU: in vectors inside an image, and pixel by pixel on its edge.

use super::lanes::Lanes;
use super::pass::{self, Outputs, Results, Sums, TASK_LEN};
use super::simd::Isa;
use crate::backend::formula::{Around, Lattice, Stencil, Step, Value};
use crate::base::{Layout, Peers};
use std::ops::Range;

/// Stencils keep many values alive, so they take one register's worth at a time.
const LANES: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Images<'a> {
    pub isa: Isa,
    pub lattice: Lattice,
    pub scalars: &'a [f32],
    pub inputs: &'a [&'a [f32]],
}

/// Where a row lies.
#[derive(Clone, Copy)]
pub(super) struct Row {
    /// The index of its first pixel in the inputs, and in the part of the outputs that a task holds.
    starts: [usize; 2],
    y: usize,
    /// For the slice before and the one after: how far away it is, and 1; or zeros if there is none.
    slices: [(isize, f32); 2],
}

/// A stencil's loop over some columns of a row.
type Loop = fn(&Images, &Row, Range<usize>, Outputs) -> Sums;

/// `N` pixels of a row. If `N` is above one, they are all clear of the edges of their plane.
struct Pixels<'a, const I: usize, const N: usize> {
    inputs: [&'a [f32]; I],
    lattice: Lattice,
    row: Row,
    x: usize,
}

impl<const I: usize, const N: usize> Pixels<'_, I, N> {
    #[inline(always)]
    fn holds(&self, down: i32, right: i32) -> bool {
        N > 1
            || (self.row.y.wrapping_add_signed(down as isize) < self.lattice.layout.height
                && self.x.wrapping_add_signed(right as isize) < self.lattice.layout.width)
    }

    #[inline(always)]
    fn slice(&self, deep: i32) -> (isize, f32) {
        if deep == 0 { (0, 1.0) } else { self.row.slices[usize::from(deep > 0)] }
    }
}

impl<const I: usize, const N: usize> Around<Lanes<N>> for Pixels<'_, I, N> {
    #[inline(always)]
    fn at(&self, input: usize, [deep, down, right]: Step) -> Lanes<N> {
        if !self.holds(down, right) {
            return Lanes::zero();
        }
        // A factor in place of a branch keeps the first and last slices in vectors.
        let (distance, exists) = self.slice(deep);
        let shift = distance + down as isize * self.lattice.layout.width as isize + right as isize;
        let index = (self.row.starts[0] + self.x).wrapping_add_signed(shift);
        Lanes::load(&self.inputs[input][index..]) * Lanes::constant(exists)
    }

    #[inline(always)]
    fn inside(&self, [deep, down, right]: Step) -> Lanes<N> {
        Lanes::constant(if self.holds(down, right) { self.slice(deep).1 } else { 0.0 })
    }

    #[inline(always)]
    fn slices_per_pixel(&self) -> Lanes<N> {
        Lanes::constant(self.lattice.slices_per_pixel)
    }
}

/// The loop in vectors, and the loop over single pixels.
pub(super) fn loops<F, const S: usize, const I: usize, const O: usize, const R: usize>() -> [Loop; 2]
where
    F: Stencil<S, I, O, R>,
{
    let in_vectors: Loop = |images, row, columns, outputs| {
        images.isa.vectorize(
            #[inline(always)]
            || along::<F, S, I, O, R, LANES>(images, row, columns, outputs),
        )
    };
    [in_vectors, along::<F, S, I, O, R, 1>]
}

impl Images<'_> {
    /// Runs every row. The slices next to those of other processes see a copy of theirs.
    pub fn run_among(&self, peers: &Peers, outputs: Outputs, loops: [Loop; 2]) -> Sums {
        let layout @ Layout { planes, height, .. } = self.lattice.layout;
        if peers.size() == 1 || self.lattice.depth == 1 {
            return self.run(0..planes * height, outputs, loops);
        }
        let pixels = layout.pixels();
        let mut run = |images: &Images, first: usize, own: Range<usize>| {
            let held = own.start * pixels..own.end * pixels;
            let mut outputs: Vec<_> =
                outputs.iter_mut().map(|all| &mut all[held.clone()]).collect();
            images.run(first * height..(first + own.len()) * height, &mut outputs, loops)
        };
        let beside: Vec<_> = self.inputs.iter().map(|own| peers.swap_edges(own, pixels)).collect();
        let mut totals = Sums::default();
        for side in 0..2 {
            let join = |(own, [before, after]): (&&[f32], &[Vec<f32>; 2])| match side {
                0 => [before, &own[..2 * pixels]].concat(),
                _ => [&own[own.len() - 2 * pixels..], after].concat(),
            };
            let joined: Vec<_> = self.inputs.iter().zip(&beside).map(join).collect();
            let inputs: Vec<_> = joined.iter().map(Vec::as_slice).collect();
            let depth = joined[0].len() / pixels;
            let lattice =
                Lattice { layout: Layout { planes: depth, ..layout }, depth, ..self.lattice };
            let images = Images { lattice, inputs: &inputs, ..*self };
            let (own, plane) = if side == 0 { (0, depth - 2) } else { (planes - 1, 1) };
            totals = pass::add(totals, run(&images, plane, own..own + 1));
        }
        if planes > 2 { pass::add(totals, run(self, 1, 1..planes - 1)) } else { totals }
    }

    /// `outputs` hold only these rows, which count on through the planes.
    fn run(&self, rows: Range<usize>, outputs: Outputs, [in_vectors, singly]: [Loop; 2]) -> Sums {
        let Lattice { layout: layout @ Layout { height, width, .. }, depth, .. } = self.lattice;
        let cut = |rows: &Range<usize>| {
            (rows.len() > 1 && rows.len() * width > 2 * TASK_LEN)
                .then(|| rows.start + rows.len() / 2)
        };
        pass::in_tasks(rows, (outputs, width), &cut, &|rows, outputs| {
            let mut totals = Sums::default();
            for (held, row) in rows.enumerate() {
                let (z, y, plane) = (row / height % depth, row % height, layout.pixels() as isize);
                let slice = |exists, distance| if exists { (distance, 1.0) } else { (0, 0.0) };
                let slices = [slice(z > 0, -plane), slice(z + 1 < depth, plane)];
                let row = Row { starts: [row * width, held * width], y, slices };
                let is_inner = (1..height - 1).contains(&y);
                let end = 1 + if is_inner { width.saturating_sub(2) / LANES * LANES } else { 0 };
                totals = pass::add(totals, in_vectors(self, &row, 1..end, outputs));
                totals = pass::add(totals, singly(self, &row, 0..1, outputs));
                totals = pass::add(totals, singly(self, &row, end..width, outputs));
            }
            totals
        })
    }
}

#[inline(always)]
fn along<F, const S: usize, const I: usize, const O: usize, const R: usize, const N: usize>(
    &Images { lattice, scalars, inputs, .. }: &Images,
    &row: &Row,
    columns: Range<usize>,
    outputs: Outputs,
) -> Sums
where
    F: Stencil<S, I, O, R>,
{
    let (scalars, inputs) =
        (pass::splat(scalars), pass::input_window(inputs, 0, lattice.layout.len()));
    let mut results = Results::<O, R, N>::new(outputs, row.starts[1], lattice.layout.width);
    for x in columns.step_by(N) {
        let pixels = Pixels::<I, N> { inputs, lattice, row, x };
        results.store(x, F::eval(scalars, &pixels, results.load(x)));
    }
    results.sums()
}
