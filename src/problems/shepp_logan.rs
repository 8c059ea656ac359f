//! The head phantom of Shepp and Logan (1974), with the higher contrasts of Toft (1996).

use crate::array::Array;
use crate::error::Result;
use crate::memory;
use crate::operator::projector::geometry::{Beam, Geometry};
use rayon::prelude::*;

/// The value in tenths, the half axes, the centre, and the tilt in degrees, in a square from -1 to 1.
const ELLIPSES: [(f64, [f64; 2], [f64; 2], f64); 10] = [
    (10.0, [0.69, 0.92], [0.0, 0.0], 0.0),
    (-8.0, [0.6624, 0.874], [0.0, -0.0184], 0.0),
    (-2.0, [0.11, 0.31], [0.22, 0.0], -18.0),
    (-2.0, [0.16, 0.41], [-0.22, 0.0], 18.0),
    (1.0, [0.21, 0.25], [0.0, 0.35], 0.0),
    (1.0, [0.046, 0.046], [0.0, 0.1], 0.0),
    (1.0, [0.046, 0.046], [0.0, -0.1], 0.0),
    (1.0, [0.046, 0.023], [-0.08, -0.605], 0.0),
    (1.0, [0.023, 0.023], [0.0, -0.606], 0.0),
    (1.0, [0.023, 0.046], [0.06, -0.605], 0.0),
];

struct Ellipse {
    tenths: f64,
    centre: [f64; 2],
    /// The map that takes it to the unit circle.
    to_circle: [[f64; 2]; 2],
}

impl Ellipse {
    /// The phantom with its square scaled to reach `radius`.
    fn all(radius: f64) -> [Self; 10] {
        ELLIPSES.map(|(tenths, axes, centre, tilt)| {
            let ((sin, cos), [a, b]) =
                (tilt.to_radians().sin_cos(), axes.map(|axis| axis * radius));
            let to_circle = [[cos / a, sin / a], [-sin / b, cos / b]];
            Self { tenths, centre: centre.map(|c| c * radius), to_circle }
        })
    }

    fn direction(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        self.to_circle.map(|row| row[0] * x + row[1] * y)
    }

    fn point(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        self.direction([x - self.centre[0], y - self.centre[1]])
    }

    /// The length of its chord on the line through `point` along the unit vector `along`.
    fn chord(&self, point: [f64; 2], along: [f64; 2]) -> f64 {
        let (p, d) = (self.point(point), self.direction(along));
        let speed_squared = d[0] * d[0] + d[1] * d[1];
        2.0 * (speed_squared - (p[0] * d[1] - p[1] * d[0]).powi(2)).max(0.0).sqrt() / speed_squared
    }
}

/// The modified Shepp-Logan phantom, with values from 0 to 1 averaged over each pixel. It fills
/// the largest square in an image of shape `[height, width]`.
pub fn shepp_logan(shape: [usize; 2]) -> Result<Array> {
    let side = shape[0].min(shape[1]);
    let ellipses = Ellipse::all(side as f64 / 2.0);
    super::render(shape, if side > 1024 { 4 } else { 8 }, |x, y| {
        let inside = |ellipse: &&Ellipse| {
            let [u, v] = ellipse.point([x, y]);
            u * u + v * v <= 1.0
        };
        ellipses.iter().filter(inside).fold(0.0, |sum, ellipse| sum + ellipse.tenths) / 10.0
    })
}

/// The exact line integrals of [`shepp_logan`] on this geometry's grid, as `[view, column]`. Each
/// is the mean of eight rays across the detector column, as a real detector would see it.
pub fn shepp_logan_sinogram(geometry: &Geometry) -> Result<Array> {
    const RAYS: usize = 8;
    geometry.validate()?;
    let (shape, [height, width]) = (geometry.sinogram_shape(), geometry.grid());
    memory::require_array(&shape, "this sinogram")?;
    let ellipses = Ellipse::all(geometry.voxel() * height.min(width) as f64 / 2.0);
    let integral = |angle: f64, column: f64| {
        let t = (column - geometry.center()) * geometry.pixel_at_axis();
        let fan_angle = match geometry.beam {
            Beam::Parallel => 0.0,
            Beam::Fan { source_origin, .. } => t.atan2(source_origin),
        };
        let (point, (sin, cos)) =
            ([t * angle.cos(), t * angle.sin()], (angle - fan_angle).sin_cos());
        ellipses.iter().map(|e| e.tenths * e.chord(point, [-sin, cos])).sum::<f64>() / 10.0
    };
    let datum = |index: usize| {
        let (angle, column) = (geometry.angles.as_radians()[index / shape[1]], index % shape[1]);
        let across = (0..RAYS).map(|ray| column as f64 - 0.5 + (ray as f64 + 0.5) / RAYS as f64);
        (across.map(|column| integral(angle, column)).sum::<f64>() / RAYS as f64) as f32
    };
    Array::new(&shape, (0..shape[0] * shape[1]).into_par_iter().map(datum).collect())
}
