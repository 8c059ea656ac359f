//! The CPU back end: threads, and vector instructions chosen at run time.
//!
//! Work is cut at fixed places, so results do not depend on the number of threads.

pub(crate) mod fft;
pub(crate) mod lanes;
mod map;
mod pass;
mod peak;
pub(crate) mod scratch;
pub(crate) mod simd;
mod stencil;
pub(crate) mod strips;
pub(crate) mod transpose;

use super::formula::{Formula, Lattice, Stencil};
use super::fourier::{Embedding, Grid};
use super::interface::{Backend, Filter, MAX_READ};
use crate::base::{Peers, Result};
use simd::Isa;

#[derive(Clone)]
pub(crate) struct Cpu {
    pub isa: Isa,
    pub peers: Peers,
}

impl Cpu {
    pub fn new(isa: Isa) -> Self {
        Self { isa, peers: Peers::default() }
    }

    /// If `are_shared`, the totals of the other processes are added first.
    fn store_sums(&self, sums: &mut [&mut Vec<f32>], totals: pass::Sums, are_shared: bool) {
        let totals = if are_shared && !sums.is_empty() { self.peers.sums(totals) } else { totals };
        sums.iter_mut().zip(totals).for_each(|(sum, total)| sum[0] = total as f32);
    }
}

impl Backend for Cpu {
    type Real = f32;
    type Vector = Vec<f32>;

    fn len(vector: &Vec<f32>) -> usize {
        vector.len()
    }

    fn multiply_adds(&self, x: &Self::Vector, y: &mut Self::Vector) {
        peak::fused_multiply_adds(self.isa, x, y);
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
        const { assert!(N <= MAX_READ) };
        Ok(scalars.map(|scalar| f64::from(scalar[0])))
    }

    fn map<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        scalars: [&Vec<f32>; S],
        inputs: [&Vec<f32>; I],
        outputs: [&mut Vec<f32>; O],
        mut sums: [&mut Vec<f32>; R],
    ) where
        F: Formula<S, I, O, R>,
    {
        let (scalars, inputs) = (&values(scalars), &inputs.map(Vec::as_slice));
        let outputs = &mut outputs.map(Vec::as_mut_slice);
        let len = if I > 0 { inputs[0].len() } else { outputs[0].len() };
        let elements = map::Elements { isa: self.isa, scalars, inputs };
        let totals = elements.run(len, outputs, map::loops::<F, S, I, O, R>());
        // Every process has each scalar whole, so a sum over one is not shared.
        self.store_sums(&mut sums, totals, len != 1);
    }

    fn stencil<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        lattice: Lattice,
        scalars: [&Vec<f32>; S],
        inputs: [&Vec<f32>; I],
        outputs: [&mut Vec<f32>; O],
        mut sums: [&mut Vec<f32>; R],
    ) where
        F: Stencil<S, I, O, R>,
    {
        let (scalars, inputs) = (&values(scalars), &inputs.map(Vec::as_slice));
        let outputs = &mut outputs.map(Vec::as_mut_slice);
        let images = stencil::Images { isa: self.isa, lattice, scalars, inputs };
        let totals = images.run_among(&self.peers, outputs, stencil::loops::<F, S, I, O, R>());
        self.store_sums(&mut sums, totals, true);
    }

    fn filter(
        &self,
        grid: Grid,
        _: usize,
        from: Embedding,
        to: Embedding,
    ) -> Result<Box<dyn Filter<Self>>> {
        Ok(Box::new(fft::FftFilter::new(fft::Fft::new(grid, self.isa), from, to)))
    }
}

fn values<const S: usize>(scalars: [&Vec<f32>; S]) -> [f32; S] {
    scalars.map(|scalar| scalar[0])
}
