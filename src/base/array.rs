//! The array of numbers that jobs take and return.

use super::error::{Error, Result};
use super::mention::say;
use super::real::{Real, all_finite, value_range};
use rayon::prelude::*;
use std::borrow::Cow;
use std::ops::Range;

/// A row-major array, of `f32` unless stated: an image `[y, x]`, a sinogram `[view, column]`, and so on.
///
/// A colour image is `[y, x, channel]`, marked with [`Array::channels_last`].
///
/// ```
/// let image = resolvent::Array::new(&[2, 3], vec![1.0f32, 2.0, 3.0, 4.0, 5.0, 6.0])?;
/// assert_eq!(image.region(&[0..2, 1..2])?.values(), [2.0, 5.0]);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Array<T = f32> {
    shape: Vec<usize>,
    values: Vec<T>,
    has_channels: bool,
}

impl<T: Real> Array<T> {
    /// Wraps `values`, which must fill `shape` exactly and must not be empty.
    pub fn new(shape: &[usize], values: Vec<T>) -> Result<Self> {
        let len = shape.iter().try_fold(1usize, |len, &n| len.checked_mul(n));
        if shape.is_empty() || len == Some(0) {
            return Err(Error::data(format!(
                "an array of shape {shape:?} is empty; give at least one value along each axis"
            )));
        }
        if len != Some(values.len()) {
            return Err(Error::data(format!(
                "{} values do not fill the shape {shape:?}; give one for each element",
                values.len()
            )));
        }
        Ok(Self { shape: shape.to_vec(), values, has_channels: false })
    }

    /// Marks the last of three axes as colour channels.
    pub fn channels_last(mut self) -> Result<Self> {
        if self.shape.len() != 3 {
            return Err(Error::data(format!(
                "shape {:?} has no channel axis; a colour image is [y, x, channel]",
                self.shape
            )));
        }
        self.has_channels = true;
        Ok(self)
    }

    /// The length of each axis, slowest first.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Whether the last axis holds colour channels.
    pub fn has_channels(&self) -> bool {
        self.has_channels
    }

    /// The values in row-major order.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The values in row-major order, for changing them.
    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// Gives up the values without copying them.
    pub fn into_values(self) -> Vec<T> {
        self.values
    }

    /// The same in another precision.
    pub fn cast<U: Real>(&self) -> Array<U> {
        let values = self.values.iter().map(|&value| U::of(value.into())).collect();
        Array { shape: self.shape.clone(), values, has_channels: self.has_channels }
    }

    /// The least and the greatest value, passing over NaN.
    pub fn range(&self) -> (T, T) {
        value_range(&self.values)
    }

    /// The same with the first two axes exchanged: an image's rows and columns, or a scan's views
    /// and rows.
    pub fn transposed(&self) -> Result<Self> {
        let [first, second, ..] = self.shape[..] else {
            return Err(Error::data("one axis cannot be transposed; give two or more"));
        };
        let run = self.values.len() / (first * second);
        let mut values = vec![T::ZERO; self.values.len()];
        values.par_chunks_mut(first * run).enumerate().for_each(|(column, line)| {
            let runs = self.values[column * run..].chunks(second * run);
            line.chunks_mut(run).zip(runs).for_each(|(to, from)| to.copy_from_slice(&from[..run]));
        });
        let mut shape = self.shape.clone();
        shape.swap(0, 1);
        Ok(Self { shape, values, has_channels: self.has_channels })
    }

    /// The part that has these indices along one axis.
    pub fn select(&self, axis: usize, indices: &[usize]) -> Result<Self> {
        let len = self.shape.get(axis).filter(|&len| indices.iter().all(|index| index < len));
        let len = len.ok_or_else(|| {
            Error::data(format!(
                "shape {:?} has no such indices on axis {axis}; choose fewer",
                self.shape
            ))
        })?;
        let run: usize = self.shape[axis + 1..].iter().product();
        let mut values = Vec::with_capacity(self.values.len() / len * indices.len());
        for block in self.values.chunks(len * run) {
            indices.iter().for_each(|index| values.extend(&block[index * run..][..run]));
        }
        let mut shape = self.shape.clone();
        shape[axis] = indices.len();
        Ok(Self { has_channels: self.has_channels, ..Self::new(&shape, values)? })
    }

    /// The part within a range of each leading axis.
    pub fn region(&self, ranges: &[Range<usize>]) -> Result<Self> {
        let fits = |(range, &len): (&Range<usize>, &usize)| range.end <= len;
        if ranges.len() > self.shape.len() || !ranges.iter().zip(&self.shape).all(fits) {
            return Err(Error::data(format!(
                "shape {:?} does not hold {ranges:?}; choose a region within it",
                self.shape
            )));
        }
        let shape: Vec<_> = ranges
            .iter()
            .map(Range::len)
            .chain(self.shape[ranges.len()..].iter().copied())
            .collect();
        let mut values = Vec::with_capacity(shape.iter().product());
        runs(&self.shape, ranges).for_each(|run| values.extend(&self.values[run]));
        Ok(Self { has_channels: self.has_channels, ..Self::new(&shape, values)? })
    }

    /// The inverse of [`Array::region`].
    pub(crate) fn paste(&mut self, ranges: &[Range<usize>], part: &Self) {
        let mut rest = part.values();
        for run in runs(&self.shape, ranges) {
            let (head, tail) = rest.split_at(run.len());
            self.values[run].copy_from_slice(head);
            rest = tail;
        }
    }

    /// Fails if any value is NaN or infinite, and says where the first one is.
    pub fn require_finite(&self) -> Result<()> {
        require_finite(&self.values, &self.shape)
    }

    /// The sizes of a grey or colour image.
    pub(crate) fn layout(&self) -> Result<Layout> {
        match (&self.shape[..], self.has_channels) {
            (&[height, width], _) => Ok(Layout { planes: 1, height, width }),
            (&[height, width, planes], true) => Ok(Layout { planes, height, width }),
            (shape, _) => Err(Error::data(say!(
                "shape {shape:?} is not an image; give two axes, or mark a third as colour \
                 (`channels_last`)"
            ))),
        }
    }

    /// The values with one whole channel after another, as operators take them.
    pub(crate) fn planar(&self) -> Cow<'_, [T]> {
        self.layout().map_or(Cow::Borrowed(&self.values), |layout| self.planar_as(layout))
    }

    /// The same for an array that has this layout's shape, marked as colour or not.
    pub(crate) fn planar_as(&self, Layout { planes, .. }: Layout) -> Cow<'_, [T]> {
        if planes == 1 {
            return Cow::Borrowed(&self.values);
        }
        (0..planes).flat_map(|plane| self.values[plane..].iter().step_by(planes).copied()).collect()
    }

    /// An array shaped like this one, from its values plane by plane.
    pub(crate) fn with_planes(&self, layout: Layout, planar: Vec<T>) -> Result<Self> {
        if self.has_channels {
            Self::from_planar(layout, planar, self)
        } else {
            Self::new(&self.shape, planar)
        }
    }

    /// The inverse of [`Array::planar`], giving a channel axis only if `like` has one.
    pub(crate) fn from_planar(layout: Layout, planar: Vec<T>, like: &Self) -> Result<Self> {
        if !like.has_channels {
            return Self::new(&[layout.height, layout.width], planar);
        }
        Self::from_colour_planes(layout, planar)
    }

    pub(crate) fn from_colour_planes(layout: Layout, planar: Vec<T>) -> Result<Self> {
        let (Layout { planes, height, width }, pixels) = (layout, layout.pixels());
        let values = (0..planar.len()).map(|i| planar[i % planes * pixels + i / planes]).collect();
        Self::new(&[height, width, planes], values)?.channels_last()
    }
}

/// The stretches of consecutive values that make up a region, in order.
fn runs(shape: &[usize], ranges: &[Range<usize>]) -> std::vec::IntoIter<Range<usize>> {
    let (mut stride, mut starts, mut len) = (shape.iter().product::<usize>(), vec![0], 1);
    for (axis, range) in ranges.iter().enumerate() {
        stride /= shape[axis];
        let is_last = axis + 1 == ranges.len();
        let indices = if is_last { range.start..range.start + 1 } else { range.clone() };
        starts = starts
            .iter()
            .flat_map(|start| indices.clone().map(move |i| start + i * stride))
            .collect();
        len = range.len();
    }
    starts.into_iter().map(|start| start..start + len * stride).collect::<Vec<_>>().into_iter()
}

/// The sizes of a stack of equal images, stored one after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub planes: usize,
    pub height: usize,
    pub width: usize,
}

impl Layout {
    pub fn single(height: usize, width: usize) -> Self {
        Self { planes: 1, height, width }
    }

    pub fn len(self) -> usize {
        self.planes * self.pixels()
    }

    pub fn pixels(self) -> usize {
        self.height * self.width
    }
}

pub(crate) fn require_finite<T: Real>(values: &[T], shape: &[usize]) -> Result<()> {
    if all_finite(values) {
        return Ok(());
    }
    let is_bad = |value: &T| !f64::is_finite((*value).into());
    let count = values.iter().filter(|value| is_bad(value)).count();
    let mut rest = values.iter().position(is_bad).unwrap_or(0);
    let mut index = vec![0; shape.len()];
    for (slot, n) in index.iter_mut().zip(shape).rev() {
        (*slot, rest) = (rest % n, rest / n);
    }
    Err(Error::data(format!(
        "NaN or infinity in {count} of {} values, the first at {index:?}; replace them with numbers",
        values.len()
    )))
}
