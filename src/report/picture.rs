//! Arrays as images inside the page.

use super::html::{escape, figure};
use super::stretch::Stretch;
use crate::base::{Array, Layout, Result};
use crate::io::preview;
use base64::Engine;

/// Larger images are shrunk, to keep the page small.
const LONGEST_SIDE: usize = 1280;
/// The page enlarges smaller images, which then show their pixels as squares.
const SHOWN_SIDE: usize = 400;

/// The slices, rows and columns of a stack or a volume.
pub(super) fn volume(array: &Array) -> Option<[usize; 3]> {
    array.shape().try_into().ok().filter(|_| !array.has_channels())
}

/// The plane of a volume at this place on one axis.
pub(super) fn plane(array: &Array, axis: usize, at: usize) -> Result<Array> {
    let mut shape = array.shape().to_vec();
    shape.remove(axis);
    Array::new(&shape, array.select(axis, &[at])?.into_values())
}

/// Names one of the `count` slices, views or the like.
pub(super) fn place(noun: &str, at: usize, count: usize) -> String {
    format!("{noun} {at} of 0 to {}", count - 1)
}

/// A figure. A stack is shown by its middle slice.
pub(super) fn show(name: &str, array: &Array, stretch: Stretch, remark: &str) -> Result<String> {
    if let Some([slices, ..]) = volume(array) {
        let name = format!("{name}, {}", place("slice", slices / 2, slices));
        return show(&name, &plane(array, 0, slices / 2)?, stretch, remark);
    }
    let caption = format!("{name}. {} {remark}", stretch.describe());
    Ok(figure(&image(name, array, stretch)?, caption.trim_end()))
}

/// An `img` element. An array that is no image is shown as one row.
pub(super) fn image(name: &str, array: &Array, stretch: Stretch) -> Result<String> {
    let layout = array.layout().unwrap_or(Layout::single(1, array.values().len()));
    let longest = layout.height.max(layout.width);
    let factor = longest.div_ceil(LONGEST_SIDE);
    let planes = if layout.planes == 3 { 3 } else { 1 };
    let [height, width] = [layout.height, layout.width].map(|len| len.div_ceil(factor));
    let block = |at: usize, len: usize| at * factor..len.min((at + 1) * factor);
    let shade = |index: usize| {
        let (rows, columns) = (
            block(index / planes / width, layout.height),
            block(index / planes % width, layout.width),
        );
        let count = (rows.len() * columns.len()) as f32;
        let pixels = rows.flat_map(|y| columns.clone().map(move |x| y * layout.width + x));
        let shares = pixels.map(|at| array.values()[at * layout.planes + index % planes] / count);
        stretch.shade(shares.sum())
    };
    let small =
        Array::new(&[height, width, planes], (0..height * width * planes).map(shade).collect())?;
    let png = preview(&small.channels_last()?, [0.0, 1.0])?;
    let data = base64::engine::general_purpose::STANDARD.encode(png);
    let class = if longest < SHOWN_SIDE { " class=pixels" } else { "" };
    Ok(format!("<img alt='{}'{class} src='data:image/png;base64,{data}'>", escape(name)))
}
