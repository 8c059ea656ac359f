//! Projections as a detector records them: `[view, row, column]`.

use crate::base::{Array, Error, Result};
use crate::solver::Settings;
use std::ops::Range;

/// A view of projections. A sinogram, `[view, column]`, has one row.
#[derive(Clone, Copy)]
pub(super) struct Frames<'a> {
    pub values: &'a [f32],
    pub views: usize,
    pub rows: usize,
    pub columns: usize,
}

impl<'a> Frames<'a> {
    pub fn of(array: &'a Array) -> Result<Self> {
        let (views, rows, columns) = match *array.shape() {
            [views, columns] => (views, 1, columns),
            [views, rows, columns] if !array.has_channels() => (views, rows, columns),
            ref shape => {
                return Err(Error::data(format!(
                    "shape {shape:?} is not a scan; give grey values as [view, column] or \
                     [view, row, column]"
                )));
            }
        };
        Ok(Self { values: array.values(), views, rows, columns })
    }

    /// Fails unless the views and columns are those of a geometry's sinogram.
    pub fn fitting(array: &'a Array, [views, columns]: [usize; 2]) -> Result<Self> {
        let frames = Self::of(array)?;
        if [frames.views, frames.columns] != [views, columns] {
            return Err(Error::data(format!(
                "the scan has shape {:?} and the geometry has {views} angles and {columns} \
                 columns; give one view for each angle",
                array.shape()
            )));
        }
        Ok(frames)
    }

    pub fn line(&self, view: usize, row: usize) -> &'a [f32] {
        &self.values[(view * self.rows + row) * self.columns..][..self.columns]
    }

    pub fn sinogram(&self, row: usize) -> impl Iterator<Item = &'a [f32]> + Clone + use<'a> {
        self.values.chunks(self.columns).skip(row).step_by(self.rows)
    }

    /// A few thousand of a row's values, from all over its sinogram.
    pub fn sample(&self, row: usize) -> Vec<f32> {
        let len = self.views * self.columns;
        // A prime stride keeps the sample from hitting the same few columns in every view.
        let stride = [1, 7, 61, 251, 1021].into_iter().find(|p| len / p < 8000).unwrap_or(4093);
        (0..len)
            .step_by(stride)
            .map(|i| self.line(i / self.columns, row)[i % self.columns])
            .collect()
    }
}

/// Some rows, as `[row, view, column]`, of an array that goes with projections of shape `whole`.
pub(super) fn rows_of(
    array: &Array,
    whole @ [views, total, columns]: [usize; 3],
    rows: Range<usize>,
) -> Result<Array> {
    match *array.shape() {
        [a, b, c] if [a, b, c] == whole => array.region(&[0..views, rows])?.transposed(),
        // One frame of the detector serves every view.
        [a, b] if [a, b] == [total, columns] && total > 1 => {
            let lines = rows
                .clone()
                .flat_map(|row| array.values()[row * columns..][..columns].repeat(views));
            Array::new(&[rows.len(), views, columns], lines.collect())
        }
        [_, _, _] => Err(misshapen(array, &whole)),
        _ => Ok(array.clone()),
    }
}

/// The settings with their arrays cut to a part of a scan. `whole` has the shapes of all the
/// projections and of the volume, and `of_volume` cuts an array of the latter shape.
pub(super) fn cut_arrays(
    settings: &Settings,
    [data, volume]: [[usize; 3]; 2],
    rows: Range<usize>,
    of_volume: &dyn Fn(&Array) -> Result<Array>,
) -> Result<Settings> {
    let of_result = |array: &Array| match array.shape() {
        shape if shape == volume => of_volume(array),
        [_, _, _] => Err(misshapen(array, &volume)),
        _ => Ok(array.clone()),
    };
    settings.with_arrays(&|array| rows_of(array, data, rows.clone()), &of_result)
}

fn misshapen(array: &Array, wanted: &[usize]) -> Error {
    Error::settings(format!(
        "an array in the settings has shape {:?}; give it the shape {wanted:?}, or one plane",
        array.shape()
    ))
}
