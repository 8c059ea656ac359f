//! How numbers are stored in an output, and what was lost in storing them.

use super::sample::BATCH;
use super::{Format, Loaded, Metadata, PixelSize, Sample, Source};
use crate::base::{Error, Finding, Findings, Result};
use rayon::prelude::*;
use std::path::Path;

/// How an array is written: the type and scale of its numbers, and what goes with them.
///
/// By default the numbers are 32-bit floats. PNG and JPEG have none, so they show the array's own
/// least value as black and its greatest as white, in 16 bits where they can.
///
/// ```
/// use resolvent::Array;
/// use resolvent::io::{self, Encoding, PixelSize, Sample};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let (path, size) = (folder.path().join("a.tif"), PixelSize::new(0.5, 0.5, None, "um"));
/// let encoding = Encoding::window(0.0, 1.0).sample(Sample::U8).pixel_size(size);
/// io::write(&path, &Array::new(&[1, 2], vec![0.2f32, 1.0])?, encoding)?;
/// assert_eq!(io::read(&path)?.array.values(), [51.0, 255.0]);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Encoding {
    window: Option<[f64; 2]>,
    eight_bit: bool,
    sample: Option<Sample>,
    keeps_sample: bool,
    /// The type and the shape of the input from which the result was made.
    origin: Option<(Sample, Vec<usize>)>,
    /// Whether values that roughly span 0 to 1 are to be shown as that span.
    prefers_unit_window: bool,
    metadata: Metadata,
    history: String,
}

/// What writing did to the numbers.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Written {
    /// The values that became black and white, if the numbers were rescaled.
    pub window: Option<[f64; 2]>,
    /// How many values lay beyond black or white.
    pub clipped: usize,
    /// Whatever else was lost or changed.
    pub warnings: Vec<String>,
    /// The same, each with a code, a severity and a remedy.
    pub findings: Vec<Finding>,
}

fn unit_window([low, high]: [f64; 2]) -> Option<[f64; 2]> {
    (low > -0.25 && (0.25..1.25).contains(&high)).then_some([0.0, 1.0])
}

impl Encoding {
    /// Stores these values as the least and the greatest integer, and clips those beyond.
    pub fn window(black: f64, white: f64) -> Self {
        Self { window: Some([black, white]), ..Self::default() }
    }

    /// For a result in the units of `source`, with its metadata. In integers, it keeps the depth
    /// and scale of an 8- or 16-bit source, and shows 0 to 1 for one that roughly spans that.
    ///
    /// Alpha and a FITS header's coordinates go only to a result of the same shape.
    pub fn like(source: &Loaded) -> Self {
        let like = Self::like_origin(source.sample, source.array.shape(), &source.metadata);
        let (low, high) = source.array.range();
        Self { window: like.window.or_else(|| unit_window([low.into(), high.into()])), ..like }
    }

    /// The same for a source that has not been read. The result's own range then decides whether
    /// it is shown from 0 to 1.
    pub fn like_source(source: &Source) -> Self {
        let like = Self::like_origin(source.sample(), source.shape(), source.metadata());
        Self { prefers_unit_window: true, ..like }
    }

    fn like_origin(sample: Sample, shape: &[usize], metadata: &Metadata) -> Self {
        Self {
            window: sample.white().map(|white| [0.0, white]),
            eight_bit: sample.white().is_some_and(|white| white < 256.0),
            origin: Some((sample, shape.to_vec())),
            metadata: metadata.clone(),
            ..Self::default()
        }
    }

    /// Keeps every digit of a result in double precision, if the format of `path` can.
    pub fn exact_in(path: impl AsRef<Path>) -> Self {
        let holds = Format::of_output(path).and_then(|format| format.require_sample(Sample::F64));
        Self { sample: holds.is_ok().then_some(Sample::F64), ..Self::default() }
    }

    /// Gives a PNG 8 bits, as JPEG always has.
    pub fn eight_bit(self) -> Self {
        Self { eight_bit: true, ..self }
    }

    /// Gives a PNG 16 bits.
    pub fn sixteen_bit(self) -> Self {
        Self { eight_bit: false, ..self }
    }

    /// Stores this type, which the format must have. Integers of the source's own type keep its
    /// scale. Any others spread the window over their whole range.
    pub fn sample(self, sample: Sample) -> Self {
        Self { sample: Some(sample), ..self }
    }

    /// Stores the source's type, or else the narrowest that holds its values, unless
    /// [`Encoding::sample`] names one. The values then stay as they are if that type holds them,
    /// except that 8-bit levels are spread over 16 bits.
    pub fn source_sample(self) -> Self {
        Self { keeps_sample: true, ..self }
    }

    /// Records the size of a pixel or voxel, in the formats that have room for it.
    pub fn pixel_size(mut self, size: PixelSize) -> Self {
        self.metadata.pixel_size = Some(size);
        self
    }

    /// Adds to the record of how the file was made, which always begins with our version.
    pub fn history(mut self, text: impl AsRef<str>) -> Self {
        self.history += if self.history.is_empty() { ": " } else { "; " };
        self.history += text.as_ref();
        self
    }

    pub(super) fn full_history(&self) -> String {
        // Some formats count a text's bytes in 16 bits.
        format!("resolvent {}{:.8000}", env!("CARGO_PKG_VERSION"), self.history)
    }

    /// The metadata that still holds for a result of this shape.
    pub(super) fn metadata_for(&self, shape: &[usize]) -> Result<Metadata> {
        let mut metadata = self.metadata.clone();
        if let Some(size) = metadata.pixel_size.as_ref().filter(|size| !size.is_valid()) {
            return Err(Error::settings(format!("{size:?} cannot be; give sizes above zero")));
        }
        let origin = self.origin.as_ref().map_or(shape, |(_, shape)| shape);
        if origin != shape {
            metadata.alpha = None;
            metadata.fits_cards.retain(|card| !super::formats::is_geometry(card));
        }
        if origin.len() != shape.len() {
            (metadata.axes, metadata.icc_profile) = (None, None);
            (metadata.channel_names, metadata.luts) = (Vec::new(), Vec::new());
            (metadata.frame_interval, metadata.exif) = (None, None);
        }
        Ok(metadata)
    }

    pub(super) fn levels(&self, format: Format, findings: &mut Findings) -> Result<Levels> {
        let origin = self.origin.as_ref().map(|&(sample, _)| sample);
        let (samples, is_picture) = (format.spec().samples, format.is_picture());
        let (sample, as_they_are) = match (self.sample, origin.filter(|_| self.keeps_sample)) {
            // An 8-bit picture is rescaled to 16 bits, so that white stays white.
            (Some(Sample::U16), Some(Sample::U8)) => (Sample::U16, false),
            (Some(sample), Some(origin)) => (sample, sample.holds(origin)),
            (Some(sample), None) => (sample, origin == Some(sample)),
            _ if is_picture && !self.eight_bit && samples.contains(&Sample::U16) => {
                (Sample::U16, false)
            }
            _ if is_picture => (Sample::U8, false),
            (None, Some(origin)) => {
                let mut choices = samples.iter().copied();
                let exact = choices.clone().find(|&sample| sample == origin);
                let sample = exact.or_else(|| choices.find(|sample| sample.holds(origin)));
                let sample = sample.unwrap_or(Sample::F32);
                if sample != origin {
                    let cause = format!("{format} has no {origin}, so it holds {sample}");
                    findings.push(Finding::note("sample-changed", cause, "write .npy to keep it"));
                }
                (sample, true)
            }
            (None, None) => (Sample::F32, true),
        };
        format.require_sample(sample)?;
        let window =
            if as_they_are || sample.is_float() { Some(sample.limits()) } else { self.window };
        if let Some([black, white]) = window.filter(|_| !sample.is_float())
            && !(black < white && (white - black).is_finite())
        {
            return Err(Error::settings(format!(
                "the window {black} to {white} is empty; put black below white"
            )));
        }
        Ok(Levels { sample, window, prefers_unit_window: self.prefers_unit_window })
    }
}

/// The map from numbers to a file's samples.
pub(super) struct Levels {
    pub sample: Sample,
    /// The values that map to the type's limits. It is `None` until the data's range is known.
    pub window: Option<[f64; 2]>,
    prefers_unit_window: bool,
}

/// How many values did not reach the file as they were.
#[derive(Clone, Copy, Default)]
pub(super) struct Losses {
    pub clipped: usize,
    pub rounded: usize,
    pub not_finite: usize,
}

impl Losses {
    pub fn plus(self, other: Self) -> Self {
        Self {
            clipped: self.clipped + other.clipped,
            rounded: self.rounded + other.rounded,
            not_finite: self.not_finite + other.not_finite,
        }
    }
}

impl Levels {
    /// Sets the window from the least and the greatest value.
    pub fn fit(&mut self, [low, high]: [f64; 2]) {
        let own = if low < high { [low, high] } else { [low.min(0.0), low.max(1.0)] };
        self.window = unit_window([low, high]).filter(|_| self.prefers_unit_window).or(Some(own));
    }

    /// The window, unless it leaves the numbers as they are.
    pub fn rescaling(&self) -> Option<[f64; 2]> {
        self.window.filter(|&window| window != self.sample.limits())
    }

    /// Converts samples of another type. Both are in the machine's byte order.
    pub fn encode(&self, from: Sample, bytes: &[u8]) -> (Vec<u8>, Losses) {
        let mut out = vec![0; bytes.len() / from.size() * self.sample.size()];
        let batches = bytes.par_chunks(BATCH * from.size());
        let losses =
            batches.zip(out.par_chunks_mut(BATCH * self.sample.size())).map(|(bytes, out)| {
                let mut values = from.doubles(bytes);
                let mut losses = self.scale(&mut values);
                self.sample.encode(&values, out);
                if self.sample.is_float() && !self.sample.holds(from) {
                    let stored = self.sample.doubles(out);
                    losses.rounded =
                        values.iter().zip(stored).filter(|&(a, b)| (a - b).abs() > 0.0).count();
                }
                losses
            });
        let losses = losses.reduce(Losses::default, Losses::plus);
        (out, losses)
    }

    fn scale(&self, values: &mut [f64]) -> Losses {
        let ([low, high], mut losses) = (self.sample.limits(), Losses::default());
        let (gain, black, bottom) = match self.rescaling() {
            Some([black, white]) => ((high - low) / (white - black), black, low),
            None => (1.0, 0.0, 0.0),
        };
        let is_integer = !self.sample.is_float();
        for value in values {
            if !value.is_finite() {
                losses.not_finite += usize::from(is_integer);
                continue;
            }
            let level =
                if is_integer { ((*value - black) * gain + bottom + 0.5).floor() } else { *value };
            *value = level.clamp(low, high);
            losses.clipped += usize::from(*value != level);
        }
        losses
    }
}
