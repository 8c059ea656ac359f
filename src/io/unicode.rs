//! The encodings of text, which are told from its first bytes.

use super::sample::Endian;
use std::io::{self, BufRead, Read};

/// A wrong guess is harmless, since only titles and comments hold letters beyond ASCII.
pub(super) fn utf8_or_latin1(bytes: &[u8]) -> String {
    str::from_utf8(bytes)
        .map_or_else(|_| bytes.iter().copied().map(char::from).collect(), str::to_owned)
}

/// The size and the order of the units of UTF-16 or UTF-32, if the text is in either.
fn wide_units(head: &[u8]) -> Option<(usize, Endian)> {
    match head {
        [0xff, 0xfe, 0, 0, ..] => Some((4, Endian::Little)),
        [0, 0, 0xfe, 0xff, ..] => Some((4, Endian::Big)),
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => Some((2, Endian::Little)),
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => Some((2, Endian::Big)),
        _ => None,
    }
}

fn characters(bytes: &[u8], (size, order): (usize, Endian)) -> String {
    let units = bytes.chunks(size).map(|unit| order.unsigned(unit) as u32);
    units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

pub(super) fn decode(bytes: &[u8]) -> String {
    wide_units(bytes)
        .map_or_else(|| utf8_or_latin1(bytes), |units| characters(bytes, units))
        .replace('\u{feff}', "")
}

/// The same stream, in UTF-8 if it was in a wider encoding.
pub(super) fn narrowed<'a>(mut text: impl Read + 'a) -> io::Result<impl BufRead + 'a> {
    let mut head = Vec::new();
    text.by_ref().take(4).read_to_end(&mut head)?;
    let (units, text) = (wide_units(&head), io::Cursor::new(head).chain(text));
    let narrow: Box<dyn Read> = match units {
        Some(units) => Box::new(Narrowing { wide: text, units, ready: io::Cursor::default() }),
        None => Box::new(text),
    };
    Ok(io::BufReader::with_capacity(1 << 16, narrow))
}

struct Narrowing<R> {
    wide: R,
    units: (usize, Endian),
    ready: io::Cursor<String>,
}

impl<R: Read> Read for Narrowing<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            let mut bytes = Vec::new();
            self.wide.by_ref().take(1024).read_to_end(&mut bytes)?;
            self.ready = io::Cursor::new(characters(&bytes, self.units));
        }
        self.ready.read(out)
    }
}
