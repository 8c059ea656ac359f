//! `resolvent project`

use crate::failure::{Failure, Outcome};
use crate::flags::output::Output;
use crate::flags::pass;
use crate::flags::scan::Scan;
use crate::flags::solving::Simulation;
use crate::session::Session;
use clap::Args;
use resolvent::pipeline::{self, ProjectOptions};
use std::path::PathBuf;

/// Compute the line integrals of an image or a volume, to simulate a scan.
#[derive(Args)]
#[command(
    after_help = "Example: resolvent project head.npy --views 180 --noise 1% -o sinogram.npy"
)]
pub struct Project {
    /// The image or volume, or with --adjoint the projections
    input: PathBuf,
    #[command(flatten)]
    output: Output,
    /// The number of views
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    views: Option<u32>,
    /// The detector's columns [default: the image's longer side]
    #[arg(long, value_name = "N")]
    columns: Option<usize>,
    /// The rows of a cone's detector [default: the volume's slices]
    #[arg(long, value_name = "N", alias = "detector-rows")]
    rows: Option<usize>,
    #[command(flatten)]
    simulation: Simulation,
    #[command(flatten)]
    scan: Scan,
}

impl Project {
    pub fn run(self, session: &mut Session) -> Outcome {
        if self.scan.asks_for_center() {
            return Err(Failure::usage("only recon finds the centre; give --center as a column"));
        }
        let mut options = ProjectOptions::default();
        pass!(self => options; columns, rows);
        options.views = self.views.map(|views| views as usize);
        options.run = session.computing(&self.output)?;
        self.scan.set(&mut options.scan);
        self.simulation.set(&mut options.simulation, session.global.seed);
        session
            .follow(|listener| {
                pipeline::project(self.input, self.output.output, &options, listener)
            })
            .1
    }
}
