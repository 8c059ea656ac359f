//! What `deblur` and `recon` share: the method's flags, progress, Ctrl-C, and the summary.

use crate::Session;
use crate::console::{Console, figure};
use crate::failure::{Failure, INTERRUPTED, Outcome, blame};
use crate::files::Output;
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use resolvent::io::Encoding;
use resolvent::{
    Alpha, Array, Curve, Method, Noise, NoiseModel, Penalty, Progress, Report, Settings, Solution,
    Stop, StopRule, Summary,
};
use serde_json::{Value, json};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Args)]
#[command(next_help_heading = "Method", allow_negative_numbers = true)]
pub struct Solving {
    /// cgls, lsqr, hybrid-lsqr, landweber, steepest-descent, sirt, sart, art, mart, isra, mlem
    /// (richardson-lucy), irls, wiener, admm or primal-dual [default: the best recipe]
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
    pub report: Option<PathBuf>,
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
    /// `transposed` says that files shaped like the data have one view a column.
    pub fn settings(
        &self,
        Session { console, global }: &mut Session,
        output: &Output,
        transposed: bool,
    ) -> Outcome<Settings> {
        if let Some(report) = &self.report {
            if !report.extension().is_some_and(|end| {
                end.eq_ignore_ascii_case("html") || end.eq_ignore_ascii_case("htm")
            }) {
                return Err(Failure::usage(format!(
                    "{}: a report is a web page; end its name with .html",
                    report.display()
                )));
            }
            Report::check_output(report)?;
        }
        let mut settings = Settings::new()
            .noise(self.noise)
            .seed(global.seed)
            .keep_residual(self.report.is_some());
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
            (&self.mask, Settings::mask, transposed),
            (&self.weights, Settings::weights, transposed),
        ];
        for (path, set, transposed) in files {
            let Some(path) = path else { continue };
            let array = output.read(console, path, false)?.array;
            settings = set(
                settings,
                if transposed { array.transposed().map_err(blame(path))? } else { array },
            );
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
    ) -> Outcome {
        let Some(path) = &self.report else { return Ok(()) };
        let arguments =
            std::env::args_os().skip(1).map(|argument| shell_word(&argument.to_string_lossy()));
        let command =
            ["resolvent".to_owned()].into_iter().chain(arguments).collect::<Vec<_>>().join(" ");
        let mut report = Report::new(name.display(), input, solution).command(command);
        for (name, value) in job {
            report = report.setting(name, value);
        }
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
        (report.setting("background", self.background.unwrap_or(0.0)))
            .setting("subsets", or_default(self.subsets.map(|n| n.to_string())))
            .setting("tolerance", or_default(self.tolerance.map(figure)))
            .setting("most iterations", or_default(self.max_iterations.map(|n| n.to_string())))
            .write(path)?;
        console.note(format_args!("wrote {}", path.display()));
        Ok(())
    }
}

/// Quotes an argument for a POSIX shell, if it needs that.
fn shell_word(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./:,=%+@".contains(c)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}

/// An observer that draws progress on a terminal, and ends the run at Ctrl-C.
pub fn watch(console: &Console) -> impl FnMut(&Progress) -> ControlFlow<()> + Send + use<> {
    static PRESSED: AtomicBool = AtomicBool::new(false);
    // Without a handler, Ctrl-C still ends the process; it only loses the iterate.
    let _ = ctrlc::set_handler(|| {
        if PRESSED.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED.into());
        }
    });
    const STEPS: f64 = 1000.0;
    let bar = if console.quiet { ProgressBar::hidden() } else { ProgressBar::new(STEPS as u64) };
    if let Ok(style) = ProgressStyle::with_template("{bar:24} {elapsed} {wide_msg}") {
        bar.set_style(style);
    }
    let mut first = None;
    move |progress| {
        if !bar.is_hidden() {
            let Progress { iteration, limit, residual_rms, target_rms, alpha, .. } = *progress;
            let first: f64 = *first.get_or_insert(residual_rms);
            let descent = target_rms
                .map_or(0.0, |target| (first / residual_rms).ln() / (first / target).ln());
            bar.set_position((STEPS * descent.max(iteration as f64 / limit as f64)) as u64);
            let target =
                target_rms.map_or(String::new(), |target| format!(", target {}", figure(target)));
            let alpha = alpha.map_or(String::new(), |alpha| format!(", alpha {}", figure(alpha)));
            bar.set_message(format!(
                "iteration {iteration}, residual {}{target}{alpha}",
                figure(residual_rms)
            ));
        }
        if PRESSED.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// Reports a run, and writes its result unless that is of no use.
pub fn conclude(
    console: &mut Console,
    solution: &Solution,
    output: &Output,
    encoding: Encoding,
) -> Outcome {
    let summary = &solution.summary;
    record(console, summary);
    let mut warnings = summary.warnings.as_slice();
    let mut ending = "";
    if let (Stop::Interrupted | Stop::Diverged | Stop::NonFinite, [rest @ .., last]) =
        (summary.stop, warnings)
    {
        (warnings, ending) = (rest, last);
    }
    console.note(format_args!(
        "{} on {}: {} iterations in {:.2} s, stop: {}\nresidual {} rms, noise {} ({})",
        summary.method,
        summary.device,
        summary.iterations,
        summary.solve_seconds,
        summary.stop,
        figure(summary.residual_rms),
        figure(summary.noise),
        if summary.noise_estimated { "estimated" } else { "given" },
    ));
    if let (Some(alpha), Some(rule)) = (summary.alpha, summary.alpha_rule) {
        let floor = summary.min.map_or(String::new(), |min| format!(", x >= {}", figure(min)));
        console.note(format_args!(
            "penalty {}, alpha {} ({}){floor}",
            summary.penalty,
            figure(alpha),
            rule.name()
        ));
    }
    warnings.iter().for_each(|warning| console.warn(warning));
    if summary.stop.is_failure() {
        return Err(Failure::failed(ending));
    }
    output.write(console, &solution.x, encoding)?;
    if summary.stop == Stop::Interrupted {
        return Err(Failure { message: ending.to_owned(), exit_code: INTERRUPTED });
    }
    Ok(())
}

fn record(console: &mut Console, summary: &Summary) {
    console.record_device(&summary.device);
    console.record("method", summary.method.name());
    console.record("relax", summary.relax);
    console.record("step", summary.step);
    console.record("penalty", summary.penalty.to_string());
    console.record("alpha", summary.alpha);
    console.record("alpha_rule", summary.alpha_rule.map(Alpha::name));
    console.record("min", summary.min);
    console.record("max", summary.max);
    console.record("noise_model", summary.noise_model.name());
    console.record("extra_iterations", summary.extra_iterations);
    console.record("curve", summary.curve.as_ref().map(curve_as_json));
    if !summary.error_history.is_empty() {
        console.record("error_history", summary.error_history.as_slice());
    }
    console.record("iterations", summary.iterations);
    console.record("stop", summary.stop.name());
    console.record("noise", summary.noise);
    console.record("noise_estimated", summary.noise_estimated);
    console.record("tau", summary.tau);
    console.record("residual_rms", summary.residual_rms);
    console.record("residual_history", summary.residual_history.as_slice());
    console.record("solve_seconds", summary.solve_seconds);
    if let Some(gpu) = summary.gpu {
        console.record("dispatches", gpu.dispatches);
        console.record("readbacks", gpu.readbacks);
        console.record("bytes_read_back", gpu.bytes_read_back);
    }
}

fn curve_as_json(curve: &Curve) -> Value {
    let points = curve.points.iter().map(|point| {
        json!({ curve.parameter: point.parameter, "score": point.score, "residual_rms": point.residual_rms, "penalty": point.penalty, "error_rms": point.error_rms })
    });
    json!({ "rule": curve.rule, "score": curve.score, "chosen": curve.chosen, "points": points.collect::<Vec<_>>() })
}
