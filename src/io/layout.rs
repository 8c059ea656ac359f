//! What the writer of each format is told, and what it answers.

use super::sample::Endian;
use super::{Metadata, Sample};

/// What is known about a file before its samples are.
#[derive(Clone)]
pub(super) struct Header {
    pub shape: Vec<usize>,
    pub has_channels: bool,
    pub sample: Sample,
    /// Only what applies to this shape. If it has alpha, each pixel is given with one more sample.
    pub metadata: Metadata,
    /// The version, and the settings if they are known.
    pub history: String,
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
pub(super) struct Layout {
    pub head: Vec<u8>,
    pub tail: Vec<u8>,
    /// Turns samples in the machine's order into the file's, unless they are the same.
    pub store: Option<fn(&mut [u8], Sample)>,
}

impl Layout {
    /// Little-endian samples, with nothing after them.
    pub fn after(head: Vec<u8>) -> Self {
        let swap = |bytes: &mut [u8], sample: Sample| Endian::Little.swap(bytes, sample.size());
        Self { head, tail: Vec::new(), store: (Endian::NATIVE != Endian::Little).then_some(swap) }
    }
}
