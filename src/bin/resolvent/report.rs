//! Writing the page that `--report` asks for.

use crate::console::Console;
use crate::failure::{Failure, Outcome};
use resolvent::Report;
use std::path::Path;

/// Fails now if the page could not be written later.
pub fn check(path: &Path) -> Outcome {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    if ending != "html" && ending != "htm" {
        let remedy = "a report is a web page; end its name with .html";
        return Err(Failure::usage(format!("{}: {remedy}", path.display())));
    }
    Ok(Report::check_output(path)?)
}

/// Adds the command line, and writes the page.
pub fn write(console: &mut Console, report: Report, path: &Path) -> Outcome {
    let arguments = std::env::args_os().skip(1).map(|word| shell_word(&word.to_string_lossy()));
    let words: Vec<_> = ["resolvent".to_owned()].into_iter().chain(arguments).collect();
    report.command(words.join(" ")).write(path)?;
    console.note(format_args!("wrote {}", path.display()));
    Ok(())
}

/// Quotes an argument for a POSIX shell, if it needs that.
fn shell_word(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./:,=%+@".contains(c)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}
