//! The angles of a scan: from an arc, from a list, or from the scan's own file.

use super::geometry::{Beam, ScanOptions};
use crate::base::{Error, Finding, Result, memory, say, value_range};
use crate::io::{AngleUnit, ScanFile};
use crate::operator::Angles;
use crate::pipeline::job::{Input, Session, figure};

/// A scan spans less than this many radians, and more than this many degrees.
const SPAN_BETWEEN_UNITS: f64 = 7.0;

/// Leaves out the entries of frames that a series lacks.
fn without(angles: &[f64], missing: &[usize]) -> Vec<f64> {
    let kept = angles.iter().enumerate().filter(|(view, _)| missing.binary_search(view).is_err());
    kept.map(|(_, &angle)| angle).collect()
}

/// The angles, of which there must be `views` if that is known. `scan` holds the views, if they
/// exist yet.
pub(super) fn resolve(
    session: &mut Session,
    options: &ScanOptions,
    views: Option<usize>,
    scan: Option<(&Input, &ScanFile)>,
) -> Result<Angles> {
    let missing = scan.map_or(&[][..], |(_, scan)| scan.projections.missing_frames());
    let stored =
        scan.and_then(|(input, scan)| Some((input, scan.angles.clone()?, scan.angle_unit)));
    let has_arc = options.arc.is_some() || options.inclusive;
    let (input, mut list, unit) = match (&options.angles, stored) {
        (Some(_), _) if has_arc => {
            return Err(Error::settings(say!(
                "`angles` takes the place of an arc; give one or the other"
            )));
        }
        (Some(input), _) => (input, read_list(session, input)?, Some(AngleUnit::Degrees)),
        (None, Some(stored)) if !has_arc => stored,
        _ => return evenly_spaced(options, views, missing),
    };
    if views.is_some_and(|views| views + missing.len() == list.len()) {
        list = without(&list, missing);
    }
    if let Some(views) = views.filter(|&views| views != list.len()) {
        return Err(input.fault(say!("{} angles for {views} views; give one for each view, and `transpose` if views are columns", list.len())));
    }
    if let Some(view) = list.iter().position(|angle| !angle.is_finite()) {
        return Err(input.fault(format!("the angle of view {view} is not a number; correct it")));
    }
    let is_by_value = |(_, scan): (_, &ScanFile)| {
        scan.projections.findings().iter().any(|finding| finding.code() == "series-by-value")
    };
    if scan.is_some_and(is_by_value) && !list.is_sorted() {
        let cause =
            "the files are in rising order of the numbers in their names, and the angles are not";
        let remedy = "if those numbers are the angles, sort the list";
        session.find_in(input.name(), &[Finding::warning("series-order", cause, remedy)]);
    }
    let (low, high) = value_range(&list);
    let is_narrow = high - low < SPAN_BETWEEN_UNITS && list.len() > 3;
    let in_radians = options.radians || unit.map_or(is_narrow, |unit| unit == AngleUnit::Radians);
    if in_radians && !options.radians && unit.is_none() {
        let span = figure(high - low);
        let cause =
            format!("the angles have no unit and span {span}, so they are taken as radians");
        let remedy = say!("if they are degrees, list them with `angles`");
        session.find_in(input.name(), &[Finding::warning("angle-unit-guessed", cause, remedy)]);
    }
    let angles = if in_radians { Angles::radians(list) } else { Angles::degrees(list) };
    angles.finding().iter().for_each(|finding| session.find(finding));
    Ok(angles)
}

fn evenly_spaced(options: &ScanOptions, views: Option<usize>, missing: &[usize]) -> Result<Angles> {
    let refuse = |message| Err(Error::settings(message));
    let usual = if options.geometry == Beam::Parallel { 180.0 } else { 360.0 };
    let Some(views) = views else {
        return refuse(say!("the angles are unknown; give `views` or `angles`"));
    };
    let arc = options.arc.unwrap_or(usual);
    if arc == 0.0 || !arc.is_finite() {
        return refuse(say!("`arc` is {arc}; give the degrees that the views cover"));
    } else if options.radians {
        return refuse(say!("`radians` is for listed angles; give `angles`, or leave it out"));
    }
    memory::require(8.0 * views as f64, "the list of angles")?;
    let spaced = if options.inclusive { Angles::arc_inclusive } else { Angles::arc };
    Ok(Angles::radians(without(spaced(views + missing.len(), arc).as_radians(), missing)))
}

fn read_list(session: &mut Session, input: &Input) -> Result<Vec<f64>> {
    let mut source = session.open(input)?;
    let shape = source.shape();
    if !shape.contains(&shape.iter().product()) {
        return Err(input.fault(format!("shape {shape:?} is not a list; give one angle a line")));
    }
    source.read_doubles()
}
