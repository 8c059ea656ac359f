//! `resolvent fit`

mod columns;
mod parameters;
mod results;

use crate::command_line;
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::flags::verdict::Judging;
use crate::progress::Watch;
use crate::session::Session;
use crate::signals::go_on;
use clap::Args;
use columns::{Columns, Expression};
use parameters::Parameters;
use resolvent::nonlinear::{self, Method, Model, Settings, Stop};
use resolvent::{Array, Device, Report, io};
use std::path::PathBuf;
use std::time::Instant;

/// Fit a formula to the columns of a table, and give each parameter's error.
#[derive(Args)]
#[command(
    after_help = "Example: resolvent fit uptake.csv --model 'b1*(1-exp(-b2*x))' --start b1=500,b2=1e-4"
)]
pub struct Fit {
    /// A table in text, whose header names its columns
    data: PathBuf,
    /// A formula of parameters and columns, with + - * / ^, pi, exp, log, sqrt, sin, atan and the like
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    model: String,
    #[command(flatten)]
    parameters: Parameters,
    /// What the model predicts: a column, or a formula of columns
    #[arg(long, value_name = "EXPR", default_value = "y", allow_hyphen_values = true)]
    response: String,
    /// The standard deviation of each response: a column, a number or a formula. It gives χ² and
    /// its p-value, and the errors then follow from it and not from the scatter
    #[arg(long, visible_alias = "sigma", value_name = "EXPR", allow_hyphen_values = true)]
    deviations: Option<String>,
    /// The factor on each squared residual, if only the ratios of the variances are known
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, conflicts_with = "deviations")]
    weights: Option<String>,
    /// Names for all the columns, from the left, in place of the table's own
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    columns: Vec<String>,
    /// Leave out the rows that have an empty cell, NA or NaN in a column that the fit uses
    #[arg(long)]
    skip_gaps: bool,
    /// levenberg-marquardt (or lm), gauss-newton, newton or nelder-mead; for many minima, multi-start
    /// or genetic, which search within the bounds. With --deviations, occam and penalised-gauss-newton
    /// stay as near the start as the data allow [default: lm]
    #[arg(long, value_name = "NAME")]
    method: Option<Method>,
    /// The starts in each round of multi-start, or the individuals of genetic [default: 100, and 25 for each parameter]
    #[arg(long, value_name = "N")]
    population: Option<usize>,
    /// Adds alpha times the squared distance from the start to the sum of squares
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    alpha: Option<f64>,
    /// Give up after this many iterations
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
    /// The level of the confidence intervals
    #[arg(long, value_name = "P", default_value_t = 0.95, value_parser = parse_level)]
    confidence: f64,
    /// The model's value at each row, as .txt, .csv, .npy or another array
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// A web page that shows the fit and its residuals
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    judging: Judging,
}

fn parse_level(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|level| (1e-6..1.0).contains(level))
        .ok_or("write a share below 1, like 0.95")
}

impl Fit {
    pub fn run(self, session: &mut Session) -> Outcome {
        session.expect_verdict(self.judging.strict);
        let Session { console, global, .. } = session;
        console.hold();
        let formula = Expression::parse("--model", &self.model)?;
        let response = Expression::parse("--response", &self.response)?;
        let (names, start) = self.parameters.start(&formula)?;
        let mut options =
            self.parameters.bounded(self.options(global.seed, &start).names(names.clone()))?;

        let parse = |flag, text: &Option<String>| {
            text.as_ref().map(|text| Expression::parse(flag, text)).transpose()
        };
        let sigma = parse("--deviations", &self.deviations)?;
        let weighting = parse("--weights", &self.weights)?;
        let used = [&formula, &response].into_iter().chain(&sigma).chain(&weighting);
        let mut needed: Vec<_> = used.flat_map(|used| used.formula.names()).collect();
        needed.retain(|name| self.skip_gaps && !names.contains(name));
        let table = io::Table::read_without_gaps(&self.data, &self.columns, &needed)?;
        console.find_in(&self.data, table.findings());
        let (columns, rows) = (Columns { table: &table, path: &self.data }, table.lines().len());
        self.check_outputs(rows)?;
        // Taking the table apart, and then the residuals and several copies of their Jacobian.
        let a_row = (200 + 60 * table.names().len()).max(160 + 80 * names.len());
        global.require_memory(&[rows], a_row, &self.data)?;
        let data = columns.values(console, &response, |_| true, "a finite number")?;
        if let Some(sigma) = &sigma {
            let deviations = columns.values(console, sigma, |value| value > 0.0, "above zero")?;
            options = options.deviations(deviations);
        }
        let mut weights = vec![1.0; rows];
        if let Some(expression) = &weighting {
            weights = columns.values(console, expression, |value| value >= 0.0, "zero or more")?;
            options = options.weights(weights.clone());
        }
        let inputs = columns.inputs(console, &formula, &names)?;
        let model = formula.model(&names, &inputs, rows)?;
        if !matches!(self.method, Some(Method::MultiStart | Method::Genetic)) {
            let mut first = vec![0.0; rows];
            model.forward(&start, &mut first);
            if let Some(row) =
                (0..rows).find(|&row| weights[row] > 0.0 && !first[row].powi(2).is_finite())
            {
                let cause = format!(
                    "the model is {:.2e} at the start; change --start, or the row",
                    first[row]
                );
                return Err(columns.fault(row, &cause));
            }
        }

        let (began, mut watch) = (Instant::now(), Watch::new(console));
        let found = nonlinear::fit_with(&model, &data, &start, &options, |progress| {
            console.release();
            watch.see(progress);
            go_on()
        });
        drop(watch);
        let found = found.map_err(|error| error.blame(&self.data))?;
        console.release();
        console.record("solve_seconds", began.elapsed().as_secs_f64());
        console.record_device(&Device::cpu()?.info());
        results::show(console, &found, &names, self.confidence);
        if let Some(path) = &self.report {
            let (title, response) = (self.data.display(), (&*self.response, &*data));
            let page = Report::of_fit(title, &found, self.confidence, response, &inputs)?;
            let page = page.findings(console.findings());
            page.setting("model", &self.model).command(command_line::whole()).write(path)?;
            console.note(format_args!("wrote {}", path.display()));
        }
        match found.stop {
            Stop::Interrupted => Err(Failure::interrupted("interrupted")),
            stop if stop.is_converged() => self.write_fitted(console, found.fitted),
            stop => Err(Failure::in_file(
                &self.data,
                format_args!("the fit did not converge: {}", stop.reason()),
            )),
        }
    }

    fn options(&self, seed: u64, start: &[f64]) -> Settings {
        let mut options = Settings::new().seed(seed).prior(start);
        options = self.method.into_iter().fold(options, Settings::method);
        options = self.alpha.into_iter().fold(options, Settings::alpha);
        options = self.population.into_iter().fold(options, Settings::population);
        self.max_iterations.into_iter().fold(options, Settings::max_iterations)
    }

    fn check_outputs(&self, rows: usize) -> Outcome {
        if self.output.iter().chain(&self.report).any(|path| io::would_replace(path, &self.data)) {
            return Err(Failure::in_file(
                &self.data,
                "an output would replace this input; give it another name",
            ));
        }
        self.output.iter().try_for_each(|path| io::check_output(path, &[rows], false))?;
        Ok(self.report.iter().try_for_each(Report::check_page)?)
    }

    fn write_fitted(&self, console: &mut Console, fitted: Vec<f64>) -> Outcome {
        let Some(path) = &self.output else { return Ok(()) };
        let encoding = io::Encoding::exact_in(path).history(command_line::settings());
        let written = io::write(path, &Array::new(&[fitted.len()], fitted)?, encoding)?;
        console.find_in(path, &written.findings);
        console.note(format_args!("wrote {}", path.display()));
        console.record("output", path.to_string_lossy());
        Ok(())
    }
}
