//! Timing a method between its reports of progress, so that no set-up is counted.

use super::Measurement;
use crate::deblur::{Blur, Deblur, Psf};
use crate::device::Device;
use crate::error::Result;
use crate::operator::convolution::Boundary;
use crate::operator::projector::geometry::Geometry;
use crate::problems;
use crate::solver::{Alpha, Method, Penalty, Progress, Settings};
use crate::tomo::Reconstruction;
use std::ops::ControlFlow;
use std::time::Instant;

pub(super) enum Iteration {
    Blur(Psf, [usize; 2], Method),
    Scan(Geometry, Method),
}

impl Iteration {
    pub fn measure(&self, device: &Device, repeats: usize) -> Result<Measurement> {
        let (Self::Blur(.., method) | Self::Scan(_, method)) = *self;
        let settings = Settings::new().method(method).iterations(1 + repeats);
        let settings = match method {
            Method::Admm | Method::PrimalDual | Method::Irls => {
                settings.penalty(Penalty::Tv2).alpha(Alpha::APriori(None))
            }
            Method::Wiener => settings.alpha(Alpha::APriori(None)),
            _ => settings,
        };
        let mut times = Vec::new();
        let observer = &mut |_: &Progress| {
            times.push(Instant::now());
            ControlFlow::Continue(())
        };
        let solution = match self {
            Self::Blur(psf, size, _) => {
                let blur = Blur::new(psf, Boundary::Reflect, &Device::cpu()?);
                let mut photo = blur.forward(&problems::scene(*size)?)?;
                problems::add_noise(&mut photo, 0.005, 0)?;
                Deblur::new(size, psf, Boundary::Unknown, &settings, device)?
                    .run_with(&photo, observer)
            }
            Self::Scan(geometry, _) => {
                let mut sinogram = problems::shepp_logan_sinogram(geometry)?;
                let sigma = 0.005 * f64::from(sinogram.range().1);
                problems::add_noise(&mut sinogram, sigma, 0)?;
                Reconstruction::new(geometry, &settings, device)?.run_with(&sinogram, observer)
            }
        }?;
        let timed = &times[times.len().saturating_sub(1 + repeats)..];
        let steps = timed.array_windows().map(|[before, after]| (*after - *before).as_secs_f64());
        Ok(Measurement {
            seconds: steps.sum::<f64>() / repeats as f64,
            is_by_device: false,
            result: solution.x.into_values(),
        })
    }
}
