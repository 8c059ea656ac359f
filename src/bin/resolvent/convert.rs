//! `resolvent convert`

use crate::Session;
use crate::failure::{Failure, Outcome};
use crate::files::{Output, pass_on};
use clap::Args;
use resolvent::io::Encoding;
use std::path::PathBuf;

/// Write an array in another format, keeping its numbers, type and metadata where that can hold them.
#[derive(Args)]
#[command(after_help = "Example: resolvent convert scan.h5:/exchange/data -o frames/view_%04d.tif")]
pub struct Convert {
    /// A file, FILE:NAME, a folder or a pattern
    input: PathBuf,
    #[command(flatten)]
    output: Output,
    /// The last of the input's three axes is colour
    #[arg(long)]
    channels_last: bool,
}

impl Convert {
    pub fn run(self, Session { console, .. }: &mut Session) -> Outcome {
        let mut source = self.output.open(console, &self.input)?;
        let shape = source.shape();
        if self.channels_last && shape.len() > 3 {
            let message = format!("shape {shape:?} is not one image; leave out --channels-last");
            return Err(Failure::in_file(&self.input, message));
        }
        let has_channels = source.has_channels() || (self.channels_last && shape.len() == 3);
        let encoding = Encoding::like_source(&source).source_sample();
        let mut writer = self.output.create(shape, has_channels, encoding)?;
        writer.copy(&mut source)?;
        pass_on(console, &self.input, source.warnings());
        self.output.finish(console, writer)
    }
}
