//! What this crate's own tests need of its insides. It is no part of the API.
//!
//! Tests that lived in the library would have it compiled a second time.

#![allow(missing_docs)]

use crate::backend::Grid;
use crate::backend::cpu::simd::Isa;
#[cfg(feature = "gpu")]
pub use crate::backend::gpu::context::Limits;
use crate::base::{Array, Layout};
use crate::device::DeviceOperator;
use crate::operator::convolution::Convolution;
pub use crate::operator::projector::RaySet;
use crate::operator::projector::RaySums;
pub use crate::operator::row_action::spread_order as subset_order;
pub use crate::solver::Denoiser;
use crate::solver::{Job, Part, Recipe, Run, Shape, Spectrum, Tuning};
use crate::{Boundary, Device, Geometry, Penalty, Psf, Result, Settings};
use std::ops::ControlFlow;
use std::sync::Arc;

/// One for each instruction set, and one with sixteen lanes on any processor.
pub fn cpus() -> Vec<Device> {
    Isa::available().into_iter().chain([Isa::SixteenLanes]).map(Device::with_isa).collect()
}

#[cfg(feature = "gpu")]
pub fn gpu_with(adjust: fn(&mut Limits)) -> Result<Device> {
    Device::cpu()?.with_gpu(0, adjust)
}

/// Every shader that has been compiled on this GPU.
#[cfg(feature = "gpu")]
pub fn shaders(device: &Device) -> Vec<String> {
    device.context().pipelines.lock().expect("no test has panicked").keys().cloned().collect()
}

/// What a geometry does not otherwise tell.
pub struct Optics {
    /// From the source to the axis and to the detector, unless the beam is parallel.
    pub distances: Option<[f64; 2]>,
    pub pixel_at_axis: f64,
    pub rows: usize,
    pub center_row: f64,
}

pub fn optics(geometry: &Geometry) -> Optics {
    Optics {
        distances: geometry.distances(),
        pixel_at_axis: geometry.pixel_at_axis(),
        rows: geometry.rows().unwrap_or(1),
        center_row: geometry.central_row().unwrap_or(0.0),
    }
}

/// The sets of rays in the order of a sweep.
pub fn ray_sets(geometry: &Geometry) -> Result<Vec<RaySet>> {
    Ok(RaySums::new(geometry, 1)?.ray_sets())
}

/// Whether the CPU's kernels for regular scans apply.
pub fn is_folded(geometry: &Geometry) -> Result<bool> {
    Ok(crate::operator::projector::is_folded(&RaySums::new(geometry, 1)?))
}

/// How far apart the rows of a cone are that a sweep takes together.
pub fn row_spacing(geometry: &Geometry) -> Result<usize> {
    Ok(RaySums::new(geometry, 1)?.row_spacing())
}

/// For each axis, the sets of indices in the order of a blur's sweep.
pub fn colours(
    psf: &Psf,
    [planes, height, width]: [usize; 3],
    boundary: Boundary,
) -> [Vec<Vec<usize>>; 3] {
    let layout = Layout { planes, height, width };
    Convolution::new(psf.weights().values().to_vec(), psf.size(), layout, boundary).colours()
}

pub fn taps(psf: &Psf) -> [usize; 3] {
    psf.size()
}

/// Settings whose prior is this denoiser. `l1` gives the scale of its weight.
pub fn with_denoiser(settings: Settings, denoiser: impl Denoiser + 'static) -> Settings {
    Settings { denoiser: Some(Arc::new(denoiser)), ..settings.penalty(Penalty::L1) }
}

/// Denoises a volume with a spectrum that filters each slice alone, as a scan's does.
pub fn denoise(stack: &Array, spacing: f64, settings: &Settings) -> Result<Array> {
    let (size, shape) = (stack.shape(), Shape::Stack(stack.shape()));
    let layout = Layout { planes: size[0], height: size[1], width: size[2] };
    let model = Arc::new(Convolution::new(vec![1.0], [1; 3], layout, Boundary::Zero));
    let operator = DeviceOperator::new(model, &Device::cpu()?)?;
    let solution = operator.execute(Run {
        job: &Denoising(layout, spacing),
        recipe: &Recipe::new(settings, Some(Penalty::Tv), shape, shape)?,
        data: stack,
        assemble: &|x| Array::new(size, x),
        device: operator.device.clone(),
        findings: Vec::new(),
        observer: &mut |_| ControlFlow::Continue(()),
        part: Part::Whole,
    });
    Ok(solution?.x)
}

struct Denoising(Layout, f64);

impl Job for Denoising {
    fn domain(&self) -> Layout {
        self.0
    }

    fn range(&self) -> Layout {
        self.0
    }

    fn slice_spacing(&self) -> Option<f64> {
        Some(self.1)
    }

    fn tuning(&self) -> Tuning {
        Tuning::PLAIN
    }

    fn estimate_noise(&self, _: &[f32]) -> f64 {
        0.1
    }

    fn contrast(&self, _: &[f32]) -> f64 {
        0.3
    }

    fn spectrum(&self) -> Option<Spectrum> {
        let grid = Grid::covering(self.0.height, self.0.width);
        Some(Spectrum { grid, power: vec![1.0; grid.height * grid.half_width()], is_bound: true })
    }
}
