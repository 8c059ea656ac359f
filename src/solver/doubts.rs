//! Signs, once a solve has ended, that its result should not be trusted.

use super::driver::Driver;
use crate::base::{Finding, Severity, say};

/// The findings about a run whose weight was ours to choose.
pub(super) fn about(driver @ Driver { recipe, scales, .. }: &Driver) -> Option<Finding> {
    if !(scales.tuning.is_imaging && recipe.chooses_alpha() && recipe.calibration.is_none()) {
        return None;
    }
    wrong_size(driver).or_else(|| misfit(driver)).or_else(|| great_error(driver))
}

/// The solution for clipped data reaches this many times their greatest value.
pub(super) fn about_highlights(times_white: f64) -> Option<Finding> {
    (times_white > 2.5).then(|| {
        let cause =
            "some clipped highlights are far brighter than white, and may have ripples around them";
        Finding::warning("bright-highlights", cause, say!("give a larger `alpha` to calm those"))
    })
}

fn wrong_size(Driver { scales, .. }: &Driver) -> Option<Finding> {
    let excess = scales.errors.coloured()?.psf_size.recip() - 1.0;
    (excess.abs() > 0.075).then(|| {
        let way = if excess > 0.0 { "large" } else { "small" };
        let cause =
            format!("the PSF seems about {:.0}% too {way} for these data", 100.0 * excess.abs());
        Finding::warning("psf-size", cause, say!("check `psf`"))
    })
}

/// A residual that is far above the noise, and is also a fair share of the data.
fn misfit(Driver { scales, log, stepper, .. }: &Driver) -> Option<Finding> {
    let residual = log.history.last()?.residual;
    let noise = scales.effective_noise.max(stepper.finest_noise().unwrap_or(0.0));
    let (excess, share) = (residual / noise, residual / scales.spread);
    let (least, remedy) = match scales.tuning.has_dominant_modes {
        true => (
            [2.0, 0.07],
            say!("check `center`, the angles and their sign, and that the views are aligned"),
        ),
        false => ([3.0, 0.015], say!("check `psf`, and look for bad or saturated pixels")),
    };
    // In an image, the misfit may all lie at a few bright stars.
    let is_gross = excess > 4.0 && share > 0.18 && scales.tuning.has_dominant_modes;
    (excess > least[0] && share > least[1]).then(|| {
        let cause = format!(
            "the data do not fit the model: the residual is {excess:.0} times the noise, and {:.0}% of the signal",
            100.0 * share
        );
        let severity = if is_gross { Severity::Alarm } else { Severity::Warning };
        Finding::warning("data-misfit", cause, remedy).with_severity(severity)
    })
}

/// An error that no weight can make up for.
fn great_error(Driver { scales, .. }: &Driver) -> Option<Finding> {
    let error = scales.errors.coloured()?;
    (error.gain < 1.35).then(|| {
        let cause =
            "the errors in the data are so large that the result may be no better than the input";
        Finding::warning(
            "little-gain",
            cause,
            say!("check `psf`, or use a less compressed picture"),
        )
    })
}
