//! Tile compression, as fpack writes it: each tile of the image is one row of a binary table.

use super::unit::{Hdu, keyword};
use crate::base::{Error, Result, memory};
use crate::io::grid::{self, Grid};
use crate::io::{Endian, Format, Input, Sample, damaged, guarded, limits, missing_codec, region};
use flate2::read::MultiGzDecoder;
use std::collections::HashMap;
use std::io::Read;
use std::sync::LazyLock;

/// The standard's limit.
const MOST_COLUMNS: usize = 999;
/// What the second way of dithering stores for an exact zero.
const ZERO: f64 = -2147483646.0;

/// The standard's random numbers, which writer and reader both add to the quantised values.
static DITHER: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let seeds = std::iter::successors(Some(16807u64), |seed| Some(seed * 16807 % 2147483647));
    seeds.take(10_000).map(|seed| (seed as f64 / 2147483647.0) as f32).collect()
});

fn broken(cause: impl std::fmt::Display) -> Error {
    damaged(Format::Fits, cause)
}

/// Whether a card of a compressed image describes its table.
pub(super) fn is_storage(card: &str) -> bool {
    const KEYWORDS: &str = "TFIELDS TTYPE TFORM TUNIT THEAP ZIMAGE ZCMPTYPE ZBITPIX ZNAXIS ZTILE \
                            ZNAME ZVAL ZMASKCMP ZQUANTIZ ZDITHER ZSIMPLE ZTENSION ZEXTEND \
                            ZBLOCKED ZPCOUNT ZGCOUNT ZHECKSUM ZDATASUM ZSCALE ZZERO ZBLANK";
    let stem = keyword(card).trim_end_matches(|c: char| c.is_ascii_digit());
    KEYWORDS.split(' ').any(|known| known == stem) || card.contains("'COMPRESSED_IMAGE'")
}

enum Codec {
    None,
    /// With the pixels in a block and the bytes in a pixel.
    Rice(usize, usize),
    /// With whether the bytes of the pixels are shuffled.
    Gzip(bool),
}

impl Codec {
    fn of(unit: &Hdu) -> Result<Self> {
        let parameter = |name, default| {
            let place = (1..10).find(|n| unit.text(&format!("ZNAME{n}")) == Some(name));
            place.map_or(Ok(default), |n| unit.count(&format!("ZVAL{n}")))
        };
        match unit.text("ZCMPTYPE").unwrap_or("an unknown codec") {
            "RICE_1" | "RICE_ONE" => {
                match (parameter("BLOCKSIZE", 32)?, parameter("BYTEPIX", 4)?) {
                    (block @ 1..=1024, size @ (1 | 2 | 4)) => Ok(Self::Rice(block, size)),
                    _ => Err(missing_codec("a rare kind of RICE_1", "unpack it with funpack")),
                }
            }
            "GZIP_1" => Ok(Self::Gzip(false)),
            "GZIP_2" => Ok(Self::Gzip(true)),
            "NOCOMPRESS" => Ok(Self::None),
            other => Err(missing_codec(format!("{other} in tiles"), "unpack it with funpack")),
        }
    }

    /// The bytes of `count` numbers in the machine's order. Their width is the stream's own.
    fn decode(&self, stored: Vec<u8>, count: usize) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        match *self {
            Self::None => bytes = stored,
            Self::Gzip(_) => drop(
                MultiGzDecoder::new(&stored[..])
                    .take(8 * count as u64 + 1)
                    .read_to_end(&mut bytes)
                    .ok()?,
            ),
            Self::Rice(block, size) => {
                let (rice, mut words) = (ricecomp::read::RCDecoder::new(), vec![0u32; count]);
                match size {
                    1 => rice.decode_byte(
                        &stored,
                        count,
                        block,
                        &mut bytemuck::cast_slice_mut(&mut words)[..count],
                    ),
                    2 => rice.decode_short(
                        &stored,
                        count,
                        block,
                        &mut bytemuck::cast_slice_mut(&mut words)[..count],
                    ),
                    _ => rice.decode(&stored, count, block, &mut words),
                }
                .ok()?;
                return Some(bytemuck::cast_slice(&words)[..count * size].to_vec());
            }
        }
        let size = [1, 2, 4, 8].into_iter().find(|size| size * count == bytes.len())?;
        if let Self::Gzip(true) = self {
            bytes = (0..bytes.len()).map(|at| bytes[at % size * count + at / size]).collect();
        }
        Endian::Big.swap(&mut bytes, size);
        Some(bytes)
    }
}

/// Where a column begins in a row, and the letters of its type.
type Columns = HashMap<String, (usize, String)>;

fn width(letter: char) -> Option<usize> {
    [("LBA", 1), ("I", 2), ("JE", 4), ("KDCP", 8), ("MQ", 16)]
        .iter()
        .find(|known| known.0.contains(letter))
        .map(|known| known.1)
}

fn columns(unit: &Hdu, row_len: usize) -> Result<Columns> {
    let (mut columns, mut at) = (HashMap::new(), 0usize);
    for n in 1..=unit.count("TFIELDS")?.min(MOST_COLUMNS) {
        let form = unit.text(&format!("TFORM{n}")).unwrap_or_default();
        let letters = form.trim_start_matches(|c: char| c.is_ascii_digit());
        let repeats: usize = form[..form.len() - letters.len()].parse().unwrap_or(1);
        let len = letters.chars().next().and_then(width).map(|width| width.saturating_mul(repeats));
        let end = len.map(|len| at.saturating_add(len)).filter(|&end| end <= row_len);
        if repeats > 0 {
            let name = unit.text(&format!("TTYPE{n}")).unwrap_or_default().to_uppercase();
            columns.insert(name, (at, letters.to_owned()));
        }
        at = end.ok_or_else(|| broken(format!("TFORM{n} is '{form}'")))?;
    }
    Ok(columns)
}

struct Tiles {
    input: Input,
    table: u64,
    heap: u64,
    row_len: usize,
    columns: Columns,
    codec: Codec,
    sample: Sample,
    /// `ZSCALE`, `ZZERO` and `ZBLANK`, if the header has them for all tiles.
    defaults: [Option<f64>; 3],
    /// The first tile's place among the random numbers, and whether zeros are exact.
    dither: Option<(usize, bool)>,
}

const QUANTISING: [&str; 3] = ["ZSCALE", "ZZERO", "ZBLANK"];

impl Tiles {
    fn number(&self, row: &[u8], column: &str) -> Option<f64> {
        let (at, letters) = self.columns.get(column)?;
        let types = [Sample::I16, Sample::I32, Sample::I64, Sample::F32, Sample::F64];
        let sample = types["IJKED".find(letters.chars().next()?)?];
        Some(Endian::Big.doubles(sample, &row[*at..][..sample.size()])[0])
    }

    /// What a cell points to in the heap, unless that is empty.
    fn stream(&self, row: &[u8], column: &str) -> Result<Option<Vec<u8>>> {
        let Some((at, letters)) = self.columns.get(column) else { return Ok(None) };
        let (word, size) = match letters.as_bytes() {
            [b'P', element, ..] => (4, width(char::from(*element))),
            [b'Q', element, ..] => (8, width(char::from(*element))),
            _ => return Err(broken(format!("{column} has the type {letters}"))),
        };
        let [count, offset] = [0, word].map(|skip| Endian::Big.unsigned(&row[at + skip..][..word]));
        let len = count.saturating_mul(size.unwrap_or(1) as u64);
        (len > 0).then(|| self.input.bytes(self.heap.saturating_add(offset), len)).transpose()
    }

    fn decode(&self, tile: usize, count: usize) -> Result<Vec<u8>> {
        memory::require(32.0 * count as f64, "one tile")?;
        let row =
            self.input.bytes(self.table + (tile * self.row_len) as u64, self.row_len as u64)?;
        let undecodable = || broken(format!("tile {} cannot be decoded", tile + 1));
        let is_whole = |bytes: &Vec<u8>| bytes.len() == count * self.sample.size();
        let Some(stored) = self.stream(&row, "COMPRESSED_DATA")? else {
            // A tile that could not be quantised is kept exactly.
            let exact = match self.stream(&row, "GZIP_COMPRESSED_DATA")? {
                Some(stored) => Codec::Gzip(false).decode(stored, count),
                None => self
                    .stream(&row, "UNCOMPRESSED_DATA")?
                    .and_then(|s| Codec::None.decode(s, count)),
            };
            return exact.filter(is_whole).ok_or_else(undecodable);
        };
        let bytes =
            guarded(Format::Fits, || self.codec.decode(stored, count).ok_or_else(undecodable))?;
        let [scale, zero, blank] =
            [0, 1, 2].map(|at| self.number(&row, QUANTISING[at]).or(self.defaults[at]));
        if scale.is_none() && is_whole(&bytes) {
            return Ok(bytes);
        } else if scale.is_none() && self.sample.is_float() {
            return Err(undecodable());
        }
        let stored = [Sample::U8, Sample::I16, Sample::I32, Sample::I64]
            [(bytes.len() / count).ilog2() as usize];
        let (mut values, mut out) = (stored.doubles(&bytes), vec![0; count * self.sample.size()]);
        if let Some(scale) = scale {
            self.restore(tile, &mut values, [scale, zero.unwrap_or(0.0)], blank);
        }
        self.sample.encode(&values, &mut out);
        Ok(out)
    }

    /// Turns quantised values back into floats.
    fn restore(
        &self,
        tile: usize,
        values: &mut [f64],
        [scale, zero]: [f64; 2],
        blank: Option<f64>,
    ) {
        let (seed, keeps_zeros) = self.dither.unwrap_or_default();
        let start = |round: usize| (DITHER[round % DITHER.len()] * 500.0) as usize;
        let randoms = (seed + tile..).flat_map(|round| &DITHER[start(round)..]);
        for (value, &random) in values.iter_mut().zip(randoms) {
            *value = match *value {
                level if Some(level) == blank => f64::NAN,
                ZERO if keeps_zeros => 0.0,
                level if self.dither.is_some() => (level - f64::from(random) + 0.5) * scale + zero,
                level => level * scale + zero,
            };
        }
    }
}

pub(super) fn grid(unit: &Hdu, input: &Input) -> Result<Grid> {
    let (shape, sample, codec) = (unit.shape.clone(), unit.sample("ZBITPIX")?, Codec::of(unit)?);
    grid::require_valid(&shape)?;
    limits::require_plausible(
        Format::Fits,
        region::volume(&shape) * sample.size() as f64,
        input.len,
    )?;
    // Without these cards, a tile is one row.
    let side = |(axis, &side): (usize, &usize)| {
        let key = format!("ZTILE{}", shape.len() - axis);
        let usual = if axis + 1 == shape.len() { side } else { 1 };
        Ok(unit.text(&key).map_or(Ok(usual), |_| unit.count(&key))?.clamp(1, side))
    };
    let tile: Vec<_> = shape.iter().enumerate().map(side).collect::<Result<_>>()?;
    let counts: Vec<_> = shape.iter().zip(&tile).map(|(side, step)| side.div_ceil(*step)).collect();
    let (row_len, rows) = (unit.count("NAXIS1")?, unit.count("NAXIS2")?);
    if rows != counts.iter().product::<usize>() || row_len == 0 {
        return Err(broken(format!("its {rows} tiles do not fill shape {shape:?}")));
    }
    input.require(unit.offset, rows as f64 * row_len as f64)?;
    let heap = unit.count("THEAP").unwrap_or(rows * row_len) as u64;
    let seed =
        (unit.count("ZDITHER0").unwrap_or(1) % DITHER.len() + DITHER.len() - 1) % DITHER.len();
    let [scale, zero, blank] = QUANTISING.map(|key| unit.number(key));
    let tiles = Tiles {
        input: input.clone(),
        table: unit.offset,
        heap: unit.offset.saturating_add(heap),
        row_len,
        columns: columns(unit, row_len)?,
        codec,
        sample,
        defaults: [scale?, zero?, blank?],
        dither: match unit.text("ZQUANTIZ") {
            Some("SUBTRACTIVE_DITHER_1") => Some((seed, false)),
            Some("SUBTRACTIVE_DITHER_2") => Some((seed, true)),
            _ => None,
        },
    };
    let steps = region::strides(&counts);
    Ok(Grid::new(&shape.clone(), sample, move |region, out| {
        grid::fill_by_blocks(region, &tile, out, &|index, _| {
            let held = region::clipped(index, &tile, &shape);
            let number = index.iter().zip(&steps).map(|(at, step)| at * step).sum();
            Ok((tiles.decode(number, region::sides(&held).iter().product())?, held))
        })
    }))
}
