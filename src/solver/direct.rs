//! The solution of a method that has no iterations, and so never meets the driver.

use super::given::Given;
use super::recipe::Recipe;
use super::settings::Settings;
use super::summary::{Solution, Stop, Summary};
use crate::base::{Array, Finding, Method, Real, all_finite, sentences};
use crate::device::DeviceInfo;

fn rms(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

impl Summary {
    /// With no penalty, and with neither the residual nor the noise known.
    pub(crate) fn direct<T: Real>(
        x: &Array<T>,
        settings: &Settings,
        method: Method,
        device: DeviceInfo,
    ) -> Self {
        let finite = all_finite(x.values());
        let [min, max] = [settings.min, settings.max].map(|bound| bound.filter(|b| b.is_finite()));
        let error = |truth: &Given| {
            rms(x.values().iter().enumerate().map(|(index, &value)| value.into() - truth.at(index)))
        };
        let overflow = (!finite).then(|| {
            let cause = format!("the result overflows {}-bit floats", 8 * size_of::<T>());
            Finding::error("non-finite", cause, "scale the data down")
        });
        Self {
            min,
            max,
            stop: if finite { Stop::Direct } else { Stop::NonFinite },
            error_history: settings.truth.iter().map(error).collect(),
            warnings: sentences(overflow.as_slice()),
            findings: overflow.into_iter().collect(),
            data: x.values().len(),
            ..Self::blank(method, device)
        }
    }
}

impl Solution {
    /// Clips `x` to the recipe's bounds and support. The residual and the noise are not known.
    pub(crate) fn direct(mut x: Array, recipe: &Recipe, device: DeviceInfo) -> Self {
        let settings = &recipe.settings;
        // Clipping would hide an infinity.
        if settings.is_bounded() && all_finite(x.values()) {
            let [low, high] = settings.bounds().map(|bound| bound as f32);
            x.values_mut().iter_mut().for_each(|value| *value = value.clamp(low, high));
        }
        if let Some(support) = settings.support.as_ref().map(Given::to::<f32>) {
            let pairs = x.values_mut().iter_mut().zip(support.values().iter().cycle());
            pairs.filter(|(_, inside)| **inside == 0.0).for_each(|(value, _)| *value = 0.0);
        }
        let summary = Summary::direct(&x, settings, recipe.method, device);
        Self { x, residual: None, summary: Summary { noise_model: recipe.noise_model, ..summary } }
    }

    pub(crate) fn set_residual(&mut self, data: &Array, mut fitted: Array, noise: f64) {
        for (fit, datum) in fitted.values_mut().iter_mut().zip(data.values()) {
            *fit = datum - *fit;
        }
        self.summary.residual_rms = rms(fitted.values().iter().map(|&value| value.into()));
        self.summary.noise = noise;
        self.residual = Some(fitted);
    }
}
