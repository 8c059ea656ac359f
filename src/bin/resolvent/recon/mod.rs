//! `resolvent recon`

mod solve;
mod survey;

use crate::Session;
use crate::batch::Batch;
use crate::failure::{Outcome, blame};
use crate::files::Output;
use crate::geometry::{Beam, Scan};
use crate::projections::{Preparing, Projections};
use crate::solving::Solving;
use crate::trust::Trust;
use clap::Args;
use resolvent::{Device, Filter, Geometry, Reconstruction, Settings};
use std::ops::Range;
use std::path::{Path, PathBuf};

const SMALLER_CONE: &str = "use --method fdk, a smaller --size, or more ranks";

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
    preparing: Preparing,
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
    trust: Trust,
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

/// What the scans of a batch share.
struct Shared {
    settings: Settings,
    device: Device,
    plan: Option<(Geometry, Reconstruction)>,
}

impl Shared {
    /// The bytes of a run on this many rows. Bad settings are left for the plan to refuse.
    fn memory(&self, geometry: &Geometry, rows: usize) -> u64 {
        Reconstruction::memory(geometry, &self.settings, rows).unwrap_or(0)
    }

    fn plan(&mut self, geometry: &Geometry, input: &Path) -> Outcome<&Reconstruction> {
        let plan = match self.plan.take() {
            Some((planned, plan)) if planned == *geometry => plan,
            _ => {
                Reconstruction::new(geometry, &self.settings, &self.device).map_err(blame(input))?
            }
        };
        Ok(&self.plan.insert((geometry.clone(), plan)).1)
    }
}

impl Recon {
    fn settings(&self, session: &mut Session, axes: usize) -> Outcome<Settings> {
        let settings =
            self.solving.settings(session, &self.output, self.scan.transpose.then_some(axes))?;
        let settings = self.filter.into_iter().fold(settings, Settings::filter);
        // Back projection estimates the noise only along with its residual.
        Ok(if self.trust.is_wanted() { settings.keep_residual(true) } else { settings })
    }

    pub fn run(self, session: &mut Session) -> Outcome {
        let (settings, mut axes) = (self.settings(session, 2)?, 2);
        self.solving.require_one_report(self.inputs.len())?;
        let mut shared = Shared { settings, device: session.open_device()?, plan: None };
        self.batch.run(
            session,
            &self.inputs,
            &self.output,
            Some("tif"),
            &mut |session, input, output| {
                session.console.hold();
                let projections =
                    Projections::open(&mut session.console, output, input, self.scan.transpose)?;
                let own_axes = 2 + usize::from(projections.rows.is_some());
                // Only the scan tells whether a mask with two axes is transposed.
                if own_axes != axes && self.scan.transpose && self.solving.leaves_data_out() {
                    (shared.settings, shared.plan, axes) =
                        (self.settings(session, own_axes)?, None, own_axes);
                }
                let scan = self.survey(session, &shared.settings, projections, input, output)?;
                let is_one =
                    scan.projections.rows.is_none() || matches!(self.scan.beam, Beam::Cone);
                self.trust.require_one_solve(self.inputs.len() == 1 && is_one)?;
                self.trust.check(session, output)?;
                match (scan.projections.rows, self.scan.beam) {
                    (None, _) => {
                        session.alone(|session| self.one_problem(session, &mut shared, scan))
                    }
                    (_, Beam::Cone) if self.solving.is_analytic() && !self.trust.is_wanted() => {
                        self.cone_by_slabs(session, &mut shared, scan)
                    }
                    (_, Beam::Cone) => self.one_problem(session, &mut shared, scan),
                    _ => self.row_by_row(session, &mut shared, scan),
                }
            },
        )
    }
}
