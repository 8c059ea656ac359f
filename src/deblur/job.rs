//! A blur planned on a device, and what solvers need to know about it.

use super::psf::Psf;
use super::wiener::PeriodicBlur;
use crate::base::{Layout, Method, Result, dot, memory, value_range};
use crate::device::{Device, DeviceOperator};
use crate::operator::convolution::{Boundary, Convolution};
use crate::solver::{Blurred, DirectInverse, Job, Spectrum, Tuning, Window, noise};
use std::sync::Arc;

pub(super) struct BlurJob {
    pub model: Arc<Convolution>,
    pub operator: DeviceOperator,
    pub slice_spacing: Option<f64>,
    boundary: Boundary,
}

impl BlurJob {
    /// For `times` sets of data with this layout, end to end.
    pub fn new(
        psf: &Psf,
        data: Layout,
        times: usize,
        boundary: Boundary,
        device: &Device,
    ) -> Result<Self> {
        let weights = psf.weights();
        let what =
            format!("blurring {} values with a PSF of shape {:?}", data.len(), weights.shape());
        memory::require(times as f64 * Convolution::memory_for(psf.size(), data), &what)?;
        let model = Convolution::new(weights.values().to_vec(), psf.size(), data, boundary);
        let model = Arc::new(model.repeated(times));
        let operator = DeviceOperator::new(model.clone(), device)?;
        Ok(Self { model, operator, slice_spacing: None, boundary })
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

    /// The margin is filled with a mirror image.
    fn window(&self) -> Window {
        let (whole, size) = (self.model.scene_size(), self.model.data_size());
        let source = |place, len| Boundary::Reflect.source(place, len).unwrap_or(0);
        let volumes = self.model.data.planes / size[0];
        Window { volumes, whole, size, corner: self.model.data_corner(), source }
    }

    fn tuning(&self) -> Tuning {
        let column_norm = dot(&self.model.psf, &self.model.psf).sqrt();
        Tuning { column_norm, has_dominant_modes: false, ..Tuning::PLAIN }
    }

    fn estimate_noise(&self, data: &[f32]) -> f64 {
        noise::white(data, self.model.data)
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

    fn spectrum(&self) -> Option<Spectrum> {
        let grid = self.model.grid;
        let response = self.model.spectrum();
        let power = response.iter().map(|gain| (gain * grid.len() as f32).norm_sqr()).collect();
        // With an unknown boundary, the rows of the matrix are some of the filter's own.
        Some(Spectrum { grid, power, is_bound: self.boundary == Boundary::Unknown })
    }

    fn as_blur(&self) -> Option<&dyn Blurred> {
        Some(self)
    }
}

impl Blurred for BlurJob {
    fn convolution(&self) -> (&Convolution, Boundary) {
        (&self.model, self.boundary)
    }

    fn uneven_noise(&self, data: &[f32]) -> Option<Vec<f32>> {
        noise::growing_with_brightness(data, self.model.data)
    }

    fn direct_inverse(&self, data: &[f32]) -> Box<dyn DirectInverse> {
        Box::new(PeriodicBlur::new(&self.model, self.boundary, <dyn Job>::lattice(self), data))
    }

    /// A start of zero causes ringing, which the few dozen iterations of a short solve cannot
    /// remove. An unknown margin, which the data barely constrain, would stay dark in any solve.
    fn starts_from_data(&self, is_short: bool) -> bool {
        self.boundary == Boundary::Unknown || is_short && self.boundary != Boundary::Zero
    }
}
