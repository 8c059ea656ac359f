//! Applying a projector.

use crate::array::Array;
use crate::backend::fourier::Direction;
use crate::device::{Device, DeviceInfo, Placed};
use crate::error::{Error, Result};
use crate::operator::projector::RaySums;
use crate::operator::projector::geometry::Geometry;
use std::sync::Arc;

/// Line integrals through an image by Joseph's method, and their exact transpose.
pub struct Projector {
    pub(super) geometry: Geometry,
    pub(super) placed: Placed,
}

impl Projector {
    /// Plans the projector of this geometry.
    pub fn new(geometry: &Geometry, device: &Device) -> Result<Self> {
        let placed = Placed::new(Arc::new(RaySums::new(geometry)?), device)?;
        Ok(Self { geometry: geometry.clone(), placed })
    }

    /// The sinogram of an image, as `[view, column]`.
    pub fn forward(&self, image: &Array) -> Result<Array> {
        if image.shape() != self.geometry.grid() {
            return Err(Error::data(format!(
                "the image has shape {:?}; give a grey image of the grid's shape, {:?}",
                image.shape(),
                self.geometry.grid()
            )));
        }
        image.require_finite()?;
        self.apply(image, Direction::Forward)
    }

    /// Applies the transpose of [`Projector::forward`]: a back projection without a filter.
    pub fn adjoint(&self, sinogram: &Array) -> Result<Array> {
        self.check_sinogram(sinogram)?;
        sinogram.require_finite()?;
        self.apply(sinogram, Direction::Adjoint)
    }

    /// Where it runs. An automatic device moves a scan that is too large for its GPU to the CPU.
    pub fn device(&self) -> DeviceInfo {
        self.placed.device.clone()
    }

    fn apply(&self, input: &Array, direction: Direction) -> Result<Array> {
        let (_, shape) = direction.order(self.geometry.grid(), self.geometry.sinogram_shape());
        Array::new(
            &shape,
            self.placed.apply(input.values().to_vec(), direction, self.geometry.voxel())?,
        )
    }

    pub(super) fn check_sinogram(&self, sinogram: &Array) -> Result<()> {
        let [views, columns] = self.geometry.sinogram_shape();
        if sinogram.shape() != [views, columns] {
            return Err(Error::data(format!(
                "the sinogram has shape {:?} and the geometry has {views} angles and {columns} \
                 columns; give one row for each angle",
                sinogram.shape()
            )));
        }
        Ok(())
    }
}
