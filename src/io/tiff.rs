//! TIFF. Several pages of one size are a stack.

use super::{Format, Loaded, Sample, damaged, image_from, narrow, unwritable};
use crate::array::Array;
use crate::error::{Error, Result};
use crate::memory;
use std::io::{Read, Seek, Write};
use tiff::decoder::{Decoder, DecodingResult as Samples, Limits};
use tiff::encoder::{TiffEncoder, TiffKind, colortype};
use tiff::{ColorType, TiffError, TiffResult};

fn broken(error: TiffError) -> Error {
    match error {
        TiffError::UnsupportedError(feature) => unsupported(feature),
        error => damaged(Format::Tiff, error),
    }
}

fn unsupported(feature: impl std::fmt::Display) -> Error {
    Error::file(format!(
        "this kind of TIFF is not supported ({feature}); save it as plain grey or RGB"
    ))
}

pub(super) fn read(reader: impl Read + Seek) -> Result<Loaded> {
    // Each page is checked against the free memory instead.
    let mut limits = Limits::default();
    (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (1 << 31, usize::MAX);
    let mut decoder = Decoder::new(reader).map_err(broken)?.with_limits(limits);
    let mut warnings = Vec::new();
    let (mut array, sample) = read_page(&mut decoder, &mut warnings)?;
    if decoder.more_images() {
        let mut shape = [&[1], array.shape()].concat();
        let mut values = array.into_values();
        while decoder.more_images() {
            decoder.next_image().map_err(broken)?;
            let (page, _) = read_page(&mut decoder, &mut Vec::new())?;
            if page.shape() != &shape[1..] {
                return Err(Error::file("its pages differ in size; save the one you need alone"));
            }
            if values.len() + page.values().len() > values.capacity() {
                memory::require_array(&[2, values.len()], "reading its pages")?;
            }
            values.extend(page.values());
            shape[0] += 1;
        }
        array = Array::new(&shape, values)?;
    }
    Ok(Loaded { array, format: Format::Tiff, sample, warnings })
}

fn read_page(
    decoder: &mut Decoder<impl Read + Seek>,
    warnings: &mut Vec<String>,
) -> Result<(Array, Sample)> {
    let (width, height) = decoder.dimensions().map_err(broken)?;
    let (channels, has_alpha) = match decoder.colortype().map_err(broken)? {
        ColorType::Gray(8 | 16 | 32 | 64) => (1, false),
        ColorType::GrayA(8 | 16 | 32 | 64) => (2, true),
        ColorType::RGB(8 | 16 | 32 | 64) => (3, false),
        ColorType::RGBA(8 | 16 | 32 | 64) => (4, true),
        other => return Err(unsupported(format!("{other:?}"))),
    };
    let shape = [height as usize, width as usize, channels];
    memory::require_array(&[&shape[..], &[3]].concat(), &format!("a {width}×{height} page"))?;
    let mut samples = Samples::U8(Vec::new());
    let planes = decoder.read_image_to_buffer(&mut samples).map_err(broken)?.planes;
    let (sample, mut values): (_, Vec<f32>) = match samples {
        Samples::F16(values) => (Sample::F16, values.into_iter().map(f32::from).collect()),
        Samples::F32(values) => (Sample::F32, values),
        Samples::F64(values) => (Sample::F64, narrow(values.into_iter())?),
        Samples::U8(values) => (Sample::U8, values.into_iter().map(f32::from).collect()),
        Samples::U16(values) => (Sample::U16, values.into_iter().map(f32::from).collect()),
        Samples::U32(values) => (Sample::U32, values.into_iter().map(|n| n as f32).collect()),
        Samples::U64(values) => (Sample::U64, values.into_iter().map(|n| n as f32).collect()),
        Samples::I8(values) => (Sample::I8, values.into_iter().map(f32::from).collect()),
        Samples::I16(values) => (Sample::I16, values.into_iter().map(f32::from).collect()),
        Samples::I32(values) => (Sample::I32, values.into_iter().map(|n| n as f32).collect()),
        Samples::I64(values) => (Sample::I64, values.into_iter().map(|n| n as f32).collect()),
    };
    let pixels = shape[0] * shape[1];
    if values.len() != pixels * channels {
        return Err(unsupported("extra samples in each pixel"));
    }
    if planes > 1 {
        values = (0..values.len()).map(|i| values[i % channels * pixels + i / channels]).collect();
    }
    Ok((image_from(shape, has_alpha, values, warnings)?, sample))
}

pub(super) fn write(file: impl Write + Seek, array: &Array) -> Result<()> {
    // A classic TIFF counts bytes in 32 bits, and needs some for its tags.
    if size_of_val(array.values()) as u64 > 4_000_000_000 {
        TiffEncoder::new_big(file).and_then(|encoder| write_pages(encoder, array))
    } else {
        TiffEncoder::new(file).and_then(|encoder| write_pages(encoder, array))
    }
    .map_err(unwritable)
}

fn write_pages(
    mut encoder: TiffEncoder<impl Write + Seek, impl TiffKind>,
    array: &Array,
) -> TiffResult<()> {
    let sides = &array.shape()[..array.shape().len() - usize::from(array.has_channels())];
    let (height, width) = (sides[sides.len() - 2], sides[sides.len() - 1]);
    let size = (width.try_into()?, height.try_into()?);
    if array.has_channels() && array.shape()[2] == 3 {
        return encoder.write_image::<colortype::RGB32Float>(size.0, size.1, array.values());
    }
    let mut pages = array.values().chunks(height * width);
    pages.try_for_each(|page| encoder.write_image::<colortype::Gray32Float>(size.0, size.1, page))
}
