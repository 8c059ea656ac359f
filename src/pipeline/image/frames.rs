//! The input of `blur` and `deblur`, as the images or stacks that are processed in turn.

use crate::base::{Array, Result};
use crate::io::{Loaded, Source};
use crate::pipeline::job::{Input, Session};
use std::ops::Range;

#[derive(Clone, Copy)]
struct Axis {
    letter: char,
    len: usize,
    stride: usize,
}

/// How an array divides into frames: one image or stack for each channel and time point.
pub(super) struct Frames {
    letters: String,
    /// The axes that count the frames, slowest first.
    outer: Vec<Axis>,
    /// The axes of one frame: `YX`, `YXS` or `ZYX`.
    inner: Vec<Axis>,
}

impl Frames {
    /// `None` unless there is one known letter for each axis, with `Y` and `X` among them.
    pub fn new(letters: &str, shape: &[usize]) -> Option<Self> {
        let is_known = |letter| "TZCYXS".contains(letter) && letters.matches(letter).count() == 1;
        let has_plane = letters.contains('Y') && letters.contains('X');
        (letters.len() == shape.len() && letters.chars().all(is_known) && has_plane)
            .then_some(())?;
        let axis = |letter| {
            let at = letters.find(letter)?;
            Some(Axis { letter, len: shape[at], stride: shape[at + 1..].iter().product() })
        };
        let own = if letters.contains('Z') { "ZYX" } else { "YXS" };
        Some(Self {
            letters: letters.to_owned(),
            outer: "TCS".chars().filter(|&letter| !own.contains(letter)).filter_map(axis).collect(),
            inner: own.chars().filter_map(axis).collect(),
        })
    }

    pub fn count(&self) -> usize {
        self.outer.iter().map(|axis| axis.len).product()
    }

    /// Whether the array is one frame as it stands.
    pub fn is_plain(&self) -> bool {
        ["YX", "YXS", "ZYX"].contains(&self.letters.as_str())
    }

    pub fn has_channels(&self) -> bool {
        self.letters == "YXS"
    }

    pub fn load(&self, session: &mut Session, input: &Input, source: Source) -> Result<Loaded> {
        let mut loaded = session.load(input, source, self.has_channels())?;
        if loaded.array.has_channels() && self.is_plain() && !self.has_channels() {
            let shape = loaded.array.shape().to_vec();
            loaded.array = Array::new(&shape, loaded.array.into_values())?;
        }
        Ok(loaded)
    }

    /// The frames of one time point, if time is the first axis.
    pub fn time_point(&self) -> Option<Self> {
        let mut outer = self.outer.clone();
        outer.first_mut().filter(|_| self.letters.starts_with('T')).map(|time| time.len = 1)?;
        Some(Self { letters: self.letters.clone(), outer, inner: self.inner.clone() })
    }

    /// The channel of frame `n` is `n % channels`. The colours of a stack count as channels.
    pub fn channels(&self) -> usize {
        self.outer.iter().filter(|axis| axis.letter != 'T').map(|axis| axis.len).product()
    }

    /// The shape of one frame.
    pub fn shape(&self) -> Vec<usize> {
        self.inner.iter().map(|axis| axis.len).collect()
    }

    pub fn is_stack(&self) -> bool {
        self.inner[0].letter == 'Z'
    }

    /// The slices, rows and columns of one frame.
    pub fn size(&self) -> [usize; 3] {
        ['Z', 'Y', 'X'].map(|letter| self.side(letter, &self.shape()).unwrap_or(1))
    }

    /// What messages call a frame, counting from 1.
    pub fn name(&self, frame: usize) -> String {
        let (time, channel) = (frame / self.channels() + 1, frame % self.channels() + 1);
        match (self.count() > self.channels(), self.channels() > 1) {
            (true, true) => format!("time point {time}, channel {channel}"),
            (true, false) => format!("time point {time}"),
            (false, _) => format!("channel {channel}"),
        }
    }

    pub fn take(&self, whole: &Array, frame: usize) -> Result<Array> {
        let (mut values, last) = (Vec::new(), self.inner[self.inner.len() - 1]);
        for start in self.lines(frame) {
            values.extend(whole.values()[start..].iter().step_by(last.stride).take(last.len));
        }
        let array = Array::new(&self.shape(), values)?;
        Ok(if last.letter == 'S' { array.channels_last()? } else { array })
    }

    /// Reads a range of the first axis of one frame.
    pub fn read(&self, source: &mut Source, frame: usize, band: Range<usize>) -> Result<Array> {
        let mut region: Vec<_> = source.shape().iter().map(|&len| 0..len).collect();
        let at = |axis: &Axis| self.letters.find(axis.letter).expect("each axis has its letter");
        region[at(&self.inner[0])] = band;
        self.outer.iter().rev().fold(frame, |rest, axis| {
            region[at(axis)] = rest % axis.len..rest % axis.len + 1;
            rest / axis.len
        });
        let part = source.read_region(&region)?;
        Self::new(&self.letters, part.shape()).expect("the letters were checked").take(&part, 0)
    }

    pub fn put(&self, whole: &mut Array, frame: usize, array: &Array) {
        let last = self.inner[self.inner.len() - 1];
        for (start, line) in self.lines(frame).zip(array.values().chunks(last.len)) {
            let places = whole.values_mut()[start..].iter_mut().step_by(last.stride);
            places.zip(line).for_each(|(place, value)| *place = *value);
        }
    }

    /// Zeros with the axes of `like`, for frames of another shape.
    pub fn resized(&self, like: &Array, frame_shape: &[usize]) -> Result<(Array, Self)> {
        let sides = self.letters.chars().zip(like.shape());
        let shape: Vec<_> =
            sides.map(|(letter, &len)| self.side(letter, frame_shape).unwrap_or(len)).collect();
        let zeros = Array::new(&shape, vec![0.0; shape.iter().product()])?;
        let frames = Self::new(&self.letters, &shape).expect("the letters were checked");
        Ok((if like.has_channels() { zeros.channels_last()? } else { zeros }, frames))
    }

    fn side(&self, letter: char, frame_shape: &[usize]) -> Option<usize> {
        Some(frame_shape[self.inner.iter().position(|axis| axis.letter == letter)?])
    }

    /// Where each line along a frame's last axis starts.
    fn lines(&self, frame: usize) -> impl Iterator<Item = usize> {
        let offset = |axes: &[Axis], number: usize| {
            let step = |(rest, offset): (usize, usize), axis: &Axis| {
                (rest / axis.len, offset + rest % axis.len * axis.stride)
            };
            axes.iter().rev().fold((number, 0), step).1
        };
        let (first, slow) = (offset(&self.outer, frame), &self.inner[..self.inner.len() - 1]);
        (0..slow.iter().map(|axis| axis.len).product()).map(move |line| first + offset(slow, line))
    }
}
