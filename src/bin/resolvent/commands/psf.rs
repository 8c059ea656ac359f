//! `resolvent psf`

use crate::console::Console;
use crate::failure::Outcome;
use crate::flags::image::{SOURCES, Shaping};
use crate::flags::output::Output;
use crate::session::Session;
use clap::{ArgGroup, Args};
use resolvent::deblur::{Rejections, StarFit, StarModel, StarParameter};
use resolvent::pipeline::{self, PsfOptions, figure};
use serde_json::{Value, json};
use std::path::PathBuf;

/// Write a point-spread function to a file, or measure one from stars or beads.
#[derive(Args)]
#[command(after_help = "Examples: resolvent psf motion:21,30 -o psf.png
          resolvent psf --fit stars.fits --model moffat -o psf.fits")]
#[command(group = ArgGroup::new("origin").required(true))]
pub struct Psf {
    #[arg(value_name = "FILE|SPEC", group = "origin", help = SOURCES)]
    source: Option<PathBuf>,
    /// Fit the isolated stars or beads in this image
    #[arg(long, value_name = "IMAGE", group = "origin")]
    fit: Option<PathBuf>,
    /// Their shape: gaussian (elliptical) or moffat (round, with wings) [default: gaussian]
    #[arg(long, value_name = "NAME", conflicts_with = "source")]
    model: Option<StarModel>,
    /// The last of the image's three axes is colour
    #[arg(long, conflicts_with = "source")]
    channels_last: bool,
    /// Exit with 1 unless the verdict on the fit is good. The result is still written
    #[arg(long, conflicts_with = "source")]
    strict: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    shaping: Shaping,
}

impl Psf {
    pub fn run(self, session: &mut Session) -> Outcome {
        self.fit.iter().for_each(|_| session.expect_verdict(self.strict));
        let (mut options, model) =
            (PsfOptions::default(), self.model.unwrap_or(StarModel::Gaussian));
        options.fit = self.fit.as_ref().map(|_| model);
        options.channels_last = self.channels_last;
        options.run = session.writing(&self.output);
        self.shaping.set(&mut options.shaping);
        let input = self.fit.or(self.source).unwrap_or_default();
        let (found, ended) =
            session.follow(|listener| pipeline::psf(input, self.output.output, &options, listener));
        found.stars.into_iter().for_each(|fit| show(&mut session.console, fit, model));
        ended
    }
}

fn show(console: &mut Console, fit: StarFit, model: StarModel) {
    console.result(format_args!("{:<9}{:<24}optics alone", "", "with the pixel's area"));
    for (whole, optical) in fit.parameters.iter().zip(&fit.optical) {
        console.result(format_args!("{:<9}{:<24}{}", whole.name, text(whole), text(optical)));
    }
    console.result(format_args!("--psf {}", fit.spec));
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
