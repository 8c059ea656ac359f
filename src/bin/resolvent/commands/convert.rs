//! `resolvent convert`

use crate::failure::Outcome;
use crate::flags::output::Output;
use crate::session::Session;
use clap::Args;
use resolvent::pipeline::convert;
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
    pub fn run(self, session: &mut Session) -> Outcome {
        let (options, output) = (session.writing(&self.output), self.output.output);
        session
            .follow(|listener| convert(self.input, output, self.channels_last, &options, listener))
            .1
    }
}
