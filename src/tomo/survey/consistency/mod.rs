//! Whether a scan's views could have come from the stated geometry, and if not, from which.
//!
//! The stated orbit is tested first, which is quick. Others are tried only if it fails. A slight
//! misfit counts only if another orbit removes it, since real data always have some.

mod coarse;
mod conditions;
mod search;

use crate::base::value_range;
use crate::operator::Geometry;
use crate::tomo::frames::Frames;
use coarse::{Coarse, FEWEST_VIEWS, Orbit};
use search::Search;

/// What the data say of a geometry.
pub(super) enum Diagnosis {
    /// Nothing speaks against it.
    Consistent,
    /// Opposite rays would agree better about a centre close by.
    Asymmetric,
    /// The centre may be anywhere. It is about here, if the data plainly say so.
    Center(Option<f64>),
    /// The true angles are the stated ones times this. The share is that of [`Diagnosis::Unknown`].
    Angles { factor: f64, share: f64 },
    /// The views are shifted against one another by about this many columns.
    Jitter(f32),
    /// No circle fits. This share of what changes from view to view contradicts the stated one.
    Unknown { share: f64 },
}

/// Tests the sum of the rows with these weights. Unless it `has_center`, the geometry's is ignored.
pub(super) fn diagnose(
    geometry: &Geometry,
    has_center: bool,
    frames: Frames,
    weights: &[f32],
) -> Diagnosis {
    let Some(fine) = Coarse::new(geometry, frames, weights) else { return Diagnosis::Consistent };
    let (jitter, coarse, bin) = (fine.jitter(), fine.thinned(128), fine.bin as f64);
    if jitter > (frames.columns as f32 / 512.0).max(1.0) {
        return Diagnosis::Jitter(jitter);
    } else if coarse.angles.len() < FEWEST_VIEWS {
        return Diagnosis::Consistent;
    }
    let search = Search::new(coarse, arc(geometry).abs());
    let mut stated =
        Orbit { stretch: 1.0, focus: geometry.focus() / bin, center: geometry.center() / bin };
    let mut trial = search.trial(stated);
    if !has_center && trial.worst().is_some() {
        stated = search.centered(stated);
        trial = search.trial(stated);
    }
    let Some(share) = trial.worst() else {
        let [left, here, right] = [-1.5, 0.0, 1.5].map(|off| {
            search.conditions.asymmetry(Orbit { center: stated.center + off / bin, ..stated })
        });
        return if left.min(right) < here { Diagnosis::Asymmetric } else { Diagnosis::Consistent };
    };
    let Some(found) = search.explanation(stated, trial) else {
        return if trial.is_plain() {
            Diagnosis::Unknown { share }
        } else {
            Diagnosis::Center(None)
        };
    };
    // An error of a view or two in the arc does no harm.
    let stretch = if (found.stretch - 1.0).abs() < 0.02 { 1.0 } else { found.stretch };
    match stretch * found.focus.signum() {
        1.0 => {
            let is_off = trial.is_plain() && (found.center - stated.center).abs() > 1.0;
            Diagnosis::Center(is_off.then_some(found.center * bin))
        }
        factor => Diagnosis::Angles { factor, share },
    }
}

/// The angle that the views cover, which is negative if they fall.
pub(super) fn arc(geometry: &Geometry) -> f64 {
    let angles = geometry.angles.as_radians();
    let ((low, high), count) = (value_range(angles), angles.len() as f64);
    let arc = (high - low) * count / (count - 1.0);
    if angles.iter().rev().is_sorted() { -arc } else { arc }
}
