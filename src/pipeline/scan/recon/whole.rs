//! A scan that is one problem: a sinogram, or a cone whose volume is solved for as a whole.

use super::planner::Planner;
use super::survey::{Surveyed, smaller};
use crate::base::{Cluster, Error, Result, say};
use crate::pipeline::job::{Checkpoint, Session, Slabs, conclude, require_finished, saving};
use crate::pipeline::scan::projections::Projections;
use crate::tomo::Share;
use std::sync::Arc;

pub fn at_once(session: &mut Session, planner: &mut Planner, mut scan: Surveyed) -> Result<()> {
    let Projections { input, views, rows, columns, .. } = scan.projections;
    let options = scan.options;
    if scan.geometry.volume().is_some_and(|volume| volume[0] != scan.slices.len()) {
        return Err(Error::settings(say!(
            "an iterative method needs a cone's whole volume; leave out `rows`, or use `method=fdk`"
        )));
    } else if let Some((volume, cluster)) = scan.geometry.volume().zip(session.team.cluster()) {
        return in_shares(session, planner, scan, volume, cluster);
    }
    let values = views * rows.unwrap_or(1) * columns;
    let needed = planner.memory(&scan.geometry, rows.unwrap_or(1))
        + 8 * values as u64
        + session.output.held(&scan.shape);
    session.budget().require(needed, input, &smaller(rows.is_some()))?;
    let (data, reading) = match rows {
        Some(rows) => scan.projections.read(0..rows)?,
        None => (scan.typical.1.clone(), scan.typical.2.clone()),
    };
    // A method without iterations has no state to save.
    let unknowns = if options.solver.is_analytic() { 0 } else { scan.shape.iter().product() };
    saving(session, unknowns, &mut |session, checkpoint| {
        let plan = match checkpoint.map(|checkpoint| checkpoint.settings(&planner.settings)) {
            Some(settings) => {
                &planner.new_plan(&scan.geometry, &settings).map_err(input.blame())?
            }
            None => planner.plan(&scan.geometry, input)?,
        };
        session.begin_solve(Some(options.solver.likely_iterations()))?;
        let solution = plan.run_with(&data, session.observer()).map_err(input.blame())?;
        options.sensitivity.measure(session, &solution, &plan.sensitivity(&data, &solution))?;
        scan.report(session, &data, &solution)?;
        let part = reading.clone().solved(solution.summary);
        conclude(session, part, &solution.x, scan.encoding.clone())
    })
}

/// A cone whose volume is split among the processes.
fn in_shares(
    session: &mut Session,
    planner: &Planner,
    mut scan: Surveyed,
    volume: [usize; 3],
    cluster: Arc<dyn Cluster>,
) -> Result<()> {
    let Projections { input, views, rows, columns, .. } = scan.projections;
    scan.options.sensitivity.check(session, false)?;
    if scan.options.solver.report.is_some() {
        return Err(Error::settings("a report needs the volume in one process; leave it out"));
    }
    let data = 8 * views * columns * rows.unwrap_or(1).div_ceil(cluster.size());
    let needed = Share::memory(&scan.geometry, &planner.settings, cluster.size())? + data as u64;
    session.budget().require(needed, input, &smaller(true))?;
    Checkpoint::keep(session, serde_json::Value::Null, |session, checkpoint| {
        let settings = checkpoint.settings(&planner.settings);
        let share = Share::new(&scan.geometry, &settings, &planner.device, cluster);
        let (share, slabs) = (share.map_err(input.blame())?, Slabs::new(&volume, 1, scan.encoding));
        slabs.run_together(checkpoint, session, share.slices(), |session| {
            let (data, reading) = scan.projections.read(share.rows())?;
            session.begin_solve(Some(scan.options.solver.likely_iterations()))?;
            let solution = share.run_with(&data, session.observer()).map_err(input.blame())?;
            require_finished(session, &solution.summary)?;
            Ok((solution.x, reading.solved(solution.summary)))
        })
    })
}
