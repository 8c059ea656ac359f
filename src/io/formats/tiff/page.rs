//! One page, stored in strips or tiles, which are both called chunks here.

use super::codec::{self, Codec};
use super::directory::{Directory, tag};
use crate::base::{Error, Result};
use crate::io::grid::{self, Grid};
use crate::io::region::{self, Region};
use crate::io::{Endian, Format, Input, Kind, Sample, damaged};
use rayon::prelude::*;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Photometric {
    WhiteIsZero,
    Grey,
    Rgb,
    Palette,
}

#[derive(Clone)]
pub(super) struct Page {
    input: Input,
    order: Endian,
    height: usize,
    width: usize,
    samples: usize,
    pub sample: Sample,
    pub bits: usize,
    pub photometric: Photometric,
    pub is_planar: bool,
    /// If the last sample is alpha, whether the others are multiplied by it.
    pub alpha: Option<bool>,
    codec: Codec,
    predictor: u64,
    has_reversed_bits: bool,
    /// The height and width of a chunk.
    chunk: [usize; 2],
    /// The offset and length of each chunk.
    chunks: Vec<(u64, u64)>,
}

fn sample_type(directory: &Directory) -> Result<(Sample, usize)> {
    let (bits, kinds) = (directory.numbers(tag::BITS)?, directory.numbers(tag::SAMPLE_FORMAT)?);
    if [&bits, &kinds].iter().any(|list| list.iter().any(|&each| each != list[0])) {
        return Err(unsupported("samples of different types"));
    }
    let bits = bits.first().map_or(1, |&bits| bits as usize);
    let sample = match (kinds.first().unwrap_or(&1), bits) {
        (1 | 4, 1) => Some(Sample::Bool),
        (1 | 4, 2..=32 | 64) => Sample::of(Kind::Unsigned, bits.div_ceil(8).next_power_of_two()),
        (2, 8 | 16 | 32 | 64) => Sample::of(Kind::Signed, bits / 8),
        (3, 16 | 32 | 64) => Sample::of(Kind::Float, bits / 8),
        (5 | 6, _) => return Err(unsupported("complex numbers")),
        _ => None,
    };
    // Whether 24 bits follow the file's byte order differs from writer to writer.
    let sample = sample.filter(|_| bits != 24);
    Ok((sample.ok_or_else(|| unsupported(format!("samples of {bits} bits")))?, bits))
}

impl Page {
    pub fn new(directory: &Directory) -> Result<Self> {
        let number = |tag, default| directory.number(tag).map(|n| n.unwrap_or(default));
        let side = |tag, default: usize| match number(tag, default as u64)? {
            side @ 1..=0xffff_ffff => Ok(side as usize),
            _ => Err(damaged(Format::Tiff, format!("tag {tag} holds no size"))),
        };
        let (height, width) = (side(tag::HEIGHT, 0)?, side(tag::WIDTH, 0)?);
        let (samples, (sample, bits)) = (side(tag::SAMPLES, 1)?, sample_type(directory)?);
        grid::require_valid(&[height, width, samples])?;
        let (meaning, tables) = (number(tag::PHOTOMETRIC, 1)?, directory.bytes(tag::JPEG_TABLES)?);
        let codec = Codec::new(number(tag::COMPRESSION, 1)?, tables, meaning == 2)?;
        let photometric = match meaning {
            0 => Photometric::WhiteIsZero,
            1 | 4 | 32803 => Photometric::Grey,
            2 | 34892 => Photometric::Rgb,
            3 => Photometric::Palette,
            6 if matches!(codec, Codec::Jpeg(_)) => Photometric::Rgb,
            5 => return Err(unsupported("CMYK")),
            6 => return Err(unsupported("YCbCr")),
            8..=10 => return Err(unsupported("Lab")),
            other => return Err(unsupported(format!("colour model {other}"))),
        };
        if matches!(codec, Codec::Jpeg(_)) && bits != 8 {
            return Err(unsupported(format!("JPEG of {bits} bits")));
        }
        let mut predictor = number(tag::PREDICTOR, 1)?;
        let is_possible = matches!((predictor, sample.is_float()), (2, false) | (3, true));
        if codec == Codec::None && !(is_possible && bits == 8 * sample.size()) {
            predictor = 1;
        }
        if !(predictor == 1 || (matches!(predictor, 2 | 3) && bits == 8 * sample.size())) {
            return Err(unsupported(format!("predictor {predictor} on {bits} bits")));
        }
        if number(tag::IMAGE_DEPTH, 1)? > 1 || number(tag::TILE_DEPTH, 1)? > 1 {
            return Err(unsupported("a volume within one page"));
        }
        let (chunk, tags) = if directory.number(tag::TILE_WIDTH)?.is_some() {
            let chunk = [side(tag::TILE_HEIGHT, 0)?, side(tag::TILE_WIDTH, 0)?];
            (chunk, [tag::TILE_OFFSETS, tag::TILE_LENGTHS])
        } else {
            let rows = side(tag::ROWS_PER_STRIP, height).unwrap_or(height).min(height);
            ([rows, width], [tag::STRIP_OFFSETS, tag::STRIP_LENGTHS])
        };
        grid::require_valid(&[chunk[0], chunk[1], samples])?;
        let (offsets, lengths) = (directory.numbers(tags[0])?, directory.numbers(tags[1])?);
        // Some writers leave out the length of an only strip.
        let rest = |offset| directory.input.len.saturating_sub(offset);
        let chunks = (offsets.iter().enumerate())
            .map(|(i, &offset)| (offset, lengths.get(i).copied().unwrap_or(rest(offset))))
            .collect();
        let colours = if photometric == Photometric::Rgb { 3 } else { 1 };
        let alpha = match directory.number(tag::EXTRA_SAMPLES)? {
            _ if samples != colours + 1 => None,
            Some(kind @ (1 | 2)) => Some(kind == 1),
            None if colours == 3 => Some(false),
            _ => None,
        };
        let page = Self {
            input: directory.input.clone(),
            order: directory.order,
            is_planar: samples > 1 && number(tag::PLANAR, 1)? == 2,
            has_reversed_bits: number(tag::FILL_ORDER, 1)? == 2,
            height,
            width,
            samples,
            sample,
            bits,
            photometric,
            alpha,
            codec,
            predictor,
            chunk,
            chunks,
        };
        page.require_whole().map(|()| page)
    }

    /// Fails unless every chunk is in the file, and is long enough for its pixels.
    fn require_whole(&self) -> Result<()> {
        let count = self.chunk_counts().iter().product();
        let size = format!("{}×{} pixels", self.width, self.height);
        if self.chunks.len() < count {
            let cause = format!("it lists too few strips or tiles for {size}");
            return Err(damaged(Format::Tiff, cause));
        }
        for (index, &(offset, len)) in self.chunks[..count].iter().enumerate() {
            self.input.require(offset, len as f64)?;
            let unpacked = (self.rows_in(index) * self.row_len()) as f64;
            if unpacked > len as f64 * self.codec.greatest_ratio() {
                return Err(damaged(Format::Tiff, format!("its data are too short for {size}")));
            }
        }
        Ok(())
    }

    /// The bytes that reading all of it takes in or unpacks, whichever are more.
    pub fn bytes_touched(&self) -> f64 {
        let [planes, down, across] = self.chunk_counts();
        let unpacked = region::volume(&[planes, down, across, self.chunk[0], self.row_len()]);
        let stored = self.chunks.iter().map(|&(_, len)| len.min(self.input.len) as f64).sum();
        if self.codec == Codec::None { unpacked } else { unpacked.max(stored) }
    }

    pub fn shape(&self) -> [usize; 3] {
        [self.height, self.width, self.samples]
    }

    pub fn is_like(&self, other: &Self) -> bool {
        let facts = |page: &Self| (page.shape(), page.sample, page.bits, page.photometric);
        facts(self) == facts(other)
    }

    fn chunk_counts(&self) -> [usize; 3] {
        let planes = self.samples / self.chunk_samples();
        [planes, self.height.div_ceil(self.chunk[0]), self.width.div_ceil(self.chunk[1])]
    }

    /// The rows of a chunk that lie within the page.
    fn rows_in(&self, index: usize) -> usize {
        let [_, down, across] = self.chunk_counts();
        self.chunk[0].min(self.height - index / across % down * self.chunk[0])
    }

    fn chunk_samples(&self) -> usize {
        if self.is_planar { 1 } else { self.samples }
    }

    /// The bytes in one row of a chunk.
    fn row_len(&self) -> usize {
        (self.chunk[1] * self.chunk_samples() * self.bits).div_ceil(8)
    }

    /// Whether it has a predictor and no compression, which readers do not agree on.
    pub fn has_bare_predictor(&self) -> bool {
        self.codec == Codec::None && self.predictor != 1
    }

    /// The shape of a compressed chunk within `[page, y, x, sample]`.
    pub fn packed_block(&self) -> Option<[usize; 4]> {
        (self.codec != Codec::None).then_some([
            1,
            self.chunk[0],
            self.chunk[1],
            self.chunk_samples(),
        ])
    }

    /// Where the page begins, if it is one row-major array as it stands.
    pub fn plain_offset(&self) -> Option<u64> {
        let (first, step) = (self.chunks[0].0, (self.chunk[0] * self.row_len()) as u64);
        let is_plain = self.codec == Codec::None
            && !(self.is_planar || self.has_reversed_bits || self.has_bare_predictor())
            && (self.bits, self.chunk[1]) == (8 * self.sample.size(), self.width)
            && self.chunks.windows(2).all(|pair| pair[0].0.checked_add(step) == Some(pair[1].0));
        is_plain.then_some(first)
    }

    /// `[1, y, x, sample]`.
    pub fn into_grid(mut self) -> Grid {
        let (shape, plain) = ([&[1], &self.shape()[..]].concat(), self.plain_offset());
        if plain.is_some() {
            self.chunks = Vec::new();
        }
        Grid::new(&shape, self.sample, move |region, out| match plain {
            Some(at) => self.input.fill_region(at, &self.shape(), self.order, &region[1..], out),
            None => self.fill(&region[1..], out),
        })
    }

    /// Each band of chunks fills rows of its own, so the bands run in parallel.
    fn fill(&self, region: &Region, mut out: &mut [u8]) -> Result<()> {
        let step = out.len() / region[0].len();
        let bands: Vec<_> = region::cells(&region[0], self.chunk[0])
            .map(|(band, rows)| (band, out.split_off_mut(..rows.len() * step), rows))
            .collect();
        bands.into_par_iter().try_for_each(|(band, out, rows)| {
            let (out, [_, down, across]) = (out.unwrap_or_default(), self.chunk_counts());
            let (top, shape) = (band * self.chunk[0], [self.chunk[1], self.chunk_samples()]);
            let with_rows = |rest: &Region| [std::slice::from_ref(&rows), rest].concat();
            for (at, part) in region::blocks(&region[1..], &shape) {
                let index = (at[1] * down + band) * across + at[0];
                let chunk = self.decode(index, rows.start - top..rows.end - top)?;
                let (held, wanted) =
                    (with_rows(&region::block(&at, &shape)), with_rows(&region[1..]));
                region::transfer((&chunk, &held), (out, &wanted), &with_rows(&part));
            }
            Ok(())
        })
    }

    /// These rows of a chunk, as whole samples in the machine's order.
    fn decode(&self, index: usize, rows: Range<usize>) -> Result<Vec<u8>> {
        let ((offset, len), row_len) = (self.chunks[index], self.row_len());
        let (skipped, size) = (rows.start * row_len, self.sample.size());
        let mut bytes = match self.codec {
            Codec::None => self.input.bytes(offset + skipped as u64, (rows.len() * row_len) as u64),
            _ => self.input.bytes(offset, len),
        }?;
        if self.has_reversed_bits {
            bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        if self.codec != Codec::None {
            let mut decoded = grid::allocate(&[rows.end], row_len)?;
            // Decode past the last row, through any padding, so that the checksum is verified.
            let is_to_end = rows.end == self.rows_in(index);
            let beyond =
                if is_to_end { (2 * self.chunk[0] - rows.end) * row_len + 1024 } else { 0 };
            self.codec.decode(&bytes, row_len, beyond, &mut decoded)?;
            decoded.drain(..skipped);
            bytes = decoded;
        }
        if self.bits != 8 * size {
            let wide_len = self.chunk[1] * self.chunk_samples() * size;
            let mut wide = grid::allocate(&[rows.len()], wide_len)?;
            for (row, out) in bytes.chunks(row_len).zip(wide.chunks_mut(wide_len)) {
                codec::unpack(row, self.bits, size, out);
            }
            return Ok(wide);
        }
        for row in bytes.chunks_mut(row_len) {
            match self.predictor {
                3 => codec::undo_byte_planes(row, size, self.chunk_samples()),
                _ => self.order.swap(row, size),
            }
            if self.predictor == 2 {
                codec::undo_differences(row, size, self.chunk_samples());
            }
        }
        Ok(bytes)
    }
}

fn unsupported(feature: impl std::fmt::Display) -> Error {
    Error::file(format!(
        "this kind of TIFF is not supported ({feature}); save it as plain grey or RGB"
    ))
}
