//! `--psf FAMILY:auto`: estimating the blur from the image before restoring it.

use super::Deblur;
use crate::console::Console;
use crate::failure::{Failure, Outcome, blame};
use crate::frames::Frames;
use crate::psf::automatic_family;
use resolvent::deblur::{BlurEstimate, Gamma, estimate_blur_in_parts};
use resolvent::io::Source;
use resolvent::{Method, Settings, internal};
use std::path::Path;
use std::time::Instant;

/// An estimated blur, and the settings that replace the user's if there is none to remove.
pub(super) struct Estimated {
    pub blur: BlurEstimate,
    pub settings: Option<Settings>,
}

impl Deblur {
    /// `None` if the PSF was given.
    pub(super) fn estimate(
        &self,
        console: &mut Console,
        input: &Path,
        (source, frames): (&Source, &Frames),
        settings: &Settings,
        gamma: Option<Gamma>,
    ) -> Outcome<Option<Estimated>> {
        let [psf] = &self.psf[..] else { return Ok(None) };
        let Some(family) = automatic_family(psf)? else { return Ok(None) };
        self.psf_options.require_unused(&format!("{family}:auto"))?;
        if !frames.is_plain() || frames.is_stack() {
            return Err(Failure::usage(format!(
                "{}: {family}:auto takes one grey or colour image, not a stack; estimate on one \
                 slice and give the PSF that it reports, or mark the colours (--channels-last)",
                input.display()
            )));
        }
        let ([_, height, width], started) = (frames.size(), Instant::now());
        let mut source = source.clone();
        let blur = estimate_blur_in_parts([height, width], family, |region| {
            let part = source.read_region(region)?;
            let mut part = if frames.has_channels() { part.channels_last()? } else { part };
            internal::hide_in_image(&mut part, region, settings);
            gamma.inspect(|gamma| gamma.decode(&mut part));
            Ok(part)
        })
        .map_err(blame(input))?;

        let seconds = started.elapsed().as_secs_f64();
        console.record("psf", blur.spec.as_str());
        console.record("psf_verdict", blur.verdict.name());
        console.record("estimate_seconds", seconds);
        let outcome = if blur.verdict.has_blur() {
            console.note(format_args!("estimated --psf {} in {seconds:.2} s", blur.spec));
            ""
        } else {
            ", so it was not deblurred"
        };
        for warning in &blur.warnings {
            console.warn(format_args!("{}: {warning}{outcome}", input.display()));
        }
        // With a PSF of one pixel this step copies the image, where a penalty would smooth it.
        // Only the user's mask and penalty can fill gaps.
        let copy = Settings::new().method(Method::Sirt).iterations(1);
        let settings = (!blur.verdict.has_blur() && !self.solving.leaves_data_out())
            .then(|| copy.keep_residual(self.solving.wants_report()));
        Ok(Some(Estimated { blur, settings }))
    }
}
