//! Running a [`Stencil`] on the CPU: in vectors inside an image, and pixel by pixel on its edge.

use super::TASK_LEN;
use super::lanes::Lanes;
use super::simd::Isa;
use crate::backend::formula::{Around, Lattice, Stencil, Step, Value};
use crate::base::{Layout, Peers};
use std::array::from_fn;
use std::ops::Range;

/// Stencils keep many values alive, so they take one register's worth at a time.
const LANES: usize = 8;

pub(super) struct Images<'a, const S: usize, const I: usize> {
    pub isa: Isa,
    pub lattice: Lattice,
    pub scalars: [f32; S],
    pub inputs: [&'a [f32]; I],
}

/// `N` pixels of a row. More than one are always clear of the edges of their plane.
struct Pixels<'a, const I: usize, const N: usize> {
    inputs: [&'a [f32]; I],
    layout: Layout,
    index: usize,
    y: usize,
    x: usize,
    /// For the slice before and the one after: how far away it is, and 1; or zeros if there is none.
    slices: [(isize, f32); 2],
    slices_per_pixel: f32,
}

impl<const I: usize, const N: usize> Pixels<'_, I, N> {
    #[inline(always)]
    fn holds(&self, down: i32, right: i32) -> bool {
        N > 1
            || (self.y.wrapping_add_signed(down as isize) < self.layout.height
                && self.x.wrapping_add_signed(right as isize) < self.layout.width)
    }

    #[inline(always)]
    fn slice(&self, deep: i32) -> (isize, f32) {
        if deep == 0 { (0, 1.0) } else { self.slices[usize::from(deep > 0)] }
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
        let shift = distance + down as isize * self.layout.width as isize + right as isize;
        Lanes::load(&self.inputs[input][self.index.wrapping_add_signed(shift)..])
            * Lanes::constant(exists)
    }

    #[inline(always)]
    fn inside(&self, [deep, down, right]: Step) -> Lanes<N> {
        Lanes::constant(if self.holds(down, right) { self.slice(deep).1 } else { 0.0 })
    }

    #[inline(always)]
    fn slices_per_pixel(&self) -> Lanes<N> {
        Lanes::constant(self.slices_per_pixel)
    }
}

impl<const S: usize, const I: usize> Images<'_, S, I> {
    /// Runs every row. The slices next to those of other processes see a copy of theirs.
    pub fn run_among<F: Stencil<S, I, O, R>, const O: usize, const R: usize>(
        &self,
        peers: &Peers,
        mut outputs: [&mut [f32]; O],
    ) -> [f64; R] {
        let layout @ Layout { planes, height, .. } = self.lattice.layout;
        if peers.size() == 1 || self.lattice.depth == 1 {
            return self.run::<F, O, R>(0..planes * height, outputs);
        }
        let pixels = layout.pixels();
        let beside = self.inputs.map(|input| peers.swap_edges(input, pixels));
        let mut totals = [0.0; R];
        for side in 0..2 {
            let joined: [Vec<f32>; I] = std::array::from_fn(|i| match (side, self.inputs[i]) {
                (0, own) => [&beside[i][0], &own[..2 * pixels]].concat(),
                (_, own) => [&own[own.len() - 2 * pixels..], &beside[i][1]].concat(),
            });
            let depth = joined[0].len() / pixels;
            let lattice =
                Lattice { layout: Layout { planes: depth, ..layout }, depth, ..self.lattice };
            let images = Images { lattice, inputs: joined.each_ref().map(Vec::as_slice), ..*self };
            let (own, plane) = if side == 0 { (0, depth - 2) } else { (planes - 1, 1) };
            let outputs = outputs.each_mut().map(|output| &mut output[own * pixels..][..pixels]);
            let sums = images.run::<F, O, R>(plane * height..(plane + 1) * height, outputs);
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        }
        if planes > 2 {
            let outputs = outputs.map(|output| &mut output[pixels..(planes - 1) * pixels]);
            let sums = self.run::<F, O, R>(height..(planes - 1) * height, outputs);
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        }
        totals
    }

    /// `outputs` hold only these rows, which count on through the planes.
    fn run<F: Stencil<S, I, O, R>, const O: usize, const R: usize>(
        &self,
        rows: Range<usize>,
        mut outputs: [&mut [f32]; O],
    ) -> [f64; R] {
        let Layout { height, width, .. } = self.lattice.layout;
        if rows.len() > 1 && rows.len() * width > 2 * TASK_LEN {
            let middle = rows.start + rows.len() / 2;
            let split = ..(middle - rows.start) * width;
            let heads =
                outputs.each_mut().map(|output| output.split_off_mut(split).unwrap_or_default());
            let (low, high) = rayon::join(
                || self.run::<F, O, R>(rows.start..middle, heads),
                || self.run::<F, O, R>(middle..rows.end, outputs),
            );
            return from_fn(|r| low[r] + high[r]);
        }
        let mut totals = [0.0; R];
        for row in rows.clone() {
            let start = (row - rows.start) * width;
            let line = &mut outputs.each_mut().map(|output| &mut output[start..][..width]);
            let inner = (1..height - 1).contains(&(row % height));
            let end = 1 + if inner { width.saturating_sub(2) / LANES * LANES } else { 0 };
            let body = self.isa.vectorize(
                #[inline(always)]
                || self.along::<F, O, R, LANES>(row, 1..end, line),
            );
            let [left, right] =
                [0..1, end..width].map(|edge| self.along::<F, O, R, 1>(row, edge, line));
            totals = from_fn(|r| totals[r] + body[r] + left[r] + right[r]);
        }
        totals
    }

    #[inline(always)]
    fn along<F: Stencil<S, I, O, R>, const O: usize, const R: usize, const N: usize>(
        &self,
        row: usize,
        columns: Range<usize>,
        line: &mut [&mut [f32]; O],
    ) -> [f64; R] {
        let (Lattice { layout, depth, slices_per_pixel }, inputs) = (self.lattice, self.inputs);
        let (z, y, plane) =
            (row / layout.height % depth, row % layout.height, layout.pixels() as isize);
        let slice = |exists: bool, distance| if exists { (distance, 1.0) } else { (0, 0.0) };
        let slices = [slice(z > 0, -plane), slice(z + 1 < depth, plane)];
        let scalars = self.scalars.map(Lanes::<N>::constant);
        let mut totals = [Lanes::zero(); R];
        for x in columns.step_by(N) {
            let pixels = Pixels::<I, N> {
                inputs,
                layout,
                index: row * layout.width + x,
                y,
                x,
                slices,
                slices_per_pixel,
            };
            super::update(
                line,
                x,
                &mut totals,
                #[inline(always)]
                |old| F::eval(scalars, &pixels, old),
            );
        }
        totals.map(Lanes::sum)
    }
}
