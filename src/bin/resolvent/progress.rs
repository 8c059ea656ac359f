//! Showing how far a run has come and how long it will take.

use crate::console::Console;
use crate::signals;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use resolvent::Progress;
use resolvent::pipeline::figure;
use std::io::Write;
use std::time::{Duration, Instant};

const STEPS: f64 = 1000.0;
/// A shorter wait needs no forecast.
const LONG: Duration = Duration::from_secs(10);

/// A run that is being watched, and that Ctrl-C ends at its next step.
pub struct Watch {
    bar: ProgressBar,
    quiet: bool,
    began: Instant,
    first_residual: Option<f64>,
    /// What the job will cost, in iterations like the present ones, and what to advise if that is long.
    forecast: Option<(f64, &'static str)>,
    first_report: Option<Instant>,
    /// The share of the job that is done, and the share that the present run is, if it is a part.
    part: Option<[f64; 2]>,
}

impl Watch {
    pub fn new(console: &Console) -> Self {
        signals::finish_on_ctrl_c();
        let quiet = console.quiet || console.is_muted;
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(STEPS as u64) };
        if let Ok(style) = ProgressStyle::with_template("{bar:24} {elapsed} {wide_msg}") {
            bar.set_style(style);
        }
        let (first_residual, first_report, began) = (None, None, Instant::now());
        Self { bar, quiet, began, first_residual, forecast: None, first_report, part: None }
    }

    /// After a few iterations, says how long this many will take.
    pub fn expecting(mut self, iterations: Option<f64>, advice: &'static str) -> Self {
        self.forecast = iterations.map(|iterations| (iterations, advice));
        self
    }

    fn announce(&self, seconds: f64, words: impl FnOnce(HumanDuration) -> String) {
        let wait = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        if wait > LONG && !self.quiet {
            self.bar
                .suspend(|| drop(writeln!(std::io::stderr(), "{}", words(HumanDuration(wait)))));
        }
    }

    /// Begins part `number` of `count` equal ones.
    pub fn begin_part(&mut self, number: usize, count: usize) {
        if number == 1 {
            let rest = self.began.elapsed().as_secs_f64() * (count - 1) as f64;
            self.announce(rest, |wait| format!("1 of {count} slabs is done; about {wait} to go"));
        }
        self.part = Some([number as f64 / count as f64, 1.0 / count as f64]);
        self.bar.set_position((STEPS * number as f64 / count as f64) as u64);
        self.bar.set_prefix(format!("slab {} of {count}, ", number + 1));
        self.bar.set_message(format!("slab {} of {count}", number + 1));
    }

    pub fn see(&mut self, progress: &Progress) {
        /// A GPU reports its iterations in batches: of four if they are slow, and else of sixteen.
        const BATCHES: [usize; 2] = [4, 16];
        let Progress { iteration, limit, residual_rms, target_rms, alpha, .. } = *progress;
        let spent = self.first_report.get_or_insert_with(Instant::now).elapsed().as_secs_f64();
        if (iteration == BATCHES[0] && spent > 2.0 || iteration == BATCHES[1])
            && let Some((iterations, advice)) = self.forecast.take()
        {
            self.announce(spent / iteration as f64 * iterations, |wait| {
                format!("this will take roughly {wait}{advice}")
            });
        }
        if !self.bar.is_hidden() {
            let first = *self.first_residual.get_or_insert(residual_rms);
            let descent = target_rms
                .map_or(0.0, |target| (first / residual_rms).ln() / (first / target).ln());
            let [done, share] = self.part.unwrap_or([0.0, 1.0]);
            self.bar.set_position(
                (STEPS * (done + share * descent.max(iteration as f64 / limit as f64))) as u64,
            );
            let target =
                target_rms.map_or(String::new(), |target| format!(", target {}", figure(target)));
            let alpha = alpha.map_or(String::new(), |alpha| format!(", alpha {}", figure(alpha)));
            let (part, residual) = (self.bar.prefix(), figure(residual_rms));
            self.bar.set_message(format!(
                "{part}iteration {iteration}, residual {residual}{target}{alpha}"
            ));
        }
    }

    /// Takes the bar, if there is one, out of the way while something is printed.
    pub fn aside(watch: &Option<Self>, print: impl FnOnce()) {
        match watch {
            Some(watch) => watch.bar.suspend(print),
            None => print(),
        }
    }
}
