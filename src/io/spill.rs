//! Keeping decoded blocks on the disk.
//!
//! A scan is stored by frames and solved by rows. If a frame is compressed whole, each slab of rows
//! would decode all the frames again.

use super::grid::{self, Grid};
use super::region::{self, Region};
use super::{Endian, Format, Input, disk, scratch};
use crate::base::Result;
use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// A smaller block is cut by so few slabs that it is not worth keeping.
const SMALLEST_BLOCK: f64 = 65536.0;

#[derive(Default)]
struct State {
    /// The blocks that were decoded for a small part of them, with the offset of those that are kept.
    blocks: HashMap<Vec<usize>, Option<u64>>,
    len: u64,
    /// The disk took no more.
    has_failed: bool,
}

struct Spill {
    grid: Grid,
    block: Vec<usize>,
    file: OnceLock<Option<Arc<File>>>,
    state: Mutex<State>,
}

/// The same grid, which keeps a block once it is decoded a second time for a small part of it. One
/// pass over the data, or one look at a few rows, so writes nothing.
pub(super) fn keeping(grid: Grid, block: &[usize]) -> Grid {
    let (shape, sample) = (grid.shape.clone(), grid.sample);
    if region::volume(block) * (sample.size() as f64) < SMALLEST_BLOCK {
        return grid;
    }
    let spill =
        Spill { grid, block: block.to_vec(), file: OnceLock::new(), state: Mutex::default() };
    Grid::new(&shape, sample, move |region, out| spill.fill(region, out))
}

impl Spill {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn whole(&self, index: &[usize]) -> Vec<Range<usize>> {
        region::clipped(index, &self.block, &self.grid.shape)
    }

    fn is_small(&self, index: &[usize], part: &Region) -> bool {
        let volume = |region: &Region| region::volume(&region::sides(region));
        2.0 * volume(part) < volume(&self.whole(index))
    }

    fn fill(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let (mut state, mut is_known) = (self.state(), false);
        let mut new = Vec::new();
        for (index, part) in region::blocks(region, &self.block) {
            match state.blocks.get(&index) {
                Some(kept) => is_known |= kept.is_some() || self.is_small(&index, &part),
                None if self.is_small(&index, &part) => new.push(index),
                None => {}
            }
        }
        is_known &= !state.has_failed;
        drop(state);
        let filled = match is_known {
            true => grid::fill_by_blocks(region, &self.block, out, &|index, part| {
                self.read(index, part)
            }),
            false => self.grid.fill(region, out),
        };
        state = self.state();
        for index in new {
            state.blocks.entry(index).or_default();
        }
        filled
    }

    fn read(&self, index: &[usize], part: &Region) -> Result<(Vec<u8>, Vec<Range<usize>>)> {
        let (known, whole) = (self.state().blocks.get(index).copied(), self.whole(index));
        if known == Some(None) && self.is_small(index, part) {
            let bytes = self.grid.bytes(&whole)?;
            self.keep(index, &bytes);
            return Ok((bytes, whole));
        }
        let kept = known.flatten().and_then(|offset| self.recall(offset, &whole, part));
        Ok((kept.map_or_else(|| self.grid.bytes(part), Ok)?, part.to_vec()))
    }

    fn keep(&self, index: &[usize], bytes: &[u8]) {
        let Some(file) = self.file.get_or_init(|| scratch::file().ok().map(Arc::new)) else {
            return;
        };
        let mut state = self.state();
        if state.has_failed {
            return;
        }
        let offset = state.len;
        if disk::write_at(file, offset, bytes).is_ok() {
            state.len += bytes.len() as u64;
            state.blocks.insert(index.to_vec(), Some(offset));
        } else {
            // Decoding is only slower, and the output may need the room.
            *state = State { has_failed: true, ..State::default() };
            let _ = file.set_len(0);
        }
    }

    fn recall(&self, offset: u64, whole: &Region, part: &Region) -> Option<Vec<u8>> {
        let (sides, size) = (region::sides(whole), self.grid.sample.size());
        let len = offset + (sides.iter().product::<usize>() * size) as u64;
        let file = self.file.get()?.clone()?;
        let input = Input { file, path: Path::new("").into(), len, format: Format::Npy };
        let within =
            part.iter().zip(whole).map(|(part, all)| part.start - all.start..part.end - all.start);
        let block = input.grid(offset, &sides, self.grid.sample, Endian::NATIVE).ok()?;
        block.bytes(&within.collect::<Vec<_>>()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::Sample;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    #[test]
    fn slabs_of_rows_decode_each_frame_twice_at_most() {
        static DECODED: AtomicUsize = AtomicUsize::new(0);
        let shape = [5, 200, 100];
        let plain = Grid::in_memory(&shape, Sample::U32, (0..100_000u32).collect());
        let frames = plain.clone();
        let counted = Grid::new(&shape, Sample::U32, move |region, out| {
            DECODED.fetch_add(region[0].len(), Relaxed);
            frames.fill(region, out)
        });
        let kept = keeping(counted, &[2, 200, 100]);
        for row in (0..200).step_by(10) {
            let slab = [0..5, row..row + 10, 3..90];
            assert!(kept.bytes(&slab).unwrap() == plain.bytes(&slab).unwrap());
        }
        assert!(kept.all_bytes().unwrap() == plain.all_bytes().unwrap());
        assert_eq!(DECODED.load(Relaxed), 10);
    }
}
