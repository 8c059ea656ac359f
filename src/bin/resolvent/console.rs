//! Everything that the command prints: messages on standard error, results on standard output.

use crate::failure::{INTERRUPTED, Outcome};
use resolvent::{DeviceInfo, DeviceKind};
use serde_json::{Map, Value};
use std::fmt::Display;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

pub struct Console {
    json: bool,
    pub quiet: bool,
    /// Whether another process speaks for the job, so that this one tells only of its errors.
    pub is_muted: bool,
    /// Every file that has been opened for reading.
    pub inputs: Vec<PathBuf>,
    pub held: Held,
    fields: Map<String, Value>,
    warnings: Vec<String>,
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
        Console::new(true, true).print(serde_json::json!({"error": cause, "warnings": []}));
    }
    error.exit()
}

/// Messages that wait until the work begins, so that a refusal is the only line printed.
#[derive(Clone, Default)]
pub struct Held(Arc<Mutex<Option<Vec<String>>>>);

impl Held {
    fn lines(&self) -> MutexGuard<'_, Option<Vec<String>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn print(&self, message: impl Display) {
        match &mut *self.lines() {
            Some(lines) => lines.push(message.to_string()),
            None => print_message(message),
        }
    }

    pub fn release(&self) {
        self.lines().take().into_iter().flatten().for_each(print_message);
    }
}

impl Console {
    pub fn hold(&self) {
        self.held.lines().get_or_insert_default();
    }

    pub fn new(json: bool, quiet: bool) -> Self {
        Self {
            json,
            quiet,
            is_muted: false,
            inputs: Vec::new(),
            held: Held::default(),
            fields: Map::new(),
            warnings: Vec::new(),
            lost: OnceLock::new(),
        }
    }

    pub fn wants_json(&self) -> bool {
        self.json
    }

    pub fn note(&self, message: impl Display) {
        if !self.quiet && !self.is_muted {
            self.held.print(message);
        }
    }

    /// Prints a warning once, and keeps it for the JSON.
    pub fn warn(&mut self, warning: impl Display) {
        let warning = warning.to_string();
        if !self.warnings.contains(&warning) {
            if !self.is_muted {
                self.held.print(format_args!("warning: {warning}"));
            }
            self.warnings.push(warning);
        }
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

    /// Prints a job's failure, and gives up its JSON.
    pub fn conclude(&mut self, outcome: Outcome) -> Value {
        if outcome.is_err() {
            self.held.lines().take();
        }
        self.held.release();
        match outcome {
            Err(failure) if failure.exit_code == INTERRUPTED => print_message(failure.message),
            Err(failure) => {
                print_message(format_args!("error: {}", failure.message));
                self.record("error", failure.message);
            }
            Ok(()) => {}
        }
        let warnings = std::mem::take(&mut self.warnings);
        self.record("warnings", warnings);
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

/// Four significant digits, in whichever notation is shorter to read.
pub fn figure(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size @ 1e-3..1e6 => {
            let text = format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize);
            if text.contains('.') {
                text.trim_end_matches('0').trim_end_matches('.').to_owned()
            } else {
                text
            }
        }
        _ => format!("{value:.3e}"),
    }
}
