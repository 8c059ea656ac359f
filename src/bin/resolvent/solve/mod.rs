//! `resolvent solve`

mod diagnostics;
mod inputs;

use crate::Session;
use crate::console::figure;
use crate::devices::Choice;
use crate::failure::{Outcome, blame};
use crate::files::{self, Output};
use crate::geometry::{Size, parse_size};
use crate::progress::Watch;
use crate::solving::{Solving, conclude, with};
use crate::tally::Tally;
use clap::Args;
use inputs::{Along, Inputs};
use resolvent::linear::{Form, Inversion};
use resolvent::{Alpha, Array, Report, Settings};
use std::path::PathBuf;

/// Solve A x = b for a matrix, in double precision, and say how far to trust the result.
#[derive(Args)]
#[command(
    after_help = "Examples: resolvent solve A.mtx b.csv --noise 0.01 -o x.csv --report x.html
          resolvent solve run.mat:A run.mat:b --method tsvd --rank gcv -o x.npy"
)]
pub struct Solve {
    /// The matrix: Matrix Market, a table, .npy or .mat
    matrix: PathBuf,
    /// One number for each of its rows
    data: PathBuf,
    #[command(flatten)]
    output: Output,
    /// The standard deviation of each datum
    #[arg(long, value_name = "FILE", visible_alias = "sigma")]
    deviations: Option<PathBuf>,
    /// Take the unknowns as an image or a volume, row by row
    #[arg(long, value_name = "WxH|WxHxD", value_parser = parse_size)]
    shape: Option<Size>,
    /// Your own L, for the penalty to measure L (x - prior)
    #[arg(long, value_name = "FILE", alias = "L")]
    penalty_matrix: Option<PathBuf>,
    /// The singular values that tsvd and tgsvd keep, or a rule as for --alpha
    #[arg(long, value_name = "N|RULE", value_parser = parse_rank, conflicts_with = "alpha")]
    rank: Option<Rank>,
    /// Find the best fit with the norm of L (x - prior) at most X
    #[arg(long, value_name = "X")]
    radius: Option<f64>,
    /// Find the best fit that is increasing, decreasing, convex or concave
    #[arg(long, value_name = "NAME")]
    form: Option<Form>,
    /// Also find the least and the greatest c·x that the data and constraints allow, for this c
    #[arg(long, value_name = "FILE")]
    extremes: Option<PathBuf>,
    /// The norm of the residual that --extremes allows [default: the discrepancy rule's]
    #[arg(long, value_name = "X", requires = "extremes")]
    misfit: Option<f64>,
    /// Give the singular values, filter factors, resolution and errors; --json has them in full
    #[arg(long)]
    diagnostics: bool,
    /// The chance that the intervals of --diagnostics are for
    #[arg(long, value_name = "P", default_value_t = 0.95, requires = "diagnostics")]
    confidence: f64,
    #[command(flatten)]
    solving: Solving,
}

#[derive(Clone, Copy)]
enum Rank {
    Count(usize),
    Rule(Alpha),
}

fn parse_rank(text: &str) -> Result<Rank, String> {
    match (text.parse(), text.parse()) {
        (Ok(count), _) => Ok(Rank::Count(count)),
        (_, Ok(Alpha::Fixed(_)) | Err(_)) => {
            Err("give a count, or a rule such as discrepancy or gcv".to_owned())
        }
        (_, Ok(rule)) => Ok(Rank::Rule(rule)),
    }
}

impl Solve {
    fn plan(&self, session: &mut Session, inputs: &Inputs) -> Outcome<Inversion> {
        let console = &mut session.console;
        let mut read = |path: &_, of_data| {
            inputs.vector(console, path, if of_data { Along::Rows } else { Along::Columns })
        };
        let mut settings =
            self.solving.settings_with(session.global.seed, &mut read)?.keep_residual(true);
        if let Some(Rank::Rule(rule)) = self.rank {
            settings = Settings::method(
                settings.alpha(rule),
                self.solving.method().unwrap_or(resolvent::Method::Tsvd),
            );
        }
        let mut plan = Inversion::new(&inputs.matrix, &settings);
        if let Some(Rank::Count(rank)) = self.rank {
            plan = plan.rank(rank);
        }
        if let Some(Size { grid, slices, .. }) = self.shape {
            plan = plan.shape(&slices.into_iter().chain(grid).collect::<Vec<_>>());
        }
        if let Some(path) = &self.deviations {
            plan = plan.deviations(inputs.deviations(console, path)?);
        }
        if let Some(path) = &self.penalty_matrix {
            plan = plan.penalty_matrix(&inputs.penalty_matrix(console, path)?);
        }
        Ok(with(with(plan, self.radius, Inversion::radius), self.form, Inversion::form))
    }

    pub fn run(self, session: &mut Session) -> Outcome {
        session.console.hold();
        if !matches!(session.global.device, Choice::Auto | Choice::Cpu) {
            session.console.warn("solve needs double precision, so it runs on the CPU");
        }
        let inputs = Inputs::new(&mut session.console, &self.output, &self.matrix)?;
        let data = inputs.vector(
            &mut session.console,
            &self.data,
            Along::RowsWithGaps(self.solving.leaves_data_out()),
        )?;
        let plan = self.plan(session, &inputs)?;
        let (console, columns) = (&mut session.console, inputs.matrix.shape()[1]);
        let shape = self
            .shape
            .map_or(vec![columns], |size| size.slices.into_iter().chain(size.grid).collect());
        self.output.check_shape(&shape, false)?;
        let c = self
            .extremes
            .as_ref()
            .map(|path| inputs.vector(console, path, Along::Columns))
            .transpose()?;

        let solution =
            plan.run_with(&data, Watch::new(console).observer()).map_err(blame(&self.matrix))?;
        let is_sound = !solution.summary.stop.is_failure();
        let extremes = c.map(|c| plan.extremes(&data, c.values(), self.misfit)).transpose()?;
        let found = match (is_sound && (self.diagnostics || self.solving.wants_report()))
            .then(|| plan.diagnose(&data, &solution))
        {
            Some(Err(error)) if !self.diagnostics => {
                console.warn(format_args!("the report has no diagnostics: {error}"));
                None
            }
            found => found.transpose().map_err(blame(&self.matrix))?,
        };
        if let Some(found) = found.as_ref().filter(|_| self.diagnostics) {
            diagnostics::tell(console, found, self.confidence)?;
        }
        if let Some([least, greatest]) = extremes {
            console.result(format_args!(
                "c·x lies between {} and {}",
                figure(least),
                figure(greatest)
            ));
            console.record("extremes", vec![least, greatest]);
        }
        let norm =
            |array: &Array<f64>| array.values().iter().fold(0.0, |norm, value| value.hypot(norm));
        console.record("matrix_shape", inputs.matrix.shape().to_vec());
        console.record("residual_norm", solution.residual.as_ref().map(norm));
        console.record("solution_norm", norm(&solution.x));
        if self.solving.wants_report() {
            let report =
                Report::of_inversion(self.matrix.display(), &data, &solution, found.as_ref())?;
            self.solving.write_report(console, report.setting("data", self.data.display()))?;
        }
        let encoding = files::in_doubles(self.output.path());
        conclude(console, Tally::default(), &solution, &self.output, encoding)
    }
}
