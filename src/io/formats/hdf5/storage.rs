//! A dataset as a source, whether it is contiguous, chunked, virtual or in a raw file.

use super::dataset::{Dataset, unwritten};
use super::file::{MOST_HOPS, broken};
use super::{chunks, virtual_dataset};
use crate::base::{Error, Finding, Findings, Result};
use crate::io::grid::{self, Grid};
use crate::io::{Format, Input, PixelSize, Source, region};
use rust_hdf5::StorageLayout;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

/// What is gathered while opening a dataset and, if it is virtual, those that it refers to.
#[derive(Default)]
struct OpenState {
    files: Vec<PathBuf>,
    late_finding: Arc<OnceLock<Finding>>,
    /// The sources that are open already. Opening each anew would multiply with every level.
    sources: HashMap<(PathBuf, String), Grid>,
}

impl Dataset {
    pub fn source(&self) -> Result<Source> {
        let mut state = OpenState::default();
        let mut source =
            Source::new(Format::Hdf5, self.grid(&mut state, 0)?.with_normalised_bools());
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
    fn grid(&self, state: &mut OpenState, depth: usize) -> Result<Grid> {
        let (shape, (sample, order)) = (self.shape(), self.element()?);
        grid::require_valid(&shape)?;
        state.files.extend(self.passed.iter().chain([&self.file.path]).cloned());
        let layout = self.inner.storage_layout().map_err(broken)?;
        match (layout, &self.inner.external_files().map_err(broken)?[..]) {
            (StorageLayout::Virtual, _) => {
                if depth > MOST_HOPS {
                    return Err(broken("its virtual datasets form a loop"));
                }
                virtual_dataset::grid(self, depth, &state.late_finding.clone(), &mut |source| {
                    let known = state.sources.get(&source.identity()).cloned();
                    let grid = known.map_or_else(|| source.grid(state, depth + 1), Ok)?;
                    state.sources.insert(source.identity(), grid.clone());
                    Ok(grid)
                })
            }
            (StorageLayout::Chunked, _) => chunks::grid(self, state.late_finding.clone()),
            (_, []) if region::volume(&shape) * sample.size() as f64 > self.file.len as f64 => {
                Err(broken(format!("it is too short for {} of shape {shape:?}", self.name)))
            }
            (_, []) => {
                // The crate cannot tell whether it was written. Lists may rightly be all zeros.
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

    /// Stops reading at the first value that differs.
    fn holds_only_its_fill_value(&self) -> Result<bool> {
        const BLOCK: usize = 1 << 14;
        let (shape, fill) = (self.shape(), self.fill_value()?);
        let block: Vec<_> =
            region::strides(&shape).iter().map(|step| (BLOCK / step).max(1)).collect();
        for (_, part) in region::blocks(&region::whole(&shape), &block) {
            let mut bytes = vec![0; region::sides(&part).iter().product::<usize>() * fill.len()];
            self.fill(&part, &mut bytes)?;
            if bytes.chunks(fill.len()).any(|value| value != fill) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
