//! What every back end offers.

use super::fourier::{Embedding, Grid};
use super::journal::{NOTED, Pause, Trial};
use super::value::{Formula, Lattice, Stencil};
use crate::base::{Float, Peers, Real, Result};
use num_complex::Complex32;

/// The most scalars that one [`Backend::read`] returns.
pub(crate) const MAX_READ: usize = 16;

/// Vectors on a device, and the operations on them.
///
/// A scalar is a vector of length one, so step lengths are computed and used without leaving the
/// device. Operations are queued and cannot fail; a device error surfaces at the next read.
pub(crate) trait Backend: Clone + 'static {
    type Real: Real;
    type Vector;

    fn len(vector: &Self::Vector) -> usize;

    fn zeros(&self, len: usize) -> Result<Self::Vector>;

    fn upload(&self, values: Vec<Self::Real>) -> Result<Self::Vector>;

    fn download(&self, vector: &Self::Vector) -> Result<Vec<Self::Real>>;

    /// Like [`Backend::download`], without a copy where the host has the values already.
    fn take(&self, vector: Self::Vector) -> Result<Vec<Self::Real>> {
        self.download(&vector)
    }

    /// Brings scalars to the host in one transfer.
    fn read<const N: usize>(&self, scalars: [&Self::Vector; N]) -> Result<[f64; N]>;

    /// Starts a batch with an iteration for each trial. Devices whose reads are free have none.
    fn journal<P: Pause>(
        &self,
        _trials: impl Iterator<Item = Trial>,
    ) -> Option<Box<dyn Journal<Self>>> {
        None
    }

    /// Evaluates `F` at every index in one pass. Call it through [`super::formula::formula!`].
    fn map<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        scalars: [&Self::Vector; S],
        inputs: [&Self::Vector; I],
        outputs: [&mut Self::Vector; O],
        sums: [&mut Self::Vector; R],
    ) where
        F: Formula<S, I, O, R>;

    /// Evaluates `F` at every pixel of a lattice.
    fn stencil<F, const S: usize, const I: usize, const O: usize, const R: usize>(
        &self,
        lattice: Lattice,
        scalars: [&Self::Vector; S],
        inputs: [&Self::Vector; I],
        outputs: [&mut Self::Vector; O],
        sums: [&mut Self::Vector; R],
    ) where
        F: Stencil<S, I, O, R>;

    /// A filter that lays `count` images or volumes on a grid by `from`, and takes them off it by `to`.
    fn filter(
        &self,
        grid: Grid,
        count: usize,
        from: Embedding,
        to: Embedding,
    ) -> Result<Box<dyn Filter<Self>>>;

    /// Fails unless a stencil can have this many inputs and outputs. Seven always can.
    fn require_operands(&self, _count: usize) -> Result<()> {
        Ok(())
    }

    /// The processes that hold the other planes of every vector.
    fn peers(&self) -> Peers {
        Peers::default()
    }

    /// What has crossed between host and device so far, if they are apart.
    fn traffic(&self) -> Option<GpuTraffic> {
        None
    }

    /// Waits for the operations that `work` queues. Returns their seconds if the device has a clock.
    fn finish(&self, work: impl FnOnce()) -> Result<Option<f64>> {
        work();
        Ok(None)
    }

    /// Does [`super::peak::OPERATIONS`] for each element, as fast as the device can.
    fn multiply_adds(&self, x: &Self::Vector, y: &mut Self::Vector);

    fn scalar(&self, value: f64) -> Result<Self::Vector> {
        self.filled(1, value)
    }

    fn filled(&self, len: usize, value: f64) -> Result<Self::Vector> {
        self.upload(vec![Self::Real::of(value); len])
    }
}

/// A circular convolution that a solver designs for itself.
pub(crate) trait Filter<B: Backend> {
    /// Sets the gain at each frequency, in the order of [`Grid::frequencies`].
    fn set_response(&mut self, response: Vec<Complex32>) -> Result<()>;

    fn apply(&mut self, input: &B::Vector, output: &mut B::Vector);

    /// Correlates the input with itself, in place of applying the response.
    fn autocorrelate(&mut self, input: &B::Vector, output: &mut B::Vector);
}

/// The record of one batch of iterations on a device.
pub(crate) trait Journal<B: Backend> {
    /// Ends an iteration. Returns whether the batch has room for another.
    fn note(&mut self, scalars: [&B::Vector; NOTED]) -> bool;

    /// The notes of the iterations that ran, in one transfer. Work goes on from the last of them.
    fn close(self: Box<Self>) -> Result<Vec<[f64; NOTED]>>;
}

/// What one run asked of a GPU, from its set-up to the download of the result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct GpuTraffic {
    /// Compute shaders launched.
    pub dispatches: u64,
    /// Times that the host waited for numbers from the device.
    pub readbacks: u64,
    /// Bytes in those transfers.
    pub bytes_read_back: u64,
}

impl GpuTraffic {
    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            dispatches: self.dispatches + other.dispatches,
            readbacks: self.readbacks + other.readbacks,
            bytes_read_back: self.bytes_read_back + other.bytes_read_back,
        }
    }
}
