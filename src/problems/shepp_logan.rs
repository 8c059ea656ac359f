//! The head phantom of Shepp and Logan (1974), with the higher contrasts of Toft (1996). In three
//! dimensions its ellipses become ellipsoids, tilted about z only.

use super::render::render;
use crate::base::{Array, Result, memory, parallel};
use crate::operator::Geometry;

type Point = [f64; 3];

/// The value in tenths, the half axes, the centre, and the tilt in degrees, in a cube from -1 to 1.
const ELLIPSOIDS: [(f64, Point, Point, f64); 10] = [
    (10.0, [0.69, 0.92, 0.81], [0.0, 0.0, 0.0], 0.0),
    (-8.0, [0.6624, 0.874, 0.78], [0.0, -0.0184, 0.0], 0.0),
    (-2.0, [0.11, 0.31, 0.22], [0.22, 0.0, 0.0], -18.0),
    (-2.0, [0.16, 0.41, 0.28], [-0.22, 0.0, 0.0], 18.0),
    (1.0, [0.21, 0.25, 0.41], [0.0, 0.35, -0.15], 0.0),
    (1.0, [0.046, 0.046, 0.05], [0.0, 0.1, 0.25], 0.0),
    (1.0, [0.046, 0.046, 0.05], [0.0, -0.1, 0.25], 0.0),
    (1.0, [0.046, 0.023, 0.05], [-0.08, -0.605, 0.0], 0.0),
    (1.0, [0.023, 0.023, 0.02], [0.0, -0.606, 0.0], 0.0),
    (1.0, [0.023, 0.046, 0.02], [0.06, -0.605, 0.0], 0.0),
];

struct Ellipsoid {
    tenths: f64,
    centre: Point,
    /// The map that takes it to the unit sphere.
    to_sphere: [Point; 3],
}

fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

impl Ellipsoid {
    /// The phantom with its cube scaled to reach `radius` in x and y, and `rise` in z. An infinite
    /// rise gives the flat phantom at every height.
    fn all(radius: f64, rise: f64) -> [Self; 10] {
        ELLIPSOIDS.map(|(tenths, axes, centre, tilt)| {
            let ((sin, cos), [a, b, _]) =
                (tilt.to_radians().sin_cos(), axes.map(|axis| axis * radius));
            let to_sphere = [
                [cos / a, sin / a, 0.0],
                [-sin / b, cos / b, 0.0],
                [0.0, 0.0, 1.0 / (axes[2] * rise)],
            ];
            let height = if rise.is_finite() { centre[2] * rise } else { 0.0 };
            Self { tenths, centre: [centre[0] * radius, centre[1] * radius, height], to_sphere }
        })
    }

    fn direction(&self, along: Point) -> Point {
        let [x, y, z] = self.to_sphere;
        [dot(x, along), dot(y, along), dot(z, along)]
    }

    fn point(&self, point: Point) -> Point {
        let [x, y, z] = self.centre;
        self.direction([point[0] - x, point[1] - y, point[2] - z])
    }

    /// The length of its chord on the line through `point` along the unit vector `along`.
    fn chord(&self, point: Point, along: Point) -> f64 {
        let (p, d) = (self.point(point), self.direction(along));
        2.0 * (dot(p, d).powi(2) - dot(d, d) * (dot(p, p) - 1.0)).max(0.0).sqrt() / dot(d, d)
    }
}

fn value(ellipsoids: &[Ellipsoid], point: Point) -> f64 {
    let inside = |ellipsoid: &&Ellipsoid| {
        let p = ellipsoid.point(point);
        dot(p, p) <= 1.0
    };
    ellipsoids.iter().filter(inside).fold(0.0, |sum, ellipsoid| sum + ellipsoid.tenths) / 10.0
}

/// The modified Shepp-Logan phantom, with values from 0 to 1 averaged over each pixel. It fills
/// the largest square in an image of shape `[height, width]`.
pub fn shepp_logan(shape: [usize; 2]) -> Result<Array> {
    let side = shape[0].min(shape[1]);
    let ellipses = Ellipsoid::all(side as f64 / 2.0, f64::INFINITY);
    render(shape, if side > 1024 { 4 } else { 8 }, |x, y| value(&ellipses, [x, y, 0.0]))
}

/// The same in a volume of shape `[slices, height, width]`, stretched to fill the slices.
pub fn shepp_logan_volume(shape @ [slices, height, width]: [usize; 3]) -> Result<Array> {
    memory::require_array(&shape, &format!("a {width}×{height}×{slices} volume"))?;
    let ellipsoids = Ellipsoid::all(height.min(width) as f64 / 2.0, slices as f64 / 2.0);
    let mut values = Vec::with_capacity(slices * height * width);
    for slice in 0..slices {
        let bottom = slice as f64 - slices as f64 / 2.0;
        // An upright chord is centred on the ellipsoid's height, so its share of a slice is exact.
        let filled = |e: &Ellipsoid, x, y| {
            let (middle, half) = (e.centre[2], e.chord([x, y, 0.0], [0.0, 0.0, 1.0]) / 2.0);
            ((middle + half).min(bottom + 1.0) - (middle - half).max(bottom)).max(0.0)
        };
        let shade =
            |x, y| ellipsoids.iter().map(|e| e.tenths * filled(e, x, y)).sum::<f64>() / 10.0;
        let samples = if height.min(width) > 256 { 2 } else { 5 };
        values.extend(render([height, width], samples, shade)?.values());
    }
    Array::new(&shape, values)
}

/// The exact line integrals of [`shepp_logan`] on this geometry's grid, as `[view, column]`, or
/// for a cone those of [`shepp_logan_volume`] as `[view, row, column]`. Each is the mean of
/// several rays across the detector's pixel, as a real detector would see it.
pub fn shepp_logan_sinogram(geometry: &Geometry) -> Result<Array> {
    geometry.validate()?;
    let ([views, columns], [height, width]) = (geometry.sinogram_shape(), geometry.grid());
    let (rows, volume) = (geometry.rows().unwrap_or(1), geometry.volume());
    memory::require_array(&[views, rows, columns], "these projections")?;
    let rise = volume.map_or(f64::INFINITY, |[slices, ..]| slices as f64 / 2.0);
    let ellipsoids =
        Ellipsoid::all(geometry.voxel() * height.min(width) as f64 / 2.0, geometry.voxel() * rise);
    let integral = |(sin, cos): (f64, f64), row: f64, column: f64| {
        let (t, up) = (column - geometry.center(), geometry.rise(row));
        let point = [t * cos, t * sin, up];
        let along: Point =
            std::array::from_fn(|axis| [-sin, cos, 0.0][axis] + point[axis] / geometry.focus());
        let point = point.map(|p| p * geometry.pixel_at_axis());
        let along = along.map(|a| a / dot(along, along).sqrt());
        ellipsoids.iter().map(|e| e.tenths * e.chord(point, along)).sum::<f64>() / 10.0
    };
    let [down, across] = if volume.is_some() { [4, 4] } else { [1, 8] };
    let within = |pixel: usize, ray: usize, rays: usize| {
        pixel as f64 - 0.5 + (ray as f64 + 0.5) / rays as f64
    };
    let datum = |index: usize| {
        let direction = geometry.angles.as_radians()[index / columns / rows].sin_cos();
        let (row, column) = (index / columns % rows, index % columns);
        let rays = (0..down * across).map(|ray| {
            let row = within(row, ray / across, down);
            integral(direction, row, within(column, ray % across, across))
        });
        (rays.sum::<f64>() / (down * across) as f64) as f32
    };
    let shape: Vec<_> =
        [Some(views), geometry.rows(), Some(columns)].into_iter().flatten().collect();
    Array::new(&shape, parallel::tabulate(views * rows * columns, datum))
}
