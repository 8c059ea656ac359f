//! PNG and JPEG.

use super::quantise::{Encoding, Written, quantise};
use super::{Format, Loaded, Sample, damaged, image_from, unwritable};
use crate::array::Array;
use crate::error::Result;
use crate::memory;
use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::PngEncoder;
use image::{DynamicImage, ExtendedColorType as Colour, ImageDecoder, ImageEncoder, ImageFormat};
use std::io::{Cursor, Read, Write};

const JPEG_QUALITY: u8 = 95;

pub(super) fn read(mut reader: impl Read, format: Format) -> Result<Loaded> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).map_err(|error| damaged(format, error))?;
    if format == Format::Jpeg && !jpeg_is_whole(&bytes) {
        return Err(damaged(format, "cut off before its end"));
    }
    let broken = |error| damaged(format, error);
    let codec = if format == Format::Png { ImageFormat::Png } else { ImageFormat::Jpeg };
    let mut reader = image::ImageReader::with_format(Cursor::new(bytes), codec);
    reader.no_limits();
    let mut decoder = reader.into_decoder().map_err(broken)?;
    memory::require(6.0 * decoder.total_bytes() as f64, "decoding it")?;
    let orientation = decoder.orientation().map_err(broken)?;
    let mut picture = DynamicImage::from_decoder(decoder).map_err(broken)?;
    picture.apply_orientation(orientation);

    let colour = picture.color();
    let bytes = picture.as_bytes();
    let (sample, values) = if colour.bytes_per_pixel() == colour.channel_count() {
        (Sample::U8, bytes.iter().copied().map(f32::from).collect())
    } else {
        (
            Sample::U16,
            bytes.as_chunks().0.iter().map(|&pair| u16::from_ne_bytes(pair).into()).collect(),
        )
    };
    let shape =
        [picture.height() as usize, picture.width() as usize, colour.channel_count().into()];
    let mut warnings = Vec::new();
    let array = image_from(shape, colour.has_alpha(), values, &mut warnings)?;
    Ok(Loaded { array, format, sample, warnings })
}

/// Whether the end marker is reached. The decoder would fill a missing part with grey.
fn jpeg_is_whole(mut rest: &[u8]) -> bool {
    loop {
        let skip = match *rest {
            [0xff, 0xd9, ..] => return true,
            // A segment with a length, which may hold a thumbnail with markers of its own.
            [0xff, 0xc0..=0xcf | 0xda..=0xfe, high, low, ..] => {
                2 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => 1,
        };
        let Some(tail) = rest.get(skip..) else { return false };
        rest = tail;
    }
}

pub(crate) fn write(
    file: impl Write,
    array: &Array,
    format: Format,
    encoding: Encoding,
) -> Result<Written> {
    let layout = array.layout()?;
    let encoding = if format == Format::Jpeg { encoding.eight_bit() } else { encoding };
    let (bytes, written) = quantise(array, encoding)?;
    let colour = match (layout.planes, bytes.len() > array.values().len()) {
        (1, false) => Colour::L8,
        (1, true) => Colour::L16,
        (_, false) => Colour::Rgb8,
        (_, true) => Colour::Rgb16,
    };
    let [width, height] =
        [layout.width, layout.height].map(|side| side.try_into().unwrap_or(u32::MAX));
    match format {
        Format::Jpeg => JpegEncoder::new_with_quality(file, JPEG_QUALITY)
            .write_image(&bytes, width, height, colour),
        _ => PngEncoder::new(file).write_image(&bytes, width, height, colour),
    }
    .map_err(unwritable)?;
    Ok(written)
}
