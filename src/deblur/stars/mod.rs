//! Measuring a PSF from the stars or beads in an image.

mod find;
mod profile;
mod shared;
mod single;

use super::plane::rounded;
use super::psf::Psf;
use crate::base::{Array, Error, ErrorKind, Finding, Result, named, sentences};
pub use find::Rejections;
use profile::{SHARPNESS, STRETCH, Sampling, WINGS};
use shared::Shared;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, LN_2};

/// A Moffat profile with a larger β is a Gaussian to within a thousandth of its height.
const LARGEST_BETA: f64 = 200.0;

named! {
    /// The shape that [`fit_stars`] gives a star.
    pub enum StarModel ("star model") {
        /// [`Psf::elliptical_gaussian`], whose parameters are `sigma_x`, `sigma_y` and `angle`.
        Gaussian = "gaussian",
        /// [`Psf::moffat`], whose parameters are `fwhm` and `beta`.
        Moffat = "moffat",
    }
}

/// A fitted parameter of a star's shape.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StarParameter {
    /// One of the names that [`StarModel`] gives.
    pub name: &'static str,
    /// Widths are in pixels, and the angle in degrees anticlockwise.
    pub value: f64,
    /// Its standard error. It is infinite if the stars leave the parameter open.
    pub std_error: f64,
}

/// The shape that the stars of an image share.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StarFit {
    /// The PSF to restore with.
    pub psf: Psf,
    /// The description that parses to exactly that PSF, such as `moffat:3.42,2.9`.
    pub spec: String,
    /// Its parameters, in the order of the description. They include the blur of the pixel's area.
    pub parameters: Vec<StarParameter>,
    /// The same for the light before pixels gather it, which is a little narrower.
    pub optical: Vec<StarParameter>,
    /// The count of stars in the fit.
    pub stars: usize,
    /// What was left out.
    pub rejected: Rejections,
    /// Reasons to doubt the result.
    pub findings: Vec<Finding>,
    /// The findings, as sentences for a user.
    pub warnings: Vec<String>,
}

/// Finds the isolated stars or beads of a grey or colour image, and fits one shape to them all.
///
/// They must be bright on a dark ground, and from about 1.5 to 25 pixels wide at half height.
///
/// ```
/// use resolvent::deblur::{StarModel, fit_stars};
/// use resolvent::{Array, problems};
///
/// let bead = |i: usize| (-((i / 40) as f32 - 19.3).hypot((i % 40) as f32 - 20.6).powi(2) / 8.0).exp();
/// let mut image = Array::new(&[40, 40], (0..1600).map(bead).collect())?;
/// problems::add_noise(&mut image, 0.002, 1)?;
///
/// let fit = fit_stars(&image, StarModel::Gaussian)?;
/// assert!(fit.stars == 1 && (fit.parameters[0].value - 2.0).abs() < 0.02);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn fit_stars(image: &Array, model: StarModel) -> Result<StarFit> {
    let find::Field { stamps, width, mut rejected, is_crowded } = find::stars(image)?;
    let stars = single::alike(&stamps, width);
    rejected.misshapen = stamps.len() - stars.len();
    if stars.is_empty() {
        let cause = if rejected == Rejections::default() {
            "no star or bead stands above the noise".to_owned()
        } else {
            format!("no star or bead can be used ({rejected})")
        };
        let remedy = "give an image of separate, unsaturated points on a dark ground";
        return Err(Error::new(ErrorKind::NoAnswer, format!("{cause}; {remedy}")));
    }
    let held: &[usize] = if model == StarModel::Gaussian { &[WINGS] } else { &STRETCH };
    let parameters = model.parameters(&Shared::fit(&stars, held, Sampling::Centre)?);
    let numbers: Vec<_> = parameters.iter().map(|one| rounded(one.value, 3).to_string()).collect();
    let spec = format!("{model}:{}", numbers.join(","));
    let findings = doubts(&stars, model, &parameters[0], is_crowded)?;
    Ok(StarFit {
        psf: spec.parse()?,
        spec,
        optical: model.parameters(&Shared::fit(&stars, held, Sampling::Area)?),
        stars: stars.len(),
        rejected,
        warnings: sentences(&findings),
        findings,
        parameters,
    })
}

impl StarModel {
    fn parameters(self, fit: &Shared) -> Vec<StarParameter> {
        let parameter = |name, value, std_error| StarParameter { name, value, std_error };
        let (mean, [cos, sin]) = (fit.shape[SHARPNESS], STRETCH.map(|index| fit.shape[index]));
        let width = |name, radians: f64, per_half_width: f64| {
            let (across, along) = (2.0 * radians).sin_cos();
            let form = mean + cos * along + sin * across;
            let value = per_half_width / form.sqrt();
            parameter(name, value, 0.5 * value / form * fit.error([1.0, along, across, 0.0]))
        };
        if self == Self::Moffat {
            let beta = fit.shape[WINGS].recip().min(LARGEST_BETA);
            let error =
                Some(beta * beta * fit.error([0.0, 0.0, 0.0, 1.0])).filter(|&error| error > 0.0);
            return vec![
                width("fwhm", 0.0, 2.0),
                parameter("beta", beta, error.unwrap_or(f64::INFINITY)),
            ];
        }
        // Of the two axes, the one nearer to x is called x.
        let radians = (0.5 * sin.atan2(cos) + FRAC_PI_4).rem_euclid(FRAC_PI_2) - FRAC_PI_4;
        let turn = 0.5 * fit.error([0.0, -sin, cos, 0.0]) / (cos * cos + sin * sin);
        let sigma = (2.0 * LN_2).sqrt().recip();
        vec![
            width("sigma_x", radians, sigma),
            width("sigma_y", radians + FRAC_PI_2, sigma),
            parameter(
                "angle",
                radians.to_degrees(),
                if turn < FRAC_PI_4 { turn.to_degrees() } else { f64::INFINITY },
            ),
        ]
    }
}

/// Compares the model with a profile that has both wings and a stretch.
fn doubts(
    stars: &[single::Star],
    model: StarModel,
    width: &StarParameter,
    is_crowded: bool,
) -> Result<Vec<Finding>> {
    let free = Shared::fit(stars, &[], Sampling::Centre)?;
    let least = |index: usize| {
        let error = free.error(std::array::from_fn(|other| f64::from(other == index)));
        (free.shape[index].abs() - 3.0 * error).max(0.0)
    };
    let stretch = least(STRETCH[0]).hypot(least(STRETCH[1])) / free.shape[SHARPNESS];
    let mut findings = Vec::new();
    let mut warn =
        |code, cause: &str, remedy: &str| findings.push(Finding::warning(code, cause, remedy));
    if is_crowded {
        let cause = "hardly any star stands alone, so light from neighbours may widen the fit";
        warn("stars-crowded", cause, "give a sparser field");
    }
    if stars.len() < 3 {
        let cause =
            "fewer than three stars could be used, so nothing shows that they are single points";
        warn("stars-few", cause, "give a larger field");
    }
    if shared::scatter(stars) > 0.05 {
        let cause = "the stars differ in width, so one PSF does not fit the whole image, or they are not points";
        warn("stars-differ", cause, "fit a part of the image");
    }
    if width.std_error > 0.02 * width.value {
        warn("stars-faint", "the width is uncertain by over 2%", "give more or brighter stars");
    }
    if free.misfit > 0.03 {
        let cause = "the stars have neither a Gaussian nor a Moffat profile";
        warn("stars-profile", cause, "use the image of one as the PSF");
    }
    if model == StarModel::Gaussian && least(WINGS) > 0.1 {
        warn("stars-wings", "the stars have wider wings than a Gaussian", "try the model moffat");
    }
    if model == StarModel::Moffat && stretch > 0.05 {
        let cause = "the stars are elongated and the Moffat profile is round";
        warn("stars-elongated", cause, "try the model gaussian");
    }
    Ok(findings)
}
