//! What ImageJ, OME and tifffile say about a file in its first page's description.

use crate::io::PixelSize;

/// Bounds the letters read from an order of axes, since each costs a search of the whole text.
const MOST_LETTERS: usize = 8;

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
    pub pixel_size: Option<PixelSize>,
}

/// What ImageJ calls the length of an axis.
pub(super) fn imagej_key(letter: char) -> Option<&'static str> {
    match letter {
        'T' => Some("frames"),
        'Z' => Some("slices"),
        'C' => Some("channels"),
        _ => None,
    }
}

/// The text between the first `open` and the next `close`.
fn between<'a>(text: &'a str, open: &str, close: char) -> Option<&'a str> {
    text.split_once(open)?.1.split(close).next()
}

/// Undoes ImageJ's `\uXXXX`.
fn unescape(text: &str) -> String {
    let mut pieces = text.split("\\u");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (code, rest) = piece.split_at_checked(4).unwrap_or(("", piece));
        plain.extend(u32::from_str_radix(code, 16).ok().and_then(char::from_u32));
        plain += rest;
    }
    plain
}

impl Description {
    pub fn parse(text: &str) -> Self {
        if text.starts_with("ImageJ=") || text.starts_with("SCIFIO=") {
            Self::imagej(text)
        } else if text.starts_with('{') {
            Self::shaped(text)
        } else {
            let pixels = text.contains("<OME").then(|| between(text, "<Pixels", '>')).flatten();
            pixels.map_or_else(Self::default, Self::ome)
        }
    }

    fn imagej(text: &str) -> Self {
        let value = |key: &str| between(text, &format!("\n{key}="), '\n').map(str::trim);
        let count = |key| value(key).and_then(|count| count.parse().ok());
        let axis = |letter: char| Some((letter, count(imagej_key(letter)?)?));
        let order = value("order").unwrap_or("czt").to_ascii_uppercase();
        let (unit, spacing) =
            (value("unit").map(unescape), value("spacing").and_then(|s| s.parse::<f64>().ok()));
        let stated = |spacing: f64| match (value("zunit").map(unescape), &unit) {
            (Some(own), Some(unit)) if own != *unit => {
                PixelSize::stated(spacing, spacing, Some(spacing), &own)?.in_unit(unit)?.z
            }
            _ => Some(spacing),
        };
        Self {
            is_imagej: true,
            frames: count("images").unwrap_or(0),
            axes: order.chars().rev().take(MOST_LETTERS).filter_map(axis).collect(),
            spacing: spacing.map(f64::abs).and_then(stated),
            unit,
            ..Self::default()
        }
    }

    fn shaped(json: &str) -> Self {
        let sides = between(json, "\"shape\": [", ']').map(|sides| sides.split(','));
        let shape: Option<Vec<usize>> =
            sides.and_then(|sides| sides.map(|side| side.trim().parse().ok()).collect());
        // Like ImageJ, tifffile can let the frames run on after the first page.
        let runs_on = shape.as_ref().filter(|_| json.contains("\"truncated\": true"));
        let frames = runs_on.map(|shape| {
            shape.iter().rev().skip(2).fold(1usize, |n, &side| n.saturating_mul(side))
        });
        let letters =
            between(json, "\"axes\": \"", '"').filter(|axes| axes.is_ascii()).map(str::to_owned);
        let unit = between(json, "\"unit\": \"", '"').map(unescape);
        let spacing =
            between(json, "\"spacing\": ", ',').and_then(|z| z.trim_end_matches('}').parse().ok());
        Self { frames: frames.unwrap_or(0), shape, letters, unit, spacing, ..Self::default() }
    }

    fn ome(attributes: &str) -> Self {
        let value = |key: &str| between(attributes, &format!(" {key}=\""), '"');
        let axis = |letter: char| Some((letter, value(&format!("Size{letter}"))?.parse().ok()?));
        let order = value("DimensionOrder").and_then(|order| order.get(2..)).unwrap_or_default();
        let unit = |letter: char| value(&format!("PhysicalSize{letter}Unit")).unwrap_or("um");
        let side = |letter: char| {
            let side = value(&format!("PhysicalSize{letter}"))?.parse().ok()?;
            let own = PixelSize { x: side, y: side, z: None, unit: unit(letter).to_owned() };
            Some(if unit(letter) == unit('X') { side } else { own.in_unit(unit('X'))?.x })
        };
        let sides = side('X').zip(side('Y'));
        Self {
            axes: order.chars().rev().take(MOST_LETTERS).filter_map(axis).collect(),
            pixel_size: sides.and_then(|(x, y)| PixelSize::stated(x, y, side('Z'), unit('X'))),
            ..Self::default()
        }
    }
}
