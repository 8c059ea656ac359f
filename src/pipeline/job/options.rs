//! The options that several jobs take.

use crate::base::{Array, Cluster, Method, Real, Result, Spelling, debug_by};
use crate::device::Device;
use crate::io::Sample;
use crate::solver::Settings;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

/// Where a job runs and how it writes. None of these changes the numbers that it computes.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Where to compute. The default is [`Device::auto`].
    pub device: Option<Device>,
    /// The most bytes to use. The default is four fifths of what is free.
    pub memory: Option<u64>,
    /// The type of the numbers in an output file. The default depends on its format.
    pub depth: Option<Sample>,
    /// The extension of a batch's results. The default is `tif` for scans, and else the input's.
    pub format: Option<String>,
    /// Goes on from what a run that was killed or cancelled had finished.
    pub resume: bool,
    /// When a batch resumes, it makes again the results of any batch that had ended, whose verdicts
    /// are no longer known. By default it keeps them, and they have no verdict.
    pub judge_all: bool,
    /// Saves a problem that is solved in one piece this often. By default only a large one is
    /// saved, each minute.
    pub checkpoint_every: Option<Duration>,
    /// The processes that share a `deblur` or a `recon`. Each must make the same call, and see the
    /// same files.
    pub cluster: Option<Arc<dyn Cluster>>,
    /// How many of them share this machine's free memory. The default is one.
    pub ranks_on_machine: Option<usize>,
    /// How messages write the options that they name. The default is the field's name.
    pub spelling: Option<Spelling>,
    /// The job in a front end's own words, for the history in an output file. It then stands for
    /// the options when a checkpoint is resumed, so it must change whenever they do. If it lists
    /// the inputs of a batch, with spaces between them and `'` around any that has a space, each
    /// result records only its own.
    pub description: Option<String>,
    /// The command that repeats the job, for a report to show.
    pub command: Option<String>,
}

debug_by!(RunOptions: device, memory, depth, format, resume, checkpoint_every);

/// How a problem is solved. An array that is named here replaces the one in the settings.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SolverOptions {
    /// The method, the penalty and the rules.
    pub settings: Settings,
    /// A file for [`Settings::start`].
    pub start: Option<PathBuf>,
    /// A file for [`Settings::support`].
    pub support: Option<PathBuf>,
    /// A file for [`Settings::prior`].
    pub prior: Option<PathBuf>,
    /// A file for [`Settings::truth`].
    pub truth: Option<PathBuf>,
    /// A file for [`Settings::mask`].
    pub mask: Option<PathBuf>,
    /// A file for [`Settings::weights`].
    pub weights: Option<PathBuf>,
    /// Writes a web page that shows the result and how it was reached. It needs the feature `report`.
    pub report: Option<PathBuf>,
}

/// Applies a builder method if its option is set.
pub(crate) fn with<T, V>(target: T, value: Option<V>, set: impl FnOnce(T, V) -> T) -> T {
    match value {
        Some(value) => set(target, value),
        None => target,
    }
}

impl SolverOptions {
    pub(crate) fn is_analytic(&self) -> bool {
        self.settings.method.is_some_and(Method::is_analytic)
    }

    pub(crate) fn leaves_data_out(&self) -> bool {
        self.mask.is_some() || self.weights.is_some() || self.settings.leaves_data_out()
    }

    /// Whether they fix the answer as a textbook would, so that no unknowns may be added.
    pub(crate) fn states_the_problem(&self) -> bool {
        let has_support = self.support.is_some() || self.settings.support.is_some();
        self.settings.states_the_problem() || has_support
    }

    /// A rough guess, for a forecast of the time.
    pub(crate) fn likely_iterations(&self) -> f64 {
        let Settings { method, penalty, iterations, max_iterations, .. } = self.settings;
        let is_krylov = matches!(method, Some(Method::Cgls | Method::Lsqr | Method::HybridLsqr));
        let usual = if is_krylov && penalty.is_none() { 20 } else { 130 };
        iterations.unwrap_or(usual.min(max_iterations.unwrap_or(usual))) as f64
    }

    /// The settings with the files' arrays. `read` is told whether a file goes with the data, or
    /// else with the result.
    pub(crate) fn load<T: Real>(
        &self,
        read: &mut dyn FnMut(&Path, bool) -> Result<Array<T>>,
    ) -> Result<Settings> {
        let mut settings = self.settings.clone().keep_residual(self.report.is_some());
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
}
