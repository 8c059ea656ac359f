//! `resolvent deblur`

use crate::failure::Outcome;
use crate::flags::image::{Image, SOURCES, Shaping};
use crate::flags::output::{Batch, Output};
use crate::flags::solving::{Flaws, Sensitivity, Solving};
use crate::flags::verdict::Judging;
use crate::session::Session;
use clap::Args;
use resolvent::Boundary;
use resolvent::pipeline::{self, DeblurOptions, Input};
use std::path::PathBuf;

/// Restore a blurred image or stack, given its point-spread function or the kind of blur.
#[derive(Args)]
#[command(after_help = "Examples: resolvent deblur photo.png --psf motion:21,30 -o sharp.png
          resolvent deblur photo.png --psf disk:auto -o sharp.png
          resolvent deblur cells.tif --psf widefield:1.4,520,1.515 -o sharp.tif")]
pub struct Deblur {
    /// The blurred image, stack or hyperstack. Several make a batch
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[arg(long, value_name = "FILE|SPEC", required = true, help = format!(
        "{SOURCES}. gaussian:auto, disk:auto and motion:auto estimate the blur from the image"
    ))]
    psf: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    batch: Batch,
    #[command(flatten)]
    judging: Judging,
    /// What lies beyond the edges: unknown, reflect, replicate, periodic or zero
    #[arg(long, value_name = "KIND", default_value = "unknown")]
    boundary: Boundary,
    /// Sharpen all channels and time points of a hyperstack alike, so that their ratios hold
    #[arg(long)]
    shared_weight: bool,
    #[command(flatten)]
    image: Image,
    #[command(flatten)]
    shaping: Shaping,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    flaws: Flaws,
    #[command(flatten)]
    sensitivity: Sensitivity,
}

impl Deblur {
    pub fn run(self, session: &mut Session) -> Outcome {
        session.expect_verdict(self.judging.strict);
        let mut options = DeblurOptions::default();
        options.psf = self.psf.iter().map(Input::from).collect();
        options.boundary = Some(self.boundary);
        options.shared_weight = self.shared_weight;
        options.run = session.computing(&self.output)?;
        self.batch.set(&mut options.run);
        self.image.set(&mut options.image);
        self.shaping.set(&mut options.shaping);
        self.solving.set(&mut options.solver, session.global.seed);
        self.flaws.set(&mut options.solver);
        self.sensitivity.set(&mut options.sensitivity);
        session.console.hold();
        session
            .follow(|listener| {
                pipeline::deblur(self.inputs, self.output.output, &options, listener)
            })
            .1
    }
}
