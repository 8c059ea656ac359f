//! The chain of directories, one for each page, and the values of their tags.

use crate::base::{Result, memory};
use crate::io::{Endian, Format, Input, damaged, unicode};
use std::cell::Cell;
use std::collections::HashSet;
use std::rc::Rc;

pub(super) mod tag {
    pub const SUBFILE_TYPE: u16 = 254;
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const BITS: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const FILL_ORDER: u16 = 266;
    pub const DESCRIPTION: u16 = 270;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const ORIENTATION: u16 = 274;
    pub const SAMPLES: u16 = 277;
    pub const ROWS_PER_STRIP: u16 = 278;
    pub const STRIP_LENGTHS: u16 = 279;
    pub const X_RESOLUTION: u16 = 282;
    pub const Y_RESOLUTION: u16 = 283;
    pub const PLANAR: u16 = 284;
    pub const RESOLUTION_UNIT: u16 = 296;
    pub const SOFTWARE: u16 = 305;
    pub const PREDICTOR: u16 = 317;
    pub const COLOUR_MAP: u16 = 320;
    pub const TILE_WIDTH: u16 = 322;
    pub const TILE_HEIGHT: u16 = 323;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_LENGTHS: u16 = 325;
    pub const EXTRA_SAMPLES: u16 = 338;
    pub const SAMPLE_FORMAT: u16 = 339;
    pub const JPEG_TABLES: u16 = 347;
    pub const TILE_DEPTH: u16 = 32998;
    pub const IMAGE_DEPTH: u16 = 32997;
    pub const METAMORPH_PLANES: u16 = 33629;
    pub const EXIF: u16 = 34665;
    pub const ICC_PROFILE: u16 = 34675;
    pub const IMAGEJ_LENGTHS: u16 = 50838;
    pub const IMAGEJ_EXTRAS: u16 = 50839;
}

/// The size of each number of a field type, and how many of them make one value.
pub(super) fn field_size(kind: u16) -> (usize, usize) {
    match kind {
        3 | 8 => (2, 1),
        4 | 9 | 11 | 13 => (4, 1),
        5 | 10 => (4, 2),
        12 | 16..=18 => (8, 1),
        _ => (1, 1),
    }
}

#[derive(Clone)]
pub(super) struct Directory {
    pub input: Input,
    pub order: Endian,
    /// The size of an offset: 4, or 8 in BigTIFF.
    word: usize,
    entries: Vec<u8>,
    budget: ReadBudget,
}

/// The bytes that all of a file's directories may still read. Pages can overlap, or share a long
/// list, so that a small file would otherwise fill any memory.
#[derive(Clone)]
struct ReadBudget(Rc<Cell<u64>>);

impl ReadBudget {
    fn read(&self, input: &Input, offset: u64, len: u64) -> Result<Vec<u8>> {
        input.require(offset, len as f64)?;
        let left = self.0.get().checked_sub(len);
        self.0.set(left.ok_or_else(|| damaged(Format::Tiff, "its pages overlap"))?);
        input.bytes(offset, len)
    }
}

/// There is always at least one.
pub(super) fn read_all(input: &Input) -> Result<Vec<Directory>> {
    let head = input.bytes(0, 8)?;
    let order = if head[0] == b'I' { Endian::Little } else { Endian::Big };
    let (word, count_len) = if order.unsigned(&head[2..4]) == 43 { (8, 8) } else { (4, 2) };
    let number = |at, len| input.bytes(at, len).map(|bytes| order.unsigned(&bytes));
    let (mut directories, mut seen, mut at) = (Vec::new(), HashSet::new(), number(word, word)?);
    let budget = ReadBudget(Rc::new(Cell::new(input.len.saturating_mul(8).max(1 << 20))));
    loop {
        let count = number(at, count_len)?;
        if at == 0 || count > 4096 || !seen.insert(at) {
            return Err(damaged(Format::Tiff, "its chain of pages is broken"));
        }
        let mut entries = budget.read(input, at + count_len, count * (4 + 2 * word) + word)?;
        at = order.unsigned(&entries.split_off(entries.len() - word as usize));
        let (input, budget) = (input.clone(), budget.clone());
        let directory = Directory { input, order, word: word as usize, entries, budget };
        directory.require_whole()?;
        directories.push(directory);
        if at == 0 {
            return Ok(directories);
        }
    }
}

/// One entry of a directory.
struct Field<'a> {
    tag: u16,
    size: usize,
    len: u64,
    /// The value if it fits, and else its offset.
    slot: &'a [u8],
}

impl Directory {
    fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        self.entries.chunks_exact(4 + 2 * self.word).map(|entry| {
            let (size, parts) = field_size(self.order.unsigned(&entry[2..4]) as u16);
            let (count, slot) = entry[4..].split_at(self.word);
            let len = self.order.unsigned(count).saturating_mul((size * parts) as u64);
            Field { tag: self.order.unsigned(&entry[..2]) as u16, size, len, slot }
        })
    }

    /// Fails if the value of a standard tag lies past the end. Private tags are often wrong.
    fn require_whole(&self) -> Result<()> {
        let mut outside = self.fields().filter(|f| f.len > self.word as u64 && f.tag < 32768);
        outside.try_for_each(|f| self.input.require(self.order.unsigned(f.slot), f.len as f64))
    }

    fn value(&self, tag: u16) -> Result<Option<(usize, Vec<u8>)>> {
        let Some(field) = self.fields().find(|field| field.tag == tag) else { return Ok(None) };
        let bytes = match field.slot.get(..field.len as usize) {
            Some(inline) => inline.to_vec(),
            None => self.budget.read(&self.input, self.order.unsigned(field.slot), field.len)?,
        };
        Ok(Some((field.size, bytes)))
    }

    /// The bytes that a tag claims for its value, if it is there.
    pub fn len_of(&self, tag: u16) -> Option<u64> {
        self.fields().find(|field| field.tag == tag).map(|field| field.len)
    }

    pub fn bytes(&self, tag: u16) -> Result<Option<Vec<u8>>> {
        Ok(self.value(tag)?.map(|(_, bytes)| bytes))
    }

    pub fn text(&self, tag: u16) -> Result<String> {
        let bytes = self.bytes(tag)?.unwrap_or_default();
        Ok(unicode::utf8_or_latin1(&bytes).trim_end_matches('\0').to_owned())
    }

    /// A rational gives two numbers, and an absent tag none.
    pub fn numbers(&self, tag: u16) -> Result<Vec<u64>> {
        let (size, bytes) = self.value(tag)?.unwrap_or((1, Vec::new()));
        // A page also stores these as pairs of offset and length, hence 24 bytes each.
        memory::require(24.0 * (bytes.len() / size) as f64, "a list in its header")?;
        Ok(bytes.chunks_exact(size).map(|number| self.order.unsigned(number)).collect())
    }

    pub fn number(&self, tag: u16) -> Result<Option<u64>> {
        Ok(self.numbers(tag)?.first().copied())
    }
}
