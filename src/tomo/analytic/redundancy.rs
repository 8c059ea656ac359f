//! Sharing each line among the rays that measure it.
//!
//! A ray's weight is its own window over the sum of its own and its opposite's (Noo, Defrise,
//! Clackdoyle and Kudo, 2002). That gives a half to every ray of a full turn, weights like
//! Parker's to a short scan, and a smooth hand-over where the axis is far off the middle.

use crate::base::{Finding, parallel};
use crate::operator::Geometry;
use crate::tomo::coverage::{Coverage, ease};
use std::f64::consts::PI;

/// The angle that each ray stands for, as `[view, column]`, and a warning if the arc is too short.
pub(super) fn weights(geometry: &Geometry) -> (Vec<f32>, Option<Finding>) {
    let (angles, columns) = (geometry.angles.as_radians(), geometry.columns);
    let coverage = Coverage::new(angles);
    let (before, after) = (geometry.center() + 0.5, columns as f64 - 0.5 - geometry.center());
    let (near, far) = (before.min(after), before.max(after));
    let is_lopsided = far - near > 0.1 * columns as f64;
    let hand_over = (2.0 * near).min(far - near).max(1.0);
    // This window stays above zero, since in half a turn no other ray measures the line.
    let detector = |t: f64| {
        let from_near_edge = if before < after { before + t } else { after - t };
        if is_lopsided { 1e-4 + ease(from_near_edge / hand_over) } else { 1.0 }
    };
    let turn = |t: f64| PI - 2.0 * (t / geometry.focus()).atan();
    let places = (0..columns).map(|column| column as f64 - geometry.center());
    let rays: Vec<_> = places.map(|t| [detector(t), detector(-t), turn(t)]).collect();

    // Of the lines at this distance from the axis, the share that is measured.
    let measured = |t: f64| {
        let part = |(&angle, share): (&f64, &f64)| {
            let own = coverage.window(angle);
            let sides = [t, -t].map(|t| own / (own + coverage.window(angle + turn(t))));
            share * (sides[0] + sides[1])
        };
        angles.iter().zip(&coverage.shares).map(part).sum::<f64>() / (2.0 * PI)
    };
    // Where a wedge is missing, this keeps the mean attenuation.
    let gain = 1.0 / measured(0.0);

    let mut weights = vec![0.0; angles.len() * columns];
    let lines = weights.chunks_mut(columns).zip(angles).zip(&coverage.shares);
    parallel::map(lines, |((weights, &angle), share)| {
        let own = coverage.window(angle);
        let mut opposite = (f64::NAN, 0.0);
        for (weight, &[here, there, turn]) in weights.iter_mut().zip(&rays) {
            if turn != opposite.0 {
                opposite = (turn, coverage.window(angle + turn));
            }
            *weight = (gain * share * own * here / (own * here + opposite.1 * there)) as f32;
        }
    });
    let needed = 360.0 - turn(near.max(0.0)).to_degrees();
    let finding = (measured(0.0).min(measured(near)) < 0.99).then(|| {
        let cause = format!(
            "the views cover {:.0}° and back projection needs {needed:.0}°, so edges in the \
                 missing directions are smeared",
            coverage.total().to_degrees()
        );
        Finding::warning("short-arc", cause, "the default method does better")
    });
    (weights, finding)
}
