//! HDF5, which includes NeXus and Data Exchange.

mod chunks;
mod dataset;
mod file;
mod scan;
mod storage;
mod virtual_dataset;
mod write;

pub(super) use dataset::Dataset;
pub(super) use file::File;

use super::spec::{Reading, Spec, Writing};
use crate::base::Result;
use crate::io::{Format, Input, Sample, Source, contents};

pub(super) const HDF5: Spec = Spec {
    magic: |input, _| file::superblock(input).is_some(),
    read_scan: |input, name| scan::open(&input.path, name),
    write: Some(Writing::Streamed(write::layout)),
    samples: Sample::NUMBERS,
    ..Spec::new(Format::Hdf5, Reading::Named(open, |input| File::open(&input.path)?.entries()))
};

fn open(input: &Input, name: Option<&str>) -> Result<Source> {
    let file = File::open(&input.path)?;
    let name = match name {
        Some(name) => name.to_owned(),
        None => match scan::all_frames(&file)? {
            Some(frames) => return Ok(frames),
            None => {
                let entries = file.entries()?;
                if entries.is_empty() {
                    // If a link leads to a missing file, report that, and not an empty file.
                    file.names(false)?.iter().try_for_each(|name| file.dataset(name).map(drop))?;
                }
                contents::only(&entries)?.to_owned()
            }
        },
    };
    match file.dataset(&name)? {
        Some(dataset) => dataset.source(),
        None => Err(contents::not_found(&name, &file.entries()?)),
    }
}
