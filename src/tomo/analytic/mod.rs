//! Filtered back projection, and its form for a cone (Feldkamp, Davis and Kress, 1984).
//!
//! The host filters the lines, and the device back projects them.

mod ramp;
mod redundancy;

use super::frames::Frames;
use super::projector::ProjectorCache;
use crate::backend::GpuTraffic;
use crate::base::{Filter, Finding, Result, memory, rescale};
use crate::device::{Device, DeviceOperator, Pass, Product};

use crate::operator::projector::geometry::Geometry;
use crate::operator::projector::memory_for;
use ramp::Ramp;
use redundancy::Redundancy;
use std::sync::Arc;

pub(super) struct Analytic {
    ramp: Ramp,
    redundancy: Redundancy,
    /// On a detector that is wide enough to see the whole grid.
    projectors: ProjectorCache,
    pixel: f64,
}

pub(super) struct BackProjection {
    /// `[slice, y, x]`
    pub values: Vec<f32>,
    pub operator: Arc<DeviceOperator>,
    pub traffic: Option<GpuTraffic>,
}

impl Analytic {
    pub fn new(geometry: &Geometry, window: Filter, device: &Device) -> Result<Self> {
        geometry.validate()?;
        memory::require_array(
            &[geometry.angles.as_radians().len(), geometry.columns],
            "this scan",
        )?;
        let ramp = Ramp::new(geometry, window);
        Ok(Self {
            projectors: ProjectorCache::new(&geometry.widened(ramp::beyond(geometry)), device)?,
            ramp,
            redundancy: Redundancy::new(geometry),
            pixel: geometry.pixel_at_axis(),
        })
    }

    pub fn finding(&self) -> Option<&Finding> {
        self.redundancy.finding.as_ref()
    }

    /// The bytes that a run takes besides its input, for this many rows.
    pub fn memory(geometry: &Geometry, rows: usize) -> f64 {
        memory_for(&geometry.widened(ramp::beyond(geometry)), rows)
    }

    pub fn run(&self, frames: Frames) -> Result<BackProjection> {
        let operator = self.projectors.get(frames.rows)?;
        let filtered = self.ramp.apply(frames, &self.redundancy.weights);
        let (mut values, traffic) = operator.execute(Pass::new(filtered, Product::Interpolated))?;
        rescale(&mut values, 1.0 / self.pixel);
        Ok(BackProjection { values, operator, traffic })
    }
}
