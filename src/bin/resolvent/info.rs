//! `resolvent info`

use crate::Session;
use crate::console::figure;
use crate::failure::Outcome;
use crate::files::load;
use clap::Args;
use std::path::PathBuf;

/// Describe a file: its format, shape, type and values.
#[derive(Args)]
pub struct Info {
    /// The file
    file: PathBuf,
}

impl Info {
    pub fn run(self, Session { console, .. }: &mut Session) -> Outcome {
        let loaded = load(console, &self.file, false)?;
        let array = &loaded.array;
        let finite = array.values().iter().filter(|value| value.is_finite()).map(|&v| f64::from(v));
        let (count, non_finite) =
            (finite.clone().count(), array.values().len() - finite.clone().count());
        let (min, max) =
            (finite.clone().fold(f64::NAN, f64::min), finite.clone().fold(f64::NAN, f64::max));
        let mean = finite.sum::<f64>() / count as f64;
        let colour = if array.has_channels() { ", colour last" } else { "" };
        console.result(format_args!("format  {}, {}", loaded.format, loaded.sample));
        console.result(format_args!("shape   {:?}{colour}", array.shape()));
        console.result(format_args!(
            "values  {} to {}, mean {}",
            figure(min),
            figure(max),
            figure(mean)
        ));
        if non_finite > 0 {
            console.result(format_args!("        {non_finite} are NaN or infinite"));
        }
        console.record("format", loaded.format.name());
        console.record("dtype", loaded.sample.name());
        console.record("shape", array.shape());
        console.record("channels_last", array.has_channels());
        console.record("min", min);
        console.record("max", max);
        console.record("mean", mean);
        console.record("non_finite", non_finite);
        Ok(())
    }
}
