//! `resolvent compare`

use crate::console::Console;
use crate::failure::Outcome;
use crate::session::Session;
use clap::Args;
use resolvent::Finding;
use resolvent::io::{self, Loaded, Sample, Source};
use resolvent::pipeline::figure;
use std::path::{Path, PathBuf};

/// Measure how close an image is to a reference: PSNR, SSIM and relative error.
#[derive(Args)]
#[command(after_help = "Example: resolvent compare restored.png truth.png")]
pub struct Compare {
    /// The image to judge
    image: PathBuf,
    /// The reference
    reference: PathBuf,
    /// The span of possible values [default: 255 or 65535 for such a reference, else its range or level]
    #[arg(long, value_name = "X")]
    peak: Option<f64>,
    /// The last of a .npy file's three axes is colour
    #[arg(long)]
    channels_last: bool,
}

impl Compare {
    pub fn run(self, Session { console, global, .. }: &mut Session) -> Outcome {
        let (image, reference) = (io::open(&self.image)?, io::open(&self.reference)?);
        // Both as floats, and either one as it is stored or both with their colours apart.
        let is_plain = |it: &Source| it.sample() == Sample::F32 && !it.has_channels();
        let each =
            if is_plain(&image) && is_plain(&reference) && !self.channels_last { 8 } else { 16 };
        global.require_memory(image.shape(), each, &self.image)?;
        let image = load(console, &self.image, image, self.channels_last)?.array;
        let reference = load(console, &self.reference, reference, self.channels_last)?;
        reference.array.require_finite().map_err(|error| error.blame(&self.reference))?;
        let [span, reference_span] = [&image, &reference.array].map(|array| {
            let (low, high) = array.range();
            f64::from(high) - f64::from(low)
        });
        // A constant has no range, so its level stands in, or for zeros the image's.
        let [level, (low, high)] = [&reference.array, &image].map(|array| array.range());
        let sizes = [reference_span, level.0.abs().into(), low.abs().max(high.abs()).into()];
        let range = sizes.into_iter().find(|&size| size > 0.0 && size.is_finite()).unwrap_or(1.0);
        let peak = self.peak.or(reference.sample.white()).unwrap_or(range);
        let found = resolvent::compare(&image, &reference.array, peak)
            .map_err(|error| error.blame(&self.image))?;
        if span.min(reference_span) > 0.0
            && span.max(reference_span) > 50.0 * span.min(reference_span)
        {
            let (cause, remedy) =
                ("the two seem to be in different units", "only the correlation ignores that");
            console.find(&Finding::warning("units-differ", cause, remedy));
        }
        console.result(format!("PSNR            {:.2} dB (peak {})", found.psnr, figure(peak)));
        console.result(format_args!("SSIM            {:.4}", found.ssim));
        console.result(format_args!("relative error  {}", figure(found.relative_error)));
        console.result(format_args!("correlation     {:.4}", found.correlation));
        console.record("psnr", found.psnr);
        console.record("peak", peak);
        console.record("ssim", found.ssim);
        console.record("relative_error", found.relative_error);
        console.record("rmse", found.rmse);
        console.record("correlation", found.correlation);
        Ok(())
    }
}

fn load(
    console: &mut Console,
    path: &Path,
    source: Source,
    channels_last: bool,
) -> Outcome<Loaded> {
    let mut loaded = source.load()?;
    console.find_in(path, &loaded.findings);
    if channels_last && loaded.array.shape().len() > 2 {
        loaded.array = loaded.array.channels_last().map_err(|error| error.blame(path))?;
    }
    Ok(loaded)
}
