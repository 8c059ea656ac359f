//! Scans through the public interface, against the exact shadows of balls.

mod analytic;
mod center;
#[path = "../common/mod.rs"]
mod common;
mod consistency;
mod flaws;
mod job;
mod pieces;
mod preparation;
mod volumes;

use rand::{RngExt, SeedableRng};
use resolvent::deblur::{TileOptions, Tiles};
use resolvent::tomo::*;
use resolvent::*;

type Random = rand_pcg::Pcg64;

fn seeded(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// The attenuation, the centre `[x, y, z]` and the radius.
type Ball = (f64, [f64; 3], f64);

/// A scanner as the manual describes it, sharing no code with the projector.
#[derive(Clone, Debug)]
struct Scanner {
    degrees: Vec<f64>,
    rows: usize,
    columns: usize,
    center: [f64; 2],
    pixel: f64,
    /// From the source to the axis, and to the detector.
    source: Option<[f64; 2]>,
}

impl Scanner {
    fn new(views: usize, arc: f64, columns: usize) -> Self {
        let degrees = (0..views).map(|view| arc * view as f64 / views as f64).collect();
        let center = [0.0, (columns - 1) as f64 / 2.0];
        Self { degrees, rows: 1, columns, center, pixel: 1.0, source: None }
    }

    /// With the source this many detector widths from the detector, and the axis halfway.
    fn fan(self, widths: f64) -> Self {
        let distance = widths * self.columns as f64 * self.pixel;
        Self { source: Some([distance / 2.0, distance]), ..self }
    }

    fn rows(self, rows: usize) -> Self {
        Self { rows, center: [(rows - 1) as f64 / 2.0, self.center[1]], ..self }
    }

    fn shifted(self, columns: f64) -> Self {
        Self { center: [self.center[0], self.center[1] + columns], ..self }
    }

    /// Half the detector's width, seen at the axis.
    fn radius(&self) -> f64 {
        self.columns as f64 / 2.0 * self.pixel * self.source.map_or(1.0, |[so, sd]| so / sd)
    }

    fn geometry(&self) -> Geometry {
        let angles = Angles::degrees(self.degrees.clone());
        match self.source {
            None => Geometry::parallel(angles, self.columns),
            Some([so, sd]) if self.rows == 1 => Geometry::fan(angles, self.columns, so, sd),
            Some([so, sd]) => Geometry::cone(angles, [self.rows, self.columns], so, sd),
        }
        .with_pixel(self.pixel)
        .with_center(self.center[1])
        .with_center_row(self.center[0])
    }

    /// Each value is the mean of three rays across the column.
    fn scan(&self, balls: &[Ball]) -> Array {
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let integral = |(sin, cos): (f64, f64), row: f64, column: f64| {
            let [v, u] = [row - self.center[0], column - self.center[1]].map(|at| at * self.pixel);
            let (from, along) = match self.source {
                None => ([u * cos, u * sin, v], [-sin, cos, 0.0]),
                Some([so, sd]) => {
                    ([so * sin, -so * cos, 0.0], [u * cos - sd * sin, u * sin + sd * cos, v])
                }
            };
            let chord = |&(value, centre, radius): &Ball| {
                let to = [0, 1, 2].map(|axis| centre[axis] - from[axis]);
                let miss_squared = dot(to, to) - dot(to, along).powi(2) / dot(along, along);
                2.0 * value * (radius * radius - miss_squared).max(0.0).sqrt()
            };
            balls.iter().map(chord).sum::<f64>()
        };
        let values = self.degrees.iter().flat_map(|degrees| {
            let direction = degrees.to_radians().sin_cos();
            (0..self.rows * self.columns).map(move |pixel| {
                let (row, column) = ((pixel / self.columns) as f64, (pixel % self.columns) as f64);
                let rays =
                    [-1.0, 0.0, 1.0].map(|third| integral(direction, row, column + third / 3.0));
                (rays.iter().sum::<f64>() / 3.0) as f32
            })
        });
        let shape = [self.degrees.len(), self.rows, self.columns];
        let shape = if self.rows == 1 { vec![shape[0], shape[2]] } else { shape.to_vec() };
        Array::new(&shape, values.collect()).unwrap()
    }
}

/// A body with a dozen inclusions, all within `radius` of the axis.
fn specimen(random: &mut Random, radius: f64) -> Vec<Ball> {
    let mut within = |reach: f64, sizes: std::ops::Range<f64>, values: std::ops::Range<f64>| {
        let mut place = || radius * random.random_range(-reach..reach);
        let centre = [place(), place(), 0.3 * place()];
        (random.random_range(values) / radius, centre, radius * random.random_range(sizes))
    };
    let body = within(0.1, 0.7..0.85, 0.4..0.6);
    [body].into_iter().chain((0..12).map(|_| within(0.35, 0.04..0.2, -0.1..1.0))).collect()
}

/// With noise of this share of the largest value.
fn noisy(mut data: Array, share: f64, seed: u64) -> Array {
    let sigma = share * f64::from(data.range().1);
    problems::add_noise(&mut data, sigma, seed).unwrap();
    data
}

/// The values of a square slice between two distances from its middle, as shares of its half side.
fn ring(slice: &[f32], between: std::ops::Range<f64>) -> Vec<f64> {
    let side = slice.len().isqrt();
    let from_middle = |index: usize| (2.0 * index as f64 + 1.0) / side as f64 - 1.0;
    let inside = |i: &usize| between.contains(&from_middle(i / side).hypot(from_middle(i % side)));
    (0..slice.len()).filter(inside).map(|i| slice[i].into()).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn error(found: &Array, expected: &Array) -> f64 {
    assert_eq!(found.shape(), expected.shape());
    let pairs = found.values().iter().zip(expected.values());
    let (error, size) = pairs.fold((0.0, 0.0), |(error, size), (&f, &e)| {
        (error + f64::from(f - e).powi(2), size + f64::from(e).powi(2))
    });
    (error / size).sqrt()
}

fn run(geometry: &Geometry, settings: &Settings, data: &Array) -> Solution {
    Reconstruction::new(geometry, settings, &common::cpu()).unwrap().run(data).unwrap()
}

fn fbp() -> Settings {
    Settings::new().method(Method::Fbp)
}
