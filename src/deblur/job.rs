//! What solvers need to know about a blur.

use super::wiener::PeriodicBlur;
use crate::array::{Layout, value_range};
use crate::backend::cpu::fft::Fft;
use crate::backend::cpu::simd::Isa;
use crate::operator::convolution::{Boundary, Convolution};
use crate::operator::user::dot;
use crate::solver::{DirectInverse, Job, Method, Spectrum, noise};
use std::sync::Arc;

pub(super) struct BlurJob {
    model: Arc<Convolution>,
    boundary: Boundary,
}

impl BlurJob {
    pub fn new(model: Arc<Convolution>, boundary: Boundary) -> Self {
        Self { model, boundary }
    }
}

impl Job for BlurJob {
    fn domain(&self) -> Layout {
        self.model.scene
    }

    fn range(&self) -> Layout {
        self.model.data
    }

    fn shown(&self) -> Layout {
        self.model.data
    }

    fn gain(&self) -> f64 {
        1.0
    }

    fn estimate_noise(&self, data: &[f32]) -> f64 {
        noise::white(data, self.model.data)
    }

    fn uneven_noise(&self, data: &[f32]) -> Option<Vec<f32>> {
        noise::growing_with_brightness(data, self.model.data)
    }

    fn column_norm(&self) -> f64 {
        dot(&self.model.psf, &self.model.psf).sqrt()
    }

    fn contrast(&self, data: &[f32]) -> f64 {
        let mean = data.iter().map(|&value| f64::from(value)).sum::<f64>() / data.len() as f64;
        (dot(data, data) / data.len() as f64 - mean * mean).max(0.0).sqrt()
    }

    /// A sweep with relaxation `λ` does about as much as `λ / ‖psf‖²` Landweber steps in ART, and
    /// `λ / max psf` in MART. This makes it a dozen, so that a run can stop close to the noise.
    fn row_relax(&self, method: Method) -> f64 {
        let psf = &self.model.psf;
        let spread =
            if method.is_multiplicative() { value_range(psf).1.into() } else { dot(psf, psf) };
        (12.0 * spread).min(0.25)
    }

    fn has_dominant_modes(&self) -> bool {
        false
    }

    fn spectrum(&self) -> Option<Spectrum> {
        let grid = self.model.grid;
        let response = self.model.response(&Fft::new(grid, Isa::Portable));
        let power = response.iter().map(|gain| (gain * grid.len() as f32).norm_sqr()).collect();
        // With an unknown boundary, the rows of the matrix are some of the filter's own.
        Some(Spectrum { grid, power, is_bound: self.boundary == Boundary::Unknown })
    }

    fn direct_inverse(&self, data: &[f32]) -> Option<Box<dyn DirectInverse>> {
        Some(Box::new(PeriodicBlur::new(&self.model, self.boundary, data)))
    }

    /// From zero, the margin that the data barely see would stay dark and ring into the image.
    fn start(&self, data: &[f32]) -> Option<Vec<f32>> {
        (self.boundary == Boundary::Unknown).then(|| self.extend(data.to_vec()))
    }

    fn visible(&self) -> Vec<f32> {
        let (data, scene, [top, left]) =
            (self.model.data, self.model.scene, self.model.data_corner());
        let inside = |i: usize| {
            (top..top + data.height).contains(&(i / scene.width % scene.height))
                && (left..left + data.width).contains(&(i % scene.width))
        };
        (0..scene.len()).map(|i| inside(i).into()).collect()
    }

    /// By mirroring.
    fn extend(&self, image: Vec<f32>) -> Vec<f32> {
        let model = &self.model;
        let (data, scene, [top, left]) = (model.data, model.scene, model.data_corner());
        let source = |index: usize, margin: usize, len: usize| {
            Boundary::Reflect.source(index as isize - margin as isize, len).unwrap_or(0)
        };
        let columns: Vec<_> = (0..scene.width).map(|x| source(x, left, data.width)).collect();
        let mut extended = Vec::with_capacity(scene.len());
        for plane in image.chunks(data.pixels()) {
            for y in 0..scene.height {
                let row = &plane[source(y, top, data.height) * data.width..];
                extended.extend(columns.iter().map(|&x| row[x]));
            }
        }
        extended
    }

    fn crop(&self, mut scene: Vec<f32>) -> Vec<f32> {
        let model = &self.model;
        let (data, [top, left]) = (model.data, model.data_corner());
        for row in 0..data.planes * data.height {
            let scene_row = row / data.height * model.scene.height + top + row % data.height;
            let from = scene_row * model.scene.width + left;
            scene.copy_within(from..from + data.width, row * data.width);
        }
        scene.truncate(data.len());
        scene
    }
}
