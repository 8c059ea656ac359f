//! Many inputs into one folder.

use super::event::Event;
use super::input::Input;
use super::ledger::{self, Earlier};
use super::output::Output;
use super::session::Session;
use crate::base::{Error, ErrorKind, Finding, Result, Verdict, say};
use crate::io::{Format, is_series, would_replace};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

type Job<'a> = &'a mut dyn FnMut(&mut Session, &Input) -> Result<()>;

/// Runs `job` on the input, or on each of a batch. `usual` is the extension of a batch's results,
/// if it is not the input's.
pub fn run(session: &mut Session, input: &Input, usual: Option<&str>, job: Job) -> Result<()> {
    let (inputs, format) = (input.paths(), session.options.format.as_deref());
    let names_a_folder = session.output.file().is_some_and(|path| {
        path.to_string_lossy().ends_with(std::path::is_separator)
            || path.is_dir() && path.extension().is_none()
    });
    if inputs.is_empty() || inputs.len() == 1 && !names_a_folder {
        return match format {
            Some(_) => Err(Error::settings(say!(
                "`format` is for a folder of results; end `output` with /, or leave it out"
            ))),
            None => job(session, input),
        };
    }
    let folder = session.output.require_file("a batch")?.to_owned();
    if !names_a_folder && !folder.is_dir() && folder.extension().is_some() {
        return Err(Error::settings(say!(
            "there are {} inputs, so `output` must be a folder; to read them as one stack, give their \
             folder or a quoted pattern",
            inputs.len()
        )));
    }
    let results: Vec<_> =
        inputs.iter().map(|input| folder.join(name_of_result(input, format.or(usual)))).collect();
    Format::of_output(&results[0])?;
    let mut seen = HashSet::new();
    if let Some(twice) = results.iter().position(|result| !seen.insert(result)) {
        let message =
            format!("another input would also give {}; rename one", results[twice].display());
        return Err(Error::file(message).in_file(&inputs[twice]));
    }
    std::fs::create_dir_all(&folder).map_err(|error| {
        Error::file(format!("cannot be made: {error}; choose another folder")).in_file(&folder)
    })?;

    match in_turn(session, inputs, &results, job)? {
        failed @ 1.. if session.team.is_first() => Err(Error::file(format!(
            "{failed} of {} inputs failed; the others are in {}",
            inputs.len(),
            folder.display()
        ))),
        _ => Ok(()),
    }
}

/// Each process takes every n-th input by itself. Returns how many inputs failed in all.
fn in_turn(
    session: &mut Session,
    inputs: &[PathBuf],
    results: &[PathBuf],
    job: Job,
) -> Result<usize> {
    let (team, mut endings) = (std::mem::take(&mut session.team), Vec::new());
    let (files, supplied, budget) = (session.files.len(), session.supplied.len(), session.budget);
    // What was found in the files that all inputs share, such as a mask, counts for each.
    let (shared, mut worst) = (std::mem::take(&mut session.outcome.findings), None);
    let (settings, mut unrecorded) = ((session.identity)(), 0);
    let real = inputs.iter().filter_map(|input| Some((input.canonicalize().ok()?, input)));
    let by_real_path: HashMap<_, _> = real.collect();
    let replaced_by = |result: &Path| match is_series(result) {
        true => inputs.iter().find(|input| would_replace(result, input)),
        false => by_real_path.get(&result.canonicalize().ok()?).copied(),
    };
    // The history of each result would otherwise grow with the batch.
    let list = Vec::from_iter(inputs.iter().map(|input| word(input))).join(" ");
    let around_inputs = session.options.description.as_ref().and_then(|all| all.split_once(&list));
    session.output.is_in_batch = true;
    for index in (team.rank()..inputs.len()).step_by(team.size()) {
        let (path, result) = (&inputs[index], &results[index]);
        session.output.output = Output::File(result.clone());
        if let Some((before, after)) = around_inputs {
            session.output.history = Some(format!("{before}{}{after}", word(path)));
        }
        let ended = session.begin(Event::Input { index, count: inputs.len(), path });
        let ended = ended.and_then(|()| {
            if let Some(other) = replaced_by(result).filter(|&other| other != path) {
                let message =
                    say!("a result would replace this input; give `output` another folder");
                return Err(Error::file(message).in_file(other));
            }
            let _claim = session.output.claim()?;
            if session.options.resume && is_newer(result, path) {
                let earlier = ledger::compare([path, result], &settings);
                if recall(session, result, &earlier) {
                    unrecorded += usize::from(matches!(earlier, Earlier::Unrecorded));
                    return Ok(());
                }
            }
            ledger::remove(result);
            shared.iter().for_each(|finding| session.find(finding));
            job(session, &path.into())?;
            ledger::write([path, result], &settings, &session.files, &session.outcome.findings);
            Ok(())
        });
        if ended.as_ref().is_err_and(|error| error.kind() == ErrorKind::Interrupted) {
            session.outcome.batch = endings;
            return ended.map(|()| 0);
        }
        session.files.truncate(files);
        session.supplied.truncate(supplied);
        session.budget = budget;
        let ending = session.take_outcome(ended);
        session.send(Event::InputEnded(&ending));
        worst = worst.max(ending.as_ref().map_or(Some(Verdict::Poor), |found| found.verdict));
        endings.push(ending);
    }
    let failed = team.count(endings.iter().filter(|ending| ending.is_err()).count());
    if let count @ 1.. = team.count(unrecorded) {
        let cause =
            format!("{count} of the results that were kept have no record of their settings");
        let remedy = say!("if those were different, leave out `resume`");
        session.find(&Finding::warning("settings-unknown", cause, remedy));
    }
    team.health()?;
    (session.team, session.outcome.batch, session.outcome.failed) = (team, endings, Some(failed));
    session.outcome.verdict = worst;
    session.share_verdict()?;
    results.iter().for_each(|result| ledger::remove(result));
    Ok(failed)
}

/// Takes over a result of an earlier run with its findings. Returns whether it will do.
fn recall(session: &mut Session, result: &Path, earlier: &Earlier) -> bool {
    match earlier {
        Earlier::Same(Some(findings)) => {
            session.note("done before");
            findings.iter().for_each(|finding| session.find(finding));
            session.outcome.verdict = Some(Verdict::of(findings));
        }
        Earlier::Different => {
            let cause = "it was made with other settings or from other files";
            session.find_in(result, &[Finding::note("result-outdated", cause, "it is made again")]);
            return false;
        }
        _ if session.options.judge_all => return false,
        _ => session.note("done before, by a run that gave its verdict then"),
    }
    true
}

/// A path as a description lists it.
fn word(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.contains(' ') { format!("'{text}'") } else { text.into_owned() }
}

fn name_of_result(input: &Path, extension: Option<&str>) -> String {
    let own =
        input.extension().and_then(|own| own.to_str()).filter(|_| Format::of_output(input).is_ok());
    let extension = extension.or(own).unwrap_or("tif").trim_start_matches('.');
    let stem = if input.is_dir() { input.file_name() } else { input.file_stem() };
    format!("{}.{extension}", stem.unwrap_or_default().to_string_lossy())
}

fn is_newer(result: &Path, input: &Path) -> bool {
    let changed = |path: &Path| path.metadata().and_then(|facts| facts.modified()).ok();
    changed(result).is_some() && changed(result) >= changed(input)
}
