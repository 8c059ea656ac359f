//! An array that is read a region at a time, from a file or from the caller.

use super::grid::{self, Grid};
use super::metadata::Opacity;
use super::region::{self, Region};
use super::sample::BATCH;
use super::{Format, Metadata, Sample};
use crate::base::{Array, Error, Finding, Findings, Matrix, Result, memory, parallel};
use rayon::prelude::*;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The numbers, which may include NaN.
    pub array: Array,
    /// The file's format.
    pub format: Format,
    /// The type that the numbers had in the file.
    pub sample: Sample,
    /// What the file says about the numbers.
    pub metadata: Metadata,
    /// Whatever was left out, changed or guessed.
    pub warnings: Vec<String>,
    /// The same, each with a code, a severity and a remedy.
    pub findings: Vec<Finding>,
}

/// An array that is read a region at a time. [`open`](super::open) gives one for a file or a series,
/// and [`Source::from_fn`] and [`Source::from_array`] for data of your own.
///
/// ```
/// use resolvent::{Array, io};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let path = folder.path().join("volume.npy");
/// io::write(&path, &Array::new(&[3, 1, 2], vec![0f32, 1., 2., 3., 4., 5.])?, Default::default())?;
/// let mut source = io::open(&path)?;
/// assert_eq!(source.read_region(&[1..3, 0..1])?.values(), [2.0, 3.0, 4.0, 5.0]);
/// assert!(source.warnings().is_empty());
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone)]
pub struct Source {
    pub(super) grid: Grid,
    pub(super) has_channels: bool,
    /// Whether a few rows cost nearly as much as all of it, each time that it is opened.
    pub(super) is_packed_whole: bool,
    pub(super) format: Format,
    pub(super) metadata: Metadata,
    pub(super) findings: Findings,
    /// What a later read finds, such as a chunk that was never written.
    pub(super) late_finding: Arc<OnceLock<Finding>>,
    pub(super) files: Vec<PathBuf>,
    pub(super) missing_frames: Vec<usize>,
    /// The same numbers, if they came as a matrix that may be too large to hold whole.
    pub(super) matrix: Option<Matrix>,
    pub(super) size_line: Option<usize>,
    /// What errors call it, if it is in a file.
    pub(super) name: Option<PathBuf>,
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.name.clone().unwrap_or_default();
        write!(f, "Source({name:?}, {}, {:?})", self.sample(), self.shape())
    }
}

impl Source {
    /// An array of this shape that `read` supplies on demand.
    ///
    /// `read` is given one range for each axis, in bounds and not empty, and fills its buffer with
    /// that box in row-major order. It may be called from several threads at once, and for the same
    /// values again. It can fail with [`Error::other`].
    ///
    /// ```
    /// let mut ramp = resolvent::io::Source::from_fn(&[1000], |ranges, values| {
    ///     values.iter_mut().zip(ranges[0].clone()).for_each(|(value, at)| *value = at as f32);
    ///     Ok(())
    /// })?;
    /// assert_eq!(ramp.read_region(&[7..9])?.values(), [7.0, 8.0]);
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn from_fn(
        shape: &[usize],
        read: impl Fn(&[Range<usize>], &mut [f32]) -> Result<()> + Send + Sync + 'static,
    ) -> Result<Self> {
        let refusal = format!("shape {shape:?} is empty or too large; give the data's own");
        grid::require_valid(shape).map_err(|_| Error::data(refusal))?;
        let grid = Grid::new(shape, Sample::F32, move |region, out| {
            if let Ok(values) = bytemuck::try_cast_slice_mut(out) {
                return read(region, values);
            }
            // A buffer of bytes need not be aligned for floats.
            let mut values = vec![0.0; out.len() / size_of::<f32>()];
            read(region, &mut values).map(|()| out.copy_from_slice(bytemuck::cast_slice(&values)))
        });
        Ok(Self::new(Format::Npy, grid))
    }

    /// An array that is in memory already. It is not copied until it is read.
    pub fn from_array(array: Array) -> Self {
        let (shape, has_channels) = (array.shape().to_vec(), array.has_channels());
        let grid = Grid::in_memory(&shape, Sample::F32, array.into_values());
        Self { has_channels, ..Self::new(Format::Npy, grid) }
    }

    pub(super) fn new(format: Format, grid: Grid) -> Self {
        Self {
            grid,
            has_channels: false,
            is_packed_whole: false,
            format,
            metadata: Metadata::default(),
            findings: Findings::default(),
            late_finding: Arc::default(),
            files: Vec::new(),
            missing_frames: Vec::new(),
            matrix: None,
            size_line: None,
            name: None,
        }
    }

    pub(super) fn of_matrix(format: Format, matrix: Matrix) -> Self {
        let entries = matrix.clone();
        let bytes = move || {
            memory::require(16.0 * region::volume(&entries.shape()), "the whole matrix")?;
            Ok(bytemuck::cast_slice(&entries.to_dense()?).to_vec())
        };
        let grid = Grid::deferred(&matrix.shape(), Sample::F64, bytes);
        Self { matrix: Some(matrix), ..Self::new(format, grid) }
    }

    /// An image from a grid `[y, x, sample]`. If `premultiplied` is given, its last sample is alpha.
    pub(super) fn image(format: Format, mut grid: Grid, premultiplied: Option<bool>) -> Self {
        let (plane, last) = ([grid.shape[0], grid.shape[1]], grid.shape[2] - 1);
        let alpha = premultiplied.map(|premultiplied| Opacity {
            plane: grid.clone().picked(2, vec![last]).reshaped(&plane),
            premultiplied,
        });
        if alpha.is_some() {
            grid = grid.picked(2, (0..last).collect());
        }
        let has_channels = grid.shape[2] > 1;
        let grid = if has_channels { grid } else { grid.reshaped(&plane) };
        let metadata = Metadata { alpha, ..Metadata::default() };
        Self { has_channels, metadata, ..Self::new(format, grid) }
    }

    /// The same source, seen through a view of its grid.
    pub(super) fn viewed(self, view: impl FnOnce(Grid) -> Grid) -> Self {
        Self { grid: view(self.grid), matrix: None, ..self }
    }

    pub(super) fn named(self, name: &Path) -> Self {
        Self { name: Some(name.to_owned()), ..self }
    }

    /// The length of each axis, slowest first.
    pub fn shape(&self) -> &[usize] {
        &self.grid.shape
    }

    /// Whether it is `[y, x, channel]`.
    pub fn has_channels(&self) -> bool {
        self.has_channels
    }

    /// The file's format. Data of your own count as [`Format::Npy`], a bare array, and have no
    /// [`files`](Self::files).
    pub fn format(&self) -> Format {
        self.format
    }

    /// The type of the numbers. FITS integers that are scaled or have blanks count as floats.
    pub fn sample(&self) -> Sample {
        self.grid.sample
    }

    /// What the file says about the numbers.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// Whatever was left out, changed or guessed. Reading may add to these, as when it meets a part
    /// of an HDF5 dataset that was never written.
    pub fn warnings(&self) -> &[String] {
        self.findings.sentences()
    }

    /// The same, each with a code, a severity and a remedy.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// Every file that it reads from.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// For a numbered series with gaps, the indices that the absent frames would have had.
    pub fn missing_frames(&self) -> &[usize] {
        &self.missing_frames
    }

    /// Reads all of it.
    pub fn read(&mut self) -> Result<Array> {
        self.read_region(&[])
    }

    /// Reads a range of each leading axis, and all of the later ones. No axis is dropped.
    pub fn read_region(&mut self, ranges: &[Range<usize>]) -> Result<Array> {
        let mut region = region::whole(self.shape());
        let fits = |(range, all): (&Range<usize>, &Range<usize>)| {
            !range.is_empty() && range.end <= all.end
        };
        if ranges.len() > region.len() || !ranges.iter().zip(&region).all(fits) {
            let cause = format!("the region {ranges:?} is not within shape {:?}", self.shape());
            let remedy = "give ranges that lie inside it and are not empty";
            return self.end_read(Err(Error::settings(format!("{cause}; {remedy}"))));
        }
        region[..ranges.len()].clone_from_slice(ranges);
        let values = self.floats(&region);
        let array = Array::new(&region::sides(&region), self.end_read(values)?)?;
        if self.has_channels { array.channels_last() } else { Ok(array) }
    }

    /// Reads all of it in row-major order, without rounding to `f32`.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// let path = folder.path().join("angles.txt");
    /// std::fs::write(&path, "angle\n0\n0.1\n").unwrap();
    /// assert_eq!(resolvent::io::open(&path)?.read_doubles()?, [0.0, 0.1]);
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn read_doubles(&mut self) -> Result<Vec<f64>> {
        let values = self.grid.doubles();
        self.end_read(values)
    }

    /// Reads it as a matrix, which stays sparse if it is stored so. One axis makes one column.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// let path = folder.path().join("a.mtx");
    /// let text = "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 3\n2 1 4\n";
    /// std::fs::write(&path, text).unwrap();
    /// let matrix = resolvent::io::open(&path)?.read_matrix()?;
    /// assert_eq!(matrix.times(&[1.0, 0.0])?, [3.0, 4.0]);
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn read_matrix(&mut self) -> Result<Matrix> {
        let matrix = match (self.matrix.clone(), self.shape()) {
            (Some(matrix), _) => Ok(matrix),
            (_, &[rows]) => Matrix::dense([rows, 1], self.read_doubles()?),
            (_, &[rows, columns]) => Matrix::dense([rows, columns], self.read_doubles()?),
            (_, shape) => Err(Error::data(format!("shape {shape:?} is no matrix; give two axes"))),
        };
        self.end_read(matrix)
    }

    /// In a text file, the line that settles its size: one that states it, or else the last row.
    pub(crate) fn size_line(&self) -> Option<usize> {
        self.size_line
    }

    /// Reads all of it, together with what the file says about it.
    pub fn load(mut self) -> Result<Loaded> {
        let array = self.read()?;
        // Read the alpha channel now, since the file may be replaced before it is written out.
        if let Some(Opacity { plane, premultiplied }) = self.metadata.alpha.take() {
            let plane =
                Grid::in_memory(&plane.shape, plane.sample, self.end_read(plane.all_bytes())?);
            self.metadata.alpha = Some(Opacity { plane, premultiplied });
        }
        let Self { format, metadata, findings, grid, .. } = self;
        let (warnings, findings) = (findings.sentences().to_vec(), findings.to_vec());
        Ok(Loaded { array, format, sample: grid.sample, metadata, warnings, findings })
    }

    /// Ends a read by recording its finding, if any, and naming the file in its error.
    pub(super) fn end_read<T>(&mut self, outcome: Result<T>) -> Result<T> {
        self.findings.extend(self.late_finding.get().cloned());
        outcome.map_err(|error| self.name.iter().fold(error, Error::in_file))
    }

    fn floats(&self, region: &Region) -> Result<Vec<f32>> {
        let (sides, sample) = (region::sides(region), self.sample());
        if sample == Sample::F32 {
            let mut values = grid::allocate(&sides, 1)?;
            self.grid.fill(region, bytemuck::cast_slice_mut(&mut values))?;
            return Ok(values);
        }
        let needed = region::volume(&sides) * (4 + sample.size()) as f64;
        memory::require(needed, &format!("reading shape {sides:?}"))?;
        let bytes = self.grid.bytes(region)?;
        let mut values = vec![0.0; bytes.len() / sample.size()];
        let batches = values.chunks_mut(BATCH).zip(bytes.chunks(BATCH * sample.size()));
        parallel::map(batches, |(values, bytes)| {
            sample.decode(bytes, values, |value| value as f32)
        });
        if sample == Sample::F64 {
            self.require_fits_f32(&bytes, sides == self.shape())?;
        }
        Ok(values)
    }

    /// Refuses doubles that 32-bit floats would turn into infinities or zeros.
    fn require_fits_f32(&self, bytes: &[u8], is_whole: bool) -> Result<()> {
        let sizes = bytes.as_chunks().0.par_iter().map(|&bytes| f64::from_ne_bytes(bytes).abs());
        let peak = sizes.filter(|size| size.is_finite()).reduce(|| 0.0, f64::max);
        let vanishes = peak > 0.0 && peak < 1e-35;
        let beyond = format!("up to {peak:.1e}, are beyond the range of 32-bit floats");
        if peak > f64::from(f32::MAX) || (vanishes && is_whole) {
            return Err(Error::data(format!("its values, {beyond}; rescale them")));
        }
        if vanishes {
            let cause = format!("the values of one part, {beyond}");
            self.late_finding.get_or_init(|| Finding::warning("underflow", cause, "rescale them"));
        }
        Ok(())
    }
}
