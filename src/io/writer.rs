//! Writing an array a slab at a time.

use super::destination::{Destination, not_in_pieces};
use super::encoding::{Levels, Losses};
use super::formats::spec::Header;
use super::metadata::Opacity;
use super::sample::BATCH;
use super::{Encoding, Format, Sample, Source, Written, grid, region};
use crate::base::memory::of_array;
use crate::base::{Array, Error, Finding, Findings, Real, Result};
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// An output that is filled slab by slab, in any order, and gets its name once it is whole.
///
/// A slab is some rows of an image or some slices of a volume. It goes straight to the disk, except
/// for PNG, JPEG, text, and integers whose window depends on the data. Dropping a writer removes
/// what it wrote.
///
/// ```
/// use resolvent::{Array, io};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let path = folder.path().join("volume.tif");
/// let mut writer = io::Writer::create(&path, &[2, 3, 4], false, io::Encoding::default())?;
/// writer.write(1, &Array::new(&[1, 3, 4], vec![7f32; 12])?)?;
/// writer.write(0, &Array::new(&[1, 3, 4], vec![5f32; 12])?)?;
/// assert!(!path.exists());
/// writer.finish()?;
/// assert_eq!(io::read(&path)?.array.range(), (5.0, 7.0));
/// # Ok::<(), resolvent::Error>(())
/// ```
pub struct Writer {
    path: PathBuf,
    shape: Vec<usize>,
    levels: Levels,
    output: Destination,
    /// The input's opacity, and whether the output has room for it.
    alpha: Option<(Opacity, bool)>,
    /// The slabs that wait for the window: where each begins, its type and its bytes.
    waiting: Vec<(usize, Sample, Vec<u8>)>,
    done: Vec<bool>,
    losses: Losses,
    findings: Findings,
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Writer({:?}, {:?})", self.path, self.shape)
    }
}

impl Writer {
    /// Begins a file, or a series, in the format that the extension names.
    pub fn create(
        path: impl AsRef<Path>,
        shape: &[usize],
        has_channels: bool,
        encoding: Encoding,
    ) -> Result<Self> {
        Self::new(path.as_ref(), None, shape, has_channels, &encoding)
    }

    /// Like [`Writer::create`], but works in `part`, which is kept on drop and not emptied if it
    /// exists. For a series it is a folder. It must be on the same file system as `path`.
    ///
    /// Later runs, or several processes at once, can so fill one output. All must give the same
    /// shape and encoding. One of them declares the others' slabs with [`Writer::assume_written`],
    /// and finishes.
    ///
    /// ```
    /// use resolvent::{Array, io};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// let (path, part) = (folder.path().join("a.npy"), folder.path().join("a.part"));
    /// let begin = || io::Writer::create_in(&path, &part, &[2, 1], false, Default::default());
    /// begin()?.write(0, &Array::new(&[1, 1], vec![5f32])?)?;
    ///
    /// let mut later = begin()?;
    /// later.assume_written(0..1);
    /// later.write(1, &Array::new(&[1, 1], vec![7f32])?)?;
    /// later.finish()?;
    /// assert_eq!(io::read(&path)?.array.values(), [5.0, 7.0]);
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn create_in(
        path: impl AsRef<Path>,
        part: impl AsRef<Path>,
        shape: &[usize],
        has_channels: bool,
        encoding: Encoding,
    ) -> Result<Self> {
        Self::new(path.as_ref(), Some(part.as_ref()), shape, has_channels, &encoding)
    }

    fn new(
        path: &Path,
        part: Option<&Path>,
        shape: &[usize],
        has_channels: bool,
        encoding: &Encoding,
    ) -> Result<Self> {
        let format = Format::of_output(path)?;
        let build = || {
            if shape.is_empty() || region::volume(shape) > 2f64.powi(48) {
                let refusal = format!("no file holds shape {shape:?}; give another");
                return Err(Error::settings(refusal));
            }
            let mut findings = Findings::default();
            let levels = encoding.levels(format, &mut findings)?;
            if levels.window.is_none() {
                if part.is_some() {
                    return Err(not_in_pieces("integers whose window depends on the data"));
                }
                crate::base::memory::require_array(shape, "finding its window")?;
            }
            let mut metadata = encoding.metadata_for(shape)?;
            let sides = &shape[..shape.len() - usize::from(has_channels)];
            let alpha =
                metadata.alpha.take().filter(|alpha| alpha.plane.shape == sides).map(|alpha| {
                    let fits = (format.spec().holds_alpha)(alpha.premultiplied);
                    metadata.alpha = fits.then(|| alpha.clone());
                    (alpha, fits)
                });
            let (shape, sample, history) = (shape.to_vec(), levels.sample, encoding.full_history());
            let inner = Path::new(path.file_stem().unwrap_or_default()).extension();
            let is_ome = inner.is_some_and(|inner| inner.eq_ignore_ascii_case("ome"));
            let header =
                Header { shape: shape.clone(), has_channels, sample, metadata, history, is_ome };
            (format.spec().accepts)(&header)?;
            let output = Destination::create(path, part, format, header)?;
            let header = output.header();
            findings.extend(header.metadata.dropped(&|extra| (format.spec().keeps)(header, extra)));
            let done = grid::allocate(&shape[..1], 1)?;
            let (path, waiting, losses) = (path.to_owned(), Vec::new(), Losses::default());
            Ok(Self { path, shape, levels, output, alpha, waiting, done, losses, findings })
        };
        build().map_err(|error| error.in_file(path))
    }

    /// The shape of the whole output.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Writes the slab that begins at index `start` of the first axis. It has all the output's axes.
    pub fn write<T: Real>(&mut self, start: usize, slab: &Array<T>) -> Result<()> {
        let written = self.require_slab(start, slab.shape()).and_then(|()| {
            if !self.levels.sample.is_float() {
                slab.require_finite()?;
            }
            let sample = if T::IS_DOUBLE { Sample::F64 } else { Sample::F32 };
            self.accept(start, sample, bytemuck::cast_slice(slab.values()))
        });
        written.map_err(|error| error.in_file(&self.path))
    }

    /// Fills the whole output from a source of its shape, in slabs and without rounding to `f32`.
    pub fn copy(&mut self, source: &mut Source) -> Result<()> {
        self.copy_within(source, u64::MAX)
    }

    /// The bytes that copying from this type holds until the end, and those for each row of a slab.
    pub(crate) fn memory_to_copy(&self, from: Sample) -> [u64; 2] {
        let (from, to) = (from.size(), self.levels.sample.size());
        let encoded = match Format::of_output(&self.path) {
            Ok(Format::Png | Format::Jpeg) => 3 * to,
            Ok(Format::Text) => to + 48,
            _ => 0,
        };
        let waiting = if self.levels.window.is_none() { from } else { 0 };
        [of_array(&self.shape, waiting + encoded), of_array(&self.shape[1..], 2 * (from + to))]
    }

    /// The same as [`Writer::copy`], with at most this many rows in a slab.
    pub(crate) fn copy_within(&mut self, source: &mut Source, most: u64) -> Result<()> {
        const SLAB_BYTES: usize = 1 << 26;
        self.require_slab(0, source.shape()).map_err(|error| error.in_file(&self.path))?;
        let (mut region, rows) = (region::whole(source.shape()), source.shape()[0]);
        let step = (SLAB_BYTES / (self.row_len() * source.sample().size())) as u64;
        let step = step.min(most).max(1) as usize;
        for start in (0..rows).step_by(step) {
            region[0] = start..rows.min(start + step);
            let bytes = source.grid.bytes(&region);
            let bytes = source.end_read(bytes)?;
            self.accept(start, source.sample(), &bytes).map_err(|e| e.in_file(&self.path))?;
        }
        Ok(())
    }

    /// Declares that another run or process wrote these indices of the first axis.
    pub fn assume_written(&mut self, rows: Range<usize>) {
        self.done.iter_mut().take(rows.end).skip(rows.start).for_each(|done| *done = true);
    }

    /// Waits until the slabs written so far are safely on the disk.
    pub fn sync(&mut self) -> Result<()> {
        self.output.sync().map_err(|error| error.in_file(&self.path))
    }

    /// Completes the output and gives it its name. Every slab must have been written.
    pub fn finish(self) -> Result<Written> {
        let path = self.path.clone();
        self.complete().map_err(|error| error.in_file(path))
    }

    fn complete(mut self) -> Result<Written> {
        if let Some(row) = self.done.iter().position(|done| !done) {
            let cause = format!("index {row} of its first axis was never written");
            return Err(Error::data(format!("{cause}; write every slab before finishing")));
        }
        if self.levels.window.is_none() {
            let (waiting, mut range) = (std::mem::take(&mut self.waiting), [f64::MAX, f64::MIN]);
            for (_, sample, bytes) in &waiting {
                let values = bytes.chunks(BATCH * sample.size()).flat_map(|b| sample.doubles(b));
                range = values.fold(range, |[low, high], value| [low.min(value), high.max(value)]);
            }
            self.levels.fit(range);
            waiting
                .iter()
                .try_for_each(|(start, sample, bytes)| self.accept(*start, *sample, bytes))?;
        }
        let Self { levels, output, losses, mut findings, .. } = self;
        if losses.rounded > 0 {
            let cause = format!("{} values lost digits in {}", losses.rounded, levels.sample);
            let remedy = "write a wider type to keep them";
            findings.push(Finding::note("values-rounded", cause, remedy));
        }
        output.finish(&mut findings)?;
        let (warnings, findings) = (findings.sentences().to_vec(), findings.to_vec());
        Ok(Written { window: levels.rescaling(), clipped: losses.clipped, warnings, findings })
    }

    fn row_len(&self) -> usize {
        self.shape[1..].iter().product()
    }

    fn require_slab(&self, start: usize, slab: &[usize]) -> Result<()> {
        if slab[1..] == self.shape[1..] && start.saturating_add(slab[0]) <= self.shape[0] {
            return Ok(());
        }
        Err(Error::data(format!(
            "a slab of shape {slab:?} at {start} does not fit shape {:?}; cut it along the first \
             axis only",
            self.shape
        )))
    }

    fn accept(&mut self, start: usize, sample: Sample, bytes: &[u8]) -> Result<()> {
        let rows = start..start + bytes.len() / (self.row_len() * sample.size());
        if self.levels.window.is_none() {
            self.waiting.push((start, sample, bytes.to_vec()));
        } else if sample == self.levels.sample && self.levels.rescaling().is_none() {
            self.store(rows.clone(), bytes)?;
        } else {
            let (bytes, losses) = self.levels.encode(sample, bytes);
            if losses.not_finite > 0 {
                let cause = format!("{} has no NaN or infinity", self.levels.sample);
                return Err(Error::data(format!("{cause}; write floats, or replace them")));
            }
            self.losses = self.losses.plus(losses);
            self.store(rows.clone(), &bytes)?;
        }
        self.assume_written(rows);
        Ok(())
    }

    /// Passes rows of the final type on, with their alpha.
    fn store(&mut self, rows: Range<usize>, bytes: &[u8]) -> Result<()> {
        let merged = self.with_alpha(rows.clone(), bytes)?;
        let bytes = merged.as_deref().unwrap_or(bytes);
        self.output.put(rows.start as u64 * (bytes.len() / rows.len()) as u64, bytes)
    }

    fn with_alpha(&mut self, rows: Range<usize>, colours: &[u8]) -> Result<Option<Vec<u8>>> {
        let Some((Opacity { plane, .. }, fits)) = &self.alpha else { return Ok(None) };
        let opaque = |sample: Sample| if sample.is_float() { 1.0 } else { sample.limits()[1] };
        let (from, to) = (plane.sample, self.levels.sample);
        let mut alpha = from.doubles(&plane.bytes(&[rows, 0..plane.shape[1]])?);
        if !fits {
            if alpha.iter().any(|&value| value != opaque(from)) {
                self.findings.push(Opacity::left_out("write .tif"));
                self.alpha = None;
            }
            return Ok(None);
        }
        let half = if to.is_float() { 0.0 } else { 0.5 };
        alpha.iter_mut().for_each(|value| *value = *value / opaque(from) * opaque(to) + half);
        let mut levels = vec![0; alpha.len() * to.size()];
        to.encode(&alpha, &mut levels);
        let mut merged = Vec::with_capacity(colours.len() + levels.len());
        let pixels = colours.chunks(colours.len() / alpha.len());
        for (pixel, alpha) in pixels.zip(levels.chunks(to.size())) {
            merged.extend_from_slice(pixel);
            merged.extend_from_slice(alpha);
        }
        Ok(Some(merged))
    }
}

/// Writes an array in the format that the extension names. The file appears whole or not at all.
///
/// A name like `slice_%04d.tif` or `slice_####.tif` gives one file for each slice of a volume.
///
/// ```
/// use resolvent::{Array, io};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let image = Array::new(&[1, 3], vec![0f32, 0.5, 1.5])?;
/// io::write(folder.path().join("exact.tif"), &image, io::Encoding::default())?;
/// let shown = io::write(folder.path().join("shown.png"), &image, io::Encoding::window(0.0, 1.0))?;
/// assert_eq!(shown.clipped, 1);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn write<T: Real>(
    path: impl AsRef<Path>,
    array: &Array<T>,
    encoding: Encoding,
) -> Result<Written> {
    let mut writer = Writer::create(path, array.shape(), array.has_channels(), encoding)?;
    writer.write(0, array)?;
    writer.finish()
}

/// An 8-bit PNG in memory, which shows the two values of `window` as black and white.
#[cfg(feature = "report")]
pub(crate) fn preview(array: &Array, [black, white]: [f64; 2]) -> Result<Vec<u8>> {
    let (shape, has_channels) = (array.shape().to_vec(), array.has_channels());
    Format::Png.require_shape(&shape, has_channels)?;
    let encoding = Encoding::window(black, white).eight_bit();
    let levels = encoding.levels(Format::Png, &mut Findings::default())?;
    let (samples, _) = levels.encode(Sample::F32, bytemuck::cast_slice(array.values()));
    let (metadata, history) = (Default::default(), encoding.full_history());
    let header =
        Header { shape, has_channels, sample: levels.sample, metadata, history, is_ome: false };
    super::formats::encode_png(&header, samples)
}
