//! Files that are packed whole with gzip.

use crate::base::{Error, Result};
use crate::io::{Input, damaged, scratch};
use flate2::read::MultiGzDecoder;
use std::io::{Read, Seek, Write};
use std::sync::Arc;

pub(super) fn is_gzip(head: &[u8]) -> bool {
    head.starts_with(&[0x1f, 0x8b])
}

/// The first bytes of what the file unpacks to.
pub(super) fn head(input: &Input, len: u64) -> Vec<u8> {
    let (stored, mut head) = (input.up_to(0, 4096).unwrap_or_default(), Vec::new());
    // Only the start of the stream was read, so an error at its end is expected.
    let _ = MultiGzDecoder::new(&stored[..]).take(len).read_to_end(&mut head);
    head
}

/// The same input, unpacked into a temporary file.
pub(super) fn unpacked(input: Input) -> Result<Input> {
    let no_room = |error| {
        Error::file(format!("it cannot be unpacked: {error}; point TMPDIR at a folder with room"))
    };
    let (mut file, mut buffer, mut len) = (scratch::file().map_err(no_room)?, vec![0; 1 << 16], 0);
    let mut stream = MultiGzDecoder::new(&*input.file);
    while let read @ 1.. = stream.read(&mut buffer).map_err(|error| damaged(input.format, error))? {
        file.write_all(&buffer[..read]).map_err(no_room)?;
        len += read as u64;
    }
    file.rewind().map_err(no_room)?;
    Ok(Input { file: Arc::new(file), len, ..input })
}
