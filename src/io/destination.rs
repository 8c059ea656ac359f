//! Where an output's samples go, once they have their final type.

use super::atomic::{self, Part, folder_of};
use super::formats::spec::{Encode, FileLayout, Header, Writing};
use super::numbered::Pattern;
use super::{Format, disk, first_few, unwritable};
use crate::base::{Error, Finding, Findings, Result, memory};
use rayon::prelude::*;
use std::fs::File;
use std::path::{Path, PathBuf};

/// One file.
pub(super) struct Single {
    path: PathBuf,
    header: Header,
    file: File,
    part: Part,
    body: Body,
}

enum Body {
    /// The samples go straight to their places in the file.
    Streamed(FileLayout),
    /// They are held until all can be encoded together.
    Held(Vec<u8>, Encode),
}

impl Single {
    fn create(path: &Path, part: Option<&Path>, format: Format, header: Header) -> Result<Self> {
        let body = match format.spec().write {
            Some(Writing::Streamed(layout)) => Body::Streamed(layout(&header)),
            Some(Writing::Whole(encode)) if part.is_none() => {
                memory::require(3.0 * header.data_len() as f64, "encoding it")?;
                Body::Held(vec![0; header.data_len() as usize], encode)
            }
            _ => return Err(not_in_pieces(format.name())),
        };
        let is_shared = part.is_some();
        let (part, file) = Part::file(path, part)?;
        if is_shared && let Body::Streamed(FileLayout { head, tail, .. }) = &body {
            let len = (head.len() + tail.len()) as u64 + header.data_len();
            if ![0, len].contains(&file.metadata().map_err(unwritable)?.len()) {
                let cause = format!("{} belongs to another job", part.path.display());
                return Err(Error::file(format!("{cause}; remove it to start afresh")));
            }
            file.set_len(len).map_err(unwritable)?;
        }
        Ok(Self { path: path.to_owned(), header, file, part, body })
    }

    fn put(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        const PIECE: usize = 1 << 20;
        let (start, store) = match &mut self.body {
            Body::Streamed(layout) => (layout.head.len() as u64 + offset, layout.store),
            Body::Held(held, _) => {
                held[offset as usize..][..bytes.len()].copy_from_slice(bytes);
                return Ok(());
            }
        };
        let Some(store) = store else {
            return disk::write_at(&self.file, start, bytes).map_err(unwritable);
        };
        (start..).step_by(PIECE).zip(bytes.chunks(PIECE)).try_for_each(|(start, piece)| {
            let mut piece = piece.to_vec();
            store(&mut piece, self.header.sample);
            disk::write_at(&self.file, start, &piece).map_err(unwritable)
        })
    }

    /// The head is written last, so that no reader takes an unfinished file for a whole one.
    fn finish(self, is_durable: bool) -> Result<()> {
        let Self { path, header, file, part, body } = self;
        let head = match body {
            Body::Streamed(FileLayout { mut head, tail, amend, .. }) => {
                let end = head.len() as u64 + header.data_len();
                disk::write_at(&file, end, &tail).map_err(unwritable)?;
                amend(&mut head, &file, &header).map_err(unwritable)?;
                head
            }
            Body::Held(held, encode) => encode(&header, held, &path)?,
        };
        disk::write_at(&file, 0, &head).map_err(unwritable)?;
        if is_durable {
            file.sync_data().map_err(unwritable)?;
        }
        drop(file);
        part.rename(&path)
    }
}

/// One file for each slice.
pub(super) struct Series {
    folder: PathBuf,
    pattern: Pattern,
    format: Format,
    slice: Header,
    count: usize,
    part: Part,
    is_durable: bool,
}

impl Series {
    fn put(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let len = self.slice.data_len();
        bytes.par_chunks(len as usize).enumerate().try_for_each(|(index, bytes)| {
            let path = self.part.path.join(self.pattern.name((offset / len) as usize + index));
            let mut file = Single::create(&path, None, self.format, self.slice.clone())?;
            file.put(0, bytes)?;
            file.finish(self.is_durable)
        })
    }

    fn finish(self, findings: &mut Findings) -> Result<()> {
        let names: Vec<_> = (0..self.count).map(|number| self.pattern.name(number)).collect();
        if let Some(absent) = names.iter().find(|name| !self.part.path.join(name).is_file()) {
            return Err(Error::file(format!("{absent} was never written; start afresh")));
        }
        self.part.move_into(&self.folder, &names)?;
        let beside = self.folder.read_dir().into_iter().flatten().flatten();
        let mut stale: Vec<_> =
            beside.filter_map(|f| self.pattern.number(&f.file_name())).collect();
        stale.retain(|&number| number >= self.count);
        stale.sort_unstable();
        if !stale.is_empty() {
            let names = first_few(stale.iter().map(|&number| self.pattern.name(number)));
            let cause = format!("files of an earlier, longer series are still there: {names}");
            findings.push(Finding::note("stale-files", cause, "remove them"));
        }
        Ok(())
    }
}

pub(super) enum Destination {
    Single(Single),
    Series(Series),
}

pub(super) fn not_in_pieces(what: &str) -> Error {
    Error::settings(format!(
        "{what} cannot be written in separate runs; write floats to .tif, .h5, .mrc, .fits or .npy"
    ))
}

/// The series that `path` names, once it is known that the format and the shape allow one.
fn series_of(
    path: &Path,
    format: Format,
    shape: &[usize],
    has_channels: bool,
) -> Result<Option<Pattern>> {
    let pattern = Pattern::of(path);
    match (&pattern, shape, has_channels) {
        (Some(_), [(1..), slice @ ..], false) if slice.len() == 2 => {
            format.require_shape(slice, false)
        }
        (Some(_), [_, _, _, _, ..], _) => Err(Error::settings(format!(
            "a series cannot hold shape {shape:?}; write one .tif or .h5 file"
        ))),
        _ => format.require_shape(shape, has_channels),
    }?;
    Ok(pattern)
}

/// Checks, before any long work, that an array of this shape could be written to `path`.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// let path = folder.path().join("result.png");
/// resolvent::io::check_output(&path, &[480, 640, 3], true)?;
/// assert!(resolvent::io::check_output(&path, &[100, 480, 640], false).is_err());
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn check_output(path: impl AsRef<Path>, shape: &[usize], has_channels: bool) -> Result<()> {
    let path = path.as_ref();
    let series = series_of(path, Format::of_output(path)?, shape, has_channels);
    let checked = series.and_then(|series| match series {
        Some(_) => Part::folder(path, None).map(drop),
        None => atomic::check(path),
    });
    checked.map_err(|error| error.in_file(path))
}

impl Destination {
    pub fn create(
        path: &Path,
        part: Option<&Path>,
        format: Format,
        mut header: Header,
    ) -> Result<Self> {
        let Some(pattern) = series_of(path, format, &header.shape, header.has_channels)? else {
            return Single::create(path, part, format, header).map(Self::Single);
        };
        if header.sides().len() < 3 {
            // One image is a series of one file, which arrives by rows like any other image.
            let first = path.with_file_name(pattern.name(0));
            let folder = folder_of(path);
            if !folder.exists() {
                std::fs::create_dir(folder).map_err(unwritable)?;
            }
            return Single::create(&first, part, format, header).map(Self::Single);
        }
        let count = header.shape.remove(0);
        header.metadata.axes = None;
        let (folder, is_durable) = (folder_of(path).to_owned(), part.is_some());
        let part = Part::folder(path, part)?;
        Ok(Self::Series(Series { folder, pattern, format, slice: header, count, part, is_durable }))
    }

    /// The header of its file, or of each of its files.
    pub fn header(&self) -> &Header {
        match self {
            Self::Single(file) => &file.header,
            Self::Series(series) => &series.slice,
        }
    }

    /// Stores samples in the machine's byte order, `offset` bytes into the array.
    pub fn put(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Single(file) => file.put(offset, bytes),
            Self::Series(series) => series.put(offset, bytes),
        }
    }

    pub fn sync(&self) -> Result<()> {
        match self {
            Self::Single(single) => single.file.sync_data().map_err(unwritable),
            // The files of a series that is kept are synced as they are written.
            Self::Series(_) => Ok(()),
        }
    }

    pub fn finish(self, findings: &mut Findings) -> Result<()> {
        match self {
            Self::Single(file) => file.finish(false),
            Self::Series(series) => series.finish(findings),
        }
    }
}
