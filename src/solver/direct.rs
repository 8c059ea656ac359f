//! The solution of a method that has no iterations, and so never meets the driver.

use super::{Calibration, Penalty, Recipe, Solution, Stop, Summary};
use crate::array::{Array, all_finite};
use crate::device::DeviceInfo;

fn rms(values: impl ExactSizeIterator<Item = f32>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| f64::from(value).powi(2)).sum::<f64>() / count).sqrt()
}

impl Solution {
    /// Clips `x` to the recipe's bounds and support. The residual and the noise are not known.
    pub(crate) fn direct(mut x: Array, recipe: &Recipe, device: DeviceInfo) -> Self {
        let settings = &recipe.settings;
        let finite = all_finite(x.values());
        let [min, max] =
            [settings.min, settings.max].map(|bound| bound.filter(|bound| bound.is_finite()));
        if min.or(max).is_some() {
            let (low, high) =
                (min.map_or(f32::MIN, |min| min as f32), max.map_or(f32::MAX, |max| max as f32));
            x.values_mut().iter_mut().for_each(|value| *value = value.clamp(low, high));
        }
        let support = settings.support.iter().flat_map(|support| support.values().iter().cycle());
        x.values_mut()
            .iter_mut()
            .zip(support)
            .filter(|(_, inside)| **inside == 0.0)
            .for_each(|(value, _)| *value = 0.0);
        let error = |truth: &Array| {
            let truth = truth.values();
            rms(x.values().iter().enumerate().map(|(i, value)| value - truth[i % truth.len()]))
        };
        let overflow = "the result overflows 32-bit floats; scale the data down";
        let summary = Summary {
            device,
            method: recipe.method,
            penalty: Penalty::None,
            alpha: None,
            alpha_rule: None,
            min,
            max,
            noise_model: recipe.noise_model,
            relax: None,
            step: None,
            iterations: 0,
            extra_iterations: 0,
            stop: if finite { Stop::Direct } else { Stop::NonFinite },
            noise: f64::NAN,
            noise_estimated: true,
            tau: f64::NAN,
            residual_rms: f64::NAN,
            residual_history: Vec::new(),
            error_history: settings.truth.iter().map(error).collect(),
            curve: None,
            solve_seconds: 0.0,
            gpu: None,
            warnings: if finite { Vec::new() } else { vec![overflow.to_owned()] },
            calibration: Calibration::default(),
            data: x.values().len(),
        };
        Self { x, residual: None, summary }
    }

    pub(crate) fn set_residual(&mut self, data: &Array, mut fitted: Array, noise: f64) {
        fitted
            .values_mut()
            .iter_mut()
            .zip(data.values())
            .for_each(|(fit, datum)| *fit = datum - *fit);
        (self.summary.residual_rms, self.summary.noise) =
            (rms(fitted.values().iter().copied()), noise);
        self.residual = Some(fitted);
    }
}
