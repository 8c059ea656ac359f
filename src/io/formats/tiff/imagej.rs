//! ImageJ's description of a file, and the lookup tables in its private tags.

use super::description::{Description, converted, unescape};
use super::directory::{Directory, tag};
use crate::base::{Finding, Result};
use crate::io::metadata::seconds;
use crate::io::{Grid, Sample};

/// Bounds the letters read from an order of axes, since each costs a search of the whole text.
const MOST_LETTERS: usize = 8;
/// The first word of the private tag, and the word for lookup tables in the list that follows it.
pub(super) const MAGIC: u64 = u32::from_be_bytes(*b"IJIJ") as u64;
pub(super) const LUTS: u64 = u32::from_be_bytes(*b"luts") as u64;

/// What ImageJ calls the length of an axis.
pub(super) fn key(letter: char) -> Option<&'static str> {
    match letter {
        'T' => Some("frames"),
        'Z' => Some("slices"),
        'C' => Some("channels"),
        _ => None,
    }
}

/// Gives nothing if the text is not ImageJ's.
pub(super) fn describe(text: &str, first: &Directory) -> Result<Option<Description>> {
    if !text.starts_with("ImageJ=") && !text.starts_with("SCIFIO=") {
        return Ok(None);
    }
    let value = |key: &str| Some(text.split_once(&format!("\n{key}="))?.1.lines().next()?.trim());
    let count = |key| value(key).and_then(|count| count.parse().ok());
    let number = |key: &str| value(key)?.parse().ok().filter(|n: &f64| n.is_finite());
    let axis = |letter: char| Some((letter, count(key(letter)?)?));
    let order = value("order").unwrap_or("czt").to_ascii_uppercase();
    let mut found = Description {
        is_imagej: true,
        frames: count("images").unwrap_or(0),
        axes: order.chars().rev().take(MOST_LETTERS).filter_map(axis).collect(),
        unit: value("unit").map(unescape),
        y_unit: value("yunit").map(unescape),
        ..Description::default()
    };

    let unit = found.unit.clone().unwrap_or_default();
    let z_unit = value("zunit").map_or(unit.clone(), unescape);
    let mut spacing = number("spacing").map(f64::abs);
    // ImageJ leaves out a spacing of 1, and we leave out one that is unknown.
    if value("spacing").is_none()
        && count("slices") > Some(1)
        && converted(1.0, &z_unit, "m").is_some()
        && !first.text(tag::SOFTWARE)?.starts_with("resolvent")
    {
        spacing = Some(1.0);
        let cause = format!("it states no spacing of its slices, which to ImageJ means 1 {z_unit}");
        found.findings.push(Finding::note(
            "spacing-assumed",
            cause,
            "set it in ImageJ if it differs",
        ));
    }
    found.spacing = spacing.and_then(|spacing| converted(spacing, &z_unit, &unit));

    // The functions 0 to 3 are polynomials of degree 1 to 4, and 20 is none.
    if let Some(function) = count("cf").filter(|&function| function != 20) {
        let terms =
            (function < 4).then(|| (0..function + 2).map(|i| number(&format!("c{i}"))).collect());
        found.calibration = terms.flatten().unwrap_or_default();
        if found.calibration.is_empty() {
            let cause = "ImageJ's calibration of its values was not applied";
            found.findings.push(Finding::warning(
                "calibration-ignored",
                cause,
                "save it as 32-bit there",
            ));
        }
    }
    let metadata = &mut found.metadata;
    let time_unit = value("tunit").map_or("s".to_owned(), unescape);
    metadata.frame_interval = number("finterval").and_then(|span| seconds(span, &time_unit));
    metadata.display_mode =
        ["composite", "color"].into_iter().find(|&mode| value("mode") == Some(mode));
    // The display is no reason to refuse a file whose private tags are wrong.
    metadata.luts = luts(first).unwrap_or_default();
    Ok(Some(found))
}

fn luts(first: &Directory) -> Option<Vec<[u8; 768]>> {
    let (lengths, bytes) =
        (first.numbers(tag::IMAGEJ_LENGTHS).ok()?, first.bytes(tag::IMAGEJ_EXTRAS).ok()?);
    let (mut rest, mut luts) = (bytes.as_deref().unwrap_or_default(), Vec::new());
    let mut pieces = lengths.iter().map_while(|&len| rest.split_off(..len as usize));
    let word = |bytes: &[u8]| first.order.unsigned(bytes);
    // The first piece lists the kind of the others, and how many there are of each.
    if let Some((_, list)) =
        pieces.next().and_then(|head| head.split_at_checked(4)).filter(|head| word(head.0) == MAGIC)
    {
        for entry in list.chunks_exact(8) {
            let own = pieces.by_ref().take(word(&entry[4..]) as usize);
            luts.extend(
                own.filter(|_| word(&entry[..4]) == LUTS)
                    .filter_map(|lut| <[u8; 768]>::try_from(lut).ok()),
            );
        }
    }
    if luts.is_empty() {
        let levels: Vec<_> =
            first.numbers(tag::COLOUR_MAP).ok()?.iter().map(|level| (level >> 8) as u8).collect();
        luts.push(levels.try_into().ok()?);
    }
    Some(luts)
}

/// Gives the values that ImageJ shows. It calibrates only 8 and 16 bits of grey.
pub(super) fn calibrated(stack: Grid, description: &mut Description) -> Grid {
    let terms = std::mem::take(&mut description.calibration);
    match (&terms[..], stack.sample, stack.shape[3]) {
        ([] | [0.0, 1.0], ..) => stack,
        // This is how it stores signed numbers.
        ([-32768.0, 1.0], Sample::U16, 1) => stack.mapped(Sample::I16, |value| value - 32768.0),
        (_, Sample::U8 | Sample::U16, 1) => {
            let cause = "its values were calibrated as ImageJ does";
            let remedy = "remove the calibration there to read the stored numbers";
            description.findings.push(Finding::note("calibration-applied", cause, remedy));
            stack.mapped(Sample::F32, move |v| {
                terms.iter().rev().fold(0.0, |sum, term| sum * v + term)
            })
        }
        _ => stack,
    }
}
