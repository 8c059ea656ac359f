//! PSFs that a formula gives, and the words that describe them.

use super::weights::Psf;
use crate::base::{Error, Result, memory, require_positive};
use std::str::FromStr;

/// The first zero of the Bessel function J₁, where an Airy pattern has its first dark ring.
pub(super) const FIRST_DARK_RING: f64 = 3.831_705_970_207_512;

impl Psf {
    /// A Gaussian with this standard deviation in pixels, cut off at four of them.
    pub fn gaussian(sigma: f64) -> Result<Self> {
        Self::elliptical_gaussian(sigma, sigma, 0.0)
    }

    /// A Gaussian with these standard deviations along x and y, turned anticlockwise by an angle
    /// in degrees.
    pub fn elliptical_gaussian(sigma_x: f64, sigma_y: f64, degrees: f64) -> Result<Self> {
        require_positive("the Gaussian's width", sigma_x)?;
        require_positive("the Gaussian's width", sigma_y)?;
        let (sin, cos) = direction("the Gaussian's angle", degrees)?;
        let reach = [(sin, cos), (cos, sin)].map(|(a, b)| 4.0 * (a * sigma_x).hypot(b * sigma_y));
        Self::sampled(reach.map(f64::round), |x, y| {
            let (along, across) = (x * cos + y * sin, y * cos - x * sin);
            (-0.5 * (along / sigma_x).hypot(across / sigma_y).powi(2)).exp()
        })
    }

    /// A star seen through the air: `(1 + r²/a²)^−beta`, with this full width at half its height.
    /// It is cut off where it holds 99.9% of its light, and at ten such widths at most.
    pub fn moffat(fwhm: f64, beta: f64) -> Result<Self> {
        require_positive("the Moffat profile's width", fwhm)?;
        if !(beta > 1.0 && beta.is_finite()) {
            return Err(Error::settings(format!(
                "the Moffat profile's beta is {beta}, so its light has no finite sum; give a \
                 number above 1"
            )));
        }
        let core = 0.5 * fwhm / (2f64.ln() / beta).exp_m1().sqrt();
        let reach = (core * (1e3f64.ln() / (beta - 1.0)).exp_m1().sqrt()).min(10.0 * fwhm);
        Self::sampled([reach.ceil(); 2], |x, y| (-beta * (x.hypot(y) / core).powi(2).ln_1p()).exp())
    }

    /// The diffraction pattern of a round aperture, whose first dark ring has this radius in
    /// pixels. It is cut off at eight such radii, which hold 98% of its light.
    pub fn airy(radius: f64) -> Result<Self> {
        require_positive("the Airy pattern's radius", radius)?;
        Self::sampled([(8.0 * radius).round(); 2], |x, y| {
            let phase = FIRST_DARK_RING * x.hypot(y) / radius;
            if phase == 0.0 { 1.0 } else { (2.0 * libm::j1(phase) / phase).powi(2) }
        })
    }

    /// The even disk of a defocused lens, with this radius in pixels. Pixels on its rim get the
    /// share of their area that it covers.
    pub fn disk(radius: f64) -> Result<Self> {
        const STRIPS: usize = 256;
        require_positive("the disk's radius", radius)?;
        let radius = radius.max(0.5);
        Self::sampled([(radius - 0.5).ceil(); 2], |x, y| {
            if (x.hypot(y) - radius).abs() > 1.0 {
                return f64::from(x.hypot(y) < radius);
            }
            // Strips run across the rim, where their ends are well defined.
            let (along, across) = (x.abs().min(y.abs()), x.abs().max(y.abs()));
            let covered = |strip: usize| {
                let at = along - 0.5 + (strip as f64 + 0.5) / STRIPS as f64;
                let half_chord = (radius * radius - at * at).max(0.0).sqrt();
                (half_chord.min(across + 0.5) - (-half_chord).max(across - 0.5)).max(0.0)
            };
            (0..STRIPS).map(covered).sum::<f64>() / STRIPS as f64
        })
    }

    /// A straight streak of this length in pixels, at an angle in degrees anticlockwise from the
    /// horizontal.
    pub fn motion(length: f64, degrees: f64) -> Result<Self> {
        require_positive("the motion's length", length)?;
        let (sin, cos) = direction("the motion's angle", degrees)?;
        let half = (length - 1.0).max(0.0) / 2.0;
        // The allowance keeps a rounded sine of 0 or 1 from adding a row of zeros.
        let reach = [sin, cos].map(|along| (half * along.abs() - 1e-9).ceil().max(0.0));
        Self::sampled(reach, |x, y| {
            let (along, across) = (x * cos + y * sin, y * cos - x * sin);
            (1.0 - across.hypot((along.abs() - half).max(0.0))).max(0.0)
        })
    }

    /// Samples `profile(x, y)`, with y up, out to `reach` pixels along y and along x.
    fn sampled(reach: [f64; 2], profile: impl Fn(f64, f64) -> f64) -> Result<Self> {
        let sides = reach.map(|reach| 2.0 * reach + 1.0);
        memory::require(48.0 * sides[0] * sides[1], "this PSF")?;
        let [height, width] = sides.map(|side| side as usize);
        let weight =
            |i: usize| profile((i % width) as f64 - reach[1], reach[0] - (i / width) as f64);
        Self::normalised([1, height, width], (0..height * width).map(weight).collect())
    }
}

/// The sine and cosine of an angle in degrees.
fn direction(name: &str, degrees: f64) -> Result<(f64, f64)> {
    if !degrees.is_finite() {
        return Err(Error::settings(format!("{name} is not finite; give it in degrees")));
    }
    Ok(degrees.to_radians().sin_cos())
}

/// The name in `NAME:A,B,…`, and its numbers. There are none if any cannot be read.
pub(super) fn split_spec(spec: &str) -> (&str, Vec<f64>) {
    let (name, numbers) = spec.split_once(':').unwrap_or((spec, ""));
    let numbers: Result<_, _> = numbers.split(',').map(|number| number.trim().parse()).collect();
    (name, numbers.unwrap_or_default())
}

/// Reads `gaussian:SIGMA`, `gaussian:SX,SY[,DEGREES]`, `disk:RADIUS`, `motion:LENGTH[,DEGREES]`,
/// `moffat:FWHM[,BETA]` or `airy:RADIUS`. Beta is 2.5 unless it is given.
impl FromStr for Psf {
    type Err = Error;

    fn from_str(spec: &str) -> Result<Self> {
        let (name, numbers) = split_spec(spec);
        match (&*name.to_ascii_lowercase(), &numbers[..]) {
            ("gaussian", &[sigma]) => Self::gaussian(sigma),
            ("gaussian", &[x, y]) => Self::elliptical_gaussian(x, y, 0.0),
            ("gaussian", &[x, y, degrees]) => Self::elliptical_gaussian(x, y, degrees),
            ("disk", &[radius]) => Self::disk(radius),
            ("motion", &[length]) => Self::motion(length, 0.0),
            ("motion", &[length, degrees]) => Self::motion(length, degrees),
            ("moffat", &[fwhm]) => Self::moffat(fwhm, 2.5),
            ("moffat", &[fwhm, beta]) => Self::moffat(fwhm, beta),
            ("airy", &[radius]) => Self::airy(radius),
            _ => Err(Error::settings(format!(
                "'{spec}' is not a PSF; write gaussian:SIGMA, gaussian:SX,SY[,DEGREES], \
                 disk:RADIUS, motion:LENGTH[,DEGREES], moffat:FWHM[,BETA] or airy:RADIUS"
            ))),
        }
    }
}
