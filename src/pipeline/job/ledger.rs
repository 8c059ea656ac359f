//! The findings of the results that a batch has finished, so that a resumed batch reaches the same
//! verdict. Each list is a hidden file beside its result, which stays until the batch ends.

use super::part::{finding_from, finding_to};
use crate::base::Finding;
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};

fn entry(result: &Path) -> PathBuf {
    let name = result.file_name().unwrap_or_default().to_string_lossy();
    result.with_file_name(format!(".{name}.findings"))
}

/// A failure is no reason to end the batch: the result is then only without a verdict if it resumes.
pub(super) fn write(result: &Path, findings: &[Finding]) {
    let _ = fs::write(entry(result), Value::from_iter(findings.iter().map(finding_to)).to_string());
}

pub(super) fn read(result: &Path) -> Option<Vec<Finding>> {
    let list: Vec<Value> = serde_json::from_slice(&fs::read(entry(result)).ok()?).ok()?;
    list.iter().map(finding_from).collect()
}

pub(super) fn remove(result: &Path) {
    let _ = fs::remove_file(entry(result));
}
