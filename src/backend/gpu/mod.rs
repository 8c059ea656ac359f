//! The GPU back end: WGSL compute shaders through wgpu.

mod clock;
pub(crate) mod context;
pub(crate) mod fft;
mod filter;
mod formula;
mod journal;
mod queue;
pub(crate) mod shader;
pub(crate) mod trace;

pub(crate) use queue::{Binding, Gpu, Vector};

use super::GpuTraffic;
use super::formula::{Formula, Lattice, Stencil};
use super::fourier::{Embedding, Grid};
use super::interface::{Backend, Filter, Journal, MAX_READ};
use super::journal::{Pause, Trial};
use crate::base::{Error, Layout, Result, say};
use formula::Traced;

impl Backend for Gpu {
    type Real = f32;
    type Vector = Vector;

    fn len(vector: &Vector) -> usize {
        vector.len
    }

    fn zeros(&self, len: usize) -> Result<Vector> {
        Ok(Vector { buffer: self.context.buffer(4 * len)?, len })
    }

    fn upload(&self, values: Vec<f32>) -> Result<Vector> {
        Ok(Vector { buffer: self.context.buffer_with(&values)?, len: values.len() })
    }

    fn download(&self, vector: &Vector) -> Result<Vec<f32>> {
        self.read_back(&[vector], &self.context.staging(4 * vector.len)?)
    }

    fn read<const N: usize>(&self, scalars: [&Vector; N]) -> Result<[f64; N]> {
        const { assert!(N <= MAX_READ) };
        let values = self.read_back(&scalars, &self.scalar_staging)?;
        Ok(std::array::from_fn(|i| f64::from(values[i])))
    }

    fn journal<P: Pause>(
        &self,
        trials: impl Iterator<Item = Trial>,
    ) -> Option<Box<dyn Journal<Self>>> {
        Some(Box::new(journal::Batch::<P>::new(self, &trials.collect::<Vec<_>>())))
    }

    fn map<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        scalars: [&Vector; S],
        inputs: [&Vector; I],
        outputs: [&mut Vector; O],
        sums: [&mut Vector; R],
    ) where
        F: Formula<S, I, O, R>,
    {
        // WebGPU promises a shader eight storage buffers.
        const { assert!(I + O + (R > 0) as usize <= 8) };
        let (traced, lattice) =
            (Traced::formula::<F, S, I, O, R>(), Lattice::flat(Layout::single(1, 1)));
        formula::dispatch(self, traced, lattice, [&scalars, &inputs], [&outputs, &sums]);
    }

    fn stencil<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        lattice: Lattice,
        scalars: [&Vector; S],
        inputs: [&Vector; I],
        outputs: [&mut Vector; O],
        sums: [&mut Vector; R],
    ) where
        F: Stencil<S, I, O, R>,
    {
        let traced = Traced::stencil::<F, S, I, O, R>();
        formula::dispatch(self, traced, lattice, [&scalars, &inputs], [&outputs, &sums]);
    }

    fn multiply_adds(&self, x: &Vector, y: &mut Vector) {
        super::peak::multiply_adds(self, x, y);
    }

    fn filter(
        &self,
        grid: Grid,
        count: usize,
        from: Embedding,
        to: Embedding,
    ) -> Result<Box<dyn Filter<Self>>> {
        Ok(Box::new(filter::FftFilter::new(self, grid, count, &from, &to)?))
    }

    fn require_operands(&self, count: usize) -> Result<()> {
        // One more buffer takes the sums.
        if count < self.context.limits.buffers_per_shader {
            return Ok(());
        }
        Err(Error::too_large(say!(
            "this GPU binds too few buffers for this penalty on a volume; take the penalty tv, or use the CPU (`device=cpu`)"
        )))
    }

    fn finish(&self, work: impl FnOnce()) -> Result<Option<f64>> {
        self.clocked(work)
    }

    fn traffic(&self) -> Option<GpuTraffic> {
        Some(self.stream.borrow().traffic)
    }
}
