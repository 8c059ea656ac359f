//! Filtering an image by FFT in three passes: along columns, along rows, and back along columns.
//!
//! The spectrum is a sheet for each vector of frequencies along y. The middle pass transforms,
//! multiplies and inverts a sheet while it is in cache: along x, and in a volume along z too.
//! A crate's FFT takes one line at a time, and would spend half of its time on shuffles.

mod lines;
mod moves;
mod response;
mod transform;

pub(crate) use response::Response;
pub(crate) use transform::{Fft, Workspace};

use crate::backend::fourier::{Direction, Embedding};
use crate::backend::{Backend, Filter};
use crate::base::Result;
use num_complex::Complex32;
use response::Square;

/// An FFT with a response and working memory of its own.
pub(super) struct FftFilter {
    fft: Fft,
    work: Workspace,
    from: Embedding,
    to: Embedding,
    /// A filter that only autocorrelates has none.
    response: Option<Response>,
}

impl FftFilter {
    pub fn new(fft: Fft, from: Embedding, to: Embedding) -> Self {
        Self { work: fft.workspace([&from, &to]), response: None, fft, from, to }
    }
}

impl<B: Backend<Vector = Vec<f32>>> Filter<B> for FftFilter {
    fn set_response(&mut self, gains: Vec<Complex32>) -> Result<()> {
        let response = self.response.get_or_insert_with(|| self.fft.blank_response());
        self.fft.arrange(&gains, 1.0 / self.fft.grid.len() as f32, response);
        Ok(())
    }

    fn apply(&mut self, input: &Vec<f32>, output: &mut Vec<f32>) {
        let Self { fft, work, from, to, response } = self;
        let response = response.get_or_insert_with(|| fft.blank_response());
        for (input, output) in input.chunks(from.pixels()).zip(output.chunks_mut(to.pixels())) {
            fft.filter(work, (input, from), (response, Direction::Forward), (output, to));
        }
    }

    fn autocorrelate(&mut self, input: &Vec<f32>, output: &mut Vec<f32>) {
        let Self { fft, work, from, to, .. } = self;
        let factor = 1.0 / fft.grid.len() as f32;
        let square = |_, values: &mut [f32]| fft.isa.run(Square { values, factor });
        for (input, output) in input.chunks(from.pixels()).zip(output.chunks_mut(to.pixels())) {
            fft.change_spectrum(work, (input, from), &square, (output, to));
        }
    }
}
