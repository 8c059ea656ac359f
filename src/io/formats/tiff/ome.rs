//! Reading OME's XML, which says what images a file holds and which page is which plane.

use super::description::{Description, converted};
use crate::base::{Finding, Result, memory};
use crate::io::metadata::seconds;
use crate::io::{Format, PixelSize, damaged, region};
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};
use std::collections::{BTreeMap, BTreeSet};

/// Each channel may take a lookup table, which is far larger than its XML.
const MOST_CHANNELS: usize = 4096;

/// The attributes of an element.
#[derive(Default)]
struct Element(Vec<(String, String)>);

impl Element {
    fn of(start: &BytesStart) -> Option<Self> {
        let mut attributes = start.attributes();
        // The search for repeated names would be quadratic.
        let pairs = attributes.with_checks(false).map(|attribute| {
            let attribute = attribute.ok()?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).ok()?;
            Some((attribute.key.into_inner().to_owned(), value.into_owned()))
        });
        pairs.collect::<Option<_>>().map(Self)
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|pair| pair.0 == key).map(|pair| pair.1.trim())
    }

    fn number<T: std::str::FromStr>(&self, key: &str) -> Option<T> {
        self.text(key)?.parse().ok()
    }
}

/// A run of planes on consecutive pages.
#[derive(Default)]
struct TiffData {
    element: Element,
    /// The name and the identifier of the file that holds them, if they are stated.
    file: Option<String>,
    uuid: String,
}

#[derive(Default)]
struct Pixels {
    element: Element,
    channels: Vec<Element>,
    runs: Vec<TiffData>,
}

/// The file's own identifier and the images, unless the XML is broken or cut off.
fn parse(xml: &str) -> Option<(Option<String>, Vec<Pixels>)> {
    let (mut reader, mut uuid, mut images) =
        (quick_xml::Reader::from_str(xml), None, Vec::<Pixels>::new());
    let mut is_in_uuid = false;
    loop {
        let event = reader.read_event().ok()?;
        let was_in_uuid = std::mem::take(&mut is_in_uuid);
        let run = images.last_mut().and_then(|image| image.runs.last_mut());
        match &event {
            Event::Start(start) | Event::Empty(start) => match start.local_name().into_inner() {
                "OME" => uuid = Element::of(start)?.text("UUID").map(str::to_owned),
                "Pixels" => {
                    images.push(Pixels { element: Element::of(start)?, ..Pixels::default() })
                }
                "Channel" => {
                    let element = Element::of(start)?;
                    images
                        .last_mut()
                        .into_iter()
                        .zip([element])
                        .for_each(|(image, element)| image.channels.push(element));
                }
                "TiffData" => images
                    .last_mut()?
                    .runs
                    .push(TiffData { element: Element::of(start)?, ..TiffData::default() }),
                "UUID" => {
                    if let Some(run) = run {
                        run.file = Element::of(start)?.text("FileName").map(str::to_owned);
                        is_in_uuid = true;
                    }
                }
                // Annotations follow the images, and may hold any XML.
                "StructuredAnnotations" if !images.is_empty() => return Some((uuid, images)),
                _ => {}
            },
            Event::Text(text) if was_in_uuid => run?.uuid = text.xml10_content().trim().to_owned(),
            Event::End(end) if end.local_name().into_inner() == "OME" => {
                return Some((uuid, images));
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}

/// An image that has planes in this file.
pub(super) struct Image {
    /// Its place in the XML, counted from 0.
    pub number: usize,
    /// The page of each plane, in the order of the description's axes.
    pub pages: Vec<usize>,
    pub description: Description,
}

pub(super) fn is_ome(text: &str) -> bool {
    text.trim_start_matches(['\u{feff}', ' ', '\n', '\r']).starts_with('<')
        && (text.contains("<OME") || text.contains(":OME "))
}

/// The images in a file of this name, with this many pages and samples in a pixel. There are none if
/// the XML cannot be used.
pub(super) fn images(xml: &str, name: &str, pages: usize, samples: usize) -> Result<Vec<Image>> {
    memory::require(100.0 * xml.len() as f64, "its description")?;
    let Some((uuid, all)) = parse(xml) else { return Ok(Vec::new()) };
    let files: BTreeSet<_> =
        all.iter().flat_map(|image| &image.runs).map(|run| run.file.clone()).collect();
    let uuid =
        uuid.filter(|own| all.iter().flat_map(|image| &image.runs).any(|run| run.uuid == *own));
    // A file may have been renamed, so its name counts last.
    let is_here = |run: &TiffData| match &uuid {
        Some(own) if !run.uuid.is_empty() => run.uuid == *own,
        _ => files.len() == 1 || run.file.as_ref().is_none_or(|file| file == name),
    };
    let (mut images, mut taken) = (Vec::new(), 0);
    for (number, mut pixels) in all.into_iter().enumerate() {
        let Some(axes) = pixels.axes(samples) else { return Ok(Vec::new()) };
        let (sides, mut planes) = (axes.map(|axis| axis.1), BTreeMap::new());
        let (steps, total) = (region::strides(&sides), sides.iter().product::<usize>());
        if pixels.runs.is_empty() {
            let pairs = [("IFD", taken), ("PlaneCount", total)]
                .map(|(key, n)| (key.to_owned(), n.to_string()));
            pixels.runs.push(TiffData { element: Element(pairs.into()), ..TiffData::default() });
        }
        for TiffData { element, .. } in pixels.runs.iter().filter(|run| is_here(run)) {
            let page: Option<usize> = element.number("IFD");
            let count = element.number("PlaneCount").or(element.number("NumPlanes"));
            let count = count.unwrap_or(if page.is_some() { 1 } else { pages });
            let first =
                axes.map(|(letter, _)| element.number(&format!("First{letter}")).unwrap_or(0));
            if first.iter().zip(&sides).any(|(first, side)| first >= side) {
                return Ok(Vec::new());
            }
            let first: usize = first.iter().zip(&steps).map(|(at, step)| at * step).sum();
            let run = (first..total).zip(page.unwrap_or(0)..pages).take(count);
            taken += run.len();
            if taken > 2 * pages {
                return Err(damaged(Format::Tiff, "its OME-XML uses the same pages over and over"));
            }
            planes.extend(run);
        }
        if planes.is_empty() {
            continue;
        }
        let mut description = pixels.description();
        let seen = [0, 1, 2].map(|axis| {
            planes
                .keys()
                .map(|plane| plane / steps[axis] % sides[axis])
                .collect::<BTreeSet<_>>()
                .len()
        });
        // The planes that are here keep their axes if they fill a smaller box.
        let lengths = if seen.iter().product::<usize>() == planes.len() { seen } else { sides };
        description.axes = axes.iter().map(|axis| axis.0).zip(lengths).collect();
        if planes.len() < total {
            let cause = format!("it holds {} of the image's {total} planes", planes.len());
            description.findings.push(if pixels.runs.iter().all(is_here) {
                Finding::warning("frames-missing", cause, "check that it was written to its end")
            } else {
                Finding::warning(
                    "planes-elsewhere",
                    cause,
                    "the rest are in other files, which a folder or a pattern joins",
                )
            });
        }
        images.push(Image { number, pages: planes.into_values().collect(), description });
    }
    Ok(images)
}

impl Pixels {
    /// The axes that the planes run over, slowest first.
    fn axes(&self, samples: usize) -> Option<[(char, usize); 3]> {
        let order = self.element.text("DimensionOrder")?.strip_prefix("XY")?;
        let letters: [char; 3] = order.chars().rev().collect::<Vec<_>>().try_into().ok()?;
        let stated = self.channels.first().and_then(|channel| channel.number("SamplesPerPixel"));
        let samples = stated.unwrap_or(samples).max(1);
        let axes = letters.map(|letter| {
            match self.element.number(&format!("Size{letter}")).unwrap_or(1usize) {
                // The colours of a pixel count as channels, though they share a page.
                side if letter == 'C' && side % samples == 0 => (letter, side / samples),
                side => (letter, side),
            }
        });
        let is_sound = ['Z', 'C', 'T'].iter().all(|letter| letters.contains(letter))
            && (1.0..2f64.powi(48)).contains(&region::volume(&axes.map(|axis| axis.1)));
        is_sound.then_some(axes)
    }

    fn description(&self) -> Description {
        let (mut description, element) = (Description::default(), &self.element);
        let unit =
            |letter: char| element.text(&format!("PhysicalSize{letter}Unit")).unwrap_or("um");
        let side = |letter: char| {
            converted(element.number(&format!("PhysicalSize{letter}"))?, unit(letter), unit('X'))
        };
        let (metadata, sides) = (&mut description.metadata, side('X').zip(side('Y')));
        metadata.pixel_size =
            sides.and_then(|(x, y)| PixelSize::stated(x, y, side('Z'), unit('X')));
        let time_unit = element.text("TimeIncrementUnit").unwrap_or("s");
        metadata.frame_interval =
            element.number("TimeIncrement").and_then(|span| seconds(span, time_unit));
        let names = self.channels.iter().map(|channel| channel.text("Name").unwrap_or_default());
        if names.clone().any(|name| !name.is_empty()) {
            metadata.channel_names = names.map(str::to_owned).collect();
        }
        let ramp = |channel: &Element| {
            let colour = (channel.number::<i64>("Color")? as u32).to_be_bytes();
            Some(std::array::from_fn(|at| (usize::from(colour[at / 256]) * (at % 256) / 255) as u8))
        };
        if self.channels.len() <= MOST_CHANNELS {
            metadata.luts =
                self.channels.iter().map(ramp).collect::<Option<_>>().unwrap_or_default();
        }
        description
    }
}
