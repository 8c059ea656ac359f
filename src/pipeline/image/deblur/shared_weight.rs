//! One weight for all the frames of a hyperstack, so that their ratios hold.
//!
//! Total variation with one alpha sharpens a bright frame more than a dim one. So what the frames
//! share is alpha in units of their own contrast, and a frame that is a multiple of another then
//! gives that multiple of its result.

use super::image::Blurred;
use crate::base::robust::{bridge_gaps, median};
use crate::base::{Alpha, Array, Layout, NoiseModel, Result};
use crate::deblur::QUICK_ITERATIONS;
use crate::solver::{Settings, Stop, Summary, noise};

/// A frame whose contrast is under this many times its noise is too blank to choose a weight on.
const LEAST_SIGNAL: f64 = 2.0;

/// The run that chose the weight, and the contrast of its frame.
pub(super) struct SharedWeight {
    pub pilot: Summary,
    pub contrast: f64,
}

/// The values plane by plane, without their NaNs.
fn bridged(frame: &Array) -> Vec<f32> {
    let mut values =
        if frame.has_channels() { frame.planar().into_owned() } else { frame.values().to_vec() };
    bridge_gaps(&mut values, |_, value| !value.is_finite());
    values
}

/// How far a frame's values lie from their median. Fourth powers let sparse spots outweigh the
/// noise, and a median of three first takes out hot pixels.
pub(super) fn contrast(frame: &Array) -> f64 {
    let mut values: Vec<_> =
        bridged(frame).array_windows().map(|&[a, b, c]| a.min(b).max(a.max(b).min(c))).collect();
    let level = f64::from(median(&mut values));
    let sum: f64 = values.iter().map(|&value| (f64::from(value) - level).powi(4)).sum();
    (sum / values.len().max(1) as f64).powf(0.25)
}

/// The noisiest frame that is not blank, since a weight that suits it is safe for the others. Only
/// the first and last time points are looked at, between which a specimen fades or lights up.
pub(super) fn pilot_frame(image: &Blurred) -> Result<usize> {
    let (count, channels, [_, height, width]) =
        (image.frames.count(), image.frames.channels(), image.frames.size());
    let mut ranked = Vec::new();
    for frame in (0..channels).chain(channels.max(count - channels)..count) {
        let data = image.read(frame, 0..image.blur.shape[0])?;
        let layout = Layout { planes: data.values().len() / (height * width), height, width };
        let signal = contrast(&data) / noise::white(&bridged(&data), layout).max(f64::MIN_POSITIVE);
        ranked.push((signal, frame));
    }
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let blank = ranked.partition_point(|&(signal, _)| signal < LEAST_SIGNAL);
    Ok(ranked[blank.min(ranked.len() - 1)].1)
}

impl SharedWeight {
    /// The settings that treat a frame of this contrast as the pilot treated its own.
    pub fn settings(&self, given: &Settings, contrast: f64) -> Settings {
        let Summary { method, penalty, alpha, noise_model, stop, iterations, .. } = self.pilot;
        let gain = Some(contrast / self.contrast).filter(|gain| gain.is_normal()).unwrap_or(1.0);
        let power = if noise_model == NoiseModel::Gaussian { 2.0 } else { 1.0 } - penalty.degree();
        let is_searched = self.pilot.alpha_rule.is_some_and(Alpha::needs_search);
        let is_left_to_us = alpha.is_some() && given.alpha.is_none() && given.tolerance.is_none();
        let iterations = match stop {
            Stop::Direct => None,
            _ if is_left_to_us && method.description().has_quick_solve => {
                Some(given.max_iterations.unwrap_or(usize::MAX).min(QUICK_ITERATIONS))
            }
            // The pilot's count includes its search, so each frame runs until it settles.
            _ if is_searched => None,
            _ => Some(iterations.max(1)),
        };
        Settings {
            method: method.description().hybrid_of.or(given.method),
            penalty: given.method.map_or(given.penalty, |_| Some(given.penalty.unwrap_or(penalty))),
            alpha: alpha.map(|alpha| Alpha::Fixed(alpha * gain.powf(power))),
            iterations: given.iterations.or(iterations),
            ..given.clone()
        }
    }
}
