//! One shape of star that holds both the elliptical Gaussian and the Moffat profile.

use std::f64::consts::LN_2;

/// The parameters of a profile, by index. The first three make a quadratic form that is 1 at half
/// the height: its mean over directions, and its change with the cosine and sine of twice the angle.
pub(super) const SHARPNESS: usize = 0;
pub(super) const STRETCH: [usize; 2] = [1, 2];
/// One over Moffat's β. At zero, the profile is a Gaussian.
pub(super) const WINGS: usize = 3;

pub(super) const LOWEST: [f64; 4] = [1e-5, f64::NEG_INFINITY, f64::NEG_INFINITY, 0.0];
pub(super) const HIGHEST: [f64; 4] = [10.0, f64::INFINITY, f64::INFINITY, 0.9];

/// What a pixel holds.
#[derive(Clone, Copy)]
pub(super) enum Sampling {
    /// The value at its centre. The profile then includes the pixel's own blur, as a PSF must.
    Centre,
    /// The mean over its area. The profile is then that of the optics alone.
    Area,
}

/// The profile, whose peak is 1, in the pixels at these offsets from its centre.
pub(super) fn sampled(
    shape: &[f64],
    sampling: Sampling,
    offsets: impl Iterator<Item = [f64; 2]>,
) -> impl Iterator<Item = f64> {
    let (wings, [cos, sin]) = (shape[WINGS], STRETCH.map(|index| shape[index]));
    let (mean, scale) = (shape[SHARPNESS], (wings * LN_2).exp_m1());
    let is_closed = cos.hypot(sin) < mean;
    let at = move |x: f64, y: f64| {
        let form = (mean + cos) * x * x + (mean - cos) * y * y + 2.0 * sin * x * y;
        if wings < 1e-12 { (-LN_2 * form).exp() } else { (-(scale * form).ln_1p() / wings).exp() }
    };
    // Gauss's rule with three points, as `(node, weight)`.
    let rule = [(-0.15f64.sqrt(), 5.0 / 18.0), (0.0, 8.0 / 18.0), (0.15f64.sqrt(), 5.0 / 18.0)];
    let row =
        move |x: f64, y: f64| rule.iter().map(|(dx, weight)| weight * at(x + dx, y)).sum::<f64>();
    offsets.map(move |[x, y]| match sampling {
        _ if !is_closed => f64::NAN,
        Sampling::Centre => at(x, y),
        Sampling::Area => rule.iter().map(|(dy, weight)| weight * row(x, y + dy)).sum(),
    })
}
