//! Getting to know a scan before it is reconstructed: its geometry, its centre and its extent.

use super::checks::{self, Sample};
use super::extent;
use super::options::ReconOptions;
use crate::base::{Array, Error, Result, say};
use crate::io::{Encoding, PixelSize};
use crate::operator::Geometry;
use crate::pipeline::job::{Input, Reading, Session, figure, report, with};
use crate::pipeline::scan::angles;
use crate::pipeline::scan::geometry::Beam;
use crate::pipeline::scan::projections::Projections;
use crate::solver::{Settings, Solution};
use crate::tomo::{Reconstruction, Survey};
use std::ops::Range;

/// One scan, surveyed and ready to be reconstructed.
pub(super) struct Surveyed<'a> {
    pub input: &'a Input,
    pub options: &'a ReconOptions,
    pub projections: Projections<'a>,
    pub geometry: Geometry,
    pub encoding: Encoding,
    /// The slices to make.
    pub slices: Range<usize>,
    /// The shape of the result.
    pub shape: Vec<usize>,
    /// The row that stands for all, its line integrals, and what preparing them took.
    pub typical: (usize, Array, Reading),
}

/// What would make a problem in one piece need less memory.
pub(super) fn smaller(is_volume: bool) -> String {
    match is_volume {
        true => say!("use `method=fdk`, a smaller `size`, or more ranks"),
        false => say!("use a smaller `size`"),
    }
}

impl<'a> Surveyed<'a> {
    pub fn new(
        session: &mut Session,
        options: &'a ReconOptions,
        settings: &Settings,
        projections: Projections<'a>,
    ) -> Result<Self> {
        let is_stated = options.solver.states_the_problem();
        let mut projections =
            projections.prepared(session, &options.counts, settings, is_stated)?;
        let Projections { input, views, rows, columns, .. } = projections;
        let file = Some((input, &projections.file));
        let angles = angles::resolve(session, &options.scan, Some(views), file)?;
        let mut geometry = options.scan.build(angles, (rows, columns), None)?;
        projections.set_geometry(&geometry);
        // What cannot fit is refused before anything is read.
        let (mut slices, mut shape) =
            layout(session, options, settings, (&geometry, &projections))?;

        let chosen = Survey::rows(&geometry, rows.unwrap_or(1));
        let (sample, reading) = projections.sample(session, &mut geometry, &chosen)?;
        let (mut signal, background) = (sample.clone(), settings.background.unwrap_or(0.0) as f32);
        signal.values_mut().iter_mut().for_each(|value| *value -= background);
        let typical = complete(session, options, &mut projections, &mut geometry, &signal)?;
        if options.scan.full_size {
            (slices, shape) = layout(session, options, settings, (&geometry, &projections))?;
        }
        session.outcome.geometry = Some(geometry.clone());
        let sinogram = if rows.is_some() { sample.select(1, &[typical])? } else { sample };
        let encoding = encoding(session, options, &geometry, &projections);
        let typical = (chosen[typical], sinogram, reading);
        Ok(Self { input, options, projections, geometry, encoding, slices, shape, typical })
    }

    pub fn report(&self, session: &mut Session, data: &Array, solution: &Solution) -> Result<()> {
        let described = [("geometry", self.geometry.to_string())];
        report::of_image(
            session,
            &self.options.solver,
            (self.input, data),
            solution,
            None,
            &described,
        )
    }
}

/// The slices to make, and the shape of the result. A job that cannot be done is refused.
fn layout(
    session: &mut Session,
    options: &ReconOptions,
    settings: &Settings,
    (geometry, &Projections { input, rows, .. }): (&Geometry, &Projections),
) -> Result<(Range<usize>, Vec<usize>)> {
    let all = geometry.volume().map_or(rows.unwrap_or(1), |volume| volume[0]);
    let Range { start, end } = options.rows.clone().unwrap_or(0..all);
    let slices = start..if end == usize::MAX { all } else { end };
    if slices.is_empty() || slices.end > all {
        return Err(input.fault(say!("there are {all} rows; give `rows` within 0:{all}")));
    }
    let mut shape = Vec::from_iter(rows.map(|_| slices.len()).into_iter().chain(geometry.grid()));
    // One slice of a volume has no third axis in a format that cannot hold one.
    if shape.len() == 3 && slices.len() == 1 && session.output.check(&shape, false).is_err() {
        shape.remove(0);
    }
    session.output.check(&shape, false)?;
    if geometry.volume().is_some() && rows > Some(1) && geometry.slab(0..all).1.len() == 1 {
        return Err(Error::settings(say!(
            "no row of the detector sees the volume; give `center_row` on the detector"
        )));
    }

    let is_whole = !geometry.has_independent_rows() && !options.solver.is_analytic();
    let least = geometry.slab(0..if is_whole { all.div_ceil(session.team.size()) } else { 1 });
    let needed = Reconstruction::memory(&least.0, settings, least.1.len())?;
    session.expect(needed, input, &smaller(is_whole))?;
    Ok((slices, shape))
}

/// Completes the geometry from a sample of rows, and returns which of them is typical.
fn complete(
    session: &mut Session,
    options: &ReconOptions,
    projections: &mut Projections,
    geometry: &mut Geometry,
    sample: &Array,
) -> Result<usize> {
    let survey = Survey::new(geometry, sample).map_err(projections.input.blame())?;
    let mut center = options.scan.center.is_none().then(|| survey.center());
    let column = center.as_ref().map(|center| center.column);
    let centered = options.scan.sized(with(geometry.clone(), column, Geometry::with_center))?;
    let survey = Survey::new(&centered, sample)?;
    let contradiction = survey.contradiction(center.as_ref());
    contradiction.iter().for_each(|finding| session.find(finding));
    if let Some(center) = &mut center {
        // The standard error holds only if the rest of the geometry does.
        center.uncertainty = center.uncertainty.filter(|_| contradiction.is_none());
        if let Some(error) = center.uncertainty.map(|error| error.max(0.01)) {
            session.note(format_args!("centre at column {:.2} ± {error:.2}", center.column));
        }
        center.findings.iter().for_each(|finding| session.find(finding));
    }
    let has_center = center.as_ref().is_none_or(|center| center.uncertainty.is_some());
    session.outcome.center = center;
    checks::run(
        session,
        &Sample { options, projections, geometry: &centered, has_center, survey: &survey },
    );
    *geometry = extent::with_margin(session, options, projections, (&centered, &survey))?;
    Ok(survey.typical_row())
}

/// Records the size of a voxel, where the options or the file give the size of a pixel.
fn encoding(
    session: &mut Session,
    ReconOptions { scan, .. }: &ReconOptions,
    geometry: &Geometry,
    projections: &Projections,
) -> Encoding {
    let stated =
        projections.file.projections.metadata().pixel_size().filter(|_| scan.pixel.is_none());
    let (pixel, unit) = stated.as_ref().map_or((1.0, ""), |size| (size.x, &size.unit));
    if stated.is_some() {
        let side = figure(pixel);
        session.note(say!("lengths are in pixels of {side} {unit}; give `pixel` for another unit"));
    } else if scan.pixel.or(scan.voxel).is_none() {
        return Encoding::default();
    }
    let side = geometry.voxel() * pixel;
    let row = stated.as_ref().map_or(scan.pixel.unwrap_or(1.0), |size| size.y);
    let z = projections.rows.map(|_| if scan.geometry == Beam::Parallel { row } else { side });
    Encoding::default().pixel_size(PixelSize::new(side, side, z, unit))
}
