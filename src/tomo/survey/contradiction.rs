//! The words for what the data say against a geometry.

use super::consistency::{Diagnosis, arc};
use crate::base::{Finding, Severity, say};
use crate::operator::Geometry;

/// A finding about the motion of the scan, if the diagnosis is one of that.
pub(super) fn of_motion(diagnosis: &Diagnosis, geometry: &Geometry) -> Option<Finding> {
    let graded = |finding: Finding, is_grave: bool| {
        Some(if is_grave { finding.with_severity(Severity::Alarm) } else { finding })
    };
    match *diagnosis {
        Diagnosis::Consistent | Diagnosis::Asymmetric | Diagnosis::Center(_) => None,
        Diagnosis::Angles { factor, share } => {
            let stated = arc(geometry).to_degrees();
            let found = factor * stated;
            if factor == -1.0 {
                let cause = "the views fit a scan that turns the other way";
                let remedy = say!("give {found:.0} for `arc`, or change the sign of the `angles`");
                return graded(Finding::warning("rotation-reversed", cause, remedy), share > 0.05);
            }
            let cause = format!("the views fit an arc of about {found:.0}°, and not {stated:.0}°");
            let remedy = say!("give the true `arc`, or the `angles`");
            graded(Finding::warning("arc-contradicted", cause, remedy), (factor - 1.0).abs() > 0.08)
        }
        Diagnosis::Jitter(shift) => {
            let cause = format!(
                "the views are shifted against one another by about {shift:.0} columns, as in a \
                 tilt series that is not aligned"
            );
            let remedy = "align them first, with the axis of rotation along the columns";
            let is_grave = shift > 0.02 * geometry.columns as f32;
            graded(Finding::warning("views-unaligned", cause, remedy), is_grave)
        }
        Diagnosis::Unknown { share } => {
            let cause = "the views contradict one another, as in a helix, in laminography, or if \
                         the sample moved";
            let remedy = match geometry.distances() {
                None => say!("if the scan is a circle, check `arc`, `geometry` and `transpose`"),
                Some(_) => say!(
                    "if the scan is a circle, check `arc`, `source_detector`, `pixel` and a cone's `center_row`"
                ),
            };
            graded(Finding::warning("views-inconsistent", cause, remedy), share > 0.25)
        }
    }
}

/// A finding about a centre that was given, when the data put it at `found`.
pub(super) fn of_center(geometry: &Geometry, found: f64) -> Finding {
    let given = geometry.center();
    let cause = format!("the views put the centre at column {found:.1}, and not at {given}");
    let finding = Finding::warning("center-contradicted", cause, say!("correct `center`"));
    let is_grave = (found - given).abs() > (0.02 * geometry.columns as f64).max(3.0);
    if is_grave { finding.with_severity(Severity::Alarm) } else { finding }
}
