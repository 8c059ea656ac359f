//! `resolvent psf --fit`

use super::Psf;
use crate::Session;
use crate::console::figure;
use crate::failure::{Failure, Outcome};
use crate::files::load_source;
use resolvent::deblur::{Rejections, StarModel, StarParameter};
use serde_json::{Value, json};
use std::path::Path;

/// The bytes that finding stars holds for each value of the image.
const BYTES_A_VALUE: u64 = 32;

impl Psf {
    pub(super) fn fitted(&self, session: &mut Session, path: &Path) -> Outcome<resolvent::Psf> {
        self.options.require_unused("--fit")?;
        let (budget, console) = (session.budget(), &mut session.console);
        let source = self.output.open(console, path)?;
        let shape = source.shape();
        if !(shape.len() == 2 || shape.len() == 3 && (source.has_channels() || self.channels_last))
        {
            let remedy = "give the slice in focus, or mark the colours (--channels-last)";
            return Err(Failure::in_file(
                path,
                format!("shape {shape:?} is not one image; {remedy}"),
            ));
        }
        self.output.check_shape(&[3, 3], false)?;
        let bytes = BYTES_A_VALUE * shape.iter().product::<usize>() as u64;
        budget.require(bytes, path, "give a part of the image")?;
        let image = load_source(console, path, source, self.channels_last)?.array;
        let model = self.model.unwrap_or(StarModel::Gaussian);
        let fit =
            resolvent::deblur::fit_stars(&image, model).map_err(|error| error.in_file(path))?;

        console.note(format_args!("fitted {} stars; left out {}", fit.stars, fit.rejected));
        console.result(format_args!("{:<9}{:<24}optics alone", "", "with the pixel's area"));
        for (whole, optical) in fit.parameters.iter().zip(&fit.optical) {
            console.result(format_args!("{:<9}{:<24}{}", whole.name, text(whole), text(optical)));
        }
        console.result(format_args!("--psf {}", fit.spec));
        fit.warnings.iter().for_each(|warning| console.warn(warning));
        let Rejections { saturated, at_edge, crowded, misshapen, hot_pixels, .. } = fit.rejected;
        console.record("psf", fit.spec);
        console.record("model", model.name());
        console.record("parameters", object(&fit.parameters));
        console.record("optical", object(&fit.optical));
        console.record("stars", fit.stars);
        console.record(
            "rejected",
            json!({
                "saturated": saturated,
                "at_edge": at_edge,
                "crowded": crowded,
                "misshapen": misshapen,
                "hot_pixels": hot_pixels,
            }),
        );
        Ok(fit.psf)
    }
}

fn text(&StarParameter { value, std_error, .. }: &StarParameter) -> String {
    if std_error.is_finite() {
        let decimals = (1.0 - std_error.log10().floor()).clamp(0.0, 6.0) as usize;
        format!("{value:.decimals$} ± {std_error:.decimals$}")
    } else {
        format!("{} (undetermined)", figure(value))
    }
}

fn object(parameters: &[StarParameter]) -> Value {
    let entry =
        |one: &StarParameter| (one.name, json!({ "value": one.value, "std_error": one.std_error }));
    parameters.iter().map(entry).collect()
}
