//! FITS, the format of astronomy. Rows stay in the file's order, as in astropy.

mod tiles;
mod unit;

use super::spec::{FileLayout, Header, Reading, Spec, Writing, ascii};
use crate::base::{Finding, Findings, Result};
use crate::io::contents::{self, Entry};
use crate::io::{
    Endian, Format, Grid, Input, Kind, PixelSize, Sample, Source, damaged, first_few, region,
};
use std::collections::{HashMap, HashSet};
use unit::{Hdu, keyword, value};

pub(super) const FITS: Spec = Spec {
    magic: |_, head| head.starts_with(b"SIMPLE  ="),
    may_be_gzipped: true,
    is_frame: true,
    write: Some(Writing::Streamed(layout)),
    samples: Sample::WITHOUT_F16,
    ..Spec::new(Format::Fits, Reading::Named(open, |input| Ok(images(&units(input)?))))
};

const BLOCK: usize = 2880;
const CARD: usize = 80;
const MOST_CARDS: usize = 1 << 20;

/// Whether a card describes how the samples are stored, which a new file does for itself.
fn is_storage(card: &str) -> bool {
    const KEYWORDS: &str = "SIMPLE XTENSION BITPIX NAXIS EXTEND PCOUNT GCOUNT BSCALE BZERO BLANK \
                            DATAMIN DATAMAX CHECKSUM DATASUM INHERIT NEXTEND";
    let stem = keyword(card).trim_end_matches(|c: char| c.is_ascii_digit());
    KEYWORDS.split(' ').any(|known| known == stem)
}

/// Whether a card ties pixels to coordinates, which holds for one shape only.
pub(in crate::io) fn is_geometry(card: &str) -> bool {
    const STEMS: &str = "CRPIX CRVAL CDELT CTYPE CUNIT CROTA CD PC PV PS LTV LTM CNPIX";
    const PREFIXES: &str = "WCSAXES A_ B_ AP_ BP_ LONPOLE LATPOLE DATASEC TRIMSEC BIASSEC CCDSEC";
    let keyword = keyword(card);
    let stem = keyword.find(|c: char| c.is_ascii_digit()).map(|digit| &keyword[..digit]);
    STEMS.split(' ').any(|known| Some(known) == stem)
        || PREFIXES.split(' ').any(|prefix| keyword.starts_with(prefix))
}

impl Hdu {
    fn grid(&self, input: &Input) -> Result<Grid> {
        let grid = match self.is_compressed() {
            true => tiles::grid(self, input)?,
            false => input.grid(self.offset, &self.shape, self.sample("BITPIX")?, Endian::Big)?,
        };
        let stored = grid.sample;
        let scale = self.number("BSCALE")?.unwrap_or(1.0);
        if !(1e-280..1e280).contains(&scale.abs()) {
            return Err(damaged(Format::Fits, format!("BSCALE is {scale:e}")));
        }
        let zero = self.number("BZERO")?.unwrap_or(0.0);
        let blank =
            if stored.is_float() { None } else { self.number("BLANK")?.or(self.number("ZBLANK")?) };
        let twin = if stored == Sample::U8 { Kind::Signed } else { Kind::Unsigned };
        let twin = Sample::of(twin, stored.size()).unwrap_or(stored);
        Ok(if (scale, zero, blank) == (1.0, 0.0, None) {
            grid
        } else if (scale, zero, blank) == (1.0, zero_of(twin), None) && !stored.is_float() {
            grid.altered(twin, move |bytes| flip_signs(bytes, twin.size(), Endian::NATIVE))
        } else {
            // A scale near the ends of `f32`'s range would give infinities or zeros.
            let is_moderate = (1e-30..1e30).contains(&scale.abs()) && zero.abs() < 1e30;
            let is_narrow = matches!(stored, Sample::U8 | Sample::I16 | Sample::F32) && is_moderate;
            let sample = if is_narrow { Sample::F32 } else { Sample::F64 };
            grid.mapped(sample, move |v| if Some(v) == blank { f64::NAN } else { v * scale + zero })
        })
    }

    fn pixel_size(&self) -> Option<PixelSize> {
        let unit = self.text("CUNIT1").unwrap_or_default();
        let step = |axis: usize| {
            let same_unit = self.text(&format!("CUNIT{axis}")).unwrap_or_default() == unit;
            self.number(&format!("CDELT{axis}")).ok()?.filter(|_| same_unit).map(f64::abs)
        };
        // With a CD or PC matrix, CDELT alone is not the pixel size.
        let has_matrix = self.text("CD1_1").or(self.text("PC1_1")).is_some();
        PixelSize::stated(step(1)?, step(2)?, step(3), &unit.replace("''", "'"))
            .filter(|_| !has_matrix)
    }
}

/// The offset by which FITS stores a type that it lacks as the one of opposite signedness.
fn zero_of(sample: Sample) -> f64 {
    match sample {
        Sample::I8 => -128.0,
        Sample::U16 | Sample::U32 | Sample::U64 => 2f64.powi(8 * sample.size() as i32 - 1),
        _ => 0.0,
    }
}

/// Adds or subtracts that offset, exactly.
fn flip_signs(bytes: &mut [u8], size: usize, order: Endian) {
    let top = if order == Endian::Big { 0 } else { size - 1 };
    bytes.chunks_exact_mut(size).for_each(|sample| sample[top] ^= 0x80);
}

fn units(input: &Input) -> Result<Vec<Hdu>> {
    let (mut units, mut at) = (Vec::new(), 0);
    loop {
        let mut cards: Vec<String> = Vec::new();
        while !cards.iter().rev().take(BLOCK / CARD).any(|card| keyword(card) == "END") {
            let block = input.bytes(at, BLOCK as u64)?;
            let printable = |&byte: &u8| if (32..127).contains(&byte) { byte.into() } else { ' ' };
            let binary = block.iter().filter(|&&byte| !(32..127).contains(&byte) && byte != 0);
            if binary.count() > BLOCK / 4 || cards.len() > MOST_CARDS {
                return Err(damaged(Format::Fits, "a header has no END"));
            }
            cards.extend(block.chunks(CARD).map(|card| card.iter().map(printable).collect()));
            at += BLOCK as u64;
        }
        cards.truncate(cards.iter().position(|card| keyword(card) == "END").unwrap_or(0));
        let mut unit = Hdu { cards, offset: at, shape: Vec::new() };
        let shape = unit.axes("NAXIS")?;
        let values = if shape.is_empty() { 0.0 } else { region::volume(&shape) };
        let extra = unit.count("PCOUNT").unwrap_or(0) as f64;
        let len = unit.number("BITPIX")?.unwrap_or(0.0).abs() / 8.0 * (values + extra);
        input.require(at, len)?;
        at += (len as u64).next_multiple_of(BLOCK as u64);
        unit.shape = if unit.is_compressed() { unit.axes("ZNAXIS")? } else { shape };
        units.push(unit);
        let next = input.up_to(at, 8)?;
        if next.is_empty() || !b"XTENSION".starts_with(&next) {
            return Ok(units);
        }
    }
}

/// The images, each under its name if no other unit has that, and else under its number.
fn images(units: &[Hdu]) -> Vec<Entry> {
    let mut uses = HashMap::new();
    for name in units.iter().filter_map(|unit| unit.text("EXTNAME")) {
        *uses.entry(name).or_insert(0) += 1;
    }
    let is_unique = |name: &&str| !name.is_empty() && uses[name] == 1;
    let entry = |(index, unit): (usize, &Hdu)| Entry {
        name: unit.text("EXTNAME").filter(is_unique).map_or(index.to_string(), str::to_owned),
        shape: unit.shape.clone(),
    };
    units.iter().enumerate().filter(|(_, unit)| unit.is_image()).map(entry).collect()
}

fn open(input: &Input, name: Option<&str>) -> Result<Source> {
    let (units, mut findings) = (units(input)?, Findings::default());
    let images = images(&units);
    let name = match name {
        Some(name) => name,
        None if units[0].is_image() && images.len() > 1 => {
            let remedy = format!("FILE:NAME reads one of: {}", first_few(&images[1..]));
            findings.push(Finding::note("other-arrays", "its primary image was read", remedy));
            "0"
        }
        None => contents::only(&images)?,
    };
    let is_named = |(index, unit): &(usize, &Hdu)| {
        let own = unit.text("EXTNAME").unwrap_or(if *index == 0 { "PRIMARY" } else { "" });
        name == index.to_string() || own.eq_ignore_ascii_case(name)
    };
    let named: Vec<_> = units.iter().enumerate().filter(is_named).collect();
    let (index, unit) = match named[..] {
        [(index, unit)] if unit.is_image() => (index, unit),
        _ => return Err(contents::not_found(name, &images)),
    };
    let mut source = Source::new(Format::Fits, unit.grid(input)?);
    source.metadata.pixel_size = unit.pixel_size();
    // An extension inherits the primary header's cards, which describe the whole observation.
    let inherits = index > 0 && !units[0].is_image() && unit.text("INHERIT") != Some("F");
    let own: HashSet<_> =
        unit.cards.iter().filter(|card| value(card).is_some()).map(|card| keyword(card)).collect();
    let inherited = units[0].cards.iter().filter(|card| inherits && !own.contains(keyword(card)));
    source.metadata.fits_cards = inherited
        .chain(&unit.cards)
        .filter(|c| !(is_storage(c) || unit.is_compressed() && tiles::is_storage(c)))
        .cloned()
        .collect();
    Ok(Source { findings, ..source })
}

fn layout(header: &Header) -> FileLayout {
    let Header { shape, sample, metadata, .. } = header;
    let card = |key: &str, value: &dyn std::fmt::Display| format!("{key:8}= {value:>20}");
    let bits = 8 * sample.size() as i32 * if sample.is_float() { -1 } else { 1 };
    let mut cards = vec![card("SIMPLE", &"T"), card("BITPIX", &bits), card("NAXIS", &shape.len())];
    cards.extend(
        (1..).zip(shape.iter().rev()).map(|(axis, side)| card(&format!("NAXIS{axis}"), side)),
    );
    if zero_of(*sample) != 0.0 {
        cards.extend([card("BSCALE", &1), card("BZERO", &(zero_of(*sample) as i128))]);
    }
    cards.extend(metadata.fits_cards.iter().cloned());
    if let Some(size) = &metadata.pixel_size
        && !cards.iter().any(|card| is_geometry(card))
    {
        // FITS counts axes from the fastest. Without names, the third is taken for depth.
        let letters = metadata.axes().filter(|axes| axes.trim_end_matches('S').ends_with("YX"));
        let x = 1 + usize::from(header.has_channels || letters.is_some_and(|l| l.ends_with('S')));
        let z = letters.map_or(Some(x + 2), |letters| {
            let at = letters.find('Z').or(letters.rfind(['I', 'Q']))?;
            shape.len().checked_sub(at)
        });
        let steps = [Some((x, size.x)), Some((x + 1, size.y)), z.zip(size.z)].into_iter().flatten();
        let unit = if size.unit == "angstrom" { "Angstrom".into() } else { ascii(&size.unit) };
        for (axis, step) in steps.filter(|&(axis, _)| axis <= shape.len()) {
            cards.push(card(&format!("CDELT{axis}"), &format!("{step:.13E}")));
            cards.push(format!(
                "{:8}= '{:8}'",
                format!("CUNIT{axis}"),
                format!("{unit:.34}").replace('\'', "''")
            ));
        }
    }
    let history = header.ascii_history();
    let lines = history.as_bytes().chunks(CARD - 8).map(String::from_utf8_lossy);
    cards.extend(lines.map(|line| format!("HISTORY {line}")));
    cards.push("END".to_owned());
    let mut head: Vec<_> =
        cards.iter().flat_map(|card| format!("{card:CARD$}").into_bytes()).collect();
    head.resize(head.len().next_multiple_of(BLOCK), b' ');
    let padding = header.data_len().next_multiple_of(BLOCK as u64) - header.data_len();
    let store = |bytes: &mut [u8], sample: Sample| {
        Endian::Big.swap(bytes, sample.size());
        if zero_of(sample) != 0.0 {
            flip_signs(bytes, sample.size(), Endian::Big);
        }
    };
    FileLayout { tail: vec![0; padding as usize], store: Some(store), ..FileLayout::after(head) }
}
