//! A self-contained web page that shows a result and how it was reached.

mod fit;
mod html;
mod linear;
mod picture;
mod plot;
mod sections;

use crate::base::{Array, Error, Finding, Result, Severity, Verdict, debug_by};
use crate::io::{atomic, unwritable};
use crate::solver::{Solution, Summary};
use html::escape;
use std::fmt::Display;
use std::io::Write;
use std::path::Path;

/// A web page about one run, in one file with no scripts.
///
/// ```
/// use resolvent::{Boundary, Deblur, Device, Psf, Report, Settings, problems};
///
/// let (photo, settings) = (problems::scene([32, 32])?, Settings::new().keep_residual(true));
/// let plan = Deblur::new(&[32, 32], &Psf::disk(1.0)?, Boundary::Unknown, &settings, &Device::cpu()?)?;
/// let folder = tempfile::tempdir().unwrap();
/// Report::of_image("A street", &photo, &plan.run(&photo)?)?.write(folder.path().join("run.html"))?;
/// # Ok::<(), resolvent::Error>(())
/// ```
#[must_use]
pub struct Report {
    title: String,
    /// The run in a few sentences.
    account: String,
    findings: Vec<Finding>,
    /// Each heading, and the HTML under it.
    sections: Vec<(&'static str, String)>,
    settings: Vec<(String, String)>,
    command: Option<String>,
}

debug_by!(Report: title, findings);

impl Report {
    /// A report on the restoration or reconstruction of this input.
    ///
    /// It shows the residual if the run had [`Settings::keep_residual`](crate::Settings::keep_residual),
    /// and the true error if it had [`Settings::truth`](crate::Settings::truth).
    pub fn of_image(title: impl Display, input: &Array, solution: &Solution) -> Result<Self> {
        Ok(Self::of_run(title, &solution.summary)
            .section("Pictures", sections::pictures(input, solution)?)
            .section("How it got there", sections::plots(&solution.summary)))
    }

    fn of_run(title: impl Display, summary: &Summary) -> Self {
        let report = Self::blank(title, sections::account(summary), &summary.findings);
        let settings = sections::settings(summary).into_iter();
        settings.fold(report, |report, (name, value)| report.setting(name, value))
    }

    fn blank(title: impl Display, account: String, findings: &[Finding]) -> Self {
        Self {
            title: title.to_string(),
            account,
            findings: findings.to_vec(),
            sections: Vec::new(),
            settings: vec![("version".to_owned(), env!("CARGO_PKG_VERSION").to_owned())],
            command: None,
        }
    }

    /// An empty section is left out.
    fn section(mut self, heading: &'static str, html: String) -> Self {
        self.sections.extend((!html.is_empty()).then_some((heading, html)));
        self
    }

    /// Adds a picture, such as a noise map, to the first section.
    pub fn picture(mut self, name: &str, array: &Array, remark: &str) -> Result<Self> {
        let (low, high) = array.range();
        let window = if low < high { [low.into(), high.into()] } else { picture::window(array) };
        let shown = picture::show(name, array, window, remark)?;
        self.sections.iter_mut().take(1).for_each(|(_, html)| html.push_str(&shown));
        Ok(self)
    }

    /// Lists a setting that the summary does not hold, such as the PSF.
    pub fn setting(mut self, name: impl Display, value: impl Display) -> Self {
        self.settings.push((name.to_string(), value.to_string()));
        self
    }

    /// Shows these findings in place of the run's own, such as all that a front end has gathered.
    /// The verdict follows from them.
    pub fn findings(self, findings: &[Finding]) -> Self {
        Self { findings: findings.to_vec(), ..self }
    }

    /// Shows the command that repeats the run.
    pub fn command(self, command: impl Display) -> Self {
        Self { command: Some(command.to_string()), ..self }
    }

    /// Checks, before any long work, that a report could be written to `path`.
    pub fn check_output(path: impl AsRef<Path>) -> Result<()> {
        atomic::check(path.as_ref()).map_err(|error| error.in_file(path))
    }

    /// The same check, which also refuses a name that a browser would not open as a page.
    pub fn check_page(path: impl AsRef<Path>) -> Result<()> {
        let ending = path.as_ref().extension().unwrap_or_default().to_ascii_lowercase();
        if ending != "html" && ending != "htm" {
            return Err(
                Error::settings("a report is a web page; end its name with .html").in_file(path)
            );
        }
        Self::check_output(path)
    }

    /// Shows the findings of a whole job, and why it failed if they do not say.
    pub(crate) fn of_job(self, findings: &[Finding], failure: Option<Error>) -> Self {
        let mut report = self.findings(findings);
        let is_told = findings.iter().any(|finding| finding.severity() == Severity::Error);
        let failure = failure.filter(|_| !is_told).map(|error| error.to_string());
        let finding = |cause| Finding::new(Severity::Error, "", cause, String::new());
        report.findings.extend(failure.map(finding));
        report
    }

    /// Writes the page. The file appears whole or not at all.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let written = atomic::replace(path.as_ref(), |file| {
            file.write_all(self.page().as_bytes()).map_err(unwritable)
        });
        written.map_err(|error| error.in_file(path))
    }

    fn page(&self) -> String {
        let title = escape(&self.title);
        let verdict = Verdict::of(&self.findings);
        let words = escape(&verdict.explain(&self.findings));
        let findings: String = self.findings.iter().map(paragraph).collect();
        let sections: String = (self.sections.iter())
            .map(|(heading, html)| format!("<h2>{heading}</h2><div class=figures>{html}</div>\n"))
            .collect();
        let rows: String = (self.settings.iter())
            .map(|(name, value)| format!("<tr><th>{}<td>{}", escape(name), escape(value)))
            .collect();
        let command = self.command.as_ref().map_or(String::new(), |command| {
            format!("<h2>To repeat the run</h2><pre>{}</pre>", escape(command))
        });
        format!(
            "<!doctype html>\n<html lang=en><meta charset=utf-8>\
             <meta name=viewport content='width=device-width'><link rel=icon href='data:,'>\
             <title>{title}: Resolvent</title><style>{}</style>\n<h1>{title}</h1>\
             <p class='verdict {verdict}'>Verdict: {words}</p><p>{}</p>{findings}\n\
             {sections}<h2>Settings</h2><table>{rows}</table>{command}</html>\n",
            include_str!("style.css"),
            escape(&self.account),
        )
    }
}

fn paragraph(finding: &Finding) -> String {
    let (class, label) = match finding.severity() {
        Severity::Note => ("note", "Note"),
        Severity::Warning => ("warning", "Warning"),
        Severity::Alarm => ("alarm", "Warning"),
        Severity::Error => ("alarm", "Error"),
    };
    format!("<p class={class}>{label}: {}</p>", escape(&finding.to_string()))
}
