//! Signs in a scan that it is not what the options take it for.

use super::options::ReconOptions;
use crate::base::{Finding, say};
use crate::pipeline::job::Session;
use crate::pipeline::scan::geometry::Beam;
use crate::pipeline::scan::projections::Projections;
use crate::tomo::Survey;

const CHECKS: &[fn(&Sample) -> Option<Finding>] = &[rows_as_fans, raw_counts, unwanted_overhang];

/// What a check can look at.
pub(super) struct Sample<'a> {
    pub options: &'a ReconOptions,
    pub projections: &'a Projections<'a>,
    /// Some rows as line integrals, with the centre found.
    pub survey: &'a Survey<'a>,
}

pub(super) fn run(session: &mut Session, sample: &Sample) {
    CHECKS.iter().filter_map(|check| check(sample)).for_each(|finding| session.find(&finding));
}

fn rows_as_fans(Sample { options, projections, .. }: &Sample) -> Option<Finding> {
    (options.scan.geometry == Beam::Fan && projections.rows > Some(1)).then(|| {
        let remedy = say!("if they share one source, use `geometry=cone`");
        Finding::warning("rows-as-fans", "each row is taken as a fan of its own", remedy)
    })
}

fn raw_counts(Sample { projections, survey, .. }: &Sample) -> Option<Finding> {
    (!projections.are_counts && survey.looks_like_counts()).then(|| {
        let cause = "the values are highest at the edges, as counts are";
        let remedy = say!("if they are not line integrals, add `transmission` or `flats`");
        Finding::warning("looks-like-counts", cause, remedy)
            .about(projections.input.name().display())
    })
}

/// A problem that the options state in full gets no margin unless they ask for one.
fn unwanted_overhang(Sample { options, survey, .. }: &Sample) -> Option<Finding> {
    let is_stated = options.solver.states_the_problem() && !options.solver.is_analytic();
    (is_stated && options.overhang.is_none() && survey.overhang().is_some()).then(|| {
        let cause = "the object seems to reach past the grid, which makes a bright rim";
        Finding::warning("object-overhangs", cause, say!("add `overhang` to allow for it"))
    })
}
