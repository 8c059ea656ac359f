//! How values become shades of grey.

use super::html::number;
use crate::base::Array;

/// A scale from black to white.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    black: f64,
    white: f64,
    /// For an asinh stretch (Lupton and others, 2004): the height above black at which it turns from
    /// linear to logarithmic.
    softening: Option<f64>,
}

/// An even sample of an array's finite values, in rising order. It is never empty.
struct Sorted(Vec<f32>);

impl Sorted {
    fn of(array: &Array) -> Self {
        let sample = array.values().iter().step_by((array.values().len() / 400_000) | 1);
        let mut values: Vec<_> = sample.copied().filter(|value| value.is_finite()).collect();
        values.resize(values.len().max(1), 0.0);
        values.sort_by(f32::total_cmp);
        Self(values)
    }

    fn quantile(&self, share: f64) -> f64 {
        self.0[(share * (self.0.len() - 1) as f64).round() as usize].into()
    }

    /// The level of the background, and its noise as the values below it show that.
    fn background(&self) -> [f64; 2] {
        [self.quantile(0.5), self.quantile(0.5) - self.quantile(0.16)]
    }

    fn peak(&self) -> f64 {
        self.quantile(0.9999)
    }

    /// Whether a few peaks stand far above an even background, and most of what else rises above it
    /// would be nearly black beside them.
    fn has_stars(&self) -> bool {
        let [level, noise] = self.background();
        let height = self.peak() - level;
        let faintest = level + (3.0 * noise).max(1e-4 * height);
        let bright = &self.0[self.0.partition_point(|&value| f64::from(value) <= faintest)..];
        let typical = bright.get(bright.len() / 2).map(|&value| f64::from(value) - level);
        height > 20.0 * noise && typical.is_some_and(|typical| typical < 0.2 * height)
    }
}

impl Stretch {
    /// Equal ends are moved apart.
    pub fn linear(black: f64, white: f64) -> Self {
        let white = if black < white { white } else { black + black.abs().max(1.0) };
        Self { black, white, softening: None }
    }

    /// Linear, between the values within which all but the most extreme lie.
    pub fn usual(array: &Array) -> Self {
        let sorted = Sorted::of(array);
        Self::linear(sorted.quantile(0.001), sorted.quantile(0.999))
    }

    /// For a PSF, whose faint wings matter.
    pub fn of_psf(psf: &Array) -> Self {
        let linear = Self::linear(0.0, psf.range().1.into());
        Self { softening: Some(linear.white / 20.0), ..linear }
    }

    /// For an image and its restoration, which share a scale if both can be seen on it.
    pub fn of_pair(input: &Array, result: &Array) -> [Self; 2] {
        let [before, after] = [input, result].map(Sorted::of);
        if !before.has_stars() {
            let [own, shared] = [input, result].map(Self::usual);
            // On the result's scale, a haze that it has gathered into thin lines would be black.
            let [low, high] = [own.black, own.white].map(|end| shared.shade(end as f32));
            let is_alike = high - low > 0.25 && own.white < 2.0 * shared.white;
            return [if is_alike { shared } else { own }, shared];
        }
        let ([level, noise], floor) = (before.background(), after.quantile(0.5));
        let height = (after.peak() - floor).max(before.peak() - level);
        let softening = (4.0 * noise).max(1e-4 * height);
        let from = |level: f64| Self {
            softening: Some(softening),
            ..Self::linear(level - softening, level + height)
        };
        // A sky that was taken out of the result would leave it black.
        [from(level), from(if (floor - level).abs() < 0.5 * softening { level } else { floor })]
    }

    pub fn is_linear(self) -> bool {
        self.softening.is_none()
    }

    /// From 0 for black to 1 for white. What is not finite is black.
    pub fn shade(self, value: f32) -> f32 {
        let bend = |value: f64| match self.softening {
            Some(softening) => ((value - self.black) / softening).asinh(),
            None => value - self.black,
        };
        let shade = bend(value.into()) / bend(self.white);
        if shade.is_finite() { shade.clamp(0.0, 1.0) as f32 } else { 0.0 }
    }

    /// Words for a caption.
    pub fn describe(self) -> String {
        let kind = if self.is_linear() { "Linear" } else { "Asinh" };
        let [black, white] = [self.black, self.white].map(number);
        format!("{kind} stretch from {black} (black) to {white} (white).")
    }
}
