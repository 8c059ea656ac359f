//! Applying a blur.

use super::job::BlurJob;
use super::psf::Psf;
use crate::backend::Direction;
use crate::base::{Array, Error, Layout, Result, debug_by};
use crate::device::{Device, DeviceInfo};
use crate::operator::Boundary;
use std::sync::{Arc, Mutex, PoisonError};

/// Convolution with a PSF, and its exact transpose.
///
/// It takes grey images, colour images and stacks `[z, y, x]` of any size, and keeps its plan for
/// the latest size. Three axes are a stack unless they are marked by [`Array::channels_last`]. A PSF
/// with two axes blurs each slice of a stack alone.
///
/// ```
/// use resolvent::{Array, Blur, Boundary, Device, Psf};
///
/// let psf = Psf::new(&Array::new(&[1, 3], vec![1.0, 2.0, 1.0])?)?;
/// let point = Array::new(&[1, 4], vec![0.0, 4.0, 0.0, 0.0])?;
/// let blurred = Blur::new(&psf, Boundary::Zero, &Device::cpu()?).forward(&point)?;
/// assert_eq!(blurred.values(), [1.0, 2.0, 1.0, 0.0]);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub struct Blur {
    psf: Psf,
    boundary: Boundary,
    device: Device,
    latest: Mutex<Option<Arc<BlurJob>>>,
}

debug_by!(Blur: boundary, device);

/// The sizes of a shape with two or three axes. In an image, a third axis is the channels.
pub(super) fn shape_layout(shape: &[usize], is_stack: bool) -> Layout {
    match *shape {
        [planes, height, width] if is_stack => Layout { planes, height, width },
        [height, width, planes] => Layout { planes, height, width },
        _ => Layout::single(shape[0], shape[1]),
    }
}

fn is_stack(array: &Array) -> bool {
    array.shape().len() == 3 && !array.has_channels()
}

/// The sizes of an image or a stack.
pub(super) fn layout_of(array: &Array) -> Result<Layout> {
    if is_stack(array) { Ok(shape_layout(array.shape(), true)) } else { array.layout() }
}

impl Blur {
    /// The blur by `psf` on this device.
    pub fn new(psf: &Psf, boundary: Boundary, device: &Device) -> Self {
        Self { psf: psf.clone(), boundary, device: device.clone(), latest: Mutex::default() }
    }

    /// Blurs a scene. With [`Boundary::Unknown`], only pixels that see nothing beyond the scene
    /// are kept, so the result is smaller by the PSF's size less one.
    pub fn forward(&self, scene: &Array) -> Result<Array> {
        let mut data = self.layout_of(scene)?;
        if self.boundary == Boundary::Unknown {
            let sides = [&mut data.planes, &mut data.height, &mut data.width];
            for (side, taps) in sides.into_iter().zip(self.psf.size()) {
                *side = side.checked_sub(taps).map(|spare| spare + 1).ok_or_else(|| {
                    Error::data(format!(
                        "the image is smaller than the PSF, of shape {:?}, so an unknown boundary \
                         leaves no pixel; choose another boundary",
                        self.psf.weights().shape()
                    ))
                })?;
            }
        }
        self.apply(scene, data, Direction::Forward)
    }

    /// Applies the transpose of [`Blur::forward`].
    pub fn adjoint(&self, image: &Array) -> Result<Array> {
        self.apply(image, self.layout_of(image)?, Direction::Adjoint)
    }

    /// Where the latest image was blurred. An automatic device moves one that is too large for
    /// its GPU to the CPU.
    pub fn device(&self) -> DeviceInfo {
        let latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.as_ref().map_or_else(|| self.device.info(), |plan| plan.operator.device.clone())
    }

    fn layout_of(&self, array: &Array) -> Result<Layout> {
        let layout = layout_of(array)?;
        if !is_stack(array) {
            self.psf.require_flat()?;
        }
        Ok(layout)
    }

    fn apply(&self, input: &Array, data: Layout, direction: Direction) -> Result<Array> {
        input.require_finite()?;
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        // Planning is parallel work, so the lock is not held through it.
        let kept = latest().clone().filter(|plan| plan.model.data == data);
        let plan = match kept {
            Some(plan) => plan,
            None => Arc::new(BlurJob::new(&self.psf, data, 1, self.boundary, &self.device)?),
        };
        *latest() = Some(plan.clone());
        let values = plan.operator.apply(input.planar().into_owned(), direction, 1.0)?;
        let result = direction.order(plan.model.scene, data).1;
        if is_stack(input) {
            return Array::new(&[result.planes, result.height, result.width], values);
        }
        Array::from_planar(result, values, input)
    }
}
