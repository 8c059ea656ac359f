//! How each result of a batch was made, so that a resumed batch keeps only those that it would make
//! itself, and reaches the same verdict.
//!
//! A record is a JSON object. Until the batch ends it is a hidden file beside the result, and has
//! the findings. Without them it stays with the result, as an extended attribute where the file
//! system has those, so that a finished folder holds nothing but results.

use super::checkpoint::describe_file;
use super::part::{finding_from, finding_to};
use crate::base::Finding;
use serde_json::{Value, json};
use std::fs;
use std::path::{Path, PathBuf};

const VERSION: u64 = 1;
#[cfg(unix)]
const ATTRIBUTE: &str = "user.resolvent.made";
/// An attribute is small, so this many files stand for all that a result was made from.
const MOST_FILES: usize = 16;

/// What is known of a result that an earlier run left.
pub(super) enum Earlier {
    /// It is from these settings and files. It has findings unless its batch had ended.
    Same(Option<Vec<Finding>>),
    Different,
    Unrecorded,
}

fn entry(result: &Path) -> PathBuf {
    let name = result.file_name().unwrap_or_default().to_string_lossy();
    result.with_file_name(format!(".{name}.findings"))
}

/// The size and the time of a file, which tell whether a record is about this very one.
fn stamp(path: &Path) -> Value {
    let described = describe_file(&path.to_owned());
    json!([described[1], described[2]])
}

/// A failure is no reason to end the batch: the result is then only unrecorded if it resumes.
pub(super) fn write(
    [input, result]: [&Path; 2],
    settings: &str,
    files: &[PathBuf],
    findings: &[Finding],
) {
    let few = if files.len() > MOST_FILES { sample(files) } else { Vec::from_iter(files) };
    let files = Value::from_iter(few.into_iter().map(describe_file));
    let mut record =
        json!({ "version": VERSION, "settings": settings, "input": stamp(input), "files": files });
    #[cfg(unix)]
    let _ = xattr::set(result, ATTRIBUTE, record.to_string().as_bytes());
    record["result"] = stamp(result);
    record["findings"] = findings.iter().map(finding_to).collect();
    let _ = fs::write(entry(result), record.to_string());
}

/// The first and the last files. A long series lies between a mask and a PSF or the flats.
fn sample(files: &[PathBuf]) -> Vec<&PathBuf> {
    files[..MOST_FILES / 2].iter().chain(&files[files.len() - MOST_FILES / 2..]).collect()
}

fn read(result: &Path) -> Option<Value> {
    let parse = |bytes: Vec<u8>| {
        serde_json::from_slice::<Value>(&bytes).ok().filter(|record| record["version"] == VERSION)
    };
    let beside = fs::read(entry(result)).ok().and_then(parse);
    let record = beside.filter(|record| record["result"] == stamp(result));
    #[cfg(unix)]
    let record = record.or_else(|| parse(xattr::get(result, ATTRIBUTE).ok()??));
    record
}

pub(super) fn compare([input, result]: [&Path; 2], settings: &str) -> Earlier {
    let Some(record) = read(result) else { return Earlier::Unrecorded };
    let is_unchanged =
        |file: &Value| file[0].as_str().is_some_and(|path| describe_file(&path.into()) == *file);
    let mut files = record["files"].as_array().into_iter().flatten();
    // A name that is not Unicode was not stored as it is, so its file cannot be found again.
    let is_garbled = |file: &Value| file[0].as_str().is_some_and(|path| path.contains('\u{fffd}'));
    let is_same_job = record["settings"] == settings && record["input"] == stamp(input);
    if !is_same_job || !files.all(|file| is_unchanged(file) || is_garbled(file)) {
        return Earlier::Different;
    }
    let findings = record["findings"].as_array();
    Earlier::Same(findings.and_then(|list| list.iter().map(finding_from).collect()))
}

/// Removes the file beside a result.
pub(super) fn remove(result: &Path) {
    let _ = fs::remove_file(entry(result));
}
