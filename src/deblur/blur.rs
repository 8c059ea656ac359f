//! Applying a blur.

use super::Psf;
use crate::array::{Array, Layout};
use crate::backend::fourier::Direction;
use crate::device::{Device, DeviceInfo, Placed};
use crate::error::{Error, Result};
use crate::memory;
use crate::operator::convolution::{Boundary, Convolution};
use std::sync::{Arc, Mutex, PoisonError};

/// Convolution with a PSF, and its exact transpose.
///
/// It takes grey and colour images of any size, and keeps its plan for the latest size.
pub struct Blur {
    psf: Psf,
    boundary: Boundary,
    device: Device,
    latest: Mutex<Option<Arc<Planned>>>,
}

/// A blur planned for data of one layout.
pub(super) struct Planned {
    pub model: Arc<Convolution>,
    pub placed: Placed,
}

impl Planned {
    pub fn new(psf: &Psf, data: Layout, boundary: Boundary, device: &Device) -> Result<Self> {
        let [height, width] = psf.taps();
        let what = format!("a {}×{} image with a {width}×{height} PSF", data.width, data.height);
        memory::require(Convolution::memory_for(psf.taps(), data), &what)?;
        let model =
            Arc::new(Convolution::new(psf.weights().values().to_vec(), psf.taps(), data, boundary));
        Ok(Self { placed: Placed::new(model.clone(), device)?, model })
    }
}

impl Blur {
    /// The blur by `psf` on this device.
    pub fn new(psf: &Psf, boundary: Boundary, device: &Device) -> Self {
        Self { psf: psf.clone(), boundary, device: device.clone(), latest: Mutex::default() }
    }

    /// Blurs a scene. With [`Boundary::Unknown`], only pixels that see nothing beyond the scene
    /// are kept, so the result is smaller by the PSF's size less one.
    pub fn forward(&self, scene: &Array) -> Result<Array> {
        let mut data = scene.layout()?;
        if self.boundary == Boundary::Unknown {
            let [height, width] = self.psf.taps();
            if data.height < height || data.width < width {
                return Err(Error::data(format!(
                    "the image is smaller than the {width}×{height} PSF, so an unknown boundary \
                     leaves no pixel; choose another boundary"
                )));
            }
            (data.height, data.width) = (data.height - height + 1, data.width - width + 1);
        }
        self.apply(scene, data, Direction::Forward)
    }

    /// Applies the transpose of [`Blur::forward`].
    pub fn adjoint(&self, image: &Array) -> Result<Array> {
        self.apply(image, image.layout()?, Direction::Adjoint)
    }

    /// Where the latest image was blurred. An automatic device moves one that is too large for
    /// its GPU to the CPU.
    pub fn device(&self) -> DeviceInfo {
        let latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.as_ref().map_or_else(|| self.device.info(), |plan| plan.placed.device.clone())
    }

    fn apply(&self, input: &Array, data: Layout, direction: Direction) -> Result<Array> {
        input.require_finite()?;
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        // Planning is parallel work, so the lock is not held through it.
        let kept = latest().clone().filter(|plan| plan.model.data == data);
        let plan = match kept {
            Some(plan) => plan,
            None => Arc::new(Planned::new(&self.psf, data, self.boundary, &self.device)?),
        };
        *latest() = Some(plan.clone());
        let values = plan.placed.apply(input.planar().into_owned(), direction, 1.0)?;
        Array::from_planar(direction.order(plan.model.scene, data).1, values, input)
    }
}
