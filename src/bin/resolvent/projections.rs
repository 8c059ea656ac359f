//! Reading a scan some rows at a time, as line integrals.

use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::solving::with;
use crate::tally::Tally;
use clap::Args;
use resolvent::io::{ScanFile, Source};
use resolvent::tomo::{OpenBeam, Outliers, Preparation};
use resolvent::{Angles, Array, Noise, Settings, internal};
use std::ops::Range;
use std::path::{Path, PathBuf};

#[derive(Args)]
#[command(next_help_heading = "Scan")]
pub struct Preparing {
    /// Frames of the open beam [default: the scan's own]
    #[arg(long, value_name = "FILE")]
    flats: Option<PathBuf>,
    /// Frames without a beam [default: the scan's own]
    #[arg(long, value_name = "FILE")]
    darks: Option<PathBuf>,
    /// The data are counts with no flat; the open beam's level is estimated unless given
    #[arg(long, value_name = "LEVEL", num_args = 0..=1, require_equals = true)]
    transmission: Option<Option<f64>>,
    /// Remove dead columns, and stripes up to this many columns wide [default: 5]
    #[arg(long, value_name = "WIDTH", num_args = 0..=1, require_equals = true, default_missing_value = "5")]
    rings: Option<usize>,
    /// Replace spots that show in one view only: none, bright or all [default: bright in counts]
    #[arg(long, value_name = "KIND", num_args = 0..=1, require_equals = true, default_missing_value = "all")]
    outliers: Option<Outliers>,
}

/// Some rows of a scan as the file has them.
struct Gathered {
    counts: Array,
    flats: Option<Array>,
    darks: Option<Array>,
    mask: Option<Array>,
}

pub struct Projections {
    path: PathBuf,
    pub file: ScanFile,
    transposed: bool,
    preparation: Preparation,
    /// For the mask and the weights.
    settings: Settings,
    /// Whether the open beam's level is still to be found.
    lacks_level: bool,
    pub are_counts: bool,
    pub views: usize,
    /// A sinogram has none.
    pub rows: Option<usize>,
    pub columns: usize,
}

impl Projections {
    /// Opens line integrals that need no preparation.
    pub fn open(
        console: &mut Console,
        output: &Output,
        path: &Path,
        transposed: bool,
    ) -> Outcome<Self> {
        let file = output.open_scan(console, path)?;
        let (views, rows, columns) = match (file.projections.shape(), transposed) {
            (&[views, columns], false) | (&[columns, views], true) => (views, None, columns),
            (&[views, rows, columns], false) | (&[rows, views, columns], true)
                if !file.projections.has_channels() =>
            {
                (views, Some(rows), columns)
            }
            (shape, _) => {
                let remedy = "give grey values as [view, column] or [view, row, column]";
                return Err(Failure::in_file(
                    path,
                    format!("shape {shape:?} is not a scan; {remedy}"),
                ));
            }
        };
        let (path, preparation) = (path.to_owned(), Preparation::new());
        Ok(Self {
            path,
            file,
            transposed,
            preparation,
            settings: Settings::new(),
            lacks_level: false,
            are_counts: false,
            views,
            rows,
            columns,
        })
    }

    pub fn prepared(
        mut self,
        console: &mut Console,
        output: &Output,
        flags: &Preparing,
        settings: &Settings,
    ) -> Outcome<Self> {
        self.settings = settings.clone();
        let frame: Vec<_> = self.rows.into_iter().chain([self.columns]).collect();
        let given = [
            ("flats", &flags.flats, &mut self.file.flats),
            ("darks", &flags.darks, &mut self.file.darks),
        ];
        for (name, path, frames) in given {
            if let Some(path) = path {
                *frames = Some(output.open(console, path)?);
            }
            let Some(source) = frames else { continue };
            // A sinogram's frames may be a table with one frame a line, or a single list.
            let is_list = self.rows.is_none() && source.shape() == [self.columns, 1];
            let fits = source.shape().ends_with(&frame) && source.shape().len() <= frame.len() + 1;
            if !(fits || is_list) || source.has_channels() {
                let cause = format!(
                    "the {name} have shape {:?} and a projection has {frame:?}",
                    source.shape()
                );
                let path = path.as_ref().unwrap_or(&self.path);
                return Err(Failure::in_file(path, format!("{cause}; give frames of that size")));
            }
        }
        let has_flats = self.file.flats.is_some();
        if self.file.darks.is_some() && !has_flats && flags.transmission.is_none() {
            return Err(Failure::in_file(
                &self.path,
                "there are darks and no flats; give --flats, or --transmission",
            ));
        } else if has_flats && flags.transmission.is_some() {
            console.warn("--transmission is not needed, since there are flats; they are used");
        }
        self.are_counts = has_flats || flags.transmission.is_some();
        self.lacks_level = !has_flats && flags.transmission == Some(None);
        self.preparation =
            with(self.preparation, flags.transmission.flatten(), Preparation::transmission);
        self.preparation = with(self.preparation, flags.rings, Preparation::rings);
        self.preparation = with(self.preparation, flags.outliers, Preparation::outliers);
        Ok(self)
    }

    pub fn set_angles(&mut self, angles: &Angles) {
        self.preparation = self.preparation.clone().angles(angles);
    }

    /// The file's own numbers, as `[view, row, column]` or a sinogram.
    pub fn raw(&mut self, rows: Range<usize>) -> Outcome<Array> {
        let source = &mut self.file.projections;
        Ok(match (self.rows, self.transposed) {
            (None, false) => source.read()?,
            (None, true) => source.read()?.transposed()?,
            (Some(_), false) => source.read_region(&[0..self.views, rows])?,
            (Some(_), true) => source.read_region(&[rows])?.transposed()?,
        })
    }

    fn gather(&mut self, runs: &[Range<usize>]) -> Outcome<Gathered> {
        let mut counts =
            side_by_side(runs.iter().map(|rows| self.raw(rows.clone())).collect::<Outcome<_>>()?)?;
        let (is_stack, columns) = (self.rows.is_some(), self.columns);
        let frames = |source: &mut Source| {
            let mut read = |rows: &Range<usize>| {
                let frames = match source.shape().len() {
                    _ if !is_stack => source.read()?,
                    2 => source.read_region(std::slice::from_ref(rows))?,
                    _ => source.read_region(&[0..source.shape()[0], rows.clone()])?,
                };
                let count = frames.values().len() / (rows.len() * columns);
                Ok(Array::new(&[count, rows.len(), columns], frames.into_values())?)
            };
            side_by_side(runs.iter().map(&mut read).collect::<Outcome<_>>()?)
        };
        let [flats, darks] = [&mut self.file.flats, &mut self.file.darks]
            .map(|source| source.as_mut().map(frames).transpose());
        let rows: Vec<_> = runs.iter().cloned().flatten().collect();
        let marks = internal::left_out(
            &self.settings,
            [self.views, self.rows.unwrap_or(1), columns],
            &rows,
        );
        marks.iter().for_each(|marks| internal::hide(&mut counts, marks));
        let mask =
            marks.map(|marks| Array::new(counts.shape(), marks.into_values())).transpose()?;
        Ok(Gathered { counts, flats: flats?, darks: darks?, mask })
    }

    fn prepare(
        &self,
        Gathered { counts, flats, darks, mask }: Gathered,
    ) -> Outcome<(Array, Tally)> {
        let preparation = with(self.preparation.clone(), mask, Preparation::mask);
        let prepared = preparation.apply(counts, flats.as_ref(), darks.as_ref());
        let (integrals, repairs) = prepared.map_err(blame(&self.path))?;
        let mut tally = Tally::of_reading(&self.path, self.file.sources());
        tally.set("non_positive", repairs.non_positive);
        tally.set("outliers", repairs.outliers);
        tally.set("dead_pixels", repairs.dead_pixels);
        tally.set("data", integrals.values().len());
        Ok((integrals, tally))
    }

    pub fn read(&mut self, rows: Range<usize>) -> Outcome<(Array, Tally)> {
        let gathered = self.gather(&[rows])?;
        self.prepare(gathered)
    }

    /// Turns a percentage into the data's units, by reading the whole scan `step` rows at a time.
    pub fn noise_level(&mut self, percent: Noise, step: usize) -> Outcome<Noise> {
        let (rows, mut sigma) = (self.rows.unwrap_or(1), 0f64);
        for first in (0..rows).step_by(step) {
            let (slab, _) = self.read(first..rows.min(first + step))?;
            // What is not finite is refused when its row is solved.
            let own = percent.sigma(slab.values()).filter(|sigma| sigma.is_finite());
            sigma = sigma.max(own.unwrap_or(0.0));
        }
        Ok(Noise::Sigma(sigma))
    }

    /// Reads the rows from which what holds for the whole scan is found, the open beam's level first.
    pub fn sample(&mut self, console: &mut Console, rows: &[usize]) -> Outcome<(Array, Tally)> {
        let runs = rows.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len());
        let gathered = self.gather(&runs.collect::<Vec<_>>())?;
        if std::mem::take(&mut self.lacks_level) {
            let beam = OpenBeam::estimate(&gathered.counts, gathered.darks.as_ref())
                .map_err(blame(&self.path))?;
            self.preparation = self.preparation.clone().transmission(beam.level);
            console.note(format_args!("open beam {} (estimated)", figure(beam.level)));
            console.record("open_beam", beam.level);
            if !beam.is_seen {
                console.warn(
                    "no part of the detector stays in the open beam, so the attenuation may be too \
                     low; give the level as --transmission=LEVEL, or give --flats",
                );
            }
        }
        self.prepare(gathered)
    }
}

/// Joins arrays of three axes along the middle one.
fn side_by_side(mut parts: Vec<Array>) -> Outcome<Array> {
    if parts.len() == 1 {
        return Ok(parts.swap_remove(0));
    }
    let (frames, columns) = (parts[0].shape()[0], parts[0].shape()[2]);
    let mut values = Vec::new();
    for frame in 0..frames {
        for part in &parts {
            let len = part.values().len() / frames;
            values.extend(&part.values()[frame * len..][..len]);
        }
    }
    Ok(Array::new(&[frames, values.len() / frames / columns, columns], values)?)
}
