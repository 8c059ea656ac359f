//! Virtual datasets, which are stitched together from others.
//!
//! The HDF5 crate would build the whole of one for every region, and would fill in a missing source
//! without a word.

use super::dataset::Dataset;
use super::file::broken;
use crate::base::{Error, Finding, Result, memory};
use crate::io::region::{self, Region};
use crate::io::{Format, Grid, limits};
use rust_hdf5::Selection;
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::OnceLock;

/// The most that the sides of one piece may add up to, since each index along them is listed.
const MOST_INDICES: usize = 1 << 24;

/// The indices along each axis of the whole at which a grid's elements lie.
struct Piece {
    indices: Vec<Vec<usize>>,
    grid: Grid,
}

fn unsupported() -> Error {
    Error::file("its virtual layout is not supported; copy the data into a plain dataset")
}

/// A selection as the indices that it takes along each axis.
fn indices(selection: &Selection, shape: &[usize]) -> Result<Vec<Vec<usize>>> {
    let sides: Vec<_> = shape.iter().map(|&side| side as u64).collect();
    if selection.unlim_dim().is_some() {
        return Err(unsupported());
    }
    let boxes = selection.to_boxes(&sides).map_err(broken)?;
    let (mut taken, mut total) = (vec![BTreeSet::new(); shape.len()], 0.0);
    for (starts, counts) in &boxes {
        if starts.len() != shape.len() {
            return Err(unsupported());
        }
        for (axis, taken) in taken.iter_mut().enumerate() {
            if starts[axis].saturating_add(counts[axis]) > sides[axis] {
                return Err(broken("a source of its virtual dataset is shorter than it should be"));
            }
            taken.insert((starts[axis] as usize, counts[axis] as usize));
        }
        total += counts.iter().map(|&count| count as f64).product::<f64>();
    }
    let listed: f64 = taken.iter().flatten().map(|&(_, len)| len as f64).sum();
    if listed > MOST_INDICES as f64 {
        return Err(unsupported());
    }
    memory::require(16.0 * listed, "its virtual dataset")?;
    let list = |runs: BTreeSet<(usize, usize)>| {
        runs.into_iter().flat_map(|(at, len)| at..at + len).collect()
    };
    let lists: Vec<Vec<usize>> = taken.into_iter().map(list).collect();
    let is_product = region::volume(&lengths(&lists)) == total;
    let is_sorted = lists.iter().all(|list| list.is_sorted());
    if is_product && is_sorted { Ok(lists) } else { Err(unsupported()) }
}

fn lengths(lists: &[Vec<usize>]) -> Vec<usize> {
    lists.iter().map(Vec::len).collect()
}

/// `open` gives the grid of each dataset that it refers to.
pub(super) fn grid(
    dataset: &Dataset,
    depth: usize,
    late_finding: &OnceLock<Finding>,
    open: &mut dyn FnMut(&Dataset) -> Result<Grid>,
) -> Result<Grid> {
    let (shape, sample) = (dataset.shape(), dataset.sample()?);
    let (mut pieces, mut covered, mut listed, mut granted) = (Vec::new(), 0.0, 0, 0);
    let mut homes = HashMap::from([(".".to_owned(), dataset.file.clone())]);
    for mapping in dataset.inner.virtual_mappings().map_err(broken)? {
        let place = indices(&mapping.virtual_selection, &shape)?;
        let (file, name) = (&mapping.source_file_name, &mapping.source_dset_name);
        if !homes.contains_key(file) {
            homes.insert(file.clone(), dataset.file.open_neighbour(file)?);
        }
        let home = &homes[file];
        let source = home.dataset(name)?.ok_or_else(|| {
            Error::file(format!("its data are at {name} in {file}, which lacks that; restore it"))
        })?;
        let mut grid = open(&source)?;
        for (axis, kept) in indices(&mapping.source_selection, &grid.shape)?.into_iter().enumerate()
        {
            grid = if kept.len() == grid.shape[axis] { grid } else { grid.picked(axis, kept) };
        }
        let sides = lengths(&place);
        if region::long_sides(&sides) != region::long_sides(&grid.shape) {
            return Err(unsupported());
        }
        covered += region::volume(&sides);
        listed += sides.iter().sum::<usize>();
        // Checking free memory is slow, so do it only each time the list doubles.
        if listed > granted {
            granted = 2 * listed;
            memory::require(8.0 * listed as f64, "its virtual dataset")?;
        }
        // Pieces that overlap are read over and over, which multiplies with every level.
        if covered > region::volume(&shape) * if depth == 0 { 2.0 } else { 1.0 } {
            return Err(unsupported());
        }
        pieces.push(Piece { indices: place, grid: grid.reshaped(&sides).cast(sample) });
    }
    if covered < region::volume(&shape) {
        let gaps = (region::volume(&shape) - covered) * sample.size() as f64;
        let stored = homes.values().map(|home| home.len).sum();
        limits::require_plausible(Format::Hdf5, gaps, stored)?;
        let _ = late_finding.set(dataset.unwritten_finding()?);
    }
    let fill_value = dataset.fill_value()?;
    Ok(Grid::new(&shape, sample, move |region, out| {
        out.chunks_exact_mut(fill_value.len()).for_each(|out| out.copy_from_slice(&fill_value));
        pieces.iter().try_for_each(|piece| piece.fill(region, out))
    }))
}

impl Piece {
    fn fill(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let own: Vec<_> = (self.indices.iter().zip(region))
            .map(|(list, range)| {
                list.partition_point(|&i| i < range.start)..list.partition_point(|&i| i < range.end)
            })
            .collect();
        if own.iter().any(|range| range.is_empty()) {
            return Ok(());
        }
        let (bytes, lists) = (self.grid.bytes(&own)?, self.indices.iter().zip(&own));
        let stretches = lists.map(|(list, own)| region::stretches(&list[own.clone()]).collect());
        for stretch in region::combinations(stretches.collect()) {
            // Shift the piece by the gaps that precede this stretch.
            let shifted = |([within, placed], own): (&[Range<usize>; 2], &Range<usize>)| {
                placed.start - within.start..placed.start - within.start + own.len()
            };
            let held: Vec<_> = stretch.iter().zip(&own).map(shifted).collect();
            let part: Vec<_> = stretch.into_iter().map(|[_, placed]| placed).collect();
            region::transfer((&bytes, &held), (out, region), &part);
        }
        Ok(())
    }
}
