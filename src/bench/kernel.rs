//! Repeating one kernel on vectors that stay on the device.

use super::measurement::Measurement;
use crate::backend::{Backend, copy, norm_squared};
use crate::base::{Layout, Result};
use crate::deblur::Psf;
use crate::device::{Device, DeviceOperator, Product, Task};
use crate::operator::convolution::{Boundary, Convolution};
use crate::operator::projector::RaySums;
use crate::operator::{Geometry, LinearOperator, Model};
use std::sync::Arc;
use std::time::Instant;

pub(super) enum Kernel {
    /// Each over this many values.
    Copy(usize),
    Sum(usize),
    Arithmetic(usize),
    Blur(Psf, Layout, Product),
    /// With this many slices.
    Rays(Geometry, usize, Product),
}

impl Kernel {
    pub fn measure(&self, device: &Device, repeats: usize) -> Result<Measurement> {
        let blur = |weights: &[f32], size, image| {
            Arc::new(Convolution::new(weights.to_vec(), size, image, Boundary::Unknown))
        };
        let model: Arc<dyn Model> = match self {
            Self::Blur(psf, image, _) => blur(psf.weights().values(), psf.size(), *image),
            Self::Rays(geometry, slices, _) => Arc::new(RaySums::new(geometry, *slices)?),
            // These need only the back end that a plan brings.
            _ => blur(&[1.0], [1; 3], Layout::single(8, 8)),
        };
        DeviceOperator::new(model, device)?.execute(Repeat { kernel: self, repeats })
    }
}

struct Repeat<'a> {
    kernel: &'a Kernel,
    repeats: usize,
}

impl Task for Repeat<'_> {
    type Output = Measurement;

    fn run<B: Backend<Real = f32>>(
        self,
        backend: &B,
        operator: &mut dyn LinearOperator<B>,
    ) -> Result<Measurement> {
        let (from, to) = match *self.kernel {
            Kernel::Copy(len) | Kernel::Arithmetic(len) => (len, len),
            Kernel::Sum(len) => (len, 1),
            Kernel::Blur(.., product) | Kernel::Rays(.., product) => product.lens(operator),
        };
        let scattered = |index: usize| (index as u32).wrapping_mul(0x9e37_79b9) as f32 / 5e9;
        let (input, mut output) =
            (backend.upload((0..from).map(scattered).collect())?, backend.zeros(to)?);
        let mut once = || {
            match *self.kernel {
                Kernel::Copy(_) => copy(backend, &input, &mut output),
                Kernel::Sum(_) => norm_squared(backend, &input, &mut output),
                Kernel::Arithmetic(_) => backend.multiply_adds(&input, &mut output),
                Kernel::Blur(.., product) | Kernel::Rays(.., product) => {
                    product.apply(operator, &input, &mut output)?;
                }
            }
            Ok(())
        };
        let mut repeat = |count: usize| {
            let (began, mut outcome) = (Instant::now(), Ok(()));
            let by_device = backend.finish(|| outcome = (0..count).try_for_each(|_| once()))?;
            outcome.map(|()| (by_device, began.elapsed().as_secs_f64()))
        };
        repeat(1)?;
        let (by_device, by_host) = repeat(self.repeats)?;
        Ok(Measurement {
            seconds: by_device.unwrap_or(by_host) / self.repeats as f64,
            is_by_device: by_device.is_some(),
            result: backend.take(output)?,
        })
    }
}
