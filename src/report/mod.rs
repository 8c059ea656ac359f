//! A self-contained web page that shows a result and how it was reached.

mod picture;
mod plot;
mod sections;

use crate::array::Array;
use crate::error::Result;
use crate::io::{atomic, unwritable};
use crate::solver::Solution;
use std::fmt::Display;
use std::io::Write;
use std::path::Path;

/// A web page about one run, in one file with no scripts.
///
/// It shows the residual image if the run had [`Settings::keep_residual`](crate::Settings::keep_residual),
/// and the true error if it had [`Settings::truth`](crate::Settings::truth).
#[must_use]
pub struct Report<'a> {
    title: String,
    input: &'a Array,
    solution: &'a Solution,
    settings: Vec<(String, String)>,
    command: Option<String>,
}

impl<'a> Report<'a> {
    /// A report on the solution for this input.
    pub fn new(title: impl Display, input: &'a Array, solution: &'a Solution) -> Self {
        Self { title: title.to_string(), input, solution, settings: Vec::new(), command: None }
    }

    /// Lists a setting that the summary does not hold, such as the PSF.
    pub fn setting(mut self, name: impl Display, value: impl Display) -> Self {
        self.settings.push((name.to_string(), value.to_string()));
        self
    }

    /// Shows the command that repeats the run.
    pub fn command(self, command: impl Display) -> Self {
        Self { command: Some(command.to_string()), ..self }
    }

    /// Checks, before any long work, that a report could be written to `path`.
    pub fn check_output(path: impl AsRef<Path>) -> Result<()> {
        atomic::check(path.as_ref()).map_err(|error| error.in_file(path))
    }

    /// Writes the page. The file appears whole or not at all.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let written = self.page().and_then(|page| {
            atomic::replace(path.as_ref(), |file| {
                file.write_all(page.as_bytes()).map_err(unwritable)
            })
        });
        written.map_err(|error| error.in_file(path))
    }

    fn page(&self) -> Result<String> {
        let (summary, title) = (&self.solution.summary, escape(&self.title));
        let warnings: String = summary
            .warnings
            .iter()
            .map(|text| format!("<p class=warning>Warning: {}</p>", escape(text)))
            .collect();
        let rows =
            sections::settings(summary).into_iter().map(|(name, value)| (name.to_owned(), value));
        let rows: String = (rows.chain(self.settings.iter().cloned()))
            .map(|(name, value)| format!("<tr><th>{}<td>{}", escape(&name), escape(&value)))
            .collect();
        let command = self.command.as_ref().map_or(String::new(), |command| {
            format!("<h2>To repeat the run</h2><pre>{}</pre>", escape(command))
        });
        Ok(format!(
            "<!doctype html>\n<html lang=en><meta charset=utf-8>\
             <meta name=viewport content='width=device-width'><link rel=icon href='data:,'>\
             <title>{title}: Resolvent</title><style>{}</style>\n<h1>{title}</h1><p>{}</p>{warnings}\n\
             <h2>Pictures</h2><div class=figures>{}</div>\n\
             <h2>How it got there</h2><div class=figures>{}</div>\n\
             <h2>Settings</h2><table>{rows}</table>{command}</html>\n",
            include_str!("style.css"),
            escape(&sections::account(summary)),
            sections::pictures(self.input, self.solution)?,
            sections::plots(summary),
        ))
    }
}

fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.into_iter().fold(text.to_owned(), |text, (plain, entity)| text.replace(plain, entity))
}

/// Three significant digits.
fn number(value: f64) -> String {
    let rounded = format!("{value:.2e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}
