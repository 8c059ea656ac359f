//! What `deblur`, `recon` and `solve` share: the method's flags, the report, and the end of a run.

use crate::Session;
use crate::console::{Console, figure};
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use crate::report;
use crate::tally::{Tally, ending};
use crate::trust::Picture;
use clap::Args;
use resolvent::io::Encoding;
use resolvent::{
    Alpha, Array, Method, Noise, NoiseModel, Penalty, Real, Report, Settings, Solution, Stop,
    StopRule, Summary,
};
use std::path::{Path, PathBuf};

#[derive(Args)]
#[command(next_help_heading = "Method", allow_negative_numbers = true)]
pub struct Solving {
    /// cgls, lsqr, hybrid-lsqr, landweber, steepest-descent, sirt, sart, art, mart, isra, mlem
    /// (richardson-lucy), irls, wiener, admm, primal-dual, fbp or fdk; for a matrix also sor,
    /// cimmino, svd, tsvd, tgsvd, tikhonov, bvls or backus-gilbert [default: the best recipe]
    #[arg(long, value_name = "NAME")]
    method: Option<Method>,
    /// The factor on each update
    #[arg(long, value_name = "X")]
    relax: Option<f64>,
    /// The subsets of views in sart [default: 16]
    #[arg(long, value_name = "N")]
    subsets: Option<usize>,
    /// A first guess, shaped like the result
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// The least value of the result; --min=-inf forbids the recipe's x >= 0
    #[arg(long, value_name = "X")]
    min: Option<f64>,
    /// The greatest value of the result
    #[arg(long, value_name = "X")]
    max: Option<f64>,
    /// Non-zero where the result may be non-zero
    #[arg(long, value_name = "FILE")]
    support: Option<PathBuf>,
    /// Non-zero at the data to leave out
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// The weight of each datum, usually one over its variance
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,

    /// none, l2, gradient, laplacian, tv, tv2, l1, lp:P, elastic[:C] or entropy
    #[arg(long, value_name = "NAME", help_heading = "Penalty")]
    penalty: Option<Penalty>,
    /// The penalty's weight, or a rule: whiteness, discrepancy, model-function, gcv, lcurve,
    /// balancing[:GAMMA], quasi-optimality or a-priori[:C,MU]
    #[arg(long, value_name = "NUMBER|RULE", help_heading = "Penalty", verbatim_doc_comment)]
    alpha: Option<Alpha>,
    /// The image that the penalty pulls towards
    #[arg(long, value_name = "FILE", help_heading = "Penalty")]
    prior: Option<PathBuf>,

    /// Run exactly N iterations, with no stopping rule
    #[arg(long, value_name = "N", conflicts_with = "max_iterations", help_heading = "Stopping")]
    iterations: Option<usize>,
    /// Stop after N iterations at the latest [default: 1000]
    #[arg(long, value_name = "N", help_heading = "Stopping")]
    max_iterations: Option<usize>,
    /// discrepancy, whiteness, lcurve, gcv or change [default: change with a penalty, else discrepancy]
    #[arg(long, value_name = "RULE", conflicts_with = "iterations", help_heading = "Stopping")]
    stop: Option<StopRule>,
    /// The relative change at which the rule change stops [default: 1e-5]
    #[arg(long, value_name = "X", help_heading = "Stopping")]
    tolerance: Option<f64>,
    /// The noise's standard deviation: in the data's units, as P% of its maximum, or auto
    #[arg(long, value_name = "SIGMA", default_value = "auto", help_heading = "Stopping")]
    noise: Noise,
    /// gaussian, poisson, or laplace for data with outliers [default: gaussian]
    #[arg(long, value_name = "MODEL", help_heading = "Stopping")]
    noise_model: Option<NoiseModel>,
    /// A level that every datum holds besides the signal
    #[arg(long, value_name = "X", help_heading = "Stopping")]
    background: Option<f64>,
    /// The discrepancy rules aim at X times the noise [default: about 1.01]
    #[arg(long, value_name = "X", help_heading = "Stopping")]
    tau: Option<f64>,

    /// Write a page that shows the result and how it was reached
    #[arg(long, value_name = "FILE.html", help_heading = "Report")]
    report: Option<PathBuf>,
    /// The true image, to record the error at each iteration
    #[arg(long, value_name = "FILE", help_heading = "Report")]
    truth: Option<PathBuf>,
}

/// Applies a builder method if its flag was given.
pub fn with<T, V>(target: T, value: Option<V>, set: impl FnOnce(T, V) -> T) -> T {
    match value {
        Some(value) => set(target, value),
        None => target,
    }
}

impl Solving {
    pub fn is_analytic(&self) -> bool {
        self.method.is_some_and(Method::is_analytic)
    }

    pub fn method(&self) -> Option<Method> {
        self.method
    }

    pub fn leaves_data_out(&self) -> bool {
        self.mask.is_some() || self.weights.is_some()
    }

    /// The noise, if it is a share of the greatest value in all the input.
    pub fn noise_in_percent(&self) -> Option<Noise> {
        Some(self.noise).filter(|noise| !self.is_analytic() && matches!(noise, Noise::Percent(_)))
    }

    pub fn background(&self) -> f64 {
        self.background.unwrap_or(0.0)
    }

    pub fn wants_report(&self) -> bool {
        self.report.is_some()
    }

    pub fn require_one_report(&self, inputs: usize) -> Outcome {
        if inputs > 1 && self.wants_report() {
            return Err(Failure::usage(
                "a report shows one run; give one input, or leave out --report",
            ));
        }
        Ok(())
    }

    /// Whether the flags fix the answer as a textbook would, so that no unknowns may be added.
    pub fn states_the_problem(&self) -> bool {
        let is_counted =
            self.iterations.is_some() && (self.method.is_some() || self.penalty.is_some());
        is_counted
            || matches!(self.alpha, Some(Alpha::Fixed(_))) && self.penalty.is_some()
            || self.support.is_some()
    }

    /// A rough guess, for a forecast of the time.
    pub fn likely_iterations(&self) -> f64 {
        let is_krylov =
            matches!(self.method, Some(Method::Cgls | Method::Lsqr | Method::HybridLsqr));
        let usual = if is_krylov && self.penalty.is_none() { 20 } else { 130 };
        self.iterations.unwrap_or(usual.min(self.max_iterations.unwrap_or(usual))) as f64
    }

    /// `transposed` is the count of the data's axes, if the first two are exchanged. They are then
    /// exchanged in files of the data's shape too.
    pub fn settings(
        &self,
        Session { console, global, .. }: &mut Session,
        output: &Output,
        transposed: Option<usize>,
    ) -> Outcome<Settings> {
        self.settings_with(global.seed, &mut |path, of_data| {
            let array = output.read(console, path, false)?.array;
            let is_transposed =
                of_data && transposed.is_some_and(|axes| array.shape().len() >= axes);
            Ok(if is_transposed { array.transposed().map_err(blame(path))? } else { array })
        })
    }

    /// `read` is told whether a file goes with the data, or else with the result.
    pub fn settings_with<T: Real>(
        &self,
        seed: u64,
        read: &mut dyn FnMut(&Path, bool) -> Outcome<Array<T>>,
    ) -> Outcome<Settings> {
        self.report.iter().try_for_each(|path| report::check(path))?;
        let mut settings =
            Settings::new().noise(self.noise).seed(seed).keep_residual(self.report.is_some());
        macro_rules! pass {
            ($($name:ident),*) => {$(settings = with(settings, self.$name, Settings::$name);)*};
        }
        pass!(method, relax, subsets, min, max, penalty, alpha, iterations, max_iterations, stop);
        pass!(tolerance, noise_model, background, tau);
        let files = [
            (&self.start, Settings::start as fn(_, _) -> _, false),
            (&self.support, Settings::support, false),
            (&self.prior, Settings::prior, false),
            (&self.truth, Settings::truth, false),
            (&self.mask, Settings::mask, true),
            (&self.weights, Settings::weights, true),
        ];
        for (path, set, of_data) in files {
            if let Some(path) = path {
                settings = set(settings, read(path, of_data)?);
            }
        }
        Ok(settings)
    }

    /// Writes the report if one was asked for. `job` lists the settings that only the job knows.
    pub fn report(
        &self,
        console: &mut Console,
        (name, input): (&Path, &Array),
        solution: &Solution,
        job: &[(&str, String)],
        pictures: &[Picture],
    ) -> Outcome {
        if !self.wants_report() {
            return Ok(());
        }
        let mut report = Report::of_image(name.display(), input, solution)?;
        for (name, value) in job {
            report = report.setting(name, value);
        }
        for (name, array, remark) in pictures {
            report = report.picture(name, array, remark)?;
        }
        self.write_report(console, report)
    }

    /// Adds the flags that a summary does not hold.
    pub fn write_report(&self, console: &mut Console, mut report: Report) -> Outcome {
        let Some(path) = &self.report else { return Ok(()) };
        let files = [
            ("start", &self.start),
            ("prior", &self.prior),
            ("support", &self.support),
            ("mask", &self.mask),
            ("weights", &self.weights),
            ("truth", &self.truth),
        ];
        for (name, file) in files {
            report = report
                .setting(name, file.as_ref().map_or("none".into(), |file| file.to_string_lossy()));
        }
        let or_default = |value: Option<String>| value.unwrap_or("default".to_owned());
        report = (report.setting("background", self.background()))
            .setting("subsets", or_default(self.subsets.map(|n| n.to_string())))
            .setting("tolerance", or_default(self.tolerance.map(figure)))
            .setting("most iterations", or_default(self.max_iterations.map(|n| n.to_string())));
        report::write(console, report, path)
    }
}

/// Reports a run, and writes its result unless that is of no use. `tally` has what went before it.
pub fn conclude<T: Real>(
    console: &mut Console,
    tally: Tally,
    solution: &Solution<T>,
    output: &Output,
    encoding: Encoding,
) -> Outcome {
    let summary = &solution.summary;
    tally.with(summary).tell(console);
    if !(summary.stop.is_failure() || summary.stop == Stop::Interrupted && output.is_in_batch) {
        output.write(console, &solution.x, encoding)?;
    }
    match ending(summary) {
        Some(cause) if summary.stop == Stop::Interrupted && !output.is_in_batch => {
            Err(Failure::interrupted(cause))
        }
        _ => require_finished(summary),
    }
}

/// Fails if a run, whose iterate will not be written, was cut short.
pub fn require_finished(summary: &Summary) -> Outcome {
    match ending(summary) {
        Some(_) if summary.stop == Stop::Interrupted => Err(Failure::interrupted("interrupted")),
        Some(cause) => Err(Failure { may_pass: false, ..Failure::failed(cause) }),
        None => Ok(()),
    }
}
