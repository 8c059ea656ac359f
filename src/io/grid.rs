//! An array that is read a region at a time, and the views that formats build from one.

use super::Sample;
use super::limits;
use super::region::{self, Region, Runs};
use crate::base::{Error, Result, memory, parallel};
use bytemuck::Pod;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

type Fill = dyn Fn(&Region, &mut [u8]) -> Result<()> + Send + Sync;

#[derive(Clone)]
pub(super) struct Grid {
    pub shape: Vec<usize>,
    pub sample: Sample,
    fill: Arc<Fill>,
}

/// Zeroed room for an array, if that much memory is free.
pub(super) fn allocate<T: Clone + Default>(shape: &[usize], per_element: usize) -> Result<Vec<T>> {
    let len = region::volume(shape) * per_element as f64;
    memory::require(len * size_of::<T>() as f64, &format!("reading shape {shape:?}"))?;
    Ok(vec![T::default(); len as usize])
}

/// Refuses a shape that is empty, or whose bytes could not even be counted.
pub(super) fn require_valid(shape: &[usize]) -> Result<()> {
    limits::require_rank(shape.len())?;
    if shape.is_empty() || shape.contains(&0) {
        let cause = format!("its array of shape {shape:?} is empty");
        return Err(Error::file(format!("{cause}; give one that holds numbers")));
    }
    if region::volume(shape) > 2f64.powi(48) {
        let cause = format!("its header claims the absurd shape {shape:?}, which no memory holds");
        return Err(Error::too_large(format!("{cause}; copy or export it again")));
    }
    Ok(())
}

/// Is given a block's index and the part of it that is wanted. It gives the bytes of a region that
/// covers that part, and the region.
type Block<'a> = dyn Fn(&[usize], &Region) -> Result<(Vec<u8>, Vec<Range<usize>>)> + Sync + 'a;

/// Fills a region from the blocks of this shape that it meets, in parallel.
pub(super) fn fill_by_blocks(
    region: &Region,
    shape: &[usize],
    out: &mut [u8],
    block: &Block,
) -> Result<()> {
    let out = Mutex::new(out);
    region::blocks(region, shape).par_bridge().try_for_each(|(index, part)| {
        let (bytes, held) = block(&index, &part)?;
        let mut out = out.lock().unwrap_or_else(PoisonError::into_inner);
        region::transfer((&bytes, &held), (&mut out, region), &part);
        Ok(())
    })
}

impl Grid {
    /// `fill` is given a region that is in bounds and not empty, and room for exactly its samples.
    /// It stores them row-major, in the machine's byte order.
    pub fn new(
        shape: &[usize],
        sample: Sample,
        fill: impl Fn(&Region, &mut [u8]) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self { shape: shape.to_vec(), sample, fill: Arc::new(fill) }
    }

    /// `values` are the samples, or their bytes.
    pub fn in_memory<T: Pod + Send + Sync>(
        shape: &[usize],
        sample: Sample,
        values: Vec<T>,
    ) -> Self {
        let full = shape.to_vec();
        Self::new(shape, sample, move |region, out| {
            region::extract(bytemuck::cast_slice(&values), &full, region, out);
            Ok(())
        })
    }

    /// An array that can only be decoded whole. That is done once, when it is first read.
    pub fn deferred(
        shape: &[usize],
        sample: Sample,
        decode: impl Fn() -> Result<Vec<u8>> + Send + Sync + 'static,
    ) -> Self {
        let (full, decoded) = (shape.to_vec(), OnceLock::new());
        Self::new(shape, sample, move |region, out| {
            let bytes = decoded.get_or_init(&decode).as_ref().map_err(Error::clone)?;
            region::extract(bytes, &full, region, out);
            Ok(())
        })
    }

    pub fn fill(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        (self.fill)(region, out)
    }

    pub fn bytes(&self, region: &Region) -> Result<Vec<u8>> {
        let mut bytes = allocate(&region::sides(region), self.sample.size())?;
        self.fill(region, &mut bytes)?;
        Ok(bytes)
    }

    pub fn all_bytes(&self) -> Result<Vec<u8>> {
        self.bytes(&region::whole(&self.shape))
    }

    pub fn doubles(&self) -> Result<Vec<f64>> {
        let needed = region::volume(&self.shape) * (8 + self.sample.size()) as f64;
        memory::require(needed, "reading it")?;
        Ok(self.sample.doubles(&self.all_bytes()?))
    }

    /// The same, with the bytes of each region changed in place into those of a type as wide.
    pub fn altered(
        self,
        sample: Sample,
        alter: impl Fn(&mut [u8]) + Send + Sync + 'static,
    ) -> Self {
        Self::new(&self.shape.clone(), sample, move |region, out| {
            self.fill(region, out).map(|()| alter(out))
        })
    }

    /// The same shape, with a function applied to every value.
    pub fn mapped(self, sample: Sample, map: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::new(&self.shape.clone(), sample, move |region, out| {
            let change = |values: &mut [f64]| values.iter_mut().for_each(|v| *v = map(*v));
            self.bytes(region).map(|bytes| self.sample.recode(&bytes, sample, out, &change))
        })
    }

    pub fn cast(self, sample: Sample) -> Self {
        if sample == self.sample { self } else { self.mapped(sample, |value| value) }
    }

    /// Turns every non-zero boolean into 1.
    pub fn with_normalised_bools(self) -> Self {
        if self.sample != Sample::Bool {
            return self;
        }
        self.altered(Sample::Bool, |bytes| bytes.iter_mut().for_each(|b| *b = u8::from(*b != 0)))
    }

    /// Adds or drops axes of length one, so as to give `shape`.
    pub fn reshaped(self, shape: &[usize]) -> Self {
        let outer = shape.to_vec();
        Self::new(shape, self.sample, move |region, out| {
            let mut long = region.iter().zip(&outer).filter(|&(_, &side)| side != 1);
            let mut range = |&side| if side == 1 { None } else { long.next() };
            let inner = self.shape.iter().map(|side| range(side).map_or(0..1, |(r, _)| r.clone()));
            self.fill(&inner.collect::<Vec<_>>(), out)
        })
    }

    /// Splits the first axis into several.
    pub fn unfolded(self, leading: &[usize]) -> Self {
        let leading = leading.to_vec();
        Self::new(&[&leading, &self.shape[1..]].concat(), self.sample, move |region, out| {
            let (outer, inner) = region.split_at(leading.len());
            let runs = Runs::new(&leading, outer);
            out.par_chunks_mut(out.len() / runs.count).enumerate().try_for_each(|(run, out)| {
                let first = runs.start(run)..runs.start(run) + runs.len;
                self.fill(&[&[first], inner].concat(), out)
            })
        })
    }

    /// Keeps only these indices of one axis.
    pub fn picked(self, axis: usize, kept: Vec<usize>) -> Self {
        let mut shape = self.shape.clone();
        shape[axis] = kept.len();
        Self::new(&shape, self.sample, move |region, out| {
            let (sides, mut inner) = (region::sides(region), region.to_vec());
            let (mut place, step) = (region::whole(&sides), out.len() / sides[axis]);
            for [at, stored] in region::stretches(&kept[region[axis].clone()]) {
                (place[axis], inner[axis]) = (at.clone(), stored);
                if axis == 0 || at.len() == sides[axis] {
                    self.fill(&inner, &mut out[at.start * step..at.end * step])?;
                } else {
                    let (part, whole) = (self.bytes(&inner)?, region::whole(&sides));
                    region::transfer((&part, &place), (out, &whole), &place);
                }
            }
            Ok(())
        })
    }

    /// Reorders the axes: axis `i` of the result is axis `order[i]` of this grid.
    pub fn permuted(self, order: &[usize]) -> Self {
        let shape: Vec<_> = order.iter().map(|&axis| self.shape[axis]).collect();
        if order.iter().filter(|&&axis| self.shape[axis] > 1).is_sorted() {
            return self.reshaped(&shape);
        }
        let order = order.to_vec();
        Self::new(&shape, self.sample, move |region, out| {
            let mut inner = region.to_vec();
            order.iter().zip(region).for_each(|(&axis, range)| inner[axis] = range.clone());
            let (stored, steps) = (self.bytes(&inner)?, region::strides(&region::sides(&inner)));
            let axes: Vec<_> = order.iter().map(|&axis| (inner[axis].len(), steps[axis])).collect();
            match self.sample.size() {
                1 => gather::<1>(&stored, &axes, out),
                2 => gather::<2>(&stored, &axes, out),
                4 => gather::<4>(&stored, &axes, out),
                _ => gather::<8>(&stored, &axes, out),
            }
            Ok(())
        })
    }

    /// Reverses the axes, which turns a column-major array into a row-major one.
    pub fn transposed(self) -> Self {
        let order: Vec<_> = (0..self.shape.len()).rev().collect();
        self.permuted(&order)
    }

    /// Joins grids of one type along their first axis. There must be at least one.
    pub fn joined(parts: Vec<Self>) -> Self {
        let (mut shape, sample) = (parts[0].shape.clone(), parts[0].sample);
        shape[0] = parts.iter().map(|part| part.shape[0]).sum();
        Self::new(&shape, sample, move |region, mut out| {
            let (wanted, step) = (&region[0], out.len() / region[0].len());
            let (mut jobs, mut start) = (Vec::new(), 0);
            for part in &parts {
                let own = wanted.start.saturating_sub(start)
                    ..wanted.end.saturating_sub(start).min(part.shape[0]);
                start += part.shape[0];
                if !own.is_empty() {
                    let room = out.split_off_mut(..own.len() * step).unwrap_or_default();
                    jobs.push((part, [&[own], &region[1..]].concat(), room));
                }
            }
            jobs.into_par_iter().try_for_each(|(part, region, out)| part.fill(&region, out))
        })
    }
}

/// Fills `out` by walking `stored` with this length and stride for each of two or more axes.
fn gather<const SIZE: usize>(stored: &[u8], axes: &[(usize, usize)], out: &mut [u8]) {
    /// Neighbours along the first axis often share a cache line, so they are fetched together.
    const TOGETHER: usize = 16;
    /// This many columns of those stay in the cache.
    const COLUMNS: usize = 64;
    let &[(slices, step), ref middle @ .., (width, stride)] = axes else { return };
    let (stored, out) = (stored.as_chunks::<SIZE>().0, out.as_chunks_mut::<SIZE>().0);
    let slice_len = out.len() / slices;
    parallel::chunks(out, TOGETHER * slice_len, |block, out| {
        for row in 0..slice_len / width {
            let (mut start, mut rest) = (block * TOGETHER * step, row);
            for &(side, step) in middle.iter().rev() {
                start += rest % side * step;
                rest /= side;
            }
            for (_, columns) in region::cells(&(0..width), COLUMNS) {
                for (slice, out) in out.chunks_mut(slice_len).enumerate() {
                    let from = stored[start + slice * step + columns.start * stride..].iter();
                    let to = out[row * width..][columns.clone()].iter_mut();
                    to.zip(from.step_by(stride)).for_each(|(to, from)| *to = *from);
                }
            }
        }
    });
}
