//! An FFT on the GPU with a response and working memory of its own.

use super::fft::{ColumnPass, Fft, RowPasses};
use super::queue::{Gpu, Vector};
use crate::backend::Filter;
use crate::backend::fourier::{Direction, Embedding, Grid};
use crate::base::Result;
use num_complex::Complex32;

pub(super) struct FftFilter {
    gpu: Gpu,
    grid: Grid,
    fft: Fft,
    spectrum: Vector,
    from: RowPasses,
    to: RowPasses,
    response: wgpu::Buffer,
    multiply: ColumnPass,
    autocorrelate: ColumnPass,
}

impl FftFilter {
    pub fn new(
        gpu: &Gpu,
        grid: Grid,
        count: usize,
        from: &Embedding,
        to: &Embedding,
    ) -> Result<Self> {
        let (context, fft) = (&gpu.context, Fft::new(&gpu.context, grid, count)?);
        Ok(Self {
            gpu: gpu.clone(),
            grid,
            spectrum: fft.spectrum(gpu)?,
            from: fft.row_passes(context, from)?,
            to: fft.row_passes(context, to)?,
            response: context.buffer(8)?,
            multiply: fft.column_pass(context, Some(Direction::Forward)),
            autocorrelate: fft.column_pass(context, None),
            fft,
        })
    }
}

impl Filter<Gpu> for FftFilter {
    fn set_response(&mut self, mut response: Vec<Complex32>) -> Result<()> {
        response.iter_mut().for_each(|gain| *gain /= self.grid.len() as f32);
        let replaced =
            std::mem::replace(&mut self.response, self.fft.response(&self.gpu.context, &response)?);
        self.gpu.forget(&replaced);
        Ok(())
    }

    fn apply(&mut self, input: &Vector, output: &mut Vector) {
        let Self { gpu, fft, spectrum, from, to, response, multiply, .. } = self;
        fft.filter(gpu, spectrum, (input, from), (response, multiply), (output, to));
    }

    fn autocorrelate(&mut self, input: &Vector, output: &mut Vector) {
        let Self { gpu, fft, spectrum, from, to, response, autocorrelate, .. } = self;
        fft.filter(gpu, spectrum, (input, from), (response, autocorrelate), (output, to));
    }
}
