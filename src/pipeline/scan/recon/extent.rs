//! How far the object reaches past the grid, and the margin that this calls for.

use super::checks::grid_cuts_object;
use super::options::ReconOptions;
use crate::base::{Finding, Flaw, Result, say};
use crate::operator::Geometry;
use crate::pipeline::job::Session;
use crate::pipeline::scan::projections::Projections;
use crate::tomo::Survey;

/// Looks at the rows of a cone that lie above and below its grid.
struct Heights<'a, 'b> {
    geometry: &'a Geometry,
    survey: &'a Survey<'a>,
    projections: &'a mut Projections<'b>,
    background: f32,
}

impl Heights<'_, '_> {
    /// Whether the object is seen at the ends of the grid or beyond, leaving out this many rows.
    fn reaches(&mut self, past: f64) -> Result<bool> {
        let geometry = self.geometry;
        let Some((rows, central)) = geometry.rows().zip(geometry.central_row()) else {
            return Ok(false);
        };
        let rise = (geometry.slices_for(rows) - 1) as f64 / 2.0 * geometry.scale() + past;
        let sides = [(central - rise, 0.0), (central + rise, (rows - 1) as f64)];
        let seen = sides.into_iter().filter(|side| (-0.5..rows as f64 - 0.5).contains(&side.0));
        let spread = |(from, to): (f64, f64)| {
            [0.0, 0.1, 0.3, 0.6, 1.0].map(|share| (from + share * (to - from)).round() as usize)
        };
        let mut runs = Vec::from_iter(seen.flat_map(spread).map(|row| row..row + 1));
        runs.dedup();
        if runs.is_empty() {
            return Ok(false);
        }
        let (mut others, _) = self.projections.read_runs(&runs)?;
        others.values_mut().iter_mut().for_each(|value| *value -= self.background);
        self.survey.falls_on(&others)
    }
}

/// The geometry with the margin that the data and the options call for.
pub(super) fn with_margin(
    session: &mut Session,
    options: &ReconOptions,
    projections: &mut Projections,
    (geometry, survey): (&Geometry, &Survey),
) -> Result<Geometry> {
    let solver = &options.solver;
    let background = solver.settings.background.unwrap_or(0.0) as f32;
    let mut heights = Heights { geometry, survey, projections, background };
    if let Some((rows, central)) = geometry.rows().zip(geometry.central_row())
        && options.has_default_grid()
        && heights.reaches(1.0 + rows as f64 / 40.0)?
    {
        session.find(&grid_cuts_object("taller", central, rows));
    }
    if solver.is_analytic() || options.overhang == Some(false) {
        return Ok(geometry.clone().with_overhang(options.overhang == Some(true)));
    }
    let is_tall = solver.settings.allows_for(Flaw::TallObject) && heights.reaches(0.0)?;
    let [sideways, tall] = survey.overhang().map_or([false; 2], |found| found.overhang);
    let [sideways, tall] = match options.overhang {
        Some(_) if !(sideways || tall) => [true; 2],
        // A problem that the options state in full gets no margin unless they ask for one.
        None if solver.states_the_problem() => {
            if sideways || tall || is_tall {
                let cause = "the object seems to reach past the grid, which makes a bright rim";
                let remedy = say!("add `overhang` to allow for it");
                session.find(&Finding::warning("object-overhangs", cause, remedy));
            }
            return Ok(geometry.clone());
        }
        _ => {
            if sideways || tall {
                session.note("the object reaches past the grid, so a margin is solved for too");
            } else if is_tall {
                let cause = "the object is taller than the grid, so a margin is solved for too";
                let remedy = say!("`as_is=tall-object` leaves it out");
                session.find(&Finding::note("object-tall", cause, remedy));
            }
            [sideways, tall || is_tall]
        }
    };
    let geometry = geometry.clone().with_overhangs(sideways, tall);
    if !is_tall {
        return Ok(geometry);
    }
    // Rows that see none of the grid would need a far higher margin, and add nothing.
    let (_, rows) = geometry.slab(0..geometry.slices_for(0));
    projections.keep_rows(rows.clone());
    Ok(geometry.with_rows(rows))
}
