//! Arrays as images inside the page.

use super::html::{escape, figure, number};
use crate::base::{Array, Layout, Result};
use crate::io::preview;
use base64::Engine;

/// Larger images are shrunk, to keep the page small.
const LONGEST_SIDE: usize = 1280;

/// The values between which all but the most extreme lie.
pub(super) fn window(array: &Array) -> [f64; 2] {
    let sample = array.values().iter().step_by((array.values().len() / 200_000) | 1);
    let mut sorted: Vec<_> = sample.copied().filter(|value| value.is_finite()).collect();
    sorted.sort_by(f32::total_cmp);
    let tail = sorted.len() / 1000;
    match (sorted.get(tail), sorted.iter().nth_back(tail)) {
        (Some(&low), Some(&high)) if low < high => [low.into(), high.into()],
        (Some(&level), _) => [f64::from(level), f64::from(level) + f64::from(level.abs()).max(1.0)],
        _ => [0.0, 1.0],
    }
}

pub(super) fn show(name: &str, array: &Array, window: [f64; 2], remark: &str) -> Result<String> {
    let image = format!("<img alt='{}' src='{}'>", escape(name), data_url(array, window)?);
    let [black, white] = window.map(number);
    Ok(figure(&image, &format!("{name}, from {black} (black) to {white} (white). {remark}")))
}

/// A data URL. A stack is shown by its middle slice, any other array that is no image as one row,
/// and NaN as black.
pub(super) fn data_url(array: &Array, [black, white]: [f64; 2]) -> Result<String> {
    if let (&[slices, height, width], false) = (array.shape(), array.has_channels()) {
        let middle = &array.values()[slices / 2 * height * width..][..height * width];
        return data_url(&Array::new(&[height, width], middle.to_vec())?, [black, white]);
    }
    let layout = array.layout().unwrap_or(Layout::single(1, array.values().len()));
    let factor = layout.height.max(layout.width).div_ceil(LONGEST_SIDE);
    let planes = if layout.planes == 3 { 3 } else { 1 };
    let [height, width] = [layout.height, layout.width].map(|len| len.div_ceil(factor));
    let block = |at: usize, len: usize| at * factor..len.min((at + 1) * factor);
    let mean = |index: usize| {
        let (rows, columns) = (
            block(index / planes / width, layout.height),
            block(index / planes % width, layout.width),
        );
        let count = (rows.len() * columns.len()) as f32;
        let pixels = rows.flat_map(|y| columns.clone().map(move |x| y * layout.width + x));
        let mean: f32 = pixels
            .map(|pixel| array.values()[pixel * layout.planes + index % planes] / count)
            .sum();
        if mean.is_finite() { mean } else { black as f32 }
    };
    let small =
        Array::new(&[height, width, planes], (0..height * width * planes).map(mean).collect())?;
    let png = preview(&small.channels_last()?, [black, white])?;
    Ok(format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(png)))
}
