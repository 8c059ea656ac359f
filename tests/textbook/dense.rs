//! Both operators as plain `f64` matrices, built from their definitions alone.

use resolvent::testing::{self, optics};
use resolvent::{Boundary, Geometry, Psf};

pub struct Matrix(pub Vec<Vec<f64>>);

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The `[z, y, x]` of an element.
pub fn place(index: usize, [_, height, width]: [usize; 3]) -> [usize; 3] {
    [index / (height * width), index / width % height, index % width]
}

impl Matrix {
    pub fn columns(&self) -> usize {
        self.0[0].len()
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        self.0.iter().map(|row| dot(row, x)).collect()
    }

    pub fn transpose_times(&self, y: &[f64]) -> Vec<f64> {
        (0..self.columns()).map(|j| self.0.iter().zip(y).map(|(row, y)| row[j] * y).sum()).collect()
    }

    pub fn residual(&self, x: &[f64], b: &[f64]) -> Vec<f64> {
        self.times(x).iter().zip(b).map(|(ax, b)| b - ax).collect()
    }

    /// `y[i] = Σ h[a] x[i + centre − a]`, and the shape of `x`.
    pub fn blur(psf: &Psf, data: [usize; 2], boundary: Boundary) -> (Self, [usize; 2]) {
        let (matrix, [_, scene @ ..]) = Self::blur_volume(psf, [1, data[0], data[1]], boundary);
        (matrix, scene)
    }

    pub fn blur_volume(psf: &Psf, data: [usize; 3], boundary: Boundary) -> (Self, [usize; 3]) {
        let taps = testing::taps(psf);
        let unknown = boundary == Boundary::Unknown;
        let scene = [0, 1, 2].map(|axis| data[axis] + if unknown { taps[axis] - 1 } else { 0 });
        let index = |axis: usize, i: usize, a: usize| {
            let n = scene[axis] as isize;
            let mut at =
                (i + if unknown { taps[axis] - 1 } else { taps[axis] / 2 }) as isize - a as isize;
            while !(0..n).contains(&at) {
                at = match boundary {
                    Boundary::Reflect if at < 0 => -1 - at,
                    Boundary::Reflect => 2 * n - 1 - at,
                    Boundary::Replicate => at.clamp(0, n - 1),
                    Boundary::Periodic => at - n * at.signum(),
                    _ => return None,
                };
            }
            Some(at as usize)
        };
        let row = |i: usize| {
            let mut row = vec![0.0; scene.iter().product()];
            for (tap, &weight) in psf.weights().values().iter().enumerate() {
                let (datum, tap) = (place(i, data), place(tap, taps));
                if let [Some(z), Some(y), Some(x)] =
                    [0, 1, 2].map(|axis| index(axis, datum[axis], tap[axis]))
                {
                    row[(z * scene[1] + y) * scene[2] + x] += f64::from(weight);
                }
            }
            row
        };
        (Self((0..data.iter().product()).map(row).collect()), scene)
    }

    /// Joseph's weights, from each ray's point and direction in the user's coordinates.
    pub fn projector(geometry: &Geometry) -> Self {
        let ([height, width], voxel) = (geometry.grid(), geometry.voxel());
        let row = |angle: f64, column: usize| {
            let (sin, cos) = angle.sin_cos();
            let t = (column as f64 - geometry.center()) * optics(geometry).pixel_at_axis;
            let point = [t * cos, t * sin];
            let along = match optics(geometry).distances {
                None => [-sin, cos],
                Some([source_origin, _]) => {
                    [point[0] - source_origin * sin, point[1] + source_origin * cos]
                }
            };
            let (step, across) = if along[1].abs() >= along[0].abs() { (1, 0) } else { (0, 1) };
            let weight = |pixel: usize| {
                let x = (pixel % width) as f64 - (width as f64 - 1.0) / 2.0;
                let centre =
                    [x * voxel, ((height as f64 - 1.0) / 2.0 - (pixel / width) as f64) * voxel];
                let crossing =
                    point[across] + along[across] * (centre[step] - point[step]) / along[step];
                let share = (1.0 - (crossing - centre[across]).abs() / voxel).max(0.0);
                share * voxel * along[0].hypot(along[1]) / along[step].abs()
            };
            (0..height * width).map(weight).collect()
        };
        let angles = geometry.angles().as_radians().iter();
        Self(
            angles
                .flat_map(|&angle| (0..geometry.sinogram_shape()[1]).map(move |c| row(angle, c)))
                .collect(),
        )
    }
}
