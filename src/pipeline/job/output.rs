//! Where a job's result goes.

use crate::base::{Array, Error, Real, Result, memory, say};
use crate::io::claim::Claim;
use crate::io::{self, Encoding, Format, Sample, Writer};
use std::any::Any;
use std::path::{Path, PathBuf};

/// A place of your own for a result, such as an array in another library or an object store.
pub trait Sink: Send {
    /// Called once, before any slab, with the shape of the whole result.
    fn begin(&mut self, shape: &[usize]) -> Result<()>;

    /// Takes the slab that begins at index `start` of the first axis, and has all the result's
    /// axes. Slabs come in order. The result is whole only if the job then succeeds.
    fn write(&mut self, start: usize, slab: &Array) -> Result<()>;
}

/// Where a job's result goes. A path, or a `&mut` to a [`Sink`], converts into one.
///
/// Checkpoints, batches and ranks need a file.
#[non_exhaustive]
pub enum Output<'a> {
    /// A file or a series, in the format that its extension names; or the folder for a batch.
    File(PathBuf),
    /// [`Outcome::result`](super::Outcome::result).
    Memory,
    /// Your own sink.
    Sink(&'a mut dyn Sink),
}

macro_rules! outputs_from {
    ($($path:ty),*) => {$(
        impl From<$path> for Output<'_> {
            fn from(path: $path) -> Self {
                Self::File(path.into())
            }
        }
    )*};
}

outputs_from!(PathBuf, &PathBuf, &Path, &str, String);

impl<'a, S: Sink> From<&'a mut S> for Output<'a> {
    fn from(sink: &'a mut S) -> Self {
        Self::Sink(sink)
    }
}

impl<'a> Output<'a> {
    /// The same for a shorter lifetime, to which a `&mut dyn` inside an enum does not convert.
    pub(super) fn shortened<'short>(self) -> Output<'short>
    where
        'a: 'short,
    {
        match self {
            Self::File(path) => Output::File(path),
            Self::Memory => Output::Memory,
            Self::Sink(sink) => Output::Sink(sink),
        }
    }
}

/// An [`Output`], with the options that say how it is written.
pub(crate) struct Destination<'a> {
    pub(super) output: Output<'a>,
    pub(super) depth: Option<Sample>,
    pub(super) history: Option<String>,
    /// In a batch, a file with the final name must be a finished one, since resuming passes over it.
    pub(super) is_in_batch: bool,
}

/// A result that is being written.
pub(crate) enum Writing<'a> {
    File(Box<Writer>),
    Memory(Array),
    Sink(&'a mut dyn Sink),
}

impl<'a> Destination<'a> {
    pub fn file(&self) -> Option<&Path> {
        if let Output::File(path) = &self.output { Some(path) } else { None }
    }

    /// Keeps other runs from writing the file. A batch claims each result and not their folder,
    /// which several batches may share.
    pub(super) fn claim(&self) -> Result<Option<Claim>> {
        let file = self.file().filter(|path| Format::of_output(path).is_ok() && !path.is_dir());
        file.map_or(Ok(None), Claim::new)
    }

    /// The file, which `purpose` cannot do without.
    pub(super) fn require_file(&self, purpose: &str) -> Result<&Path> {
        let refusal = || say!("{purpose} needs a file to write to; give `output` one");
        self.file().ok_or_else(|| Error::settings(refusal()))
    }

    /// Whether slabs go straight to the disk, where they outlast a run that is killed.
    pub(super) fn takes_pieces(&self) -> bool {
        let is_whole =
            |path| matches!(Format::of_output(path), Ok(Format::Png | Format::Jpeg | Format::Text));
        self.file().is_some_and(|path| !is_whole(path))
            && self.depth.is_none_or(|sample| matches!(sample, Sample::F32 | Sample::F64))
    }

    /// The bytes that writing a result of this shape holds until the end.
    pub fn held(&self, shape: &[usize]) -> u64 {
        let bytes_a_value = match self.output {
            Output::File(_) if !self.takes_pieces() => 6,
            Output::Memory => 4,
            _ => 0,
        };
        bytes_a_value * shape.iter().product::<usize>() as u64
    }

    /// Fails now if a result of this shape could not be written later.
    pub fn check(&self, shape: &[usize], has_channels: bool) -> Result<()> {
        let Some(path) = self.file() else { return Ok(()) };
        if let Some(sample) = self.depth {
            Format::of_output(path)?.require_sample(sample).map_err(|error| error.in_file(path))?;
        }
        io::check_output(path, shape, has_channels)
    }

    /// Adds the depth and the history to an encoding.
    pub(super) fn encoding(&self, encoding: Encoding) -> Encoding {
        let encoding = self.history.iter().fold(encoding, Encoding::history);
        self.depth.into_iter().fold(encoding, Encoding::sample)
    }

    /// Begins the result. A job has only one, so a sink is handed over.
    pub fn begin(
        &mut self,
        shape: &[usize],
        has_channels: bool,
        encoding: Encoding,
    ) -> Result<Writing<'a>> {
        if let Some(path) = self.file() {
            let writer = Writer::create(path, shape, has_channels, self.encoding(encoding))?;
            return Ok(Writing::File(Box::new(writer)));
        }
        if let Output::Sink(sink) = std::mem::replace(&mut self.output, Output::Memory) {
            return sink.begin(shape).map(|()| Writing::Sink(sink));
        }
        memory::require_array(shape, "the result")?;
        let zeros = Array::new(shape, vec![0.0; shape.iter().product()])?;
        Ok(Writing::Memory(if has_channels { zeros.channels_last()? } else { zeros }))
    }
}

impl Writing<'_> {
    pub fn write<T: Real>(&mut self, start: usize, slab: &Array<T>) -> Result<()> {
        match (self, (slab as &dyn Any).downcast_ref::<Array>()) {
            (Self::File(writer), _) => writer.write(start, slab),
            (other, None) => other.write(start, &slab.cast::<f32>()),
            (Self::Sink(sink), Some(slab)) => sink.write(start, slab),
            (Self::Memory(whole), Some(slab)) => {
                let offset = start * whole.shape()[1..].iter().product::<usize>();
                whole.values_mut()[offset..][..slab.values().len()].copy_from_slice(slab.values());
                Ok(())
            }
        }
    }
}
