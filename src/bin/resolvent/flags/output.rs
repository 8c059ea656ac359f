//! The flags that say where a result goes, and how a job is saved on the way.

use super::pass;
use clap::Args;
use resolvent::io::Sample;
use resolvent::pipeline::RunOptions;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Args)]
pub struct Output {
    /// The result. Its extension picks the format: .tif, .png, .jpg, .npy, .h5, .mrc, .fits, .txt or
    /// .csv. A name like slice_%04d.tif gives a file for each slice
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// 8 or 16 for integers, 32 or 64 for floats, or a type like int16 [default: 32, or 64 from solve; for PNG the
    /// input's, or 16]
    #[arg(long, value_name = "BITS", value_parser = parse_depth)]
    pub depth: Option<Sample>,
}

fn parse_depth(text: &str) -> Result<Sample, String> {
    match text {
        "8" => Ok(Sample::U8),
        "16" => Ok(Sample::U16),
        "32" => Ok(Sample::F32),
        "64" => Ok(Sample::F64),
        name => name.parse().map_err(|_| "write 8, 16, 32, 64, or a type like int16".to_owned()),
    }
}

#[derive(Args)]
pub struct Batch {
    /// The extension of the results, when -o is a folder [default: tif for recon, else the input's]
    #[arg(long, value_name = "EXTENSION")]
    format: Option<String>,
    /// Go on from what a killed run had finished
    #[arg(long)]
    resume: bool,
    /// Save a problem that is solved in one piece this often [default: 60, if it is large]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    checkpoint_every: Option<Duration>,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give the seconds, such as 300")
}

impl Batch {
    pub fn set(&self, options: &mut RunOptions) {
        pass!(self => options; format, resume, checkpoint_every);
    }
}
