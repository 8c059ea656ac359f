//! What solvers need to know about a blur.

use super::wiener::PeriodicBlur;
use crate::base::{Layout, dot, value_range};
use crate::operator::convolution::{Boundary, Convolution};
use crate::solver::{DirectInverse, Job, Method, Spectrum, noise};
use std::sync::Arc;

pub(super) struct BlurJob {
    model: Arc<Convolution>,
    boundary: Boundary,
    slice_spacing: Option<f64>,
}

impl BlurJob {
    pub fn new(model: Arc<Convolution>, boundary: Boundary, slice_spacing: Option<f64>) -> Self {
        Self { model, boundary, slice_spacing }
    }

    /// Where each row of the data starts in the scene.
    fn data_rows(&self) -> impl Iterator<Item = usize> {
        let (scene, [front, top, left]) = (self.model.scene, self.model.data_corner());
        let ([depth, height, _], slices) = (self.model.data_size(), self.volume_depth());
        (0..self.model.data.planes).flat_map(move |plane| {
            let slice = plane / depth * slices + front + plane % depth;
            (top..top + height).map(move |y| (slice * scene.height + y) * scene.width + left)
        })
    }
}

impl Job for BlurJob {
    fn domain(&self) -> Layout {
        self.model.scene
    }

    fn range(&self) -> Layout {
        self.model.data
    }

    fn slice_spacing(&self) -> Option<f64> {
        self.slice_spacing
    }

    fn volume_depth(&self) -> usize {
        self.model.scene_size()[0]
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
        let response = self.model.spectrum();
        let power = response.iter().map(|gain| (gain * grid.len() as f32).norm_sqr()).collect();
        // With an unknown boundary, the rows of the matrix are some of the filter's own.
        Some(Spectrum { grid, power, is_bound: self.boundary == Boundary::Unknown })
    }

    fn direct_inverse(&self, data: &[f32]) -> Option<Box<dyn DirectInverse>> {
        Some(Box::new(PeriodicBlur::new(&self.model, self.boundary, self.lattice(), data)))
    }

    /// The data barely constrain an unknown margin. Started from zero, it would stay dark and cause
    /// ringing in the image.
    fn start(&self, data: &[f32]) -> Option<Vec<f32>> {
        (self.boundary == Boundary::Unknown).then(|| self.extend(data.to_vec()))
    }

    fn data_as_image(&self, data: &[f32]) -> Option<Vec<f32>> {
        (self.boundary != Boundary::Zero).then(|| self.extend(data.to_vec()))
    }

    fn visible(&self) -> Vec<f32> {
        let mut visible = vec![0.0; self.model.scene.len()];
        self.data_rows().for_each(|start| visible[start..][..self.model.data.width].fill(1.0));
        visible
    }

    /// The margin is filled with a mirror image.
    fn extend(&self, image: Vec<f32>) -> Vec<f32> {
        let (size, corner) = (self.model.data_size(), self.model.data_corner());
        let [slices, rows, columns] = std::array::from_fn(|axis| {
            let source = |index: usize| {
                let place = index as isize - corner[axis] as isize;
                Boundary::Reflect.source(place, size[axis]).unwrap_or(0)
            };
            (0..self.model.scene_size()[axis]).map(source).collect::<Vec<_>>()
        });
        let mut extended = Vec::with_capacity(self.model.scene.len());
        for volume in image.chunks(size.iter().product()) {
            for row in slices.iter().flat_map(|z| rows.iter().map(move |y| z * size[1] + y)) {
                extended.extend(columns.iter().map(|&x| volume[row * size[2] + x]));
            }
        }
        extended
    }

    fn crop(&self, mut scene: Vec<f32>) -> Vec<f32> {
        let data = self.model.data;
        for (row, start) in self.data_rows().enumerate() {
            scene.copy_within(start..start + data.width, row * data.width);
        }
        scene.truncate(data.len());
        scene.shrink_to_fit();
        scene
    }
}
