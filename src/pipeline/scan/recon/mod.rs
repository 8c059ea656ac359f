//! The job that reconstructs a slice or a volume.

mod checks;
mod extent;
mod options;
mod planner;
mod slabs;
mod survey;
mod whole;

pub use options::ReconOptions;

use super::projections::Projections;
use crate::base::Result;
use crate::pipeline::job::{Event, Input, Outcome, Output, Session, batch, report};
use planner::Planner;
use std::ops::ControlFlow;
use survey::Surveyed;

/// Reconstructs a slice or a volume from a scan, or from each of a batch. It normalises counts, finds
/// the centre of rotation, and works in slabs where the method allows.
pub fn recon<'a>(
    input: impl Into<Input>,
    output: impl Into<Output<'a>>,
    options: &ReconOptions,
    mut listener: impl FnMut(Event) -> ControlFlow<()> + Send,
) -> Result<Outcome> {
    let (input, identity) = (input.into(), || options.identity());
    Session::run(output.into(), &options.run, &mut listener, &mut |session| {
        session.identity = &identity;
        run(session, &input, options)
    })
}

fn run(session: &mut Session, inputs: &Input, options: &ReconOptions) -> Result<()> {
    report::check(&options.solver, inputs.paths().len())?;
    let mut planner = Planner::new(session, options)?;
    batch::run(session, inputs, Some("tif"), &mut |session, input| {
        let projections = Projections::open(session, input, options.scan.transpose)?;
        planner.adapt_to(session, &projections)?;
        let scan = Surveyed::new(session, options, &planner.settings, projections)?;
        planner.cut_to(&scan.projections)?;
        let is_sinogram = scan.projections.rows.is_none();
        let is_one_problem = is_sinogram || !scan.geometry.has_independent_rows();
        options.sensitivity.check(session, inputs.paths().len() < 2 && is_one_problem)?;
        if is_sinogram {
            session.alone(|session| whole::at_once(session, &mut planner, scan))
        } else if !is_one_problem {
            slabs::by_rows(session, &mut planner, scan)
        } else if options.solver.is_analytic() && !options.sensitivity.is_wanted() {
            slabs::by_slabs(session, &mut planner, scan)
        } else {
            whole::at_once(session, &mut planner, scan)
        }
    })
}
