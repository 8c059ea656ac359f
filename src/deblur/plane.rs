//! A grey image, in which a blur is measured.

use crate::base::{Array, Layout, Result, parallel, robust};

#[derive(Clone)]
pub(super) struct Plane {
    pub values: Vec<f32>,
    pub height: usize,
    pub width: usize,
}

impl Plane {
    /// The mean of an image's channels. Values that are not finite are bridged along the rows.
    pub fn grey(image: &Array) -> Result<Self> {
        let Layout { planes, height, width } = image.layout()?;
        let mean = |pixel: &[f32]| pixel.iter().map(|value| value / planes as f32).sum();
        let mut values: Vec<f32> = image.values().chunks(planes).map(mean).collect();
        robust::bridge_gaps(&mut values, |_, value| !value.is_finite());
        Ok(Self { values, height, width })
    }

    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.values[row * self.width + column].into()
    }

    /// Applies a filter to each row, and then to each column.
    pub fn filtered(&self, filter: &(dyn Fn(&[f32]) -> Vec<f32> + Sync)) -> Self {
        let turned = |plane: &Self| {
            let rows = parallel::map(plane.values.chunks(plane.width), filter);
            let values =
                (0..plane.width).flat_map(|x| rows.iter().map(move |row| row[x])).collect();
            Self { values, height: plane.width, width: plane.height }
        };
        turned(&turned(self))
    }

    /// The pixels within a radius of one, as `([x, y], value)` from it, with y up.
    pub fn around(&self, [row, column]: [usize; 2], radius: f64) -> Vec<([f64; 2], f64)> {
        let reach = radius as usize;
        let span = |at: usize, len: usize| at.saturating_sub(reach)..len.min(at + reach + 1);
        let pixel =
            |y: usize, x: usize| ([x as f64 - column as f64, row as f64 - y as f64], self.at(y, x));
        span(row, self.height)
            .flat_map(|y| span(column, self.width).map(move |x| pixel(y, x)))
            .filter(|([x, y], _)| x * x + y * y <= radius * radius)
            .collect()
    }
}

/// A measured number for a PSF's description, to a precision beyond that of any measurement.
pub(super) fn rounded(value: f64, decimals: i32) -> f64 {
    // Adding zero turns −0 into 0.
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}
