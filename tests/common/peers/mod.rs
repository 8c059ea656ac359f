//! Running the Python scripts of this folder, which use each format's usual library.

use super::needs;
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

/// Runs a script and returns what it printed. It fails only if Python or a library is missing.
fn run(script: &str, arguments: &[&Path]) -> Result<String, String> {
    let python = std::env::var_os("RESOLVENT_PYTHON").unwrap_or("python3".into());
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/common/peers").join(script);
    let output = Command::new(python).arg("-B").arg(&script).args(arguments).output();
    let output = output.map_err(|error| format!("Python does not start: {error}"))?;
    let messages = String::from_utf8_lossy(&output.stderr);
    if let Some(line) = messages.lines().find(|line| line.starts_with("ModuleNotFoundError")) {
        return Err(line.to_owned());
    }
    assert!(output.status.success(), "{}: {messages}", script.display());
    Ok(String::from_utf8(output.stdout).unwrap())
}

fn skip(reason: &String) {
    needs::skip(&format!(
        "{reason}; point RESOLVENT_PYTHON at a Python with the formats' libraries"
    ));
}

/// What a script printed as JSON, or nothing if the test has to be skipped.
pub fn python(script: &str, arguments: &[&Path]) -> Option<Value> {
    run(script, arguments).inspect_err(skip).ok().map(|text| serde_json::from_str(&text).unwrap())
}

/// A folder of files that the libraries wrote, and what is expected of each. It is made once.
pub fn samples() -> Option<&'static (PathBuf, Vec<Value>)> {
    static MADE: OnceLock<Result<(PathBuf, Vec<Value>), String>> = OnceLock::new();
    let made = MADE.get_or_init(|| {
        let name = concat!("format-samples-", env!("CARGO_CRATE_NAME"));
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        let _ = std::fs::remove_dir_all(&folder);
        std::fs::create_dir_all(&folder).unwrap();
        let cases = serde_json::from_str(&run("make.py", &[&folder])?).unwrap();
        Ok((folder, cases))
    });
    made.as_ref().inspect_err(|reason| skip(reason)).ok()
}
