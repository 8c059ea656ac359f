//! Many inputs into one folder.

use crate::Session;
use crate::checkpoint::Checkpoint;
use crate::failure::{Failure, INTERRUPTED, Outcome};
use crate::files::Output;
use clap::Args;
use resolvent::Settings;
use resolvent::io::Format;
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(Args)]
pub struct Batch {
    /// The extension of the results, when -o is a folder [default: tif for recon, else the input's]
    #[arg(long, value_name = "EXTENSION")]
    format: Option<String>,
    /// Go on from what a killed run had finished
    #[arg(long)]
    pub resume: bool,
    /// Save a problem that is solved in one piece this often [default: 60, if it is large]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    checkpoint_every: Option<Duration>,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give the seconds, such as 300")
}

/// Where and how often a solve is saved.
pub struct Saving {
    pub checkpoint: Checkpoint,
    every: Duration,
}

impl Saving {
    pub fn settings(&self, plain: &Settings) -> Settings {
        plain.clone().checkpoint(self.checkpoint.path("state"), self.every)
    }
}

pub type Job<'a> = &'a mut dyn FnMut(&mut Session, &Path, &Output) -> Outcome;

impl Batch {
    /// Runs `job` on each input. `usual` is the results' extension, if it is not the input's.
    pub fn run(
        &self,
        session: &mut Session,
        inputs: &[PathBuf],
        output: &Output,
        usual: Option<&str>,
        job: Job,
    ) -> Outcome {
        let folder = output.path();
        let names_a_file = !folder.is_dir() && folder.extension().is_some();
        let names_a_folder = folder.to_string_lossy().ends_with(std::path::is_separator)
            || folder.is_dir() && folder.extension().is_none();
        if let ([input], false) = (inputs, names_a_folder) {
            return match self.format {
                Some(_) => Err(Failure::usage(
                    "--format is for a folder of results; end -o with /, or leave it out",
                )),
                None => job(session, input, output),
            };
        } else if names_a_file && !names_a_folder {
            return Err(Failure::usage(format!(
                "there are {} inputs, so -o must be a folder; to read them as one stack, give their folder or a quoted pattern",
                inputs.len()
            )));
        }
        let results: Vec<_> =
            inputs.iter().map(|input| self.result_of(input, folder, usual)).collect();
        Format::of_output(&results[0])?;
        if let Some(twice) = (0..inputs.len()).find(|&i| results[..i].contains(&results[i])) {
            let message =
                format!("another input would also give {}; rename one", results[twice].display());
            return Err(Failure::in_file(&inputs[twice], message));
        }
        std::fs::create_dir_all(folder).map_err(|error| {
            Failure::in_file(folder, format!("cannot be made: {error}; choose another folder"))
        })?;

        let team = std::mem::take(&mut session.team);
        let (mut records, shared_inputs) = (Vec::new(), session.console.inputs.len());
        session.console.is_muted = false;
        for (number, (input, result)) in
            inputs.iter().zip(&results).enumerate().skip(team.rank()).step_by(team.size())
        {
            session.console.note(format_args!(
                "{} of {}: {}",
                number + 1,
                inputs.len(),
                input.display()
            ));
            let outcome = match inputs
                .iter()
                .find(|other| *other != input && resolvent::io::would_replace(result, other))
            {
                Some(other) => Err(Failure::in_file(
                    other,
                    "a result would replace this input; give -o another folder",
                )),
                None if self.resume && is_newer(result, input) => {
                    session.console.note("done before");
                    Ok(())
                }
                None => job(session, input, &output.in_batch(result)),
            };
            if outcome.as_ref().is_err_and(|failure| failure.exit_code == INTERRUPTED) {
                session.team = team;
                return outcome;
            }
            session.console.inputs.truncate(shared_inputs);
            session.console.record("input", input.to_string_lossy());
            records.push((number, session.console.conclude(outcome)));
        }
        let everyone = team.gather(serde_json::to_vec(&records).unwrap_or_default());
        session.console.is_muted = !team.is_first();
        session.team = team;
        let mut records: Vec<(usize, Value)> = everyone
            .iter()
            .flat_map(|bytes| serde_json::from_slice::<Vec<_>>(bytes).unwrap_or_default())
            .collect();
        records.sort_by_key(|record| record.0);
        let failed = records.iter().filter(|record| record.1.get("error").is_some()).count();
        session
            .console
            .record("results", records.into_iter().map(|record| record.1).collect::<Value>());
        session.console.record("failed", failed);
        match failed {
            1.. if session.team.is_first() => Err(Failure::failed(format!(
                "{failed} of {} inputs failed; the others are in {}",
                inputs.len(),
                folder.display()
            ))),
            _ => Ok(()),
        }
    }

    /// Runs a problem of this many unknowns that is solved in one piece. If it is worth saving on
    /// the way, `work` is told where.
    pub fn saving(
        &self,
        session: &mut Session,
        (output, unknowns): (&Output, usize),
        work: &mut dyn FnMut(&mut Session, Option<&Saving>) -> Outcome,
    ) -> Outcome {
        const LARGE: usize = 1 << 21;
        if !(self.resume || self.checkpoint_every.is_some() || unknowns >= LARGE) {
            return work(session, None);
        }
        let saving = self.open_checkpoint(session, output)?;
        let outcome = work(session, Some(&saving));
        saving.checkpoint.close(outcome, &session.team)
    }

    pub fn open_checkpoint(&self, session: &mut Session, output: &Output) -> Outcome<Saving> {
        let every = self.checkpoint_every.unwrap_or(Duration::from_secs(60));
        Ok(Saving {
            checkpoint: Checkpoint::open(session, output.path(), self.resume, Value::Null)?,
            every,
        })
    }

    fn result_of(&self, input: &Path, folder: &Path, usual: Option<&str>) -> PathBuf {
        let own = input
            .extension()
            .and_then(|own| own.to_str())
            .filter(|_| Format::of_output(input).is_ok());
        let extension =
            self.format.as_deref().or(usual).or(own).unwrap_or("tif").trim_start_matches('.');
        let stem = if input.is_dir() { input.file_name() } else { input.file_stem() };
        folder.join(format!("{}.{extension}", stem.unwrap_or_default().to_string_lossy()))
    }
}

fn is_newer(result: &Path, input: &Path) -> bool {
    let changed = |path: &Path| path.metadata().and_then(|facts| facts.modified()).ok();
    changed(result).is_some() && changed(result) >= changed(input)
}
