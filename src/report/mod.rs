//! A self-contained web page that shows a result and how it was reached.

mod detail;
mod fit;
mod html;
mod linear;
mod picture;
mod plot;
mod scene;
mod sections;
mod sides;
mod stretch;

pub(crate) use scene::Scene;

use crate::base::{Array, Error, Finding, Result, Severity, Verdict, debug_by};
use crate::io::{atomic, unwritable};
use crate::solver::{Solution, Summary};
use html::escape;
use sides::SideViews;
use std::fmt::Display;
use std::io::Write;
use std::path::Path;
use stretch::Stretch;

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
    sections: Vec<(String, String)>,
    /// The frames of a hyperstack that have a section.
    frames: usize,
    /// Those of a volume that is made in slabs, so far.
    sides: Option<SideViews>,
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
        Self::of_scene(title, Scene::new(input, solution))
    }

    pub(crate) fn of_scene(title: impl Display, scene: Scene) -> Result<Self> {
        Ok(Self::of_run(title, &scene.solution.summary)
            .section("Pictures", scene.pictures()?)
            .section("How it got there", sections::plots(&scene.solution.summary)))
    }

    /// A report with no pictures yet, whose settings are those of this frame.
    pub(crate) fn of_hyperstack(title: impl Display, frames: usize, first: &Summary) -> Self {
        let account = format!(
            "The verdict covers all {frames} frames of the hyperstack. The pictures show the channels \
             of one time point, and the settings are those of the first frame shown."
        );
        Self { account, ..Self::of_run(title, first) }
    }

    pub(crate) fn frame(self, name: &str, scene: Scene) -> Result<Self> {
        let summary = &scene.solution.summary;
        let account = format!("<p>{}</p>", escape(&sections::account(summary)));
        let html = account + &scene.pictures()? + &sections::plots(summary);
        Ok(Self { frames: self.frames + 1, ..self }.section(&format!("Pictures of {name}"), html))
    }

    pub(crate) fn frames(&self) -> usize {
        self.frames
    }

    /// Takes what side views need from a slab of a result of this shape.
    pub(crate) fn see_slab(&mut self, shape: &[usize], first: usize, slab: &Array) -> Result<()> {
        let &[slices @ (2..), height, width] = shape else { return Ok(()) };
        let sides = match &mut self.sides {
            Some(sides) => sides,
            none => none.insert(SideViews::new([slices, height, width], [height / 2, width / 2])?),
        };
        sides.add(first, slab)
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
            frames: 0,
            sides: None,
            settings: vec![("version".to_owned(), env!("CARGO_PKG_VERSION").to_owned())],
            command: None,
        }
    }

    /// An empty section is left out.
    fn section(mut self, heading: &str, html: String) -> Self {
        self.sections.extend((!html.is_empty()).then(|| (escape(heading), html)));
        self
    }

    /// Adds a picture, such as a noise map, to the first section.
    pub fn picture(mut self, name: &str, array: &Array, remark: &str) -> Result<Self> {
        let (low, high) = array.range();
        let whole = Stretch::linear(low.into(), high.into());
        let stretch = if (high - low).is_finite() { whole } else { Stretch::usual(array) };
        self.add_figures(&picture::show(name, array, stretch, remark)?);
        Ok(self)
    }

    fn add_figures(&mut self, figures: &str) {
        self.sections.iter_mut().take(1).for_each(|(_, html)| html.push_str(figures));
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

    /// Completes the report at the end of a job. It shows all the findings, and why it failed if they do not say.
    pub(crate) fn of_job(self, findings: &[Finding], failure: Option<Error>) -> Result<Self> {
        let mut report = self.findings(findings);
        let is_told = findings.iter().any(|finding| finding.severity() == Severity::Error);
        let failure = failure.filter(|_| !is_told).map(|error| error.to_string());
        let finding = |cause| Finding::new(Severity::Error, "", cause, String::new());
        report.findings.extend(failure.map(finding));
        if let Some(sides) = report.sides.take() {
            report.add_figures(&sides.show("Result", sides.stretch(), 1.0)?.concat());
        }
        Ok(report)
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
