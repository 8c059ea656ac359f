//! PNG and JPEG.

use super::spec::{Header, Reading, Spec, Writing};
use crate::base::{Error, Finding, Result, memory};
use crate::io::metadata::Extra;
use crate::io::{
    Endian, Format, Grid, Input, PixelSize, Sample, Source, damaged, guarded, region, unwritable,
};
use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::metadata::Orientation;
use image::{DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder, ImageFormat};
use std::io::Cursor;
use std::sync::{Arc, OnceLock};

pub(super) const PNG: Spec = Spec {
    magic: |_, head| head.starts_with(b"\x89PNG"),
    is_frame: true,
    write: Some(Writing::Whole(|header, samples, _| encode_png(header, samples))),
    samples: &[Sample::U8, Sample::U16],
    axes: 2..=2,
    longest_side: i32::MAX as usize,
    holds_channels: |count| matches!(count, 1 | 3),
    holds_alpha: |is_premultiplied| !is_premultiplied,
    keeps: |header, extra| extra == Extra::Exif && exif(header).is_some(),
    ..Spec::new(Format::Png, Reading::One(open))
};

pub(super) const JPEG: Spec = Spec {
    format: Format::Jpeg,
    // An MRC file begins with its width, which can happen to be these bytes.
    magic: |_, head| head.starts_with(b"\xff\xd8\xff") && !super::mrc::has_magic(head),
    write: Some(Writing::Whole(|header, samples, _| encode_jpeg(header, &samples))),
    samples: &[Sample::U8],
    longest_side: u16::MAX as usize,
    holds_alpha: |_| false,
    ..PNG
};

const JPEG_QUALITY: u8 = 95;

pub(super) fn decoder(bytes: &[u8], format: Format) -> Result<impl ImageDecoder> {
    let codec = if format == Format::Png { ImageFormat::Png } else { ImageFormat::Jpeg };
    let mut reader = image::ImageReader::with_format(Cursor::new(bytes), codec);
    // This bounds a row and the packed metadata. The pixels are measured against the file's length.
    let mut limits = image::Limits::no_limits();
    limits.max_alloc = Some((1 << 26) + 2 * bytes.len() as u64);
    reader.limits(limits);
    reader.into_decoder().map_err(|error| damaged(format, error))
}

/// Refuses the kinds of JPEG that the decoder lacks, going by the header of the frame.
fn require_usual_jpeg(bytes: &[u8]) -> Result<()> {
    let mut rest = &bytes[2..];
    while let [0xff, marker, high, low, bits, ..] = *rest {
        let kind = match (marker, bits) {
            (0xc0..=0xc2, 8) | (0xda, _) => break,
            (0xc1 | 0xc2, 12) => "12-bit",
            (0xc3 | 0xf7, _) => "lossless",
            (0xc9..=0xcb, _) => "arithmetic-coded",
            _ => {
                rest = rest
                    .get(2 + usize::from(u16::from_be_bytes([high, low]))..)
                    .unwrap_or_default();
                continue;
            }
        };
        return Err(Error::file(format!("{kind} JPEG is not supported; save it as TIFF or PNG")));
    }
    Ok(())
}

fn open(input: &Input) -> Result<Source> {
    let (format, bytes) = (input.format, input.bytes(0, input.len)?);
    if format == Format::Jpeg {
        require_usual_jpeg(&bytes)?;
    }
    let is_whole = match format {
        Format::Jpeg => jpeg_end(&bytes).is_some(),
        _ => bytes.windows(8).rev().any(|end| end == b"IEND\xae\x42\x60\x82"),
    };
    if !is_whole {
        return Err(damaged(format, "cut off before its end"));
    }
    let broken = move |error| damaged(format, error);
    let mut header = decoder(&bytes, format)?;
    let (colour, (width, height)) = (header.color_type(), header.dimensions());
    // Neither codec packs more than about a thousand pixels into a bit.
    if f64::from(width) * f64::from(height) > 8300.0 * bytes.len() as f64 {
        let cause = format!("{} bytes cannot hold {width}×{height} pixels", bytes.len());
        return Err(damaged(format, cause));
    }
    let orientation = header.orientation().map_err(broken)?;
    let icc_profile = header.icc_profile().map_err(broken)?;
    let exif = header.exif_metadata().map_err(broken)?.map(for_result);
    drop(header);

    let mut shape = [height as usize, width as usize, colour.channel_count().into()];
    let mut pixel_size = pixel_size(&bytes, format);
    use Orientation::{Rotate90, Rotate90FlipH, Rotate270, Rotate270FlipH};
    if matches!(orientation, Rotate90 | Rotate270 | Rotate90FlipH | Rotate270FlipH) {
        shape.swap(0, 1);
        pixel_size = pixel_size.map(|size| PixelSize { x: size.y, y: size.x, ..size });
    }
    let is_narrow = colour.bytes_per_pixel() == colour.channel_count();
    let sample = if is_narrow { Sample::U8 } else { Sample::U16 };
    let late_finding = Arc::new(OnceLock::new());
    let found = late_finding.clone();
    let grid = Grid::deferred(&shape, sample, move || {
        memory::require(3.0 * region::volume(&shape) * sample.size() as f64, "decoding it")?;
        guarded(format, || {
            let mut picture =
                DynamicImage::from_decoder(decoder(&bytes, format)?).map_err(broken)?;
            if format == Format::Jpeg && jpeg_runs_out(&bytes, &picture) {
                let cause = "its data end early, so part of the picture is made up";
                found.get_or_init(|| Finding::alarm("file-cut-off", cause, "copy it again"));
            }
            picture.apply_orientation(orientation);
            Ok(picture.into_bytes())
        })
    });
    let mut source = Source::image(format, grid, colour.has_alpha().then_some(false));
    // A CMYK profile does not describe the RGB that the decoder gives.
    source.metadata.icc_profile = icc_profile.filter(|icc| icc.get(16..20) != Some(b"CMYK"));
    (source.metadata.pixel_size, source.metadata.exif) = (pixel_size, exif);
    Ok(Source { late_finding, is_packed_whole: true, ..source })
}

/// EXIF tags without the orientation, which reading applies, and without the stale thumbnail.
fn for_result(mut exif: Vec<u8>) -> Vec<u8> {
    let _ = Orientation::remove_from_exif_chunk(&mut exif);
    let order = if exif.starts_with(b"II") { Endian::Little } else { Endian::Big };
    let number = |at: usize, len| Some(order.unsigned(exif.get(at..)?.get(..len)?) as usize);
    // The thumbnail is in the second directory, whose offset ends the first.
    let link = number(4, 4).and_then(|first| Some(first + 2 + 12 * number(first, 2)?));
    if let Some(link) = link.and_then(|at| exif.get_mut(at..at + 4)) {
        link.fill(0);
    }
    exif
}

/// The EXIF tags to write, if they fit in one segment of a JPEG, as the standard demands.
fn exif(header: &Header) -> Option<&[u8]> {
    header.metadata.exif.as_deref().filter(|exif| (1..=65_527).contains(&exif.len()))
}

fn pixel_size(bytes: &[u8], format: Format) -> Option<PixelSize> {
    let (across, down, unit) = if format == Format::Png {
        let reader = png::Decoder::new(Cursor::new(bytes)).read_info().ok()?;
        let density =
            reader.info().pixel_dims.filter(|density| density.unit == png::Unit::Meter)?;
        (density.xppu.into(), density.yppu.into(), "m")
    } else {
        let jfif = bytes.get(6..18)?.strip_prefix(b"JFIF\0")?;
        let unit = *["inch", "cm"].get(usize::from(jfif[2]).checked_sub(1)?)?;
        (Endian::Big.unsigned(&jfif[3..5]), Endian::Big.unsigned(&jfif[5..]), unit)
    };
    PixelSize::stated(1.0 / across as f64, 1.0 / down as f64, None, unit)
}

/// Where the end marker is, if it is reached. The decoder would fill a missing part with grey.
pub(super) fn jpeg_end(bytes: &[u8]) -> Option<usize> {
    let mut rest = bytes;
    loop {
        let skip = match *rest {
            [0xff, 0xd9, ..] => return Some(bytes.len() - rest.len()),
            // A segment with a length, which may hold a thumbnail with markers of its own.
            [0xff, 0xc0..=0xcf | 0xda..=0xfe, high, low, ..] => {
                2 + usize::from(u16::from_be_bytes([high, low]))
            }
            _ => 1,
        };
        rest = rest.get(skip..)?;
    }
}

/// Whether the data end before the picture does. The decoder silently invents the rest, so this
/// decodes again with more bytes appended, and looks for a difference.
fn jpeg_runs_out(bytes: &[u8], picture: &DynamicImage) -> bool {
    let end = jpeg_end(bytes).unwrap_or(bytes.len());
    // Any number of 0xff may pad a marker.
    let data = &bytes[..bytes[..end].iter().rposition(|&byte| byte != 0xff).map_or(0, |at| at + 1)];
    let longer = [data, &[0x55; 64], b"\xff\xd9"].concat();
    let other = decoder(&longer, Format::Jpeg).ok().map(DynamicImage::from_decoder);
    other.and_then(Result::ok).is_some_and(|other| other.as_bytes() != picture.as_bytes())
}

/// Pixels per `unit` across and down, if whole numbers up to `most` give them to within 1%.
fn density(header: &Header, unit: &str, most: f64) -> Option<[f64; 2]> {
    let size = header.metadata.pixel_size.as_ref()?.in_unit(unit)?;
    let counts = [size.x, size.y].map(|side| side.recip().round());
    counts.iter().all(|count| (50.0..=most).contains(count)).then_some(counts)
}

fn encode_jpeg(header: &Header, samples: &[u8]) -> Result<Vec<u8>> {
    let [height, width] = [header.shape[0] as u32, header.shape[1] as u32];
    let (icc_profile, history) = (header.metadata.icc_profile.clone(), header.ascii_history());
    let mut file = Vec::new();
    let mut encoder = JpegEncoder::new_with_quality(&mut file, JPEG_QUALITY);
    if let Some([x, y]) = density(header, "inch", u16::MAX.into()) {
        let (density, unit) = ((x as u16, y as u16), PixelDensityUnit::Inches);
        encoder.set_pixel_density(PixelDensity { density, unit });
    }
    icc_profile.map_or(Ok(()), |icc| encoder.set_icc_profile(icc)).map_err(unwritable)?;
    exif(header)
        .map_or(Ok(()), |exif| encoder.set_exif_metadata(exif.into()))
        .map_err(unwritable)?;
    let colour =
        if header.colours() == 1 { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 };
    encoder.write_image(samples, width, height, colour).map_err(unwritable)?;
    // The comment goes after the JFIF segment, which has to be the first.
    let at = 4 + Endian::Big.unsigned(&file[4..6]) as usize;
    let text = &history.as_bytes()[..history.len().min(60_000)];
    file.splice(at..at, [&[0xff, 0xfe], &(text.len() as u16 + 2).to_be_bytes(), text].concat());
    Ok(file)
}

pub(in crate::io) fn encode_png(header: &Header, mut samples: Vec<u8>) -> Result<Vec<u8>> {
    use png::ColorType::{Grayscale, GrayscaleAlpha, Rgb, Rgba};
    let mut info = png::Info::with_size(header.shape[1] as u32, header.shape[0] as u32);
    info.color_type = [Grayscale, GrayscaleAlpha, Rgb, Rgba][header.samples_per_pixel() - 1];
    info.bit_depth =
        if header.sample == Sample::U8 { png::BitDepth::Eight } else { png::BitDepth::Sixteen };
    info.icc_profile = header.metadata.icc_profile.as_deref().map(Into::into);
    info.exif_metadata = exif(header).map(Into::into);
    info.pixel_dims = density(header, "m", i32::MAX.into()).map(|[x, y]| png::PixelDimensions {
        xppu: x as u32,
        yppu: y as u32,
        unit: png::Unit::Meter,
    });
    Endian::Big.swap(&mut samples, header.sample.size());
    let mut file = Vec::new();
    let written = png::Encoder::with_info(&mut file, info).and_then(|mut encoder| {
        encoder.set_compression(png::Compression::Fast);
        encoder.add_text_chunk("Software".to_owned(), header.ascii_history())?;
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&samples)?;
        writer.finish()
    });
    written.map(|()| file).map_err(unwritable)
}
