//! Undoing the compression and the prediction of a strip or tile.

use crate::base::Result;
use crate::io::formats::picture;
use crate::io::{Endian, Format, damaged, grid, guarded, missing_codec};
use image::ImageDecoder;
use std::io::{self, Read};

/// The most that LZW or JPEG can shrink anything.
const GREATEST_RATIO: f64 = 4096.0;

#[derive(Clone, PartialEq)]
pub(super) enum Codec {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstandard,
    /// With the JPEG tables, which the chunks share and leave out.
    Jpeg(Vec<u8>),
}

impl Codec {
    pub fn new(number: u64, jpeg_tables: Option<Vec<u8>>, is_rgb: bool) -> Result<Self> {
        let name = match number {
            1 => return Ok(Self::None),
            5 => return Ok(Self::Lzw),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            34926 | 50000 => return Ok(Self::Zstandard),
            7 => {
                // Adobe's marker, which tells the decoder that the samples are not YCbCr.
                let marker: &[u8] =
                    if is_rgb { b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0\0" } else { b"" };
                let tables = jpeg_tables.unwrap_or_default();
                let tables = tables.get(2..tables.len().saturating_sub(2)).unwrap_or_default();
                return Ok(Self::Jpeg([b"\xff\xd8", marker, tables].concat()));
            }
            2..=4 => "CCITT fax",
            6 => "old-style JPEG",
            33003..=33005 | 34712 => "JPEG 2000",
            34887 => "LERC",
            34925 => "LZMA",
            34927 | 50001 => "WebP",
            34933 => "PNG",
            22610 | 34934 => "JPEG XR",
            50002 | 52546 => "JPEG XL",
            65000..=65002 => "EER",
            _ => "an unknown codec",
        };
        let remedy = "save it uncompressed, or with LZW or deflate";
        Err(missing_codec(format!("{name} (TIFF compression {number})"), remedy))
    }

    /// A bound on how many bytes one stored byte can stand for.
    pub fn greatest_ratio(&self) -> f64 {
        match self {
            Self::None => 1.0,
            Self::PackBits => 64.0,
            Self::Deflate => 1032.0,
            Self::Zstandard => 32768.0,
            Self::Lzw | Self::Jpeg(_) => GREATEST_RATIO,
        }
    }

    /// Fills `out` with the start of a chunk whose rows are `row_len` bytes long. It unpacks up to
    /// `beyond` more in search of a checksum.
    pub fn decode(
        &self,
        stored: &[u8],
        row_len: usize,
        beyond: usize,
        out: &mut [u8],
    ) -> Result<()> {
        let is_whole = guarded(Format::Tiff, || {
            Ok(match self {
                Self::None => (&mut &*stored).read_exact(out).is_ok(),
                Self::Lzw => lzw(stored, out),
                Self::PackBits => pack_bits(stored, out).is_some(),
                Self::Deflate => drain(&mut flate2::bufread::ZlibDecoder::new(stored), beyond, out),
                Self::Zstandard => {
                    drain(&mut rust_zstd::DecompressReader::new(stored), beyond, out)
                }
                Self::Jpeg(tables) => jpeg(tables, stored, row_len, out).is_some(),
            })
        })?;
        let undecodable = || damaged(Format::Tiff, "a strip or tile cannot be decoded");
        if is_whole { Ok(()) } else { Err(undecodable()) }
    }
}

fn drain(stream: &mut dyn Read, beyond: usize, out: &mut [u8]) -> bool {
    stream.read_exact(out).is_ok()
        && io::copy(&mut stream.take(beyond as u64), &mut io::sink()).is_ok()
}

fn lzw(mut stored: &[u8], mut out: &mut [u8]) -> bool {
    let settings = weezl::decode::Configuration::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
    let mut decoder = settings.with_yield_on_full_buffer(true).build();
    while !out.is_empty() {
        let step = decoder.decode_bytes(stored, out);
        (stored, out) = (&stored[step.consumed_in..], &mut out[step.consumed_out..]);
        if step.status.is_err() || step.consumed_in + step.consumed_out == 0 {
            break;
        }
    }
    out.is_empty()
}

fn pack_bits(mut stored: &[u8], mut out: &mut [u8]) -> Option<()> {
    while !out.is_empty() {
        let code = *stored.split_off_first()? as i8;
        if code == i8::MIN {
            continue;
        }
        let len = usize::from(code.unsigned_abs()) + 1;
        let run = out.split_off_mut(..len.min(out.len()))?;
        if code < 0 {
            run.fill(*stored.split_off_first()?);
        } else {
            run.copy_from_slice(stored.split_off(..run.len())?);
        }
    }
    Some(())
}

fn jpeg(tables: &[u8], stored: &[u8], row_len: usize, out: &mut [u8]) -> Option<()> {
    let stream = [tables, stored.get(2..)?].concat();
    let decoder = picture::decoder(&stream, Format::Jpeg).ok()?;
    let len = decoder.total_bytes() as usize;
    let is_held = len as f64 <= GREATEST_RATIO * stored.len() as f64;
    let rows = decoder.dimensions().1 as usize;
    if len != row_len * rows || !is_held || picture::jpeg_end(stored).is_none() {
        return None;
    }
    let mut pixels = grid::allocate(&[len], 1).ok()?;
    decoder.read_image(&mut pixels).ok()?;
    out.copy_from_slice(pixels.get(..out.len())?);
    Some(())
}

/// Sums the differences along a row of samples in the machine's order, `step` samples to a pixel.
pub(super) fn undo_differences(row: &mut [u8], size: usize, step: usize) {
    macro_rules! sum {
        ($type:ty) => {{
            let row = row.as_chunks_mut().0;
            for i in step..row.len() {
                let [before, own] = [row[i - step], row[i]].map(<$type>::from_ne_bytes);
                row[i] = own.wrapping_add(before).to_ne_bytes();
            }
        }};
    }
    match size {
        1 => sum!(u8),
        2 => sum!(u16),
        4 => sum!(u32),
        _ => sum!(u64),
    }
}

/// Undoes the predictor for floats, which stores all the samples' top bytes first.
pub(super) fn undo_byte_planes(row: &mut [u8], size: usize, step: usize) {
    undo_differences(row, 1, step);
    for (byte, plane) in row.to_vec().chunks(row.len() / size).enumerate() {
        row[byte..].iter_mut().step_by(size).zip(plane).for_each(|(to, from)| *to = *from);
    }
    Endian::Big.swap(row, size);
}

/// Widens samples of up to 32 bits that are packed with their top bits first.
pub(super) fn unpack(row: &[u8], bits: usize, size: usize, out: &mut [u8]) {
    for (index, out) in out.chunks_exact_mut(size).enumerate() {
        let (start, end) = (index * bits, (index + 1) * bits);
        let covering = Endian::Big.unsigned(&row[start / 8..end.div_ceil(8)]);
        let value = covering >> (end.next_multiple_of(8) - end) & ((1 << bits) - 1);
        out.copy_from_slice(&value.to_le_bytes()[..size]);
    }
    Endian::Little.swap(out, size);
}
