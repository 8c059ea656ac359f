//! The CPU back end: threads, and vector instructions chosen at run time.
//!
//! Work is cut at fixed places, so results do not depend on the number of threads.

pub(crate) mod fft;
pub(crate) mod lanes;

pub(crate) mod scratch;
pub(crate) mod simd;
mod stencil;
pub(crate) mod strips;
pub(crate) mod transpose;

use super::Backend;
use super::formula::{Formula, Lattice, Stencil};
use super::fourier::{Filter, Grid, Placement};
use crate::base::{Peers, Result};
use lanes::Lanes;
use simd::Isa;
use std::array::from_fn;

/// Elements that one task handles. Sums are in `f32` within it, and in `f64` across tasks.
const TASK_LEN: usize = 8192;
const LANES: usize = 16;

#[derive(Clone)]
pub(crate) struct Cpu {
    pub isa: Isa,
    pub peers: Peers,
}

impl Cpu {
    pub fn new(isa: Isa) -> Self {
        Self { isa, peers: Peers::default() }
    }
}

impl Backend for Cpu {
    type Real = f32;
    type Vector = Vec<f32>;

    fn len(vector: &Vec<f32>) -> usize {
        vector.len()
    }

    fn multiply_adds(&self, x: &Self::Vector, y: &mut Self::Vector) {
        super::peak::fused_multiply_adds(self.isa, x, y);
    }

    fn peers(&self) -> Peers {
        self.peers.clone()
    }

    fn zeros(&self, len: usize) -> Result<Vec<f32>> {
        Ok(scratch::zeros(len))
    }

    fn upload(&self, values: Vec<f32>) -> Result<Vec<f32>> {
        Ok(values)
    }

    fn take(&self, vector: Vec<f32>) -> Result<Vec<f32>> {
        Ok(vector)
    }

    fn download(&self, vector: &Vec<f32>) -> Result<Vec<f32>> {
        Ok(vector.clone())
    }

    fn read<const N: usize>(&self, scalars: [&Vec<f32>; N]) -> Result<[f64; N]> {
        const { assert!(N <= super::MAX_READ) };
        Ok(scalars.map(|scalar| f64::from(scalar[0])))
    }

    fn map<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        scalars: [&Vec<f32>; S],
        inputs: [&Vec<f32>; I],
        outputs: [&mut Vec<f32>; O],
        sums: [&mut Vec<f32>; R],
    ) where
        F: Formula<S, I, O, R>,
    {
        // Every process has each scalar whole.
        let is_scalar = inputs.first().map_or_else(|| outputs[0].len(), |input| input.len()) == 1;
        let totals = map_in_parallel::<F, S, I, O, R>(
            self.isa,
            scalars.map(|scalar| scalar[0]),
            inputs.map(Vec::as_slice),
            outputs.map(Vec::as_mut_slice),
        );
        store_sums(sums, if is_scalar { totals } else { self.peers.sums(totals) });
    }

    fn stencil<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        lattice: Lattice,
        scalars: [&Vec<f32>; S],
        inputs: [&Vec<f32>; I],
        outputs: [&mut Vec<f32>; O],
        sums: [&mut Vec<f32>; R],
    ) where
        F: Stencil<S, I, O, R>,
    {
        let (scalars, inputs) = (scalars.map(|scalar| scalar[0]), inputs.map(Vec::as_slice));
        let images = stencil::Images { isa: self.isa, lattice, scalars, inputs };
        let totals = images.run_among::<F, O, R>(&self.peers, outputs.map(Vec::as_mut_slice));
        store_sums(sums, self.peers.sums(totals));
    }

    fn filter(
        &self,
        grid: Grid,
        _: usize,
        from: Placement,
        to: Placement,
    ) -> Result<Box<dyn Filter<Self>>> {
        Ok(Box::new(fft::OwnFilter::new(fft::Fft::new(grid, self.isa), from, to)))
    }
}

fn store_sums<const R: usize>(sums: [&mut Vec<f32>; R], totals: [f64; R]) {
    for (sum, total) in sums.into_iter().zip(totals) {
        sum[0] = total as f32;
    }
}

fn map_in_parallel<F, const S: usize, const I: usize, const O: usize, const R: usize>(
    isa: Isa,
    scalars: [f32; S],
    inputs: [&[f32]; I],
    mut outputs: [&mut [f32]; O],
) -> [f64; R]
where
    F: Formula<S, I, O, R>,
{
    let len = inputs.first().map_or_else(|| outputs[0].len(), |input| input.len());
    if len <= TASK_LEN {
        let whole = len - len % LANES;
        let body = isa.vectorize(
            #[inline(always)]
            || map_range::<F, S, I, O, R, LANES>(scalars, inputs, &mut outputs, 0..whole),
        );
        let tail = map_range::<F, S, I, O, R, 1>(scalars, inputs, &mut outputs, whole..len);
        return from_fn(|r| body[r] + tail[r]);
    }
    let middle = (len / 2).next_multiple_of(TASK_LEN);
    let heads = outputs.each_mut().map(|output| output.split_off_mut(..middle).unwrap_or_default());
    let (low, high) = rayon::join(
        || map_in_parallel::<F, S, I, O, R>(isa, scalars, inputs.map(|v| &v[..middle]), heads),
        || map_in_parallel::<F, S, I, O, R>(isa, scalars, inputs.map(|v| &v[middle..]), outputs),
    );
    from_fn(|r| low[r] + high[r])
}

#[inline(always)]
fn map_range<F, const S: usize, const I: usize, const O: usize, const R: usize, const N: usize>(
    scalars: [f32; S],
    inputs: [&[f32]; I],
    outputs: &mut [&mut [f32]; O],
    range: std::ops::Range<usize>,
) -> [f64; R]
where
    F: Formula<S, I, O, R>,
{
    let zero = Lanes([0.0; N]);
    let scalars = scalars.map(|scalar| Lanes([scalar; N]));
    let mut totals = [zero; R];
    // Plain loops, because `map` on arrays is not always inlined into the vectorised caller.
    let mut read = [zero; I];
    for at in range.step_by(N) {
        for (lanes, input) in read.iter_mut().zip(&inputs) {
            *lanes = Lanes::load(&input[at..]);
        }
        update(
            outputs,
            at,
            &mut totals,
            #[inline(always)]
            |old| F::eval(scalars, read, old),
        );
    }
    totals.map(Lanes::sum)
}

/// Replaces `N` elements of each output, and adds to the sums.
#[inline(always)]
fn update<const O: usize, const R: usize, const N: usize>(
    outputs: &mut [&mut [f32]; O],
    at: usize,
    totals: &mut [Lanes<N>; R],
    eval: impl FnOnce([Lanes<N>; O]) -> ([Lanes<N>; O], [Lanes<N>; R]),
) {
    let mut old = [Lanes([0.0; N]); O];
    for (lanes, output) in old.iter_mut().zip(outputs.iter()) {
        *lanes = Lanes::load(&output[at..]);
    }
    let (new, terms) = eval(old);
    for (lanes, output) in new.iter().zip(outputs.iter_mut()) {
        lanes.store(&mut output[at..]);
    }
    for (total, term) in totals.iter_mut().zip(&terms) {
        *total = *total + *term;
    }
}
