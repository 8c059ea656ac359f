//! Applying a projector.

use super::frames::Frames;
use super::streamed::{self, Partition};
use crate::backend::Direction;
use crate::base::{Array, Error, Peers, Result, debug_by};
use crate::device::{Device, DeviceInfo, DeviceOperator};
use crate::operator::Geometry;
use crate::operator::projector::RaySums;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The projectors of one geometry, planned as they are needed for each count of rows.
pub(super) struct ProjectorCache {
    pub geometry: Geometry,
    device: Device,
    /// Each with its count of rows. The one that was used last comes last.
    planned: Mutex<Vec<(usize, Arc<DeviceOperator>)>>,
}

debug_by!(ProjectorCache: geometry, device);

impl ProjectorCache {
    pub fn new(geometry: &Geometry, device: &Device) -> Result<Self> {
        let cache =
            Self { geometry: geometry.clone(), device: device.clone(), planned: Mutex::default() };
        cache.get(geometry.rows().unwrap_or(1))?;
        Ok(cache)
    }

    pub fn get(&self, rows: usize) -> Result<Arc<DeviceOperator>> {
        /// A scan needs three: for one slice, for a slab, and for what is left over.
        const KEPT: usize = 4;
        if let Some(fixed) = self.geometry.rows().filter(|&fixed| fixed != rows) {
            return Err(Error::data(format!(
                "the scan has {rows} rows and the cone's detector has {fixed}; give [view, row, column]"
            )));
        }
        let known = self.planned().iter().find(|plan| plan.0 == rows).map(|plan| plan.1.clone());
        let operator = known.map_or_else(|| self.plan(rows).map(Arc::new), Ok)?;
        let mut planned = self.planned();
        planned.retain(|plan| plan.0 != rows);
        let surplus = planned.len().saturating_sub(KEPT - 1);
        planned.drain(..surplus);
        planned.push((rows, operator.clone()));
        Ok(operator)
    }

    fn plan(&self, rows: usize) -> Result<DeviceOperator> {
        let model = RaySums::new(&self.geometry, rows)?;
        if model.longest_vector() > self.device.longest_vector() && rows > 1 {
            return self.streamed(rows);
        }
        DeviceOperator::new(Arc::new(model), &self.device)
    }

    /// A projector that keeps its vectors on the host, and takes little of a GPU's memory.
    pub fn streamed(&self, rows: usize) -> Result<DeviceOperator> {
        const SLAB: usize = 1 << 26;
        let slices = self.geometry.slices_for(rows);
        let (all, longest) =
            (Partition { slices: 0..slices, rows: 0..rows }, self.device.longest_vector());
        streamed::plan(&self.geometry, &[all], &Peers::default(), &self.device, longest.min(SLAB))
    }

    fn planned(&self) -> MutexGuard<'_, Vec<(usize, Arc<DeviceOperator>)>> {
        self.planned.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Line integrals through an image or a volume by Joseph's method, and their exact transpose.
///
/// An image `[y, x]` goes with a sinogram `[view, column]`, and a volume `[z, y, x]` with
/// projections `[view, row, column]`. Outside a cone, each slice has a row of its own.
///
/// ```
/// use resolvent::{Angles, Array, Device, Geometry, Projector};
///
/// let geometry = Geometry::parallel(Angles::degrees([0.0]), 2);
/// let image = Array::new(&[2, 2], vec![1.0, 2.0, 3.0, 4.0])?;
/// let sums = Projector::new(&geometry, &Device::cpu()?)?.forward(&image)?;
/// assert!((sums.values()[0] - 4.0).abs() < 1e-5 && (sums.values()[1] - 6.0).abs() < 1e-5);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Debug)]
pub struct Projector(ProjectorCache);

impl Projector {
    /// Plans the projector of this geometry.
    pub fn new(geometry: &Geometry, device: &Device) -> Result<Self> {
        ProjectorCache::new(geometry, device).map(Self)
    }

    /// The sinogram of an image, or the projections of a volume.
    pub fn forward(&self, image: &Array) -> Result<Array> {
        let geometry = &self.0.geometry;
        let (outer, grid) = image.shape().split_at(image.shape().len().saturating_sub(2));
        let rows = match (outer, geometry.rows()) {
            _ if grid != geometry.grid() || image.has_channels() => None,
            ([], None) => Some(1),
            (&[slices], None) => Some(slices),
            (&[slices], Some(rows)) if slices == geometry.slices_for(rows) => Some(rows),
            _ => None,
        };
        let rows = rows.ok_or_else(|| {
            Error::data(format!(
                "the image has shape {:?}; give grey values of the grid's shape, {:?}",
                image.shape(),
                result_shape(geometry, None)
            ))
        })?;
        image.require_finite()?;
        let [views, columns] = geometry.sinogram_shape();
        let values = image.values().to_vec();
        let data = self.0.get(rows)?.apply(values, Direction::Forward, geometry.voxel())?;
        match outer {
            [] => Array::new(&[views, columns], data),
            _ => Array::new(&[rows, views, columns], data)?.transposed(),
        }
    }

    /// Applies the transpose of [`Projector::forward`]: a back projection without a filter.
    pub fn adjoint(&self, projections: &Array) -> Result<Array> {
        let geometry = &self.0.geometry;
        let rows = Frames::fitting(projections, geometry.sinogram_shape())?.rows;
        projections.require_finite()?;
        let is_stack = projections.shape().len() == 3;
        let data = if is_stack { projections.transposed()? } else { projections.clone() };
        let image =
            self.0.get(rows)?.apply(data.into_values(), Direction::Adjoint, geometry.voxel())?;
        Array::new(&result_shape(geometry, is_stack.then_some(rows)), image)
    }

    /// Where it ran last. An automatic device moves a scan that is too large for its GPU to the CPU.
    pub fn device(&self) -> DeviceInfo {
        self.0.planned().last().map_or_else(|| self.0.device.info(), |plan| plan.1.device.clone())
    }
}

/// The shape of what a geometry makes of projections with this many rows, or of a sinogram.
pub(super) fn result_shape(geometry: &Geometry, rows: Option<usize>) -> Vec<usize> {
    let slices = geometry.rows().or(rows).map(|rows| geometry.slices_for(rows));
    slices.into_iter().chain(geometry.grid()).collect()
}
