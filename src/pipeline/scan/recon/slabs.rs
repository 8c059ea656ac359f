//! A volume that is made a slab of slices at a time, each as large as the memory allows.

use super::planner::Planner;
use super::survey::Surveyed;
use crate::base::{Array, Error, Noise, Result, say};
use crate::pipeline::job::{Session, Slabs, require_finished};
use crate::pipeline::scan::projections::Projections;
use std::ops::Range;

/// The bytes of the slabs that are being read, prepared and written beside the one being solved.
fn in_flight(data: usize, voxels: usize) -> u64 {
    (10 * data + 4 * voxels) as u64
}

/// The scan's slices in a slab of the result. A result with two axes is one slice, in one slab.
fn slices_of(shape: &[usize], first: usize, slab: Range<usize>) -> Range<usize> {
    if shape.len() == 2 { first..first + 1 } else { first + slab.start..first + slab.end }
}

fn slabs<'a>(shape: &'a [usize], step: usize, scan: &Surveyed) -> Slabs<'a> {
    Slabs::new(shape, if shape.len() == 2 { shape[0] } else { step }, scan.encoding.clone())
}

/// For a scan whose rows are problems of their own. The parameters are chosen on a typical row.
pub fn by_rows(session: &mut Session, planner: &mut Planner, mut scan: Surveyed) -> Result<()> {
    /// A slice in a slab costs about this share of one alone.
    const IN_A_SLAB: f64 = 0.6;
    let Projections { input, views, rows, columns, .. } = scan.projections;
    let (solver, shape, first) = (&scan.options.solver, scan.shape.clone(), scan.slices.start);
    let pixels: usize = scan.geometry.grid().iter().product();
    let needed = |step: usize| {
        planner.memory(&scan.geometry, step)
            + in_flight(step * views * columns, step * pixels)
            + session.output.held(&shape)
    };
    let (budget, share) = (session.budget(), scan.slices.len().div_ceil(session.team.size()));
    let steps = [32, 16, 8, 4, 2, 1].map(|step| share.min(step));
    let step = steps.into_iter().find(|&step| budget.fits(needed(step))).unwrap_or(1);
    let remedy = say!("use `method=fbp` or a smaller `size`, and write floats");
    budget.require(needed(step), input, &remedy)?;

    let plan = match planner.settings.noise {
        // A percentage is of the greatest value in the whole scan, which takes a pass to find.
        Some(percent @ Noise::Percent(_)) if !solver.is_analytic() => {
            let sigma = scan.projections.noise_level(percent, step)?;
            let settings = planner.settings.clone().noise(sigma);
            &planner.new_plan(&scan.geometry, &settings).map_err(input.blame())?
        }
        _ => planner.plan(&scan.geometry, input)?,
    };
    session.begin_solve(Some(solver.likely_iterations() * (1.0 + IN_A_SLAB * share as f64)))?;
    let (row, sinogram, _) = &scan.typical;
    let slices = plan.calibrate(sinogram, *row, rows.unwrap_or(1), session.observer());
    let slices = slices.map_err(input.blame())?;
    if let Some(pilot) = slices.pilot() {
        require_finished(session, &pilot.summary)?;
        session.outcome.typical_row = Some(*row);
        scan.report(session, &Array::new(&[views, columns], sinogram.values().to_vec())?, pilot)?;
    }
    let (slabs, rows) = (slabs(&shape, step, &scan), |slab| slices_of(&shape, first, slab));
    slabs.run(session, &mut |slab| scan.projections.read(rows(slab)), &mut |session, slab, data| {
        slices.run_with(rows(slab).start, &data, session.observer()).map_err(input.blame())
    })
}

/// For back projection of a cone: each slab is made from the rows that see it.
pub fn by_slabs(session: &mut Session, planner: &mut Planner, mut scan: Surveyed) -> Result<()> {
    /// More slices at once are no quicker.
    const MOST: usize = 256;
    let Projections { input, views, columns, .. } = scan.projections;
    let (shape, count, first) = (scan.shape.clone(), scan.slices.len(), scan.slices.start);
    let part = |slab| scan.geometry.slab(slices_of(&shape, first, slab));
    // Slabs differ in the rows that see them, so the largest decides.
    let needed = |step: usize| {
        let sizes = (0..count).step_by(step).map(|start| {
            let (geometry, rows) = part(start..count.min(start + step));
            let voxels: usize = geometry.volume().iter().flatten().product();
            planner.memory(&geometry, rows.len()) + in_flight(rows.len() * views * columns, voxels)
        });
        sizes.max().unwrap_or(0) + session.output.held(&shape)
    };
    let (budget, most) = (session.budget(), count.div_ceil(session.team.size()).min(MOST));
    let step = std::iter::successors(Some(most), |&step| (step > 1).then_some(step * 3 / 4))
        .map(|step| count.div_ceil(count.div_ceil(step)))
        .find(|&step| budget.fits(needed(step)))
        .unwrap_or(1);
    let remedy = say!("use a smaller `size`, and write floats");
    budget.require(needed(step), input, &remedy)?;
    let wants_report = scan.options.solver.report.is_some();
    if step < count && wants_report {
        return Err(Error::settings(say!(
            "a report needs the cone in one piece; choose some `rows`, or leave it out"
        )));
    }

    let mut reported = None;
    slabs(&shape, step, &scan).run(
        session,
        &mut |slab| scan.projections.read(part(slab).1),
        &mut |_, slab, data| {
            let solution = planner.plan(&part(slab).0, input)?.run(&data).map_err(input.blame())?;
            reported = wants_report.then(|| (data, solution.clone()));
            Ok(solution)
        },
    )?;
    reported.map_or(Ok(()), |(data, solution)| scan.report(session, &data, &solution))
}
