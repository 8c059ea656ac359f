//! PNG and JPEG.

use super::disk::Input;
use super::grid::Grid;
use super::guard::guarded;
use super::layout::Header;
use super::sample::Endian;
use super::{Format, PixelSize, Sample, Source, damaged, region, unwritable};
use crate::base::{Finding, Findings, Result, memory};
use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::metadata::Orientation;
use image::{DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder, ImageFormat};
use std::io::Cursor;
use std::sync::{Arc, OnceLock};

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

pub(super) fn open(input: &Input) -> Result<Source> {
    let (format, bytes) = (input.format, input.bytes(0, input.len)?);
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
    // Neither codec can spend less than a bit on about a thousand pixels.
    if f64::from(width) * f64::from(height) > 8300.0 * bytes.len() as f64 {
        let cause = format!("{} bytes cannot hold {width}×{height} pixels", bytes.len());
        return Err(damaged(format, cause));
    }
    let orientation = header.orientation().map_err(broken)?;
    let icc_profile = header.icc_profile().map_err(broken)?;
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
                found.get_or_init(|| Finding::warning("file-cut-off", cause, "copy it again"));
            }
            picture.apply_orientation(orientation);
            Ok(picture.into_bytes())
        })
    });
    let mut source = Source::image(format, grid, colour.has_alpha().then_some(false));
    // A CMYK profile does not describe the RGB that the decoder gives.
    source.metadata.icc_profile = icc_profile.filter(|icc| icc.get(16..20) != Some(b"CMYK"));
    source.metadata.pixel_size = pixel_size;
    Ok(Source { late_finding, ..source })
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

/// Whether the data run out before the picture does. The decoder then makes the rest up, and shows
/// that only by making up something else when it is given more.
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

pub(super) fn encode(format: Format, header: &Header, mut samples: Vec<u8>) -> Result<Vec<u8>> {
    let [height, width] = [header.shape[0] as u32, header.shape[1] as u32];
    let (icc_profile, history) = (header.metadata.icc_profile.clone(), header.ascii_history());
    let mut file = Vec::new();
    if format == Format::Jpeg {
        let mut encoder = JpegEncoder::new_with_quality(&mut file, JPEG_QUALITY);
        if let Some([x, y]) = density(header, "inch", u16::MAX.into()) {
            let (density, unit) = ((x as u16, y as u16), PixelDensityUnit::Inches);
            encoder.set_pixel_density(PixelDensity { density, unit });
        }
        icc_profile.map_or(Ok(()), |icc| encoder.set_icc_profile(icc)).map_err(unwritable)?;
        let colour =
            if header.colours() == 1 { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 };
        encoder.write_image(&samples, width, height, colour).map_err(unwritable)?;
        // The comment goes after the JFIF segment, which has to be the first.
        let at = 4 + Endian::Big.unsigned(&file[4..6]) as usize;
        let text = &history.as_bytes()[..history.len().min(60_000)];
        file.splice(at..at, [&[0xff, 0xfe], &(text.len() as u16 + 2).to_be_bytes(), text].concat());
        return Ok(file);
    }
    use png::ColorType::{Grayscale, GrayscaleAlpha, Rgb, Rgba};
    let mut info = png::Info::with_size(width, height);
    info.color_type = [Grayscale, GrayscaleAlpha, Rgb, Rgba][header.samples_per_pixel() - 1];
    info.bit_depth =
        if header.sample == Sample::U8 { png::BitDepth::Eight } else { png::BitDepth::Sixteen };
    info.icc_profile = icc_profile.map(Into::into);
    info.pixel_dims = density(header, "m", i32::MAX.into()).map(|[x, y]| png::PixelDimensions {
        xppu: x as u32,
        yppu: y as u32,
        unit: png::Unit::Meter,
    });
    Endian::Big.swap(&mut samples, header.sample.size());
    let written = png::Encoder::with_info(&mut file, info).and_then(|mut encoder| {
        encoder.set_compression(png::Compression::Fast);
        encoder.add_text_chunk("Software".to_owned(), history)?;
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&samples)?;
        writer.finish()
    });
    written.map_err(unwritable)?;
    Ok(file)
}

/// An 8-bit PNG in memory, which shows the two values of `window` as black and white.
#[cfg(feature = "report")]
pub(crate) fn preview(array: &crate::base::Array, [black, white]: [f64; 2]) -> Result<Vec<u8>> {
    let (shape, has_channels) = (array.shape().to_vec(), array.has_channels());
    Format::Png.require_shape(&shape, has_channels)?;
    let encoding = super::Encoding::window(black, white).eight_bit();
    let levels = encoding.levels(Format::Png, &mut Findings::default())?;
    let (samples, _) = levels.encode(Sample::F32, bytemuck::cast_slice(array.values()));
    let (metadata, history) = (super::Metadata::default(), encoding.full_history());
    let header = Header { shape, has_channels, sample: levels.sample, metadata, history };
    encode(Format::Png, &header, samples)
}
