//! Running a [`Stencil`] on the CPU: in vectors inside an image, and pixel by pixel on its edge.

use super::TASK_LEN;
use super::lanes::Lanes;
use super::simd::Isa;
use crate::array::Layout;
use crate::backend::formula::{Around, Stencil, Value};
use std::array::from_fn;
use std::ops::Range;

/// Stencils keep many values alive, so they take one register's worth at a time.
const LANES: usize = 8;

pub(super) struct Images<'a, const S: usize, const I: usize> {
    pub isa: Isa,
    pub layout: Layout,
    pub scalars: [f32; S],
    pub inputs: [&'a [f32]; I],
}

/// `N` pixels of a row. More than one are always clear of the edge.
struct Pixels<'a, const I: usize, const N: usize> {
    inputs: [&'a [f32]; I],
    layout: Layout,
    index: usize,
    y: usize,
    x: usize,
}

impl<const I: usize, const N: usize> Pixels<'_, I, N> {
    #[inline(always)]
    fn holds(&self, down: i32, right: i32) -> bool {
        N > 1
            || (self.y.wrapping_add_signed(down as isize) < self.layout.height
                && self.x.wrapping_add_signed(right as isize) < self.layout.width)
    }
}

impl<const I: usize, const N: usize> Around<Lanes<N>> for Pixels<'_, I, N> {
    #[inline(always)]
    fn at(&self, input: usize, down: i32, right: i32) -> Lanes<N> {
        let index = self
            .index
            .wrapping_add_signed(down as isize * self.layout.width as isize + right as isize);
        if self.holds(down, right) {
            Lanes::load(&self.inputs[input][index..])
        } else {
            Lanes::zero()
        }
    }

    #[inline(always)]
    fn inside(&self, down: i32, right: i32) -> Lanes<N> {
        Lanes::constant(self.holds(down, right).into())
    }
}

impl<const S: usize, const I: usize> Images<'_, S, I> {
    /// `outputs` hold only these rows, which count on through the planes.
    pub fn run<F: Stencil<S, I, O, R>, const O: usize, const R: usize>(
        &self,
        rows: Range<usize>,
        mut outputs: [&mut [f32]; O],
    ) -> [f64; R] {
        let Layout { height, width, .. } = self.layout;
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
        let (layout, inputs, y) = (self.layout, self.inputs, row % self.layout.height);
        let scalars = self.scalars.map(Lanes::<N>::constant);
        let mut totals = [Lanes::zero(); R];
        for x in columns.step_by(N) {
            let pixels = Pixels::<I, N> { inputs, layout, index: row * layout.width + x, y, x };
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
