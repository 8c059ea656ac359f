//! Writing: the first directory, then every page back to back, then the other directories. That is
//! the order ImageJ expects, and it puts every sample at a known offset.

use super::directory::{field_size, tag};
use super::imagej;
use super::write_ome::Ome;
use crate::base::Result;
use crate::io::Kind;
use crate::io::formats::spec::{FileLayout, Header, ascii};
use crate::io::metadata::Extra;
use serde_json::json;

const BYTE: u16 = 1;
const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
const UNDEFINED: u16 = 7;
const LONG8: u16 = 16;

/// A tag, its type and its value.
type Field = (u16, u16, Vec<u8>);

fn numbers(tag: u16, kind: u16, values: &[u64]) -> Field {
    let bytes = values.iter().flat_map(|v| v.to_le_bytes().into_iter().take(field_size(kind).0));
    (tag, kind, bytes.collect())
}

fn text(tag: u16, text: &str) -> Field {
    (tag, ASCII, [text.as_bytes(), &[0]].concat())
}

/// The last convergent of the continued fraction whose terms fit in 32 bits.
fn rational(value: f64) -> [u64; 2] {
    let most = f64::from(u32::MAX);
    let (mut best, mut before, mut rest) = ([1.0, 0.0], [0.0, 1.0], value.clamp(2.0 / most, most));
    loop {
        let next = [0, 1].map(|i| rest.floor() * best[i] + before[i]);
        if !next.iter().all(|&term| term <= most) {
            return best.map(|term| term as u64);
        }
        (before, best, rest) = (best, next, rest.fract().recip());
    }
}

/// How the array is cut into pages.
struct Pages<'a> {
    header: &'a Header,
    leading: &'a [usize],
    plane: [usize; 2],
    colours: usize,
    samples: usize,
}

impl<'a> Pages<'a> {
    fn new(header: &'a Header) -> Self {
        let (mut sides, mut colours, mut samples) =
            (header.sides(), header.colours(), header.samples_per_pixel());
        if header.metadata.axes().is_some_and(|axes| axes.ends_with("YXS"))
            && let [rest @ .., last @ 2..=0xffff] = sides
            && rest.len() > 2
        {
            (sides, colours, samples) = (rest, *last, *last);
        }
        let (leading, plane) = sides.split_at(sides.len() - 2);
        Self { header, leading, plane: [plane[0], plane[1]], colours, samples }
    }

    fn count(&self) -> u64 {
        self.leading.iter().map(|&side| side as u64).product()
    }

    /// The letters of the leading axes, if ImageJ's form can express them and is of use.
    fn imagej_letters(&self) -> Option<&str> {
        let metadata = &self.header.metadata;
        match metadata.axes().and_then(|axes| axes.get(..self.leading.len())) {
            _ if self.header.is_ome => None,
            Some(named @ ("T" | "Z" | "C" | "TZ" | "TC" | "ZC" | "TZC")) => Some(named),
            Some(named) if named.len() > 1 => None,
            _ if metadata.pixel_size.is_none() && metadata.luts.len() != 1 => None,
            _ => ["", "Z", "TZ", "TZC"].get(self.leading.len()).copied(),
        }
    }

    fn description(&self) -> String {
        match self.imagej_letters() {
            Some(letters) => self.for_imagej(letters),
            None if self.header.is_ome => self.ome().xml(),
            None => self.for_tifffile(),
        }
    }

    fn ome(&self) -> Ome<'_> {
        Ome { header: self.header, leading: self.leading, plane: self.plane, samples: self.samples }
    }

    /// The lookup tables for ImageJ, if there is one for each channel.
    fn luts(&self) -> &[[u8; 768]] {
        let Some(letters) = self.imagej_letters() else { return &[] };
        let (luts, channels) =
            (&self.header.metadata.luts, letters.find('C').map(|at| self.leading[at]));
        if luts.len() == channels.unwrap_or(1) && self.samples == 1 { luts } else { &[] }
    }

    fn lut_fields(&self) -> Vec<Field> {
        match self.luts() {
            [] => Vec::new(),
            [only] => {
                vec![numbers(tag::COLOUR_MAP, SHORT, &only.map(|level| 257 * u64::from(level)))]
            }
            luts => {
                let (_, _, list) =
                    numbers(0, LONG, &[imagej::MAGIC, imagej::LUTS, luts.len() as u64]);
                let lengths = [vec![list.len() as u64], vec![768; luts.len()]].concat();
                let extras = (tag::IMAGEJ_EXTRAS, BYTE, [&list, luts.as_flattened()].concat());
                vec![numbers(tag::IMAGEJ_LENGTHS, LONG, &lengths), extras]
            }
        }
    }

    /// The unit of the resolution tags, and the distance between slices.
    fn calibration(&self) -> Option<(&str, Option<f64>)> {
        let size = self.header.metadata.pixel_size.as_ref()?;
        Some((if size.unit.is_empty() { "pixel" } else { &size.unit }, size.z))
    }

    fn for_tifffile(&self) -> String {
        let shape = [self.leading, &self.plane, &[self.samples][..usize::from(self.samples > 1)]];
        let (metadata, (unit, spacing)) = (&self.header.metadata, self.calibration().unzip());
        let mut json = json!({
            "shape": shape.concat(),
            "axes": metadata.axes(),
            "unit": unit,
            "spacing": spacing,
            "finterval": metadata.frame_interval,
        });
        json.as_object_mut().into_iter().for_each(|keys| keys.retain(|_, value| !value.is_null()));
        // JSON has the same escapes for other characters.
        ascii(&json.to_string())
    }

    fn for_imagej(&self, letters: &str) -> String {
        let metadata = &self.header.metadata;
        let mut lines = format!("ImageJ=1.11a\nimages={}\n", self.count());
        for (letter, side) in letters.chars().zip(self.leading) {
            lines.extend(imagej::key(letter).map(|key| format!("{key}={side}\n")));
        }
        if letters.len() > 1 || letters == "C" {
            let usual = if self.luts().is_empty() { "grayscale" } else { "color" };
            lines += &format!("hyperstack=true\nmode={}\n", metadata.display_mode.unwrap_or(usual));
        }
        lines.extend(metadata.frame_interval.map(|seconds| format!("finterval={seconds}\n")));
        if let Some((unit, spacing)) = self.calibration() {
            lines += &format!("unit={}\n", ascii(unit));
            lines.extend(spacing.map(|z| format!("spacing={z}\n")));
        }
        lines
    }

    /// The fields of page `index`, given where the first page's samples begin.
    fn fields(&self, index: u64, start: u64, offset_kind: u16) -> Vec<Field> {
        let Header { sample, metadata, .. } = self.header;
        let (len, [height, width]) = (self.header.data_len() / self.count(), self.plane);
        let kind = match sample.kind() {
            Kind::Unsigned => 1,
            Kind::Signed => 2,
            Kind::Float => 3,
        };
        let is_rgb = self.colours == 3;
        let mut extra = vec![0; self.colours - if is_rgb { 3 } else { 1 }];
        extra.extend(metadata.alpha.as_ref().map(|alpha| if alpha.premultiplied { 1 } else { 2 }));
        let size = metadata.pixel_size.as_ref();
        let unit = size.and_then(|size| ["inch", "cm"].iter().position(|&unit| unit == size.unit));
        let mut fields = vec![
            numbers(tag::WIDTH, LONG, &[width as u64]),
            numbers(tag::HEIGHT, LONG, &[height as u64]),
            numbers(tag::BITS, SHORT, &vec![8 * sample.size() as u64; self.samples]),
            numbers(tag::COMPRESSION, SHORT, &[1]),
            numbers(tag::PHOTOMETRIC, SHORT, &[if is_rgb { 2 } else { 1 }]),
            numbers(tag::STRIP_OFFSETS, offset_kind, &[start + index * len]),
            numbers(tag::SAMPLES, SHORT, &[self.samples as u64]),
            numbers(tag::ROWS_PER_STRIP, LONG, &[height as u64]),
            numbers(tag::STRIP_LENGTHS, offset_kind, &[len]),
            numbers(tag::X_RESOLUTION, RATIONAL, &rational(size.map_or(1.0, |s| s.x.recip()))),
            numbers(tag::Y_RESOLUTION, RATIONAL, &rational(size.map_or(1.0, |s| s.y.recip()))),
            numbers(tag::PLANAR, SHORT, &[1]),
            numbers(tag::RESOLUTION_UNIT, SHORT, &[unit.map_or(1, |unit| unit as u64 + 2)]),
            numbers(tag::SAMPLE_FORMAT, SHORT, &vec![kind; self.samples]),
        ];
        fields.extend((!extra.is_empty()).then(|| numbers(tag::EXTRA_SAMPLES, SHORT, &extra)));
        if index == 0 {
            fields.push(text(tag::DESCRIPTION, &self.description()));
            fields.extend(self.lut_fields());
            fields.push(text(tag::SOFTWARE, &self.header.ascii_history()));
            fields
                .extend(metadata.icc_profile.clone().map(|icc| (tag::ICC_PROFILE, UNDEFINED, icc)));
        }
        fields.sort_by_key(|field| field.0);
        fields
    }

    /// With offsets of `word` bytes: 4, or 8 for BigTIFF.
    fn layout(&self, word: usize) -> FileLayout {
        let (signature, kind): (&[u8], _) = if word == 4 {
            (b"II*\0\x08\0\0\0", LONG)
        } else {
            (b"II+\0\x08\0\0\0\x10\0\0\0\0\0\0\0", LONG8)
        };
        let len_of = |index| directory(&self.fields(index, 0, kind), 0, 0, word).len() as u64;
        let start = (signature.len() as u64 + len_of(0)).next_multiple_of(16);
        let end = start + self.header.data_len();
        let (second, step) = (end.next_multiple_of(2), len_of(1));
        let place = |index| match index {
            0 => signature.len() as u64,
            _ if index == self.count() => 0,
            _ => second + (index - 1) * step,
        };
        let page = |index| {
            directory(&self.fields(index, start, kind), place(index), place(index + 1), word)
        };
        let mut head = [signature, &page(0)].concat();
        head.resize(start as usize, 0);
        let mut tail = vec![0; if self.count() > 1 { (second - end) as usize } else { 0 }];
        tail.extend((1..self.count()).flat_map(page));
        FileLayout { tail, ..FileLayout::after(head) }
    }
}

/// A directory that will lie at `at`, followed by the values that do not fit in it.
fn directory(fields: &[Field], at: u64, next: u64, word: usize) -> Vec<u8> {
    let number = |value: u64, len: usize| value.to_le_bytes()[..len].to_vec();
    let mut bytes = number(fields.len() as u64, if word == 4 { 2 } else { 8 });
    let end = at + (bytes.len() + fields.len() * (4 + 2 * word) + word) as u64;
    let mut values = Vec::new();
    for (tag, kind, value) in fields {
        let (size, parts) = field_size(*kind);
        bytes.extend([tag.to_le_bytes(), kind.to_le_bytes()].concat());
        bytes.extend(number((value.len() / (size * parts)) as u64, word));
        if value.len() <= word {
            bytes.extend(value.iter().copied().chain([0; 8]).take(word));
        } else {
            bytes.extend(number(end + values.len() as u64, word));
            values.extend(value);
            values.resize(values.len().next_multiple_of(2), 0);
        }
    }
    [bytes, number(next, word), values].concat()
}

pub(super) fn accepts(header: &Header) -> Result<()> {
    if header.is_ome && header.sides().len() >= 2 {
        Pages::new(header).ome().check()
    } else {
        Ok(())
    }
}

pub(super) fn keeps(header: &Header, extra: Extra) -> bool {
    let pages = Pages::new(header);
    match extra {
        Extra::FrameInterval => true,
        Extra::ChannelNames => {
            header.is_ome && pages.ome().fits(header.metadata.channel_names.len())
        }
        Extra::Luts if header.is_ome => pages.ome().fits(header.metadata.luts.len()),
        Extra::Luts => !pages.luts().is_empty(),
        Extra::Exif => false,
    }
}

pub(super) fn layout(header: &Header) -> FileLayout {
    let pages = Pages::new(header);
    let classic = pages.layout(4);
    let len = (classic.head.len() + classic.tail.len()) as u64 + header.data_len();
    if len <= u32::MAX.into() { classic } else { pages.layout(8) }
}
