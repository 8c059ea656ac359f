//! Timing a method between its reports of progress, so that no set-up is counted.

use super::measurement::Measurement;
use crate::base::{Alpha, Method, Penalty, Result};
use crate::deblur::{Blur, Deblur, Psf};
use crate::device::{Device, DeviceKind};
use crate::operator::{Boundary, Geometry};
use crate::problems;
use crate::solver::{Progress, Settings, Solution};
use crate::tomo::Reconstruction;
use std::ops::ControlFlow;
use std::time::Instant;

/// What a method is timed on.
#[derive(Clone)]
pub(super) enum Problem {
    Blur(Psf, [usize; 2]),
    Scan(Geometry),
}

impl Problem {
    pub fn measure(&self, method: Method, device: &Device, repeats: usize) -> Result<Measurement> {
        let settings = Settings::new().method(method).iterations(1 + repeats);
        // A GPU reports a batch of iterations at once, so an earlier run must compile its shaders.
        let is_batched = device.info().kind != DeviceKind::Cpu;
        let settings = match method {
            Method::Admm | Method::PrimalDual | Method::Irls => {
                settings.penalty(Penalty::Tv2).alpha(Alpha::APriori(None))
            }
            Method::Wiener => settings.alpha(Alpha::APriori(None)),
            _ => settings,
        };
        if is_batched {
            self.run(device, &settings.clone().iterations(2))?;
        }
        let (times, solution) = self.run(device, &settings)?;
        let timed = &times[usize::from(!is_batched).min(times.len() - 1)..];
        Ok(Measurement {
            seconds: (timed[timed.len() - 1] - timed[0]).as_secs_f64()
                / (timed.len() - 1).max(1) as f64,
            is_by_device: false,
            result: solution.x.into_values(),
        })
    }

    /// With the time of each report, from the start's on.
    fn run(&self, device: &Device, settings: &Settings) -> Result<(Vec<Instant>, Solution)> {
        let mut times = Vec::new();
        let observer = &mut |_: &Progress| {
            times.push(Instant::now());
            ControlFlow::Continue(())
        };
        let solution = match self {
            Self::Blur(psf, size) => {
                let blur = Blur::new(psf, Boundary::Reflect, &Device::cpu()?);
                let mut photo = blur.forward(&problems::scene(*size)?)?;
                problems::add_noise(&mut photo, 0.005, 0)?;
                Deblur::new(size, psf, Boundary::Unknown, settings, device)?
                    .run_with(&photo, observer)
            }
            Self::Scan(geometry) => {
                let mut sinogram = problems::shepp_logan_sinogram(geometry)?;
                let sigma = 0.005 * f64::from(sinogram.range().1);
                problems::add_noise(&mut sinogram, sigma, 0)?;
                Reconstruction::new(geometry, settings, device)?.run_with(&sinogram, observer)
            }
        }?;
        Ok((times, solution))
    }
}
