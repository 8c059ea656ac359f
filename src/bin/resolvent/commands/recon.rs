//! `resolvent recon`

use crate::failure::Outcome;
use crate::flags::output::{Batch, Output};
use crate::flags::pass;
use crate::flags::scan::{Counts, Scan};
use crate::flags::solving::{Flaws, Sensitivity, Solving};
use crate::flags::verdict::Judging;
use crate::session::Session;
use clap::Args;
use resolvent::pipeline::{self, ReconOptions};
use resolvent::{Filter, Settings};
use std::ops::Range;
use std::path::PathBuf;

/// Reconstruct a slice or a volume from a scan.
#[derive(Args)]
#[command(after_help = "Example: resolvent recon scan.h5 -o volume.tif")]
pub struct Recon {
    /// A sinogram, or projections in a file, a folder or a quoted pattern. Several make a batch
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    batch: Batch,
    #[command(flatten)]
    judging: Judging,
    #[command(flatten)]
    counts: Counts,
    /// Reconstruct only these rows, counted from 0 and with B left out
    #[arg(long, value_name = "A:B", value_parser = parse_rows, help_heading = "Scan")]
    rows: Option<Range<usize>>,
    /// Whether the object reaches past the grid [default: from the data]
    #[arg(long, value_name = "yes|no", num_args = 0..=1, require_equals = true, default_missing_value = "yes", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true, help_heading = "Scan")]
    overhang: Option<bool>,
    #[command(flatten)]
    scan: Scan,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    flaws: Flaws,
    #[command(flatten)]
    sensitivity: Sensitivity,
    /// The filter of fbp: ramp, shepp-logan, cosine, hamming or hann [default: ramp]
    #[arg(long, value_name = "NAME", help_heading = "Method")]
    filter: Option<Filter>,
}

fn parse_rows(text: &str) -> Result<Range<usize>, &'static str> {
    let number =
        |text: &str, open: usize| if text.is_empty() { Some(open) } else { text.parse().ok() };
    let rows = match text.split_once(':') {
        Some((start, end)) => number(start, 0).zip(number(end, usize::MAX)),
        None => text.parse().ok().map(|row: usize| (row, row.saturating_add(1))),
    };
    rows.map(|(start, end)| start..end)
        .filter(|rows| !rows.is_empty())
        .ok_or("write rows like 100:200, 100: or 150")
}

impl Recon {
    pub fn run(self, session: &mut Session) -> Outcome {
        session.expect_verdict(self.judging.strict);
        let mut options = ReconOptions::default();
        pass!(self => options; rows, overhang);
        options.run = session.computing(&self.output)?;
        self.batch.set(&mut options.run);
        self.scan.set(&mut options.scan);
        self.counts.set(&mut options.counts);
        self.solving.set(&mut options.solver, session.global.seed);
        self.flaws.set(&mut options.solver);
        options.solver.settings =
            self.filter.into_iter().fold(options.solver.settings, Settings::filter);
        self.sensitivity.set(&mut options.sensitivity);
        session.console.hold();
        session.advice = "; --method fbp gives a quick look";
        session
            .follow(|listener| pipeline::recon(self.inputs, self.output.output, &options, listener))
            .1
    }
}
