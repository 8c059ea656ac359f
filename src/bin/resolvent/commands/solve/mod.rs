//! `resolvent solve`

mod diagnostics;

use crate::failure::{Failure, Outcome};
use crate::flags::global::DeviceChoice;
use crate::flags::output::Output;
use crate::flags::pass;
use crate::flags::scan::{Size, parse_shape};
use crate::flags::solving::Solving;
use crate::flags::verdict::Judging;
use crate::session::Session;
use clap::Args;
use resolvent::linear::Form;
use resolvent::pipeline::{self, SolveOptions, figure};
use resolvent::{Alpha, Array, Finding, Method};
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
    #[command(flatten)]
    judging: Judging,
    /// The standard deviation of each datum
    #[arg(long, value_name = "FILE", visible_alias = "sigma")]
    deviations: Option<PathBuf>,
    /// Take the unknowns as an image or a volume, row by row
    #[arg(long, value_name = "WxH|WxHxD", value_parser = parse_shape)]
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
    fn options(&self, session: &Session) -> SolveOptions {
        let mut options = SolveOptions::default();
        pass!(self => options; deviations, shape, penalty_matrix, radius, form, extremes, misfit);
        options.diagnostics = self.diagnostics;
        options.run = session.writing(&self.output);
        self.solving.set(&mut options.solver, session.global.seed);
        match self.rank {
            Some(Rank::Count(rank)) => options.rank = Some(rank),
            Some(Rank::Rule(rule)) => {
                let method = self.solving.method.unwrap_or(Method::Tsvd);
                options.solver.settings = options.solver.settings.alpha(rule).method(method);
            }
            None => {}
        }
        options
    }

    pub fn run(self, session: &mut Session) -> Outcome {
        session.expect_verdict(self.judging.strict);
        if !(self.confidence > 0.0 && self.confidence < 1.0) {
            let cause = format!("--confidence is {}", self.confidence);
            return Err(Failure::usage(format!("{cause}; give a chance between 0 and 1")));
        }
        session.console.hold();
        if !matches!(session.global.device, DeviceChoice::Auto | DeviceChoice::Cpu) {
            let cause = "solve needs double precision, so it runs on the CPU";
            session.console.find(&Finding::note("device-unused", cause, "leave out --device"));
        }
        let (options, output) = (self.options(session), &self.output.output);
        let (found, ended) = session.follow(|listener| {
            pipeline::solve(&self.matrix, &self.data, output, &options, listener)
        });

        let (console, Some(solution)) = (&mut session.console, &found.solution) else {
            return ended;
        };
        if let Some(found) = &found.diagnostics {
            diagnostics::tell(console, found, self.confidence)?;
        }
        if let Some(extremes) = found.extremes {
            let [least, greatest] = extremes.map(figure);
            console.result(format_args!("c·x lies between {least} and {greatest}"));
            console.record("extremes", extremes.to_vec());
        }
        let norm =
            |array: &Array<f64>| array.values().iter().fold(0.0, |norm, value| value.hypot(norm));
        console.record("matrix_shape", found.matrix_shape.map(Vec::from));
        console.record("residual_norm", solution.residual.as_ref().map(norm));
        console.record("solution_norm", norm(&solution.x));
        ended
    }
}
