//! What `deblur` and `recon` share: the method's flags, progress, Ctrl-C, and the summary.

use crate::console::{Console, figure};
use crate::failure::{Failure, INTERRUPTED, Outcome};
use crate::files::Output;
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use resolvent::io::Encoding;
use resolvent::{Method, Noise, Progress, Settings, Solution, Stop, Summary};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Args)]
#[command(next_help_heading = "Method", allow_negative_numbers = true)]
pub struct Solving {
    /// cgls, landweber, art or mart [default: cgls]
    #[arg(long, value_name = "NAME")]
    method: Option<Method>,
    /// The relaxation of landweber, art or mart
    #[arg(long, value_name = "X")]
    relax: Option<f64>,
    /// A first guess, shaped like the result
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// Run exactly N iterations, with no stopping rule
    #[arg(long, value_name = "N", conflicts_with = "max_iterations", help_heading = "Stopping")]
    iterations: Option<usize>,
    /// Stop after N iterations at the latest [default: 1000]
    #[arg(long, value_name = "N", help_heading = "Stopping")]
    max_iterations: Option<usize>,
    /// The stopping rule
    #[arg(long, value_name = "RULE", value_parser = ["discrepancy"], conflicts_with = "iterations", help_heading = "Stopping")]
    stop: Option<String>,
    /// The noise's standard deviation: in the data's units, as P% of its maximum, or auto
    #[arg(long, value_name = "SIGMA", default_value = "auto", help_heading = "Stopping")]
    noise: Noise,
    /// Stop when the rms residual is X times the noise [default: about 1.01]
    #[arg(long, value_name = "X", help_heading = "Stopping")]
    tau: Option<f64>,
}

/// Applies a builder method if its flag was given.
pub fn with<T, V>(target: T, value: Option<V>, set: impl FnOnce(T, V) -> T) -> T {
    match value {
        Some(value) => set(target, value),
        None => target,
    }
}

impl Solving {
    pub fn settings(&self, console: &mut Console, output: &Output) -> Outcome<Settings> {
        let start =
            self.start.as_ref().map(|path| output.read(console, path, false)).transpose()?;
        let mut settings = Settings::new().noise(self.noise);
        settings = with(settings, self.method, Settings::method);
        settings = with(settings, self.relax, Settings::relax);
        settings = with(settings, start.map(|start| start.array), Settings::start);
        settings = with(settings, self.iterations, Settings::iterations);
        settings = with(settings, self.max_iterations, Settings::max_iterations);
        Ok(with(settings, self.tau, Settings::tau))
    }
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
            let Progress { iteration, limit, residual_rms, target_rms, .. } = *progress;
            let first: f64 = *first.get_or_insert(residual_rms);
            let descent = target_rms
                .map_or(0.0, |target| (first / residual_rms).ln() / (first / target).ln());
            bar.set_position((STEPS * descent.max(iteration as f64 / limit as f64)) as u64);
            let target =
                target_rms.map_or(String::new(), |target| format!(", target {}", figure(target)));
            bar.set_message(format!(
                "iteration {iteration}, residual {}{target}",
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
    console.record("alpha", None::<f64>);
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
