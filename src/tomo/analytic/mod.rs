//! Filtered back projection, and its form for a cone (Feldkamp, Davis and Kress, 1984).
//!
//! The host filters the lines, and the device back projects them.

mod ramp;
mod redundancy;

use super::frames::Frames;
use super::projector::ProjectorCache;
use crate::backend::GpuTraffic;
use crate::base::{Filter, Finding, Result, memory, rescale};
use crate::device::{Device, Pass, Product};
use crate::operator::Geometry;
use crate::operator::projector::memory_for;
use ramp::Ramp;

pub(super) struct Analytic {
    ramp: Ramp,
    weights: Vec<f32>,
    pub finding: Option<Finding>,
    /// On a detector that is wide enough to see the whole grid.
    pub projectors: ProjectorCache,
}

impl Analytic {
    pub fn new(geometry: &Geometry, window: Filter, device: &Device) -> Result<Self> {
        geometry.validate()?;
        memory::require_array(&geometry.sinogram_shape(), "this scan")?;
        let projectors = ProjectorCache::new(&geometry.widened(ramp::beyond(geometry)), device)?;
        let (weights, finding) = redundancy::weights(geometry);
        Ok(Self { ramp: Ramp::new(geometry, window), weights, finding, projectors })
    }

    /// The bytes that a run takes besides its input, for this many rows.
    pub fn memory(geometry: &Geometry, rows: usize) -> f64 {
        memory_for(&geometry.widened(ramp::beyond(geometry)), rows)
    }

    /// The volume, as `[slice, y, x]`.
    pub fn run(&self, frames: Frames) -> Result<(Vec<f32>, Option<GpuTraffic>)> {
        let operator = self.projectors.get(frames.rows)?;
        let filtered = self.ramp.apply(frames, &self.weights);
        let (mut values, traffic) = operator.execute(Pass::new(filtered, Product::Interpolated))?;
        rescale(&mut values, 1.0 / self.projectors.geometry.pixel_at_axis());
        Ok((values, traffic))
    }
}
