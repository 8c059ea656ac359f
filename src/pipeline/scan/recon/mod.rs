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
use crate::base::{Flaw, Result};
use crate::pipeline::job::{Checkpoint, Event, Input, Outcome, Output, Session, batch, report};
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
    let is_alone = inputs.paths().len() < 2;
    batch::run(session, inputs, Some("tif"), &mut |session, input| {
        if !Checkpoint::is_before_flaws(session) {
            return one_scan(session, input, &mut planner, is_alone);
        }
        let mut as_begun = options.clone();
        as_begun.solver.settings = as_begun.solver.settings.as_is(Flaw::ALL);
        one_scan(session, input, &mut planner.with_flaws_of(&as_begun), is_alone)
    })
}

fn one_scan(
    session: &mut Session,
    input: &Input,
    planner: &mut Planner,
    is_alone: bool,
) -> Result<()> {
    let options = planner.options;
    let projections = Projections::open(session, input, options.scan.transpose)?;
    planner.adapt_to(session, &projections)?;
    let scan = Surveyed::new(session, options, &planner.settings, projections)?;
    planner.cut_to(&scan.projections)?;
    let is_sinogram = scan.projections.rows.is_none();
    let is_one_problem = is_sinogram || !scan.geometry.has_independent_rows();
    options.sensitivity.check(session, is_alone && is_one_problem)?;
    if is_sinogram {
        session.alone(|session| whole::at_once(session, planner, scan))
    } else if !is_one_problem {
        slabs::by_rows(session, planner, scan)
    } else if options.solver.is_analytic() && !options.sensitivity.is_wanted() {
        slabs::by_slabs(session, planner, scan)
    } else {
        whole::at_once(session, planner, scan)
    }
}
