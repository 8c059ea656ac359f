//! Signs in a scan that it is not what the options take it for.

use super::options::ReconOptions;
use crate::base::{Finding, Severity, say};
use crate::operator::Geometry;
use crate::pipeline::job::Session;
use crate::pipeline::scan::geometry::Beam;
use crate::pipeline::scan::projections::Projections;
use crate::tomo::Survey;

const CHECKS: &[fn(&Sample) -> Option<Finding>] =
    &[rows_as_fans, raw_counts, offset_axis, narrow_grid];

/// What a check can look at.
pub(super) struct Sample<'a> {
    pub options: &'a ReconOptions,
    pub projections: &'a Projections<'a>,
    pub geometry: &'a Geometry,
    /// Whether the centre was given or found, so that the middle does not just stand in for it.
    pub has_center: bool,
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

/// From a column or row to the nearer edge of the detector, if it lies outside the middle third.
fn offset(place: f64, len: usize) -> Option<f64> {
    Some((place + 0.5).min(len as f64 - 0.5 - place)).filter(|&near| near < len as f64 / 3.0)
}

/// Past the nearer edge, the other half of a turn must supply what the detector misses.
fn offset_axis(Sample { geometry, has_center, survey, .. }: &Sample) -> Option<Finding> {
    let arc = survey.partial_arc().filter(|&arc| arc < 340.0)?;
    let is_offset = match has_center {
        true => offset(geometry.center(), geometry.columns)
            .is_some_and(|near| near >= 0.0 && survey.reaches(1.2 * near + 1.0)),
        false => survey.is_one_sided(),
    };
    is_offset.then(|| {
        let cause = format!(
            "the object runs off one side of the detector, which needs a full turn, and the views cover {arc:.0}°"
        );
        let remedy = say!("correct `arc` if they cover more, or else trust only the middle");
        Finding::warning("offset-short-arc", cause, remedy)
    })
}

fn narrow_grid(Sample { options, geometry, survey, .. }: &Sample) -> Option<Finding> {
    let is_cut =
        options.has_default_grid() && survey.reaches(1.0 + 0.525 * geometry.columns as f64);
    is_cut.then(|| grid_cuts_object("wider", geometry.center(), geometry.columns))
}

/// The grid is centred on this one of the detector's `len` columns or rows.
pub(super) fn grid_cuts_object(comparison: &str, center: f64, len: usize) -> Finding {
    let cause = format!("the scan shows an object that is {comparison} than the default grid");
    let note =
        Finding::note("grid-cuts-object", cause, say!("`size=full` holds all that was measured"));
    // Nearer the middle, little is lost: the object is just too large for the detector.
    if offset(center, len).is_some() { note.with_severity(Severity::Warning) } else { note }
}
