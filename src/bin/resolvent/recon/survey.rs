//! Getting to know a scan before it is reconstructed: its geometry, its centre and its extent.

use super::{Recon, SMALLER_CONE};
use crate::Session;
use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::geometry::{Beam, Center};
use crate::projections::Projections;
use crate::tally::Tally;
use resolvent::io::{Encoding, PixelSize};
use resolvent::tomo::Survey;
use resolvent::{Array, Geometry, Reconstruction, Settings};
use std::ops::Range;
use std::path::Path;

/// One scan, surveyed and ready to be reconstructed.
pub(super) struct Surveyed<'a> {
    pub input: &'a Path,
    pub output: &'a Output,
    pub projections: Projections,
    pub geometry: Geometry,
    pub encoding: Encoding,
    /// The slices to make.
    pub slices: Range<usize>,
    /// The row that stands for all, its line integrals, and what preparing them took.
    pub typical: (usize, Array, Tally),
}

impl Recon {
    pub(super) fn survey<'a>(
        &self,
        session: &mut Session,
        settings: &Settings,
        projections: Projections,
        input: &'a Path,
        output: &'a Output,
    ) -> Outcome<Surveyed<'a>> {
        let (budget, console) = (session.budget(), &mut session.console);
        let mut projections = projections.prepared(console, output, &self.preparing, settings)?;
        let Projections { views, rows, columns, .. } = projections;
        let file = Some((input, &projections.file));
        let angles =
            self.scan.angles.resolve(console, output, self.scan.usual_arc(), Some(views), file)?;
        projections.set_angles(&angles);
        let mut geometry = self.scan.geometry(angles, rows, columns, None)?;
        let all = geometry.volume().map_or(rows.unwrap_or(1), |volume| volume[0]);
        let slices = self
            .rows
            .clone()
            .map_or(0..all, |rows| rows.start..if rows.end == usize::MAX { all } else { rows.end });
        if slices.is_empty() || slices.end > all {
            return Err(Failure::in_file(
                input,
                format!("there are {all} rows; give --rows within 0:{all}"),
            ));
        }
        output.check_shape(&result_shape(&geometry, rows.map(|_| slices.len()), output), false)?;
        if self.scan.beam == Beam::Fan && rows.is_some_and(|rows| rows > 1) {
            console.warn("each row is taken as a fan of its own; if they share one source, use --geometry cone");
        }

        if geometry.volume().is_some() && rows > Some(1) && geometry.slab(0..all).1.len() == 1 {
            return Err(Failure::usage(
                "no row of the detector sees the volume; give --center-row on the detector",
            ));
        }

        // What cannot fit is refused before anything is read.
        let least =
            if geometry.volume().is_some() && !self.solving.is_analytic() { rows } else { None };
        let smallest = geometry.slab(0..least.map_or(1, |_| all.div_ceil(session.team.size())));
        let needed = Reconstruction::memory(&smallest.0, settings, smallest.1.len())?;
        let remedy = if least.is_some() { SMALLER_CONE } else { "use a smaller --size" };
        budget.require(needed, input, remedy)?;

        let chosen = Survey::rows(&geometry, rows.unwrap_or(1));
        let (sample, tally) = projections.sample(console, &chosen)?;
        let (mut signal, background) = (sample.clone(), self.solving.background() as f32);
        signal.values_mut().iter_mut().for_each(|value| *value -= background);
        let typical =
            self.read_off(console, input, &mut geometry, &signal, projections.are_counts)?;
        console.record("center", geometry.center());
        console.record("voxel", geometry.voxel());
        let sinogram = if rows.is_some() { sample.select(1, &[typical])? } else { sample };
        let encoding = self.encoding(console, &geometry, &projections);
        Ok(Surveyed {
            input,
            output,
            projections,
            geometry,
            encoding,
            slices,
            typical: (chosen[typical], sinogram, tally),
        })
    }

    /// Completes the geometry from a sample of rows, and returns which of them is typical.
    fn read_off(
        &self,
        console: &mut Console,
        input: &Path,
        geometry: &mut Geometry,
        sample: &Array,
        were_counts: bool,
    ) -> Outcome<usize> {
        let given = geometry.clone();
        let survey = Survey::new(&given, sample).map_err(blame(input))?;
        if !were_counts && survey.looks_like_counts() {
            console.warn(format_args!(
                "{}: the values are highest at the edges, as counts are; if they are not line integrals, add --transmission or --flats",
                input.display()
            ));
        }
        if !matches!(self.scan.center, Some(Center::Column(_))) {
            let center = survey.center();
            if let Some(uncertainty) = center.uncertainty {
                console.note(format_args!(
                    "centre at column {:.2} ± {:.2}",
                    center.column,
                    uncertainty.max(0.01)
                ));
            }
            console.record("center_uncertainty", center.uncertainty);
            center.warnings.iter().for_each(|warning| console.warn(warning));
            *geometry = given.clone().with_center(center.column);
        }
        let overhanging = if self.solving.is_analytic() {
            None
        } else {
            Survey::new(geometry, sample)?.overhang()
        };
        let is_ours = !self.solving.states_the_problem();
        match (self.overhang, overhanging) {
            (Some(true), None) => *geometry = geometry.clone().with_overhang(true),
            (None, Some(_)) if !is_ours => {
                console.warn("the object seems to reach past the grid, which makes a bright rim; add --overhang to allow for it");
            }
            (None | Some(true), Some(overhanging)) => {
                console.note("the object reaches past the grid, so a margin is solved for too");
                *geometry = overhanging;
            }
            _ => {}
        }
        Ok(survey.typical_row())
    }

    /// Records the size of a voxel, where the flags or the file give the size of a pixel.
    fn encoding(
        &self,
        console: &Console,
        geometry: &Geometry,
        projections: &Projections,
    ) -> Encoding {
        let stated = projections
            .file
            .projections
            .metadata()
            .pixel_size()
            .filter(|_| self.scan.pixel.is_none());
        let (pixel, unit) = stated.as_ref().map_or((1.0, ""), |size| (size.x, &size.unit));
        if stated.is_some() {
            console.note(format_args!(
                "lengths are in pixels of {} {unit}; give --pixel for another unit",
                figure(pixel)
            ));
        } else if self.scan.pixel.or(self.scan.voxel).is_none() {
            return Encoding::default();
        }
        let side = geometry.voxel() * pixel;
        let row = stated.as_ref().map_or(self.scan.pixel.unwrap_or(1.0), |size| size.y);
        let z = projections.rows.map(|_| if self.scan.beam == Beam::Parallel { row } else { side });
        Encoding::default().pixel_size(PixelSize::new(side, side, z, unit))
    }
}

/// One slice of a volume has no third axis in a format that cannot hold one.
pub(super) fn result_shape(
    geometry: &Geometry,
    slices: Option<usize>,
    output: &Output,
) -> Vec<usize> {
    let shape: Vec<_> = slices.into_iter().chain(geometry.grid()).collect();
    if slices == Some(1) && output.check_shape(&shape, false).is_err() {
        shape[1..].to_vec()
    } else {
        shape
    }
}
