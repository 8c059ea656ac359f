//! What the program that wrote a file says about its pages, and tifffile's way of saying it.

use crate::base::{Findings, Result, memory};
use crate::io::metadata::seconds;
use crate::io::{Metadata, PixelSize};
use serde_json::Value;

#[derive(Default)]
pub(super) struct Description {
    pub is_imagej: bool,
    /// How many frames there must be, or 0 if that is not said.
    pub frames: usize,
    /// The letter and length of each axis that the pages run over, slowest first.
    pub axes: Vec<(char, usize)>,
    /// The whole shape and its letters, as tifffile records them.
    pub shape: Option<Vec<usize>>,
    pub letters: Option<String>,
    /// The unit of the resolution tags, and the distance between slices in it.
    pub unit: Option<String>,
    pub spacing: Option<f64>,
    /// The unit of the vertical resolution, if it has its own.
    pub y_unit: Option<String>,
    /// The coefficients of the polynomial that turns stored numbers into values, lowest first.
    pub calibration: Vec<f64>,
    pub metadata: Metadata,
    pub findings: Findings,
}

/// A length in another unit, if that is the same or both are known.
pub(super) fn converted(length: f64, from: &str, to: &str) -> Option<f64> {
    if from == to {
        Some(length)
    } else {
        Some(PixelSize::new(length, 1.0, None, from).in_unit(to)?.x)
    }
}

/// Undoes ImageJ's `\uXXXX`.
pub(super) fn unescape(text: &str) -> String {
    let mut pieces = text.split("\\u");
    let mut units: Vec<_> = pieces.next().unwrap_or_default().encode_utf16().collect();
    for piece in pieces {
        let (code, rest) = piece.split_at_checked(4).unwrap_or(("", piece));
        match u16::from_str_radix(code, 16) {
            Ok(unit) => units.extend([unit].into_iter().chain(rest.encode_utf16())),
            Err(_) => units.extend("\\u".encode_utf16().chain(piece.encode_utf16())),
        }
    }
    String::from_utf16_lossy(&units)
}

impl Description {
    /// From tifffile's JSON. Any other text says nothing.
    pub fn shaped(text: &str) -> Result<Self> {
        if !text.starts_with('{') {
            return Ok(Self::default());
        }
        memory::require(100.0 * text.len() as f64, "its description")?;
        // Python writes these words for numbers that JSON lacks.
        let strict = || {
            ["NaN", "-Infinity", "Infinity"]
                .iter()
                .fold(text.to_owned(), |text, word| text.replace(word, "null"))
        };
        let json: Value = serde_json::from_str(text)
            .or_else(|_| serde_json::from_str(&strict()))
            .unwrap_or_default();
        let side = |side: &Value| usize::try_from(side.as_u64()?).ok();
        let shape: Option<Vec<_>> =
            json["shape"].as_array().and_then(|all| all.iter().map(side).collect());
        // Like ImageJ, tifffile can let the frames run on after the first page.
        let frames = shape.as_ref().filter(|_| json["truncated"] == true).map(|shape| {
            shape.iter().rev().skip(2).fold(1usize, |n, &side| n.saturating_mul(side))
        });
        let frame_interval = json["finterval"]
            .as_f64()
            .and_then(|span| seconds(span, json["tunit"].as_str().unwrap_or("s")));
        Ok(Self {
            frames: frames.unwrap_or(0),
            shape,
            letters: json["axes"].as_str().filter(|axes| axes.is_ascii()).map(str::to_owned),
            unit: json["unit"].as_str().map(unescape),
            spacing: json["spacing"].as_f64(),
            metadata: Metadata { frame_interval, ..Metadata::default() },
            ..Self::default()
        })
    }
}
