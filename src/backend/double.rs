//! The back end for `f64`: plain loops on one thread. A matrix's products outweigh them by far.

use super::Backend;
use super::cpu::Cpu;
use super::formula::{Around, Formula, Lattice, Stencil, Step, Value};
use super::fourier::{Filter, Grid, Placement};
use crate::base::{Float, Result};
use num_complex::Complex32;
use std::array::from_fn;

/// The filters only take statistics of residuals, so they run on this back end in `f32`.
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

/// Runs `eval` on each index and the outputs there.
#[inline(always)]
fn sweep<const O: usize, const R: usize>(
    len: usize,
    mut outputs: [&mut Vec<f64>; O],
    sums: [&mut Vec<f64>; R],
    eval: impl Fn(usize, [f64; O]) -> ([f64; O], [f64; R]),
) {
    let mut totals = [0.0; R];
    (0..len).for_each(|index| {
        let (new, terms) = eval(index, from_fn(|output| outputs[output][index]));
        (0..O).for_each(|output| outputs[output][index] = new[output]);
        (0..R).for_each(|sum| totals[sum] += terms[sum]);
    });
    sums.into_iter().zip(totals).for_each(|(sum, total)| sum[0] = total);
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
        outputs: [&mut Vec<f64>; O],
        sums: [&mut Vec<f64>; R],
    ) where
        F: Formula<S, I, O, R>,
    {
        let len = inputs.first().map_or_else(|| outputs[0].len(), |input| input.len());
        let scalars = scalars.map(|scalar| scalar[0]);
        sweep(len, outputs, sums, |at, old| F::eval(scalars, from_fn(|i| inputs[i][at]), old));
    }

    fn stencil<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        lattice: Lattice,
        scalars: [&Vec<f64>; S],
        inputs: [&Vec<f64>; I],
        outputs: [&mut Vec<f64>; O],
        sums: [&mut Vec<f64>; R],
    ) where
        F: Stencil<S, I, O, R>,
    {
        let scalars = scalars.map(|scalar| scalar[0]);
        sweep(lattice.layout.len(), outputs, sums, |index, old| {
            let pixel =
                Pixel { inputs: &inputs, lattice: &lattice, index, place: lattice.place(index) };
            F::eval(scalars, &pixel, old)
        });
    }

    fn filter(
        &self,
        grid: Grid,
        count: usize,
        from: Placement,
        to: Placement,
    ) -> Result<Box<dyn Filter<Self>>> {
        Ok(Box::new(InSingles(self.0.filter(grid, count, from, to)?)))
    }
}

struct InSingles(Box<dyn Filter<Cpu>>);

fn in_singles(input: &[f64], output: &mut Vec<f64>, run: impl FnOnce(&Vec<f32>, &mut Vec<f32>)) {
    let mut result = vec![0.0; output.len()];
    run(&f64::singles(input).into_owned(), &mut result);
    *output = f64::from_singles(result);
}

impl Filter<Double> for InSingles {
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
