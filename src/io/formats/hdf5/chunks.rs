//! Chunked datasets. They are decoded here so that it happens on the program's own threads, and so
//! that a chunk which was never written does not pass for data.

use super::dataset::Dataset;
use super::file::{broken, narrow, wide};
use crate::base::{Finding, Result, memory};
use crate::io::grid::{self, Grid};
use crate::io::region::{self, Region};
use crate::io::{Endian, Format, guarded, limits, missing_codec, spill};
use rust_hdf5::format::messages::filter::reverse_filters_masked_bounded;
use rust_hdf5::{Filter, FilterPipeline};
use std::collections::HashSet;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// A file of any length may claim this many chunks.
const FEW_CHUNKS: f64 = 1e6;

struct Chunks {
    dataset: Dataset,
    chunk: Vec<usize>,
    pipeline: FilterPipeline,
    order: Endian,
    fill_value: Vec<u8>,
    late_finding: Arc<OnceLock<Finding>>,
    /// The unfiltered chunks that have been looked up already.
    checked: Mutex<HashSet<Vec<usize>>>,
}

fn require_supported(filter: &Filter) -> Result<()> {
    let name = match filter.id {
        1..=6 | 32000 | 32001 | 32004 | 32008 | 32015 | 32022 | 32023 | 32026 => return Ok(()),
        307 => "bzip2",
        32013 => "ZFP",
        32017 | 32024 => "SZ",
        32018 => "FCIDECOMP",
        32019 => "JPEG",
        32028 => "SPERR",
        _ => "an unknown codec",
    };
    Err(missing_codec(format!("{name} (HDF5 filter {})", filter.id), "save it with gzip or LZF"))
}

pub(super) fn grid(dataset: &Dataset, late_finding: Arc<OnceLock<Finding>>) -> Result<Grid> {
    let (shape, (sample, order)) = (dataset.shape(), dataset.element()?);
    let chunk = dataset.inner.chunk_dims().map(narrow).filter(|chunk| chunk.len() == shape.len());
    let chunk = chunk.ok_or_else(|| broken("its chunks do not fit its shape"))?;
    grid::require_valid(&chunk)?;
    let filters = dataset.inner.filters().map_err(broken)?;
    filters.iter().try_for_each(require_supported)?;
    let last: Vec<_> = shape.iter().zip(&chunk).map(|(side, step)| (side - 1) / step).collect();
    let count: f64 = last.iter().map(|&index| index as f64 + 1.0).product();
    let unpacked = count * region::volume(&chunk) * sample.size() as f64;
    limits::require_plausible(Format::Hdf5, unpacked, dataset.file.len)?;
    // Each chunk costs a search, even if it was never written.
    if count > FEW_CHUNKS.max(dataset.file.len as f64) {
        return Err(broken(format!("it is too short for the {count} chunks of {}", dataset.name)));
    }
    let chunks = Chunks {
        dataset: dataset.clone(),
        chunk,
        pipeline: FilterPipeline { filters },
        order,
        fill_value: dataset.fill_value()?,
        late_finding,
        checked: Mutex::default(),
    };
    // A scan that was stopped early lacks its last chunk, and that should be known at once.
    chunks.stored(&last)?;
    let packed = (!chunks.pipeline.filters.is_empty()).then(|| chunks.chunk.clone());
    let grid = Grid::new(&shape, sample, move |region, out| chunks.fill(region, out));
    Ok(packed.iter().fold(grid, |grid, chunk| spill::keeping(grid, chunk)))
}

impl Chunks {
    /// A chunk's bytes and the mask of the filters that it skipped.
    fn stored(&self, index: &[usize]) -> Result<Option<(Vec<u8>, u32)>> {
        let index = wide(index.iter().copied());
        guarded(Format::Hdf5, || match self.dataset.inner.read_chunk_raw_at(&index) {
            Ok(stored) => Ok(Some(stored)),
            // The HDF5 crate reports an unwritten chunk only in this message.
            Err(error) if error.to_string().contains("has not been written") => {
                let _ = self.late_finding.set(self.dataset.unwritten_finding()?);
                Ok(None)
            }
            Err(error) => Err(broken(error)),
        })
    }

    fn decode(&self, index: &[usize]) -> Result<Vec<u8>> {
        let size = self.fill_value.len();
        let count: usize = self.chunk.iter().product();
        memory::require((2 * count * size) as f64, "one chunk")?;
        let Some((stored, mask)) = self.stored(index)? else {
            return Ok(self.fill_value.repeat(count));
        };
        let mut bytes = guarded(Format::Hdf5, || {
            reverse_filters_masked_bounded(&self.pipeline, &stored, mask, count * size)
                .map_err(broken)
        })?;
        if bytes.len() != count * size {
            return Err(broken(format!("chunk {index:?} has the wrong size")));
        }
        self.order.swap(&mut bytes, size);
        Ok(bytes)
    }

    fn fill(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let size = self.fill_value.len();
        if self.pipeline.filters.is_empty() {
            self.dataset.fill(region, out)?;
            let steps = region::strides(&region::sides(region));
            for (index, part) in region::blocks(region, &self.chunk) {
                let first: usize =
                    (0..part.len()).map(|i| (part[i].start - region[i].start) * steps[i]).sum();
                let mut checked = self.checked.lock().unwrap_or_else(PoisonError::into_inner);
                if out[first * size..][..size] == self.fill_value
                    && self.late_finding.get().is_none()
                    && checked.insert(index.clone())
                {
                    self.stored(&index)?;
                }
            }
            return Ok(());
        }
        grid::fill_by_blocks(region, &self.chunk, out, &|index, _| {
            Ok((self.decode(index)?, region::block(index, &self.chunk)))
        })
    }
}
