//! Reading and writing at given offsets of a file, from any number of threads.

use super::grid::{self, Grid};
use super::region::{self, Region, Runs};
use super::sample::Endian;
use super::{Format, Sample, damaged, unreadable};
use crate::base::{Finding, Result};
use rayon::prelude::*;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

/// How many bytes one thread reads at a time.
const PIECE: usize = 1 << 20;
/// Reading through a gap this small is cheaper than another system call.
const SMALL_GAP: usize = 4096;

#[cfg(unix)]
pub(super) fn read_at(file: &File, offset: u64, out: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, out, offset)
}

#[cfg(unix)]
pub(super) fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

#[cfg(windows)]
pub(super) fn read_at(file: &File, offset: u64, out: &mut [u8]) -> io::Result<()> {
    use std::os::windows::fs::FileExt;
    repeat(out.len(), |done| file.seek_read(&mut out[done..], offset + done as u64))
}

#[cfg(windows)]
pub(super) fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    use std::os::windows::fs::FileExt;
    repeat(bytes.len(), |done| file.seek_write(&bytes[done..], offset + done as u64))
}

#[cfg(windows)]
fn repeat(len: usize, mut step: impl FnMut(usize) -> io::Result<usize>) -> io::Result<()> {
    let mut done = 0;
    while done < len {
        match step(done)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            moved => done += moved,
        }
    }
    Ok(())
}

/// An open file of some format, which refuses to be read past its end.
#[derive(Clone)]
pub(super) struct Input {
    pub file: Arc<File>,
    pub path: Arc<Path>,
    pub len: u64,
    pub format: Format,
}

impl Input {
    pub fn open(path: &Path, format: Format) -> Result<Self> {
        let file = File::open(path).map_err(unreadable)?;
        let len = file.metadata().map_err(unreadable)?.len();
        Ok(Self { file: Arc::new(file), path: path.into(), len, format })
    }

    /// Fails unless the file has `len` bytes from `offset` on.
    pub fn require(&self, offset: u64, len: f64) -> Result<()> {
        let end = offset as f64 + len;
        if end <= self.len as f64 {
            return Ok(());
        }
        let cause = format!("cut off: its header needs {end} bytes and it has {}", self.len);
        Err(damaged(self.format, cause))
    }

    pub fn fill(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        self.require(offset, out.len() as f64)?;
        read_at(&self.file, offset, out).map_err(|error| damaged(self.format, error))
    }

    pub fn bytes(&self, offset: u64, len: u64) -> Result<Vec<u8>> {
        self.require(offset, len as f64)?;
        let mut bytes = grid::allocate(&[len as usize], 1)?;
        self.fill(offset, &mut bytes)?;
        Ok(bytes)
    }

    /// As many of these bytes as the file has.
    pub fn up_to(&self, offset: u64, len: u64) -> Result<Vec<u8>> {
        self.bytes(offset.min(self.len), len.min(self.len.saturating_sub(offset)))
    }

    /// A row-major array that is stored as it is, from `offset` on.
    pub fn grid(
        &self,
        offset: u64,
        shape: &[usize],
        sample: Sample,
        order: Endian,
    ) -> Result<Grid> {
        self.require(offset, region::volume(shape) * sample.size() as f64)?;
        grid::require_valid(shape)?;
        let (input, full) = (self.clone(), shape.to_vec());
        Ok(Grid::new(shape, sample, move |region, out| {
            input.fill_region(offset, &full, order, region, out)
        }))
    }

    /// A warning if the file goes on after an array that should end it, as it does when its header
    /// has the wrong shape or type.
    pub fn surplus(&self, offset: u64, array: &Grid) -> Option<Finding> {
        let len = array.shape.iter().product::<usize>() * array.sample.size();
        let surplus = self.len.checked_sub(offset + len as u64).filter(|&surplus| surplus > 0)?;
        let cause =
            format!("it has {surplus} bytes more than its header describes, which were left out");
        Some(Finding::warning("surplus-bytes", cause, "check the shape and type in its header"))
    }

    /// Reads a region of a row-major array that begins at `offset`.
    pub fn fill_region(
        &self,
        offset: u64,
        shape: &[usize],
        order: Endian,
        region: &Region,
        out: &mut [u8],
    ) -> Result<()> {
        let runs = Runs::new(shape, region);
        let size = out.len() / (runs.count * runs.len);
        let run_bytes = runs.len * size;
        let start = |run| offset + (runs.start(run) * size) as u64;
        if run_bytes >= PIECE {
            return out.par_chunks_mut(run_bytes).enumerate().try_for_each(|(run, out)| {
                out.par_chunks_mut(PIECE).enumerate().try_for_each(|(piece, out)| {
                    self.fill(start(run) + (piece * PIECE) as u64, out)?;
                    order.swap(out, size);
                    Ok(())
                })
            });
        }
        let batch = PIECE / run_bytes;
        out.par_chunks_mut(batch * run_bytes).enumerate().try_for_each(|(index, out)| {
            let (mut window, mut window_start) = (Vec::new(), 0);
            for (run, out) in (index * batch..).zip(out.chunks_mut(run_bytes)) {
                let at = start(run);
                if at + run_bytes as u64 > window_start + window.len() as u64 {
                    if run + 1 == runs.count || start(run + 1) - at > SMALL_GAP as u64 {
                        self.fill(at, out)?;
                        continue;
                    }
                    (window, window_start) = (self.up_to(at, 16 * SMALL_GAP as u64)?, at);
                }
                out.copy_from_slice(&window[(at - window_start) as usize..][..run_bytes]);
            }
            order.swap(out, size);
            Ok(())
        })
    }
}
