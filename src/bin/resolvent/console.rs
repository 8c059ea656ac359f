//! Everything that the command prints: messages on standard error, results on standard output.

use crate::command_line::flag;
use crate::failure::{Failure, INTERRUPTED, Outcome};
use resolvent::{DeviceInfo, DeviceKind, Finding, Severity, Verdict};
use serde_json::{Map, Value, json};
use std::fmt::Display;
use std::io::Write;
use std::path::Path;
use std::sync::OnceLock;

#[derive(Default)]
pub struct Console {
    json: bool,
    pub quiet: bool,
    /// Whether another process speaks for the job, so that this one tells only of its errors.
    pub is_muted: bool,
    /// Whether the subcommand ends with a verdict.
    pub is_judged: bool,
    /// The library's verdict on the present job or input. The findings here can only worsen it.
    pub verdict: Option<Verdict>,
    /// For a batch, the words that take the place of the verdict's own.
    pub tally: Option<String>,
    held: Option<Vec<String>>,
    fields: Map<String, Value>,
    findings: Vec<Finding>,
    /// Why a result could not be printed.
    lost: OnceLock<std::io::ErrorKind>,
}

/// Unlike `eprintln!`, this survives a closed pipe.
fn print_message(message: impl Display) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

/// Prints clap's help or refusal and exits. A program that asked for JSON gets its object too.
pub fn refuse_arguments(error: &clap::Error) -> ! {
    let mut flags = std::env::args_os().take_while(|argument| argument != "--");
    if error.use_stderr() && flags.any(|flag| flag == "--json") {
        let text = error.to_string();
        let cause = text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
        let cause = Vec::from_iter(cause.map(str::trim)).join(" ");
        Console::new(true, true).print(json!({"error": cause, "warnings": [], "findings": []}));
    }
    error.exit()
}

impl Console {
    pub fn new(json: bool, quiet: bool) -> Self {
        Self { json, quiet, ..Self::default() }
    }

    /// Keeps messages back until the work begins, so that a refusal is the only line printed.
    pub fn hold(&mut self) {
        self.held.get_or_insert_default();
    }

    pub fn release(&mut self) {
        self.held.take().into_iter().flatten().for_each(print_message);
    }

    fn say(&mut self, message: impl Display) {
        match &mut self.held {
            _ if self.is_muted => {}
            Some(lines) => lines.push(message.to_string()),
            None => print_message(message),
        }
    }

    pub fn wants_json(&self) -> bool {
        self.json
    }

    pub fn note(&mut self, message: impl Display) {
        if !self.quiet {
            self.say(message);
        }
    }

    /// Prints a finding once, and keeps it for the JSON. One that ends the run is printed as the error.
    pub fn find(&mut self, finding: &Finding) {
        let finding = finding.spelled(flag);
        if !self.findings.contains(&finding) {
            match finding.severity() {
                Severity::Error => {}
                Severity::Note => self.say(format_args!("note: {finding}")),
                _ => self.say(format_args!("warning: {finding}")),
            }
            self.findings.push(finding);
        }
    }

    /// All that have been found.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// Prints and keeps the findings about a file.
    pub fn find_in(&mut self, path: &Path, findings: &[Finding]) {
        findings.iter().for_each(|finding| self.find(&finding.about(path.display())));
    }

    /// Prints a line of the result, unless the result is JSON.
    pub fn result(&self, line: impl Display) {
        if !self.json && !self.is_muted {
            self.print(line);
        }
    }

    /// A closed pipe is no failure, since its reader has all that it wants.
    fn print(&self, line: impl Display) {
        if let Err(error) = writeln!(std::io::stdout(), "{line}")
            && error.kind() != std::io::ErrorKind::BrokenPipe
        {
            self.lost.get_or_init(|| error.kind());
        }
    }

    /// Sets a key of the JSON.
    pub fn record(&mut self, key: &str, value: impl Into<Value>) {
        self.fields.insert(key.to_owned(), value.into());
    }

    pub fn record_device(&mut self, device: &DeviceInfo) {
        self.record("device", if device.kind == DeviceKind::Cpu { "cpu" } else { "gpu" });
        self.record("device_name", device.name.as_str());
    }

    fn verdict(&self) -> Option<Verdict> {
        self.verdict.map(|verdict| verdict.max(Verdict::of(&self.findings)))
    }

    /// What `--strict` makes of the job. Among ranks, the first fails for all.
    pub fn require_good(&self) -> Outcome {
        match self.verdict().filter(|&verdict| verdict != Verdict::Good && !self.is_muted) {
            None => Ok(()),
            Some(verdict) => Err(Failure::failed(format!(
                "the verdict is {verdict}, which --strict does not accept; the result was still \
                 written, so check it or mend the cause"
            ))),
        }
    }

    /// Prints and records the verdict. A job that failed is poor, and its error says the rest.
    pub fn judge(&mut self, has_failed: bool) {
        if has_failed {
            self.held = None;
        }
        let verdict = if has_failed { Some(Verdict::Poor) } else { self.verdict() };
        if !self.is_judged {
            return;
        }
        self.record("verdict", verdict.map(Verdict::name));
        let own = verdict.filter(|_| !has_failed).map(|verdict| verdict.explain(&self.findings));
        // A finding about a batch as a whole can make it worse than any of its results.
        let agrees = |words: &String| verdict.is_none_or(|all| words.starts_with(all.name()));
        if let Some(words) = self.tally.take().filter(agrees).or(own)
            && !(self.quiet && verdict <= Some(Verdict::Good))
        {
            self.say(format_args!("verdict: {words}"));
        }
        self.release();
    }

    /// Prints a job's failure, and gives up its JSON.
    pub fn conclude(&mut self, outcome: Outcome) -> Value {
        self.release();
        match outcome {
            Err(failure) if failure.exit_code == INTERRUPTED => print_message(failure.message),
            Err(failure) => {
                print_message(format_args!("error: {}", failure.message));
                self.record("error", failure.message);
            }
            Ok(()) => {}
        }
        let findings = std::mem::take(&mut self.findings);
        let warnings = findings.iter().filter(|finding| finding.severity() != Severity::Error);
        self.record("warnings", Value::from_iter(warnings.map(Finding::to_string)));
        self.record("findings", Value::from_iter(findings.iter().map(as_json)));
        Value::Object(std::mem::take(&mut self.fields))
    }

    /// Returns the exit code.
    pub fn finish(mut self, outcome: Outcome) -> u8 {
        let exit_code = outcome.as_ref().map_or_else(|failure| failure.exit_code, |()| 0);
        let object = self.conclude(outcome);
        if self.json && (!self.is_muted || exit_code != 0) {
            self.print(object);
        }
        let Some(cause) = self.lost.get().filter(|_| exit_code == 0) else { return exit_code };
        print_message(format_args!(
            "error: standard output cannot be written: {cause}; send it elsewhere"
        ));
        1
    }
}

fn as_json(finding: &Finding) -> Value {
    json!({
        "code": finding.code(),
        "severity": finding.severity().name(),
        "cause": finding.cause(),
        "remedy": finding.remedy(),
    })
}
