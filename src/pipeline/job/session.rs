//! A job under way: what it has read, where it writes, who listens, and what it has found so far.

use super::budget::Budget;
use super::event::Event;
use super::input::Input;
use super::options::RunOptions;
use super::outcome::Outcome;
use super::output::{Destination, Output};
use crate::base::{
    Array, Error, Finding, Peers, Result, Spelling, Verdict, memory, plainly, say, sentences, spell,
};
use crate::device::Device;
use crate::io::{self, Format, Loaded, ScanFile, Source};
use crate::solver::{Progress, Summary};
use std::fmt::Display;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

type Listener<'a> = &'a mut (dyn FnMut(Event) -> ControlFlow<()> + Send);

pub(crate) struct Session<'a> {
    pub options: &'a RunOptions,
    pub output: Destination<'a>,
    pub team: Peers,
    pub outcome: Outcome,
    /// Describes the options, for a checkpoint to tell whether it is this job's.
    pub identity: &'a (dyn Fn() -> String + Sync),
    /// Every file that has been opened for reading, in order.
    pub(super) files: Vec<PathBuf>,
    /// The inputs that have no file.
    pub(super) supplied: Vec<Source>,
    /// The report and its file. It is written last, so that it has every finding.
    #[cfg(feature = "report")]
    pub(super) report: Option<(crate::report::Report, PathBuf)>,
    pub(super) budget: Budget,
    listener: Listener<'a>,
    is_cancelled: bool,
}

impl<'a> Session<'a> {
    pub fn run<'sink: 'a>(
        output: Output<'sink>,
        options: &'a RunOptions,
        listener: Listener<'a>,
        job: &mut dyn FnMut(&mut Self) -> Result<()>,
    ) -> Result<Outcome> {
        let (depth, history) = (options.depth, options.description.clone());
        let mut session = Self {
            options,
            output: Destination { output: output.shortened(), depth, history, is_in_batch: false },
            team: Peers::default(),
            outcome: Outcome::default(),
            identity: &String::new,
            files: Vec::new(),
            supplied: Vec::new(),
            #[cfg(feature = "report")]
            report: None,
            budget: Budget::new(options.memory, memory::free_memory()),
            listener,
            is_cancelled: false,
        };
        let ended = session.join().and_then(|()| {
            // No other rank writes before the first has begun the checkpoint, or after it has ended.
            let _claim = session.team.is_first().then(|| session.output.claim()).transpose()?;
            job(&mut session)
        });
        session.take_outcome(ended)
    }

    fn join(&mut self) -> Result<()> {
        self.team = self.options.cluster.clone().map(Peers::new).transpose()?.unwrap_or_default();
        if self.team.size() > 1 {
            // Ranks that planned for different sizes would cut a job differently.
            let sharing = self.options.ranks_on_machine.unwrap_or(1).max(1);
            let free = self.team.least(memory::free_memory() / sharing as u64)?;
            self.budget = Budget::new(self.options.memory, free);
        }
        Ok(())
    }

    /// Ends the job, or one input of a batch.
    pub(super) fn take_outcome(&mut self, ended: Result<()>) -> Result<Outcome> {
        #[cfg(feature = "report")]
        let ended = self.write_report(ended);
        self.outcome.verdict = if ended.is_ok() { self.verdict() } else { Some(Verdict::Poor) };
        let outcome = std::mem::take(&mut self.outcome);
        let Err(error) = ended else { return Ok(outcome) };
        self.send(Event::Failed(&outcome));
        Err(error.spelled(self.spelling()))
    }

    /// The verdict so far, if the job has solved or fitted anything.
    fn verdict(&self) -> Option<Verdict> {
        let Outcome { findings, verdict, summary, stars, .. } = &self.outcome;
        let is_judged = verdict.is_some() || summary.is_some() || stars.is_some();
        is_judged.then(|| Verdict::of(findings)).max(*verdict)
    }

    /// Gives every process the worst verdict of any. All must call it.
    pub(super) fn share_verdict(&mut self) -> Result<()> {
        let own = self.verdict();
        let place = Verdict::ALL.iter().position(|&verdict| Some(verdict) == own);
        let worst = self.team.max(place.map_or(-1.0, |place| place as f64));
        self.outcome.verdict = Verdict::ALL.get(worst as usize).copied().filter(|_| worst >= 0.0);
        self.team.health()
    }

    /// Passes an ending on. A job that failed after its solve has a report too, which says why.
    #[cfg(feature = "report")]
    fn write_report(&mut self, ended: Result<()>) -> Result<()> {
        let Some((report, path)) = self.report.take() else { return ended };
        let failure = ended.as_ref().err().map(|error| error.clone().spelled(self.spelling()));
        let written = report.of_job(&self.outcome.findings, failure).and_then(|it| it.write(&path));
        written.iter().for_each(|()| self.note(format_args!("wrote {}", path.display())));
        ended.and(written)
    }

    pub(super) fn spelling(&self) -> Spelling {
        self.options.spelling.unwrap_or(plainly)
    }

    /// The same with its findings in the front end's spelling.
    pub fn spelled(&self, mut summary: Summary) -> Summary {
        summary.findings.iter_mut().for_each(|own| *own = own.spelled(self.spelling()));
        Summary { warnings: sentences(&summary.findings), ..summary }
    }

    pub(super) fn send(&mut self, event: Event) {
        self.is_cancelled |= (self.listener)(event).is_break();
    }

    pub fn note(&mut self, message: impl Display) {
        self.send(Event::Note(&spell(&message.to_string(), self.spelling())));
    }

    /// Reports a finding, unless it has been reported already.
    pub fn find(&mut self, finding: &Finding) {
        let finding = finding.spelled(self.spelling());
        if !self.outcome.findings.iter().any(|known| known.sentence() == finding.sentence()) {
            self.send(Event::Finding(&finding));
            self.outcome.findings.push(finding);
        }
    }

    /// Reports the findings about a file.
    pub fn find_in(&mut self, path: &Path, findings: &[Finding]) {
        findings.iter().for_each(|finding| self.find(&finding.about(path.display())));
    }

    /// Announces a solve or a slab, and fails if the job has been cancelled.
    pub(super) fn begin(&mut self, event: Event) -> Result<()> {
        self.send(event);
        (!self.is_cancelled).then_some(()).ok_or_else(|| Error::interrupted("interrupted"))
    }

    /// Announces a solve, with a guess at the iterations that the job will cost.
    pub fn begin_solve(&mut self, iterations: Option<f64>) -> Result<()> {
        self.begin(Event::Solving { iterations })
    }

    /// Passes a solve's iterations on, and ends it when the job is cancelled.
    pub fn observer(&mut self) -> impl FnMut(&Progress) -> ControlFlow<()> + Send {
        |progress| {
            self.send(Event::Iteration(progress));
            if self.is_cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }

    pub fn budget(&self) -> Budget {
        self.budget
    }

    /// See [`Budget::expect`].
    pub fn expect(&mut self, bytes: u64, input: &Input, remedy: &str) -> Result<()> {
        self.budget.expect(bytes, input, remedy)
    }

    pub fn device(&self) -> Result<Device> {
        self.options.device.clone().map_or_else(Device::auto, Ok)
    }

    /// Runs work that cannot be shared, on the first process only.
    pub fn alone(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let team = std::mem::take(&mut self.team);
        if team.size() > 1 {
            let cause = "this input cannot be shared among ranks, so the first does it all";
            self.find(&Finding::note("ranks-idle", cause, "one process is enough"));
        }
        let ended = if team.is_first() { work(self) } else { Ok(()) };
        self.team = team;
        ended
    }

    /// Opens an input, none of whose files may be the output.
    pub fn open(&mut self, input: &Input) -> Result<Source> {
        let source = input.open(false)?.projections;
        self.admit(input, &source).map(|()| source)
    }

    /// Opens a scan, none of whose files may be the output.
    pub fn open_scan(&mut self, input: &Input) -> Result<ScanFile> {
        let scan = input.open(true)?;
        scan.sources().try_for_each(|source| self.admit(input, source))?;
        if let (Some(angles), []) = (&scan.angles, input.paths()) {
            let list = Array::new(&[angles.len()], angles.clone()).map_err(input.blame())?;
            self.supplied.push(Source::from_array(list.cast()));
        }
        Ok(scan)
    }

    fn admit(&mut self, input: &Input, source: &Source) -> Result<()> {
        let is_output = |file| self.output.file().is_some_and(|path| io::would_replace(path, file));
        if let Some(file) = source.files().iter().find(|&file| is_output(file)) {
            let message = say!("the output would replace this input; give `output` another name");
            return Err(Error::file(message).in_file(file));
        }
        // These formats have no regions to read, so a file of them is decoded whole and kept.
        if matches!(source.format(), Format::Png | Format::Jpeg | Format::Text)
            && source.files().len() == 1
        {
            self.hold(source, source.sample().size());
        }
        self.files.extend_from_slice(source.files());
        self.supplied.extend(source.files().is_empty().then(|| source.clone()));
        self.find_in(input.name(), source.findings());
        Ok(())
    }

    fn hold(&mut self, source: &Source, bytes_a_value: usize) {
        let bytes = memory::of_array(source.shape(), bytes_a_value);
        self.budget.held = self.budget.held.saturating_add(bytes);
    }

    /// Reads an open input whole, and reports what that brought to light.
    pub fn load(&mut self, input: &Input, source: Source, channels_last: bool) -> Result<Loaded> {
        let mut loaded = source.load()?;
        self.find_in(input.name(), &loaded.findings);
        if channels_last && loaded.array.shape().len() > 2 {
            loaded.array = loaded.array.channels_last().map_err(input.blame())?;
        }
        Ok(loaded)
    }

    /// Opens and reads an input, which must hold only numbers. It counts against the budget.
    pub fn read(&mut self, input: &Input) -> Result<Loaded> {
        let source = self.open(input)?;
        self.hold(&source, size_of::<f32>());
        let loaded = self.load(input, source, false)?;
        loaded.array.require_finite().map_err(input.blame()).map(|()| loaded)
    }
}
