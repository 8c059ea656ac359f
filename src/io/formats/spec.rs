//! What a format says about itself, and what its writer is told.

use crate::base::Result;
use crate::io::metadata::Extra;
use crate::io::{Endian, Entry, Format, Input, Metadata, Sample, ScanFile, Source};
use std::fs::File;
use std::ops::RangeInclusive;
use std::path::Path;

/// How to recognise, read and write one format. [`Spec::new`] has the defaults.
pub(in crate::io) struct Spec {
    pub format: Format,
    /// Whether a file is of this format, given also its first 512 bytes.
    pub magic: fn(&Input, &[u8]) -> bool,
    /// Whether the extension is enough for a file without that magic.
    pub may_lack_magic: bool,
    /// Whether it is also read from a file that is packed whole. Its magic must be in the first bytes.
    pub may_be_gzipped: bool,
    /// Whether such files in a folder are the frames of a series, and not notes beside them.
    pub is_frame: bool,
    pub read: Reading,
    /// Gives the scan that a file holds, with its flats, darks and angles, if it has such a layout.
    pub read_scan: Open<Option<ScanFile>>,
    pub write: Option<Writing>,
    /// The types that can be written, narrowest first.
    pub samples: &'static [Sample],
    /// The counts of axes that can be written, for an array without colour channels.
    pub axes: RangeInclusive<usize>,
    pub longest_side: usize,
    pub holds_channels: fn(usize) -> bool,
    /// Whether it has room for an alpha channel, given whether that is premultiplied.
    pub holds_alpha: fn(bool) -> bool,
    /// Whether a file with this header keeps that part of its metadata.
    pub keeps: fn(&Header, Extra) -> bool,
    /// Refuses what a variant of the format cannot hold.
    pub accepts: fn(&Header) -> Result<()>,
}

/// Opens a file, given the name that follows the colon in `FILE:NAME`.
type Open<T> = fn(&Input, Option<&str>) -> Result<T>;
pub(in crate::io) type Encode = fn(&Header, Vec<u8>, &Path) -> Result<Vec<u8>>;

pub(in crate::io) enum Reading {
    /// A file is one array.
    One(fn(&Input) -> Result<Source>),
    /// A file has named arrays, which the second function lists.
    Named(Open<Source>, fn(&Input) -> Result<Vec<Entry>>),
}

pub(in crate::io) enum Writing {
    /// Every sample has a known place, so slabs can come in any order and from several processes.
    Streamed(fn(&Header) -> FileLayout),
    /// The file is encoded from all its samples at once.
    Whole(Encode),
}

impl Spec {
    /// A format that has no magic and is only read.
    pub const fn new(format: Format, read: Reading) -> Self {
        Self {
            format,
            magic: |_, _| false,
            may_lack_magic: false,
            may_be_gzipped: false,
            is_frame: false,
            read,
            read_scan: |_, _| Ok(None),
            write: None,
            samples: &[],
            axes: 1..=32,
            longest_side: usize::MAX,
            holds_channels: |_| true,
            holds_alpha: |_| false,
            keeps: |_, _| false,
            accepts: |_| Ok(()),
        }
    }
}

/// What is known about a file before its samples are.
#[derive(Clone)]
pub(in crate::io) struct Header {
    pub shape: Vec<usize>,
    pub has_channels: bool,
    pub sample: Sample,
    /// Only what applies to this shape. If it has alpha, each pixel is given with one more sample.
    pub metadata: Metadata,
    /// The version, and the settings if they are known.
    pub history: String,
    /// Whether the file's name asks for OME-TIFF.
    pub is_ome: bool,
}

impl Header {
    /// The sides, without the axis of colours.
    pub fn sides(&self) -> &[usize] {
        &self.shape[..self.shape.len() - usize::from(self.has_channels)]
    }

    pub fn colours(&self) -> usize {
        self.shape[self.sides().len()..].iter().product()
    }

    pub fn samples_per_pixel(&self) -> usize {
        self.colours() + usize::from(self.metadata.alpha.is_some())
    }

    /// The size of all the samples.
    pub fn data_len(&self) -> u64 {
        let pixels: u64 = self.sides().iter().map(|&side| side as u64).product();
        pixels * (self.samples_per_pixel() * self.sample.size()) as u64
    }

    /// The history in printable ASCII, which is all that most headers allow.
    pub fn ascii_history(&self) -> String {
        ascii(&self.history)
    }
}

/// Writes other characters as `\uXXXX`, as ImageJ does.
pub(super) fn ascii(text: &str) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte @ b' '..=b'~') => char::from(byte).to_string(),
        _ => format!("\\u{unit:04X}"),
    };
    text.encode_utf16().map(escape).collect()
}

/// A file that is a head, then the samples in row-major order, then a tail.
pub(in crate::io) struct FileLayout {
    pub head: Vec<u8>,
    pub tail: Vec<u8>,
    /// Turns samples in the machine's order into the file's, unless they are the same.
    pub store: Option<fn(&mut [u8], Sample)>,
    /// Adds to the head what is known only once the samples are in the file.
    pub amend: fn(&mut [u8], &File, &Header) -> std::io::Result<()>,
}

impl FileLayout {
    /// Little-endian samples, with nothing after them.
    pub fn after(head: Vec<u8>) -> Self {
        let swap = |bytes: &mut [u8], sample: Sample| Endian::Little.swap(bytes, sample.size());
        let store = (Endian::NATIVE != Endian::Little).then_some(swap as _);
        Self { head, tail: Vec::new(), store, amend: |_, _, _| Ok(()) }
    }
}
