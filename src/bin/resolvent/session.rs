//! What every subcommand is given, and how it follows a job of the pipeline.

use crate::command_line;
use crate::console::Console;
use crate::failure::Outcome;
use crate::flags::global::Global;
use crate::flags::output::Output;
use crate::progress::Watch;
use crate::ranks::Ranks;
use crate::record::record;
use crate::signals::go_on;
use resolvent::pipeline::{self, Event, RunOptions};
use resolvent::{Device, Severity, Verdict};
use serde_json::Value;
use std::ops::ControlFlow;

type Listener<'a> = &'a mut (dyn FnMut(Event) -> ControlFlow<()> + Send);
type Ending = resolvent::Result<pipeline::Outcome>;

pub struct Session {
    pub console: Console,
    pub global: Global,
    pub ranks: Ranks,
    /// What to add to the forecast of a long wait.
    pub advice: &'static str,
    /// Whether any verdict but good is a failure.
    pub is_strict: bool,
}

impl Session {
    pub fn new(global: Global) -> Self {
        let console = Console::new(global.json, global.quiet);
        Self { console, global, ranks: Ranks::default(), advice: "", is_strict: false }
    }

    /// Makes the subcommand end with a verdict.
    pub fn expect_verdict(&mut self, is_strict: bool) {
        (self.console.is_judged, self.is_strict) = (true, is_strict);
    }

    pub fn join_ranks(&mut self) -> Outcome {
        self.ranks = Ranks::join()?;
        self.console.is_muted = !self.ranks.is_first();
        self.console.record("ranks", self.ranks.size());
        Ok(())
    }

    pub fn open_device(&self) -> Outcome<Device> {
        Ok(self.global.device.open(self.ranks.on_machine()[0])?)
    }

    /// The options of a job that needs no device.
    pub fn writing(&self, output: &Output) -> RunOptions {
        let mut options = RunOptions::default();
        options.memory = self.global.memory;
        options.judge_all = self.is_strict;
        options.depth = output.depth;
        options.cluster = self.ranks.cluster();
        options.ranks_on_machine = Some(self.ranks.on_machine()[1]);
        options.spelling = Some(command_line::flag);
        options.description = Some(command_line::settings());
        options.command = Some(command_line::whole());
        options
    }

    /// The same with the device.
    pub fn computing(&self, output: &Output) -> Outcome<RunOptions> {
        let mut options = self.writing(output);
        options.device = Some(self.open_device()?);
        Ok(options)
    }

    /// Runs a job, shows its events, and records its JSON. Returns what it found, and how it ended.
    pub fn follow(&mut self, job: impl FnOnce(Listener) -> Ending) -> (pipeline::Outcome, Outcome) {
        let mut show = Show { advice: self.advice, ranks: self.ranks.size(), ..Show::default() };
        let ending = job(&mut |event| {
            show.event(&mut self.console, event);
            go_on()
        });
        show.watch = None;
        let (found, ended) = match ending {
            Ok(found) => (found, Ok(())),
            Err(error) => (show.failed.unwrap_or_default(), Err(error.into())),
        };
        record(&mut self.console, &found);
        if let Some(failed) = found.failed {
            self.record_batch(&show.records, failed);
        }
        (found, ended)
    }

    /// The first rank prints the JSON of every input, in order.
    fn record_batch(&mut self, own: &[(usize, Value)], failed: usize) {
        let everyone = self.ranks.gather(serde_json::to_vec(own).unwrap_or_default());
        let read = |bytes: &Vec<u8>| serde_json::from_slice::<Vec<_>>(bytes).unwrap_or_default();
        let records: std::collections::BTreeMap<usize, Value> =
            everyone.iter().flat_map(read).collect();
        self.console.is_muted = !self.ranks.is_first();
        self.console.record("ranks", self.ranks.size());
        self.console.tally = tally(&Vec::from_iter(records.values()));
        self.console.record("results", Value::from_iter(records.into_values()));
        self.console.record("failed", failed);
    }
}

/// The verdict on a batch in words, from the JSON of its inputs.
fn tally(records: &[&Value]) -> Option<String> {
    let those = |verdict: Verdict| records.iter().filter(move |it| it["verdict"] == verdict.name());
    let worst = Verdict::ALL.iter().copied().rfind(|&verdict| those(verdict).count() > 0)?;
    let (count, all, first) = (those(worst).count(), records.len(), those(worst).next()?);
    let verb = if count == 1 { "is" } else { "are" };
    let share = format!("{worst}. Of {all} results, {count} {verb} {worst}");
    if worst == Verdict::Good {
        return Some(format!("{share}."));
    }
    let severity = if worst == Verdict::Poor { Severity::Alarm } else { Severity::Warning };
    let chief = first["findings"].as_array()?.iter().find(|it| it["severity"] == severity.name());
    let reason = first["error"].as_str().or(chief.and_then(|chief| chief["cause"].as_str()));
    let (input, reason) = (first["input"].as_str()?, reason.unwrap_or_default());
    let reason = reason.strip_prefix(&format!("{input}: ")).unwrap_or(reason);
    Some(format!(
        "{share}{} {input}: {reason}.",
        if count == 1 { ", that of" } else { ", such as that of" }
    ))
}

/// Turns a job's events into lines and a progress bar.
#[derive(Default)]
struct Show {
    advice: &'static str,
    ranks: usize,
    watch: Option<Watch>,
    /// What the job or input that failed last had found.
    failed: Option<pipeline::Outcome>,
    /// The place in its batch of the present input.
    index: usize,
    /// The place and the JSON of each input that has ended.
    records: Vec<(usize, Value)>,
}

impl Show {
    fn event(&mut self, console: &mut Console, event: Event) {
        let watch = &mut self.watch;
        match event {
            Event::Note(note) => Watch::aside(watch, || console.note(note)),
            Event::Finding(finding) => Watch::aside(watch, || console.find(finding)),
            Event::Solving { iterations, .. } => {
                *watch = Some(Watch::new(console).expecting(iterations, self.advice));
            }
            Event::Slab { index, count, .. } => {
                console.release();
                watch.take_if(|_| index == 0);
                watch.get_or_insert_with(|| Watch::new(console)).begin_part(index, count);
            }
            Event::Iteration(progress) => {
                console.release();
                watch.iter_mut().for_each(|watch| watch.see(progress));
            }
            Event::Input { index, count, path, .. } => {
                // Each rank speaks for its own inputs.
                (self.index, console.is_muted) = (index, false);
                console.release();
                console.note(format_args!("{} of {count}: {}", index + 1, path.display()));
                console.record("input", path.to_string_lossy());
                console.record("ranks", self.ranks);
                console.hold();
            }
            Event::Failed(outcome) => self.failed = Some(outcome.clone()),
            Event::InputEnded(ending) => {
                *watch = None;
                ending.iter().chain(&self.failed.take()).for_each(|found| record(console, found));
                let ended = ending.as_ref().map(drop).map_err(|error| error.clone().into());
                console.judge(ended.is_err());
                self.records.push((self.index, console.conclude(ended)));
            }
            _ => {}
        }
    }
}
