//! The back end for `f64`: plain loops on one thread. A matrix's products outweigh them by far.

use super::cpu::Cpu;
use super::formula::{Around, Formula, Lattice, Stencil, Step, Value};
use super::fourier::{Embedding, Grid};
use super::{Backend, Filter};
use crate::base::{Float, Result};
use num_complex::Complex32;
use std::array::from_fn;

/// Its filters run on the given CPU back end in `f32`, since they only take statistics of residuals.
#[derive(Clone)]
pub(crate) struct Double(pub Cpu);

impl Value for f64 {
    fn constant(value: f32) -> Self {
        value.into()
    }

    fn rounding(in_singles: f32) -> Self {
        f64::from(in_singles) * (f64::EPSILON / f64::from(f32::EPSILON))
    }

    fn sqrt(self) -> Self {
        self.sqrt()
    }

    fn exp(self) -> Self {
        self.exp()
    }

    fn ln(self) -> Self {
        self.ln()
    }

    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self {
        if self > other { then } else { otherwise }
    }
}

/// Element `index` of each vector.
fn gather<const N: usize>(vectors: &[impl AsRef<[f64]>; N], index: usize) -> [f64; N] {
    from_fn(|vector| vectors[vector].as_ref()[index])
}

/// Replaces element `index` of each output, and adds a term to each sum.
fn scatter<const O: usize, const R: usize>(
    (new, terms): ([f64; O], [f64; R]),
    outputs: &mut [&mut Vec<f64>; O],
    index: usize,
    totals: &mut [f64; R],
) {
    (0..O).for_each(|output| outputs[output][index] = new[output]);
    (0..R).for_each(|sum| totals[sum] += terms[sum]);
}

struct Pixel<'a> {
    inputs: &'a [&'a Vec<f64>],
    lattice: &'a Lattice,
    index: usize,
    place: [usize; 3],
}

impl Pixel<'_> {
    fn neighbour(&self, step: Step) -> Option<usize> {
        let Lattice { layout, depth, .. } = *self.lattice;
        let sides = [depth, layout.height, layout.width];
        let holds =
            |axis: usize| self.place[axis].wrapping_add_signed(step[axis] as isize) < sides[axis];
        let shift =
            (0..3).fold(0, |shift, axis| shift * sides[axis] as isize + step[axis] as isize);
        (0..3).all(holds).then(|| self.index.wrapping_add_signed(shift))
    }
}

impl Around<f64> for Pixel<'_> {
    #[inline(never)]
    fn at(&self, input: usize, step: Step) -> f64 {
        self.neighbour(step).map_or(0.0, |index| self.inputs[input][index])
    }

    #[inline(never)]
    fn inside(&self, step: Step) -> f64 {
        self.neighbour(step).is_some().into()
    }

    fn slices_per_pixel(&self) -> f64 {
        self.lattice.slices_per_pixel.into()
    }
}

impl Backend for Double {
    type Real = f64;
    type Vector = Vec<f64>;

    fn len(vector: &Vec<f64>) -> usize {
        vector.len()
    }

    fn zeros(&self, len: usize) -> Result<Vec<f64>> {
        Ok(vec![0.0; len])
    }

    fn upload(&self, values: Vec<f64>) -> Result<Vec<f64>> {
        Ok(values)
    }

    fn download(&self, vector: &Vec<f64>) -> Result<Vec<f64>> {
        Ok(vector.clone())
    }

    fn read<const N: usize>(&self, scalars: [&Vec<f64>; N]) -> Result<[f64; N]> {
        Ok(scalars.map(|scalar| scalar[0]))
    }

    fn map<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        scalars: [&Vec<f64>; S],
        inputs: [&Vec<f64>; I],
        mut outputs: [&mut Vec<f64>; O],
        mut sums: [&mut Vec<f64>; R],
    ) where
        F: Formula<S, I, O, R>,
    {
        let (scalars, mut totals) = (gather(&scalars, 0), [0.0; R]);
        for index in 0..if I > 0 { inputs[0].len() } else { outputs[0].len() } {
            let results = F::eval(scalars, gather(&inputs, index), gather(&outputs, index));
            scatter(results, &mut outputs, index, &mut totals);
        }
        scatter((totals, []), &mut sums, 0, &mut []);
    }

    fn stencil<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        lattice: Lattice,
        scalars: [&Vec<f64>; S],
        inputs: [&Vec<f64>; I],
        mut outputs: [&mut Vec<f64>; O],
        mut sums: [&mut Vec<f64>; R],
    ) where
        F: Stencil<S, I, O, R>,
    {
        let (scalars, mut totals) = (gather(&scalars, 0), [0.0; R]);
        for index in 0..lattice.layout.len() {
            let pixel =
                Pixel { inputs: &inputs, lattice: &lattice, index, place: lattice.place(index) };
            let results = F::eval(scalars, &pixel, gather(&outputs, index));
            scatter(results, &mut outputs, index, &mut totals);
        }
        scatter((totals, []), &mut sums, 0, &mut []);
    }

    fn multiply_adds(&self, x: &Vec<f64>, y: &mut Vec<f64>) {
        super::peak::multiply_adds(self, x, y);
    }

    fn filter(
        &self,
        grid: Grid,
        count: usize,
        from: Embedding,
        to: Embedding,
    ) -> Result<Box<dyn Filter<Self>>> {
        Ok(Box::new(SinglePrecision(self.0.filter(grid, count, from, to)?)))
    }
}

struct SinglePrecision(Box<dyn Filter<Cpu>>);

fn in_singles(input: &[f64], output: &mut Vec<f64>, run: impl FnOnce(&Vec<f32>, &mut Vec<f32>)) {
    let mut result = vec![0.0; output.len()];
    run(&f64::singles(input).into_owned(), &mut result);
    *output = f64::from_singles(result);
}

impl Filter<Double> for SinglePrecision {
    fn set_response(&mut self, response: Vec<Complex32>) -> Result<()> {
        self.0.set_response(response)
    }

    fn apply(&mut self, input: &Vec<f64>, output: &mut Vec<f64>) {
        in_singles(input, output, |input, output| self.0.apply(input, output));
    }

    fn autocorrelate(&mut self, input: &Vec<f64>, output: &mut Vec<f64>) {
        in_singles(input, output, |input, output| self.0.autocorrelate(input, output));
    }
}
