//! Reading a scan some rows at a time, as line integrals.

use super::selection::Selection;
use crate::base::{Array, Finding, Flaw, Noise, Result, say};
use crate::io::{ScanFile, Source};
use crate::operator::Geometry;
use crate::pipeline::job::{Input, Reading, Session, figure, with};
use crate::solver::Settings;
use crate::tomo::{OpenBeam, Outliers, Preparation, gaps};
use std::ops::Range;

/// The level of the open beam, for counts that have no flats.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Transmission {
    /// Taken from the part of the detector that the object never covers.
    Estimated,
    /// This many counts.
    Level(f64),
}

/// How a detector's counts become line integrals, and what is repaired on the way.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CountOptions {
    /// Frames of the open beam. The default is the scan's own.
    pub flats: Option<Input>,
    /// Frames without a beam. The default is the scan's own.
    pub darks: Option<Input>,
    /// The data are counts, although there are no flats.
    pub transmission: Option<Transmission>,
    /// Removes dead columns, and stripes up to this many columns wide.
    pub rings: Option<usize>,
    /// Which spots that show in one view only are replaced. The default is the bright ones in counts.
    pub outliers: Option<Outliers>,
}

/// Some rows of a scan as the file has them.
struct Gathered {
    counts: Array,
    flats: Option<Array>,
    darks: Option<Array>,
    mask: Option<Array>,
}

pub(super) struct Projections<'a> {
    pub input: &'a Input,
    pub file: ScanFile,
    transposed: bool,
    preparation: Preparation,
    /// For the mask and the weights.
    settings: Settings,
    /// Whether the open beam's level is still to be found.
    lacks_level: bool,
    mends_wild_values: bool,
    pub are_counts: bool,
    /// The part of the file that is used. The counts below are those of that part.
    pub selection: Selection,
    pub views: usize,
    /// A sinogram has none.
    pub rows: Option<usize>,
    pub columns: usize,
}

impl<'a> Projections<'a> {
    /// Opens line integrals that need no preparation.
    pub fn open(session: &mut Session, input: &'a Input, transposed: bool) -> Result<Self> {
        let file = session.open_scan(input)?;
        let (views, rows, columns) = match (file.projections.shape(), transposed) {
            (&[views, columns], false) | (&[columns, views], true) => (views, None, columns),
            (&[views, rows, columns], false) | (&[rows, views, columns], true)
                if !file.projections.has_channels() =>
            {
                (views, Some(rows), columns)
            }
            (shape, _) => {
                let remedy = "give grey values as [view, column] or [view, row, column]";
                return Err(input.fault(format!("shape {shape:?} is not a scan; {remedy}")));
            }
        };
        Ok(Self {
            input,
            file,
            transposed,
            preparation: Preparation::new(),
            settings: Settings::new(),
            lacks_level: false,
            mends_wild_values: false,
            are_counts: false,
            selection: Selection::all([views, rows.unwrap_or(1), columns]),
            views,
            rows,
            columns,
        })
    }

    /// If the problem `is_stated` as in a textbook, only the outliers that are asked for are replaced.
    pub fn prepared(
        mut self,
        session: &mut Session,
        options: &CountOptions,
        settings: &Settings,
        is_stated: bool,
    ) -> Result<Self> {
        self.settings = settings.clone();
        self.mends_wild_values = settings.allows_for(Flaw::Outliers) && !is_stated;
        self.preparation =
            self.preparation.mending_non_finite(settings.allows_for(Flaw::NonFinite));
        let frame: Vec<_> = self.rows.into_iter().chain([self.columns]).collect();
        let given = [
            ("flats", &options.flats, &mut self.file.flats),
            ("darks", &options.darks, &mut self.file.darks),
        ];
        for (name, input, frames) in given {
            if let Some(input) = input {
                *frames = Some(session.open(input)?);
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
                let input = input.as_ref().unwrap_or(self.input);
                return Err(input.fault(format!("{cause}; give frames of that size")));
            }
        }
        let has_flats = self.file.flats.is_some();
        if self.file.darks.is_some() && !has_flats && options.transmission.is_none() {
            return Err(self
                .input
                .fault(say!("there are darks and no flats; give `flats`, or `transmission`")));
        } else if has_flats && options.transmission.is_some() {
            let cause = say!("`transmission` is not needed, since there are flats");
            session.find(&Finding::note("transmission-unused", cause, "they are used"));
        }
        self.are_counts = has_flats || options.transmission.is_some();
        self.lacks_level = !has_flats && options.transmission == Some(Transmission::Estimated);
        if let Some(Transmission::Level(level)) = options.transmission {
            self.preparation = self.preparation.transmission(level);
        }
        self.preparation = with(self.preparation, options.rings, Preparation::rings);
        self.preparation = with(self.preparation, options.outliers, Preparation::outliers);
        Ok(self)
    }

    pub fn set_geometry(&mut self, geometry: &Geometry) {
        let wild = self.mends_wild_values.then_some(geometry);
        let preparation = self.preparation.clone().angles(geometry.angles());
        self.preparation = with(preparation, wild, Preparation::mending_wild_values);
    }

    /// From now on, a cone's detector has only these rows.
    pub fn keep_rows(&mut self, rows: Range<usize>) {
        self.rows = Some(rows.len());
        self.selection.rows = rows;
    }

    /// The file's own numbers, as `[view, row, column]` or a sinogram.
    pub fn raw(&mut self, rows: Range<usize>) -> Result<Array> {
        let source = &mut self.file.projections;
        Ok(match (self.rows, self.transposed) {
            (None, false) => source.read()?,
            (None, true) => source.read()?.transposed()?,
            (Some(_), false) => source.read_region(&[0..self.selection.whole[0], rows])?,
            (Some(_), true) => source.read_region(&[rows])?.transposed()?,
        })
    }

    fn gather(&mut self, runs: &[Range<usize>]) -> Result<Gathered> {
        let first = self.selection.rows.start;
        let runs = Vec::from_iter(runs.iter().map(|rows| first + rows.start..first + rows.end));
        let mut counts =
            side_by_side(runs.iter().map(|rows| self.raw(rows.clone())).collect::<Result<_>>()?)?;
        let (is_stack, columns) = (self.rows.is_some(), self.columns);
        let frames = |source: &mut Source| {
            let mut read = |rows: &Range<usize>| {
                let frames = match source.shape().len() {
                    _ if !is_stack => source.read()?,
                    2 => source.read_region(std::slice::from_ref(rows))?,
                    _ => source.read_region(&[0..source.shape()[0], rows.clone()])?,
                };
                let count = frames.values().len() / (rows.len() * columns);
                Array::new(&[count, rows.len(), columns], frames.into_values())
            };
            side_by_side(runs.iter().map(&mut read).collect::<Result<_>>()?)
        };
        let [flats, darks] = [&mut self.file.flats, &mut self.file.darks]
            .map(|source| source.as_mut().map(frames).transpose());
        let rows: Vec<_> = runs.iter().cloned().flatten().collect();
        let marks = gaps::left_out(&self.settings, self.selection.whole, &rows);
        marks.iter().for_each(|marks| gaps::hide(&mut counts, marks));
        let mask =
            marks.map(|marks| Array::new(counts.shape(), marks.into_values())).transpose()?;
        let selection = &self.selection;
        Ok(Gathered {
            counts: selection.of_views(counts)?,
            flats: flats?.map(|flats| selection.of_flats(flats)).transpose()?,
            darks: darks?,
            mask: mask.map(|mask| selection.of_views(mask)).transpose()?,
        })
    }

    /// The line integrals, what preparing them took, and the views that had no values.
    fn prepare(&self, gathered: Gathered) -> Result<(Array, Reading, Vec<usize>)> {
        let Gathered { counts, flats, darks, mask } = gathered;
        let preparation = with(self.preparation.clone(), mask, Preparation::mask);
        let prepared = preparation.run(counts, flats.as_ref(), darks.as_ref());
        let (mut integrals, repairs, empty) = prepared.map_err(self.input.blame())?;
        self.selection.remove_offsets(&mut integrals);
        let (integrals, mut reading) = Reading::of(integrals, self.input, self.file.sources());
        reading.repairs = Some(repairs);
        if empty.rows > 0 {
            let cause = "some rows of the detector hold no usable values";
            let remedy = say!("ignore their slices, or in a cone leave them out with `mask`");
            reading.findings.push(Finding::warning("rows-empty", cause, remedy));
        }
        Ok((integrals, reading, empty.views))
    }

    pub fn read(&mut self, rows: Range<usize>) -> Result<(Array, Reading)> {
        self.read_runs(&[rows])
    }

    pub fn read_runs(&mut self, runs: &[Range<usize>]) -> Result<(Array, Reading)> {
        let gathered = self.gather(runs)?;
        self.prepare(gathered).map(|(integrals, reading, _)| (integrals, reading))
    }

    /// Turns a percentage into the data's units, by reading the whole scan `step` rows at a time.
    pub fn noise_level(&mut self, percent: Noise, step: usize) -> Result<Noise> {
        let (rows, mut sigma) = (self.rows.unwrap_or(1), 0f64);
        for first in (0..rows).step_by(step) {
            let (slab, _) = self.read(first..rows.min(first + step))?;
            // What is not finite is refused when its row is solved.
            let own = percent.sigma(slab.values()).filter(|sigma| sigma.is_finite());
            sigma = sigma.max(own.unwrap_or(0.0));
        }
        Ok(Noise::Sigma(sigma))
    }

    /// Reads the rows that stand for the whole scan. If the open beam's level is still unknown, it is
    /// estimated from them. Views that were taken without the beam are taken out of the geometry.
    pub fn sample(
        &mut self,
        session: &mut Session,
        geometry: &mut Geometry,
        rows: &[usize],
    ) -> Result<(Array, Reading)> {
        let runs = rows.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len());
        let runs = Vec::from_iter(runs);
        let mut gathered = self.gather(&runs)?;
        let minds_the_beam = self.settings.allows_for(Flaw::LostBeam);
        if let Some(flats) = gathered.flats.take_if(|_| minds_the_beam) {
            self.selection.choose_flats(session, &flats, &gathered.counts, gathered.darks.as_ref());
            gathered.flats = Some(self.selection.of_flats(flats)?);
        }
        if std::mem::take(&mut self.lacks_level) {
            let beam = OpenBeam::estimate(&gathered.counts, gathered.darks.as_ref())
                .map_err(self.input.blame())?;
            self.preparation = self.preparation.clone().transmission(beam.level);
            session.note(format_args!("open beam {} (estimated)", figure(beam.level)));
            session.outcome.open_beam = Some(beam.level);
            if !beam.is_seen {
                let cause = "no part of the detector stays in the open beam, so the attenuation may be too low";
                let remedy = say!("give the level as `transmission=LEVEL`, or give `flats`");
                session.find(&Finding::warning("open-beam-unseen", cause, remedy));
            }
        }
        let (sample, reading, empty) = self.prepare(gathered)?;
        if !self.are_counts && empty.len() == self.views {
            return Err(self.input.fault("nearly every value is NaN or infinite; give a scan"));
        } else if !(minds_the_beam
            && self.selection.choose_views(session, geometry, &sample, &empty)?)
        {
            return Ok((sample, reading));
        }
        self.views = geometry.sinogram_shape()[0];
        self.set_geometry(geometry);
        self.read_runs(&runs)
    }
}

/// Joins arrays of three axes along the middle one.
fn side_by_side(mut parts: Vec<Array>) -> Result<Array> {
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
    Array::new(&[frames, values.len() / frames / columns, columns], values)
}
