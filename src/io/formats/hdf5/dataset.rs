//! One dataset: its shape, type and attributes.

use super::file::{File, broken, narrow, wide};
use crate::base::{Finding, Result};
use crate::io::{Endian, Entry, Format, Kind, Region, Sample, guarded, not_numbers};
use rust_hdf5::{ByteOrder, DatatypeMessage as Type, FillValue, H5Dataset, H5Type};
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Clone)]
pub(in crate::io) struct Dataset {
    pub(super) inner: Arc<H5Dataset>,
    pub(super) file: File,
    pub(super) name: String,
    /// The files whose links led here.
    pub(super) passed: Vec<PathBuf>,
}

pub(super) fn unwritten(cause: String) -> Finding {
    Finding::warning("never-written", cause, "check that the program that wrote it finished")
}

impl File {
    /// The dataset of that name, if there is one.
    pub fn dataset(&self, name: &str) -> Result<Option<Dataset>> {
        let Some((mut files, name)) = self.resolve(name)? else { return Ok(None) };
        let Some(file) = files.pop().filter(|file| file.group(&name).is_none()) else {
            return Ok(None);
        };
        let inner = Arc::new(file.inner.dataset(&name[1..]).map_err(broken)?);
        let passed = files.into_iter().map(|file| file.path).collect();
        Ok(Some(Dataset { inner, file, name, passed }))
    }

    /// The datasets of real numbers, each under one of its names.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        let mut seen = HashSet::new();
        let entry = |name: String| {
            let dataset = self.dataset(&name).ok()??;
            let is_new = dataset.sample().is_ok() && seen.insert(dataset.identity());
            is_new.then(|| Entry { name, shape: dataset.shape() })
        };
        Ok(self.names(false)?.into_iter().filter_map(entry).collect())
    }
}

impl Dataset {
    /// A key that is the same for every soft or external link to one dataset.
    pub(super) fn identity(&self) -> (PathBuf, String) {
        (self.file.path.clone(), self.name.clone())
    }

    /// A single number has shape `[1]`.
    pub fn shape(&self) -> Vec<usize> {
        match narrow(self.inner.shape().unwrap_or_else(|_| vec![0])) {
            shape if shape.is_empty() => vec![usize::from(!self.inner.is_null())],
            shape => shape,
        }
    }

    pub fn text(&self, attribute: &str) -> Option<String> {
        self.inner.attr(attribute).ok()?.read_string().ok().map(|text| text.trim().to_owned())
    }

    pub fn numbers(&self, attribute: &str) -> Option<Vec<f64>> {
        self.inner.attr(attribute).ok()?.read_numeric_as().ok()
    }

    pub fn sample(&self) -> Result<Sample> {
        Ok(self.element()?.0)
    }

    pub(super) fn element(&self) -> Result<(Sample, Endian)> {
        let mut found = self.inner.datatype().map_err(broken)?;
        if let Type::Enum { base, members } = &found {
            if members.len() == 2
                && members.iter().any(|member| member.name == "TRUE")
                && base.element_size() == 1
            {
                return Ok((Sample::Bool, Endian::Little));
            }
            found = *base.clone();
        }
        let size = found.element_size() as usize;
        let (kind, order) = match found {
            Type::FixedPoint { signed, byte_order, bit_offset: 0, bit_precision, .. }
                if !signed || usize::from(bit_precision) == 8 * size =>
            {
                (if signed { Kind::Signed } else { Kind::Unsigned }, byte_order)
            }
            Type::FloatingPoint { byte_order, .. } if found.ieee_format().is_some() => {
                (Kind::Float, byte_order)
            }
            Type::Compound { .. } => return Err(not_numbers(&self.name, "complex or compound")),
            Type::FixedString { .. } | Type::VarLenString { .. } => {
                return Err(not_numbers(&self.name, "text"));
            }
            _ => return Err(not_numbers(&self.name, &format!("of type {found}"))),
        };
        let order = if order == ByteOrder::BigEndian { Endian::Big } else { Endian::Little };
        let sample = Sample::of(kind, size).map(|sample| (sample, order));
        sample.ok_or_else(|| not_numbers(&self.name, &format!("of type {found}")))
    }

    /// What unwritten elements read as, in the machine's byte order.
    pub(super) fn fill_value(&self) -> Result<Vec<u8>> {
        let (sample, order) = self.element()?;
        let mut bytes = match self.inner.fill_value().map_err(broken)? {
            FillValue::UserDefined(bytes) if bytes.len() == sample.size() => bytes,
            _ => vec![0; sample.size()],
        };
        order.swap(&mut bytes, sample.size());
        Ok(bytes)
    }

    pub(super) fn unwritten_finding(&self) -> Result<Finding> {
        let value = self.sample()?.doubles(&self.fill_value()?)[0];
        Ok(unwritten(format!("parts of {} were never written, and read as {value}", self.name)))
    }

    /// Reads a region through the HDF5 crate, which reads no more than that of unfiltered data.
    pub(super) fn fill(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        guarded(Format::Hdf5, || match self.inner.element_size() {
            1 => self.fill_as::<u8>(region, out),
            2 => self.fill_as::<u16>(region, out),
            4 => self.fill_as::<u32>(region, out),
            _ => self.fill_as::<u64>(region, out),
        })
    }

    fn fill_as<T: H5Type + bytemuck::Pod>(&self, region: &Region, out: &mut [u8]) -> Result<()> {
        let starts = wide(region.iter().map(|range| range.start));
        let sides = wide(region.iter().map(|range| range.len()));
        let values: Vec<T> = match bytemuck::try_cast_slice_mut::<u8, T>(out) {
            _ if self.inner.shape().is_ok_and(|shape| shape.is_empty()) => self.inner.read_raw(),
            Ok(out) => return self.inner.read_slice_into(out, &starts, &sides).map_err(broken),
            Err(_) => self.inner.read_slice(&starts, &sides),
        }
        .map_err(broken)?;
        out.copy_from_slice(bytemuck::cast_slice(&values));
        Ok(())
    }
}
