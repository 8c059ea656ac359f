//! MRC, the format of electron microscopy, as MRC2014 defines it.

use super::spec::{FileLayout, Header, Reading, Spec, Writing};
use crate::base::{Error, Finding, Findings, Result};
use crate::io::disk::{self, Input};
use crate::io::{BATCH, Endian, Format, PixelSize, Sample, Source, damaged};
use rayon::prelude::*;
use std::fs::File;

pub(super) const MRC: Spec = Spec {
    magic: |_, head| has_magic(head),
    // Old files have no stamp.
    may_lack_magic: true,
    may_be_gzipped: true,
    is_frame: true,
    write: Some(Writing::Streamed(layout)),
    samples: &[Sample::I8, Sample::U16, Sample::I16, Sample::F16, Sample::F32],
    axes: 2..=3,
    longest_side: i32::MAX as usize,
    holds_channels: |count| count == 1,
    ..Spec::new(Format::Mrc, Reading::One(open))
};

const HEADER_LEN: usize = 1024;
const MODES: [(i32, Sample); 5] =
    [(0, Sample::I8), (1, Sample::I16), (2, Sample::F32), (6, Sample::U16), (12, Sample::F16)];

// Where the fields lie, in words of four bytes.
const SIDES: usize = 0;
const MODE: usize = 3;
const SAMPLING: usize = 7;
const CELL: usize = 10;
const CELL_ANGLES: usize = 13;
const AXIS_ORDER: usize = 16;
const MIN_MAX_MEAN: usize = 19;
const SPACE_GROUP: usize = 22;
const EXTENDED_LEN: usize = 23;
const VERSION: usize = 27;
const IMOD_STAMP: usize = 38;
const STAMP: usize = 52;
const DEVIATION: usize = 54;
const LABEL_COUNT: usize = 55;

pub(super) fn has_magic(head: &[u8]) -> bool {
    head.get(4 * STAMP..4 * STAMP + 4) == Some(b"MAP ") && head[..16].contains(&0)
}

struct Fields {
    bytes: Vec<u8>,
    order: Endian,
}

impl Fields {
    fn int(&self, word: usize) -> i32 {
        self.order.unsigned(&self.bytes[4 * word..][..4]) as i32
    }

    fn float(&self, word: usize) -> f64 {
        f32::from_bits(self.int(word) as u32).into()
    }

    /// Mode 0 was unsigned in much software before the standard made it signed.
    fn byte_type(&self, findings: &mut Findings) -> Sample {
        if self.int(IMOD_STAMP) == 1_146_047_817 {
            return if self.int(IMOD_STAMP + 1) & 1 == 1 { Sample::I8 } else { Sample::U8 };
        }
        let (min, max) = (self.float(MIN_MAX_MEAN), self.float(MIN_MAX_MEAN + 1));
        if min >= 0.0 && max > 127.0 {
            return Sample::U8;
        }
        if min >= max && self.int(VERSION) < 20140 {
            let cause = "it does not say whether its bytes are signed, and they were read so";
            let remedy = "if in doubt, save it in mode 2";
            findings.push(Finding::warning("sign-guessed", cause, remedy));
        }
        Sample::I8
    }
}

fn open(input: &Input) -> Result<Source> {
    let mut fields = Fields { bytes: input.bytes(0, HEADER_LEN as u64)?, order: Endian::Little };
    // The byte-order stamp is often wrong, so take the order in which these two fields are small.
    if (fields.int(MODE) | fields.int(AXIS_ORDER)) as u32 > 0xffff {
        fields.order = Endian::Big;
    }
    let (mode, mut findings) = (fields.int(MODE), Findings::default());
    let unsupported =
        |what| Error::file(format!("it holds {what} (mode {mode}); save it in mode 2"));
    let sample = match MODES.iter().find(|known| known.0 == mode) {
        Some((0, _)) => fields.byte_type(&mut findings),
        Some(&(_, sample)) => sample,
        None if matches!(mode, 3 | 4) => return Err(unsupported("complex numbers")),
        None if mode == 16 => return Err(unsupported("colour")),
        None if mode == 101 => return Err(unsupported("packed 4-bit numbers")),
        None => return Err(damaged(Format::Mrc, format!("there is no mode {mode}"))),
    };
    let count = |word| {
        usize::try_from(fields.int(word)).map_err(|_| damaged(Format::Mrc, "a size is negative"))
    };
    let (width, height, depth) = (count(SIDES)?, count(SIDES + 1)?, count(SIDES + 2)?);
    let shape = match (fields.int(SPACE_GROUP), count(SAMPLING + 2).unwrap_or(0)) {
        (0, _) if depth == 1 => vec![height, width],
        (401..=630, each @ 1..) if depth % each == 0 => vec![depth / each, each, height, width],
        _ => vec![depth, height, width],
    };
    let offset = (HEADER_LEN + count(EXTENDED_LEN)?) as u64;
    let mut source = Source::new(Format::Mrc, input.grid(offset, &shape, sample, fields.order)?);
    findings.extend(input.surplus(offset, &source.grid));

    // The axes of space along which columns, rows and sections run.
    let mut axes = [0, 1, 2].map(|axis| (fields.int(AXIS_ORDER + axis) as usize).wrapping_sub(1));
    if !(0..3).all(|axis| axes.contains(&axis)) {
        axes = [0, 1, 2];
    }
    if axes != [0, 1, 2] {
        let letters: String = axes.iter().rev().map(|&axis| ['X', 'Y', 'Z'][axis]).collect();
        let cause = format!("its axes are stored as {letters}, not ZYX, and were left so");
        let remedy = "save it as ZYX if the order matters";
        findings.push(Finding::warning("axes-as-stored", cause, remedy));
        source.metadata.axes = (shape.len() == 3).then_some(letters);
    }
    let [x, y, z] =
        axes.map(|axis| fields.float(CELL + axis) / f64::from(fields.int(SAMPLING + axis)));
    // Programs write a size of 1 when they do not know it.
    if [x, y] != [1.0; 2] || ![0.0, 1.0].contains(&z) {
        source.metadata.pixel_size =
            PixelSize::stated(x, y, (shape.len() > 2).then_some(z), "angstrom");
    }
    Ok(Source { findings, ..source })
}

fn set<const N: usize>(head: &mut [u8], word: usize, words: [[u8; 4]; N]) {
    head[4 * word..][..4 * N].copy_from_slice(words.as_flattened());
}

fn layout(header: &Header) -> FileLayout {
    let mut head = vec![0; HEADER_LEN];
    let mut sides = [1; 3];
    sides.iter_mut().zip(header.sides().iter().rev()).for_each(|(to, &side)| *to = side as i32);
    let mode = MODES.iter().find(|known| known.1 == header.sample).map_or(2, |known| known.0);
    let order = match header.metadata.axes().map(str::as_bytes) {
        Some(&[z, y, x]) if b"XYZ".iter().all(|axis| [x, y, z].contains(axis)) => {
            [x, y, z].map(|letter| usize::from(letter - b'X'))
        }
        _ => [0, 1, 2],
    };
    let size = header.metadata.pixel_size.as_ref().and_then(|size| size.in_unit("angstrom"));
    let size = size.map_or([0.0; 3], |size| [size.x, size.y, size.z.unwrap_or(size.x)]);
    for (stored, axis) in order.into_iter().enumerate() {
        let length = size[stored] * f64::from(sides[stored]);
        set(&mut head, SAMPLING + axis, [sides[stored].to_le_bytes()]);
        set(&mut head, CELL + axis, [(length as f32).to_le_bytes()]);
    }
    set(&mut head, SIDES, sides.map(i32::to_le_bytes));
    set(&mut head, MODE, [mode.to_le_bytes()]);
    set(&mut head, CELL_ANGLES, [90f32.to_le_bytes(); 3]);
    set(&mut head, AXIS_ORDER, order.map(|axis| (axis as i32 + 1).to_le_bytes()));
    set(&mut head, SPACE_GROUP, [i32::from(header.sides().len() == 3).to_le_bytes()]);
    set(&mut head, VERSION, [20141i32.to_le_bytes()]);
    set(&mut head, STAMP, [*b"MAP ", *b"DD\0\0"]);
    let history = format!("{:.800}", header.ascii_history());
    let history = history.trim_end();
    let labels = history.len().div_ceil(80);
    set(&mut head, LABEL_COUNT, [(labels as i32).to_le_bytes()]);
    head[4 * LABEL_COUNT + 4..][..80 * labels]
        .copy_from_slice(format!("{history:0$}", 80 * labels).as_bytes());
    FileLayout { amend: add_statistics, ..FileLayout::after(head) }
}

/// The count, extremes, mean and summed squared deviations of some values.
#[derive(Clone, Copy)]
struct Moments([f64; 5]);

impl Moments {
    fn of(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let (mut min, mut max, mut squares) = (f64::INFINITY, f64::NEG_INFINITY, 0.0);
        for &value in values {
            min = if value < min { value } else { min };
            max = if value > max { value } else { max };
            squares += (value - mean).powi(2);
        }
        Self([count, min, max, mean, squares])
    }

    fn merge(Self([n, min, max, mean, squares]): Self, Self(other): Self) -> Self {
        let (total, step) = (n + other[0], other[3] - mean);
        let squares = squares + other[4] + step * step * n * other[0] / total;
        Self([total, min.min(other[1]), max.max(other[2]), mean + step * other[0] / total, squares])
    }
}

/// Reads the samples back, because they may have come in any order and from other processes.
fn add_statistics(head: &mut [u8], file: &File, header: &Header) -> std::io::Result<()> {
    let (len, step) = (header.data_len(), (BATCH * header.sample.size()) as u64);
    let batches = (0..len.div_ceil(step)).into_par_iter().map(|batch| {
        let mut bytes = vec![0; step.min(len - batch * step) as usize];
        disk::read_at(file, HEADER_LEN as u64 + batch * step, &mut bytes)?;
        Ok(Moments::of(&Endian::Little.doubles(header.sample, &bytes)))
    });
    let batches: Vec<_> = batches.collect::<std::io::Result<_>>()?;
    let (range_and_mean, deviation) = match batches.into_iter().reduce(Moments::merge) {
        Some(Moments([count, min, max, mean, squares])) if squares.is_finite() => {
            ([min, max, mean], (squares / count).sqrt())
        }
        // The standard's way to say that they are unknown.
        _ => ([0.0, -1.0, -2.0], -1.0),
    };
    set(head, MIN_MAX_MEAN, range_and_mean.map(|value| (value as f32).to_le_bytes()));
    set(head, DEVIATION, [(deviation as f32).to_le_bytes()]);
    Ok(())
}
