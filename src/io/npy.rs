//! NumPy's `.npy` format.

use super::{Format, Loaded, Sample, damaged, narrow, unwritable};
use crate::array::Array;
use crate::error::{Error, Result};
use crate::memory;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriterBuilder};
use std::io::{Read, Seek, Write};

pub(super) fn read(mut reader: impl Read + Seek, file_len: u64) -> Result<Loaded> {
    let broken = |error| damaged(Format::Npy, error);
    let header = NpyHeader::from_reader(&mut reader).map_err(broken)?;
    let unsupported = || {
        let found = header.dtype().descr();
        Error::file(format!("its type {found} is not supported; save it with .astype('float32')"))
    };
    let DType::Plain(element) = header.dtype() else { return Err(unsupported()) };
    let size = element.size_field() as usize;
    let shape: Vec<_> = header.shape().iter().map(|&side| side as usize).collect();
    let needed = shape.iter().map(|&side| side as f64).product::<f64>() * size as f64;
    let present = file_len.saturating_sub(reader.stream_position().map_err(broken)?);
    if needed > present as f64 {
        let cause = format!("cut off: shape {shape:?} needs {needed} bytes and it has {present}");
        return Err(damaged(Format::Npy, cause));
    }
    memory::require(needed * (1.0 + 8.0 / size.max(1) as f64), "reading it")?;
    let mut bytes = vec![0; needed as usize];
    reader.read_exact(&mut bytes).map_err(broken)?;
    if element.endianness() == Endianness::Big {
        bytes.chunks_mut(size.max(1)).for_each(<[u8]>::reverse);
    }

    macro_rules! numbers {
        ($type:ty) => {
            bytes.as_chunks().0.iter().map(|&bytes| <$type>::from_le_bytes(bytes))
        };
    }
    let (sample, mut values): (_, Vec<f32>) = match (element.type_char(), size) {
        (TypeChar::Float, 4) => (Sample::F32, numbers!(f32).collect()),
        (TypeChar::Float, 8) => (Sample::F64, narrow(numbers!(f64))?),
        (TypeChar::Uint | TypeChar::Bool, 1) => (Sample::U8, numbers!(u8).map(f32::from).collect()),
        (TypeChar::Uint, 2) => (Sample::U16, numbers!(u16).map(f32::from).collect()),
        (TypeChar::Uint, 4) => (Sample::U32, numbers!(u32).map(|n| n as f32).collect()),
        (TypeChar::Uint, 8) => (Sample::U64, numbers!(u64).map(|n| n as f32).collect()),
        (TypeChar::Int, 1) => (Sample::I8, numbers!(i8).map(f32::from).collect()),
        (TypeChar::Int, 2) => (Sample::I16, numbers!(i16).map(f32::from).collect()),
        (TypeChar::Int, 4) => (Sample::I32, numbers!(i32).map(|n| n as f32).collect()),
        (TypeChar::Int, 8) => (Sample::I64, numbers!(i64).map(|n| n as f32).collect()),
        _ => return Err(unsupported()),
    };
    if header.order() == Order::Fortran {
        let stored_at = |mut index: usize| {
            shape.iter().rev().fold(0, |stored, &side| {
                let along = index % side;
                index /= side;
                stored * side + along
            })
        };
        values = (0..values.len()).map(|index| values[stored_at(index)]).collect();
    }
    let array = Array::new(if shape.is_empty() { &[1] } else { &shape }, values)?;
    Ok(Loaded { array, format: Format::Npy, sample, warnings: Vec::new() })
}

pub(super) fn write(file: impl Write, array: &Array) -> Result<()> {
    let shape: Vec<_> = array.shape().iter().map(|&side| side as u64).collect();
    let options = npyz::WriteOptions::<f32>::new().default_dtype().shape(&shape);
    let mut writer = options.writer(file).begin_nd().map_err(unwritable)?;
    writer.extend(array.values().iter().copied()).and_then(|()| writer.finish()).map_err(unwritable)
}
