//! How an image or a volume answers to a point and to noise, found by solving again.

use super::settings::Settings;
use super::summary::{Solution, Summary};
use crate::base::{Array, Error, NoiseModel, Result, debug_by, dot};
use crate::problems::add_noise;

pub(crate) type Map<'a, T> = Box<dyn Fn(&Array) -> Result<T> + Send + Sync + 'a>;

/// A finished run, which can be repeated on other data with its weight and iterations held.
///
/// [`Deblur::sensitivity`](crate::Deblur::sensitivity) and
/// [`Reconstruction::sensitivity`](crate::Reconstruction::sensitivity) give one.
///
/// ```
/// use resolvent::{Boundary, Deblur, Device, Method, Noise, Psf, Settings, problems};
///
/// let image = problems::scene([32, 32])?;
/// let settings = Settings::new().method(Method::Landweber).iterations(30).noise(Noise::Sigma(0.01));
/// let plan = Deblur::new(&[32, 32], &Psf::gaussian(2.0)?, Boundary::Reflect, &settings, &Device::cpu()?)?;
/// let solution = plan.run(&image)?;
/// let widths = plan.sensitivity(&image, &solution).resolution(&[16, 16])?.widths;
/// assert!(widths[0] < 2.355 * 2.0);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub struct Sensitivity<'a> {
    pub(crate) data: &'a Array,
    /// The greatest magnitude among the data that are not left out.
    pub(crate) peak: Box<dyn Fn() -> f64 + Send + Sync + 'a>,
    pub(crate) solution: &'a Solution,
    pub(crate) settings: &'a Settings,
    pub(crate) forward: Map<'a, Array>,
    pub(crate) solve: Map<'a, Solution>,
}

debug_by!(Sensitivity<'_>: settings);

/// What becomes of a point.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Resolution {
    /// The change in the result for each unit that the point adds to the object.
    pub kernel: Array,
    /// The kernel at the point itself: 1 if it is fully resolved.
    pub peak: f64,
    /// Its full width at half that, along each axis in pixels. It is NaN where there is no such peak.
    pub widths: Vec<f64>,
}

impl Sensitivity<'_> {
    fn noise(&self) -> Option<f64> {
        let given = self.settings.noise.and_then(|noise| noise.sigma(&[(self.peak)()]));
        Some(given.unwrap_or(self.solution.summary.noise)).filter(|noise| noise.is_finite())
    }

    fn result(&self, data: &Array) -> Result<Array> {
        let Solution { x, summary, .. } = (self.solve)(data)?;
        if summary.stop.is_failure() {
            return Err(Error::data(
                "the solve fails on slightly different data; use a steadier method",
            ));
        }
        Ok(x)
    }

    /// The resolution kernel at `[y, x]` or `[z, y, x]`. It takes two solves.
    ///
    /// The point is a little stronger than the noise. With total variation or bounds, the kernel
    /// holds for such faint detail at this very place, and a strong edge comes out sharper.
    pub fn resolution(&self, point: &[usize]) -> Result<Resolution> {
        let (shape, mut kernel) = (self.solution.x.shape(), self.solution.x.clone());
        let sides = &shape[..shape.len() - usize::from(kernel.has_channels())];
        if point.len() != sides.len() || point.iter().zip(sides).any(|(at, side)| at >= side) {
            return Err(Error::settings(format!(
                "the point {point:?} is not within shape {sides:?}; choose one that is"
            )));
        }
        let stride = |axis: usize| shape[axis + 1..].iter().product::<usize>();
        let index: usize = point.iter().enumerate().map(|(axis, at)| at * stride(axis)).sum();
        kernel.values_mut().fill(0.0);
        kernel.values_mut()[index..][..stride(sides.len() - 1)].fill(1.0);
        let (image, mut moved) = ((self.forward)(&kernel)?, self.data.clone());
        let size = dot(image.values(), image.values()).sqrt();
        if size == 0.0 {
            return Err(Error::settings(format!(
                "no datum sees the point {point:?}; choose another"
            )));
        }
        // The point must also outweigh rounding. A linear method answers alike to any strength, so
        // there it can be much stronger.
        let Summary { penalty, min, max, .. } = self.solution.summary;
        let is_linear = penalty.is_least_squares() && min.or(max).is_none();
        let floor = if is_linear { 0.1 } else { 3e-3 } * (self.peak)();
        let strength = (3.0 * self.noise().unwrap_or(0.0)).max(floor) / size;
        let strength = if strength > 0.0 { strength } else { 1.0 };
        for (datum, &change) in moved.values_mut().iter_mut().zip(image.values()) {
            *datum += (strength * f64::from(change)) as f32;
        }
        let (with, without) = (self.result(&moved)?, self.result(self.data)?);
        let changes = with.values().iter().zip(without.values());
        for (value, (with, without)) in kernel.values_mut().iter_mut().zip(changes) {
            *value = (f64::from(with - without) / strength) as f32;
        }
        let width = |axis: usize| {
            let line =
                kernel.values()[index - point[axis] * stride(axis)..].iter().step_by(stride(axis));
            let line: Vec<_> = line.take(sides[axis]).map(|&value| f64::from(value)).collect();
            half_width(line[point[axis]..].iter()) + half_width(line[..=point[axis]].iter().rev())
        };
        let widths = (0..sides.len()).map(width).collect();
        Ok(Resolution { peak: kernel.values()[index].into(), widths, kernel })
    }

    /// The standard deviation of each value of the result, over this many solves of its own data
    /// with fresh white noise. Each is good to about `1 / √(2 repeats)` of itself.
    pub fn noise_map(&self, repeats: usize, seed: u64) -> Result<Array> {
        let is_possible = repeats > 1 && self.settings.weights.is_none();
        let noise = self.noise().filter(|&noise| noise > 0.0 && is_possible);
        let refusal = "a noise map needs a noise level above zero, two repeats or more, and no \
                       weights; give those";
        let noise = noise.ok_or_else(|| Error::settings(refusal))?;
        let (mut map, mut fitted) = (self.solution.x.clone(), (self.forward)(&self.solution.x)?);
        let background = self.settings.background.unwrap_or(0.0) as f32;
        fitted.values_mut().iter_mut().for_each(|fit| *fit += background);
        // The noise of counts is stated at their mean.
        let level = fitted.values().iter().map(|&fit| f64::from(fit.max(0.0))).sum::<f64>()
            / fitted.values().len() as f64;
        let is_counted = self.solution.summary.noise_model == NoiseModel::Poisson && level > 0.0;
        let mut moments = vec![[0.0; 2]; map.values().len()];
        for repeat in 0..repeats as u64 {
            let mut data = self.data.clone();
            data.values_mut().fill(0.0);
            // The seed is scrambled, so that this noise is independent of any simulated in the data.
            add_noise(&mut data, noise, (!seed).wrapping_mul(0x9e37_79b9).wrapping_add(repeat))?;
            for (datum, &fit) in data.values_mut().iter_mut().zip(fitted.values()) {
                let variance = if is_counted { f64::from(fit.max(0.0)) / level } else { 1.0 };
                *datum = fit + *datum * variance.sqrt() as f32;
            }
            for ([mean, squares], &value) in moments.iter_mut().zip(self.result(&data)?.values()) {
                let deviation = f64::from(value) - *mean;
                *mean += deviation / (repeat + 1) as f64;
                *squares += deviation * (f64::from(value) - *mean);
            }
        }
        for (value, [_, squares]) in map.values_mut().iter_mut().zip(moments) {
            *value = (squares / (repeats - 1) as f64).sqrt() as f32;
        }
        Ok(map)
    }
}

/// How far a profile goes before it falls to half its first value.
fn half_width<'a>(profile: impl Iterator<Item = &'a f64>) -> f64 {
    let profile: Vec<_> = profile.copied().collect();
    let half = 0.5 * profile[0];
    match profile.iter().position(|&value| value <= half).filter(|&at| at > 0 && half > 0.0) {
        Some(at) => (at - 1) as f64 + (profile[at - 1] - half) / (profile[at - 1] - profile[at]),
        None => f64::NAN,
    }
}
