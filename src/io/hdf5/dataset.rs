//! One dataset, as a source.

use super::{File, broken, chunks, stitched};
use crate::base::{Error, Finding, Findings, Result};
use crate::io::contents::not_numbers;
use crate::io::disk::Input;
use crate::io::grid::{self, Grid};
use crate::io::guard::guarded;
use crate::io::region::{self, Region};
use crate::io::sample::{Endian, Kind};
use crate::io::{Format, PixelSize, Sample, Source};
use rust_hdf5::{ByteOrder, DatatypeMessage as Type, FillValue, H5Dataset, H5Type, StorageLayout};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub(in crate::io) struct Dataset {
    pub(super) inner: Arc<H5Dataset>,
    pub(super) file: File,
    pub(super) name: String,
    /// The files whose links led here.
    passed: Vec<PathBuf>,
}

/// What is gathered while opening a dataset and, if it is virtual, those that it refers to.
#[derive(Default)]
pub(super) struct OpenState {
    pub files: Vec<PathBuf>,
    pub late_finding: Arc<OnceLock<Finding>>,
    /// The sources that are open already. Opening each anew would multiply with every level.
    pub sources: HashMap<(PathBuf, String), Grid>,
}

fn unwritten(cause: String) -> Finding {
    Finding::warning("never-written", cause, "check that the program that wrote it finished")
}

fn endian(order: ByteOrder) -> Endian {
    if order == ByteOrder::BigEndian { Endian::Big } else { Endian::Little }
}

impl Dataset {
    pub(super) fn open(mut files: Vec<File>, name: String) -> Result<Option<Self>> {
        let Some(file) = files.pop().filter(|file| file.group(&name).is_none()) else {
            return Ok(None);
        };
        let inner = Arc::new(file.inner.dataset(&name[1..]).map_err(broken)?);
        let passed = files.into_iter().map(|file| file.path).collect();
        Ok(Some(Self { inner, file, name, passed }))
    }

    /// What two names for one dataset have in common.
    pub(super) fn identity(&self) -> (PathBuf, String) {
        let (group, leaf) = self.name.rsplit_once('/').unwrap_or_default();
        let home = self.file.group(group).map_or(group.to_owned(), |home| home.name().to_owned());
        (self.file.path.clone(), format!("{home}/{leaf}"))
    }

    /// A single number has shape `[1]`.
    pub fn shape(&self) -> Vec<usize> {
        match self.inner.shape() {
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
        let sample = Sample::of(kind, size).map(|sample| (sample, endian(order)));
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

    /// Reads as far as the first other value.
    fn holds_only_its_fill_value(&self) -> Result<bool> {
        const BLOCK: usize = 1 << 14;
        let (shape, fill) = (self.shape(), self.fill_value()?);
        let strides = region::strides(&shape);
        let axis = strides.iter().position(|&stride| stride <= BLOCK).unwrap_or(0);
        let mut block = region::whole(&shape);
        for index in region::indices(&region::whole(&shape[..axis])) {
            block.iter_mut().zip(index).for_each(|(range, at)| *range = at..at + 1);
            for (_, part) in region::cells(&(0..shape[axis]), BLOCK / strides[axis]) {
                let mut bytes = vec![0; part.len() * strides[axis] * fill.len()];
                block[axis] = part;
                self.fill(&block, &mut bytes)?;
                if bytes.chunks(fill.len()).any(|value| value != fill) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    pub fn source(&self) -> Result<Source> {
        let mut state = OpenState::default();
        let mut source = Source::new(Format::Hdf5, self.grid(&mut state, 0)?.with_plain_truths());
        state.files.sort();
        state.files.dedup();
        (source.files, source.late_finding) = (state.files, state.late_finding);
        source.findings.extend(source.late_finding.get().cloned());
        let axes = self.text("axis_order").filter(|axes| axes.len() == source.shape().len());
        source.has_channels = axes.as_deref() == Some("YXS");
        source.metadata.axes = axes.filter(|_| !source.has_channels);
        source.metadata.pixel_size = self.pixel_size();
        Ok(source)
    }

    /// All its numbers, for a dataset that only accompanies another.
    pub fn values(&self, findings: &mut Findings) -> Result<Vec<f64>> {
        let source = self.source()?;
        let values = source.grid.doubles()?;
        findings.extend(source.late_finding.get().cloned());
        Ok(values)
    }

    /// From our own attributes, or from the one that Fiji and ilastik use.
    fn pixel_size(&self) -> Option<PixelSize> {
        let ours = self.numbers("pixel_size").map(|sides| (sides, self.text("pixel_size_units")));
        let (sides, unit) =
            ours.or_else(|| Some((self.numbers("element_size_um")?, Some("um".into()))))?;
        let mut sides = sides.into_iter().rev();
        let x = sides.next()?;
        PixelSize::stated(x, sides.next().unwrap_or(x), sides.next(), &unit.unwrap_or_default())
    }

    /// `depth` counts the virtual datasets that led here.
    pub(super) fn grid(&self, state: &mut OpenState, depth: usize) -> Result<Grid> {
        let (shape, (sample, order)) = (self.shape(), self.element()?);
        grid::require_sound(&shape)?;
        state.files.extend(self.passed.iter().chain([&self.file.path]).cloned());
        match (
            self.inner.storage_layout().map_err(broken)?,
            &self.inner.external_files().map_err(broken)?[..],
        ) {
            (StorageLayout::Virtual, _) => stitched::grid(self, state, depth),
            (StorageLayout::Chunked, _) => chunks::grid(self, state),
            (_, []) if region::volume(&shape) * sample.size() as f64 > self.file.len as f64 => {
                Err(broken(format!("it is too short for {} of shape {shape:?}", self.name)))
            }
            (_, []) => {
                // The crate cannot say whether it was written. A list may well be all zeros.
                if shape.len() > 1 && self.holds_only_its_fill_value()? {
                    let (name, value) = (&self.name, sample.doubles(&self.fill_value()?)[0]);
                    let cause =
                        format!("{name} holds only {value}, as it would if it was never written");
                    let _ = state.late_finding.set(unwritten(cause));
                }
                let dataset = self.clone();
                Ok(Grid::new(&shape, sample, move |region, out| dataset.fill(region, out)))
            }
            (_, [raw]) => {
                let path = self.file.neighbour(&raw.name)?;
                state.files.push(path.clone());
                let grid =
                    Input::open(&path, Format::Hdf5)?.grid(raw.offset, &shape, sample, order);
                grid.map_err(|error| error.in_file(path))
            }
            _ => Err(Error::file("its data are spread over raw files; gather them with h5repack")),
        }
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
        let (starts, sides): (Vec<_>, Vec<_>) = region.iter().map(|r| (r.start, r.len())).unzip();
        let values: Vec<T> = match bytemuck::try_cast_slice_mut::<u8, T>(out) {
            _ if self.inner.shape().is_empty() => self.inner.read_raw(),
            Ok(out) => return self.inner.read_slice_into(out, &starts, &sides).map_err(broken),
            Err(_) => self.inner.read_slice(&starts, &sides),
        }
        .map_err(broken)?;
        out.copy_from_slice(bytemuck::cast_slice(&values));
        Ok(())
    }
}
