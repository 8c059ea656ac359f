//! What a job noticed about its data or its result, in a form that a program can act on.

use super::mention::{Spelling, plain, spell};
use super::names::named;
use std::fmt::{self, Display};

named! {
    /// How much a [`Finding`] matters.
    pub enum Severity("severity") {
        /// Something was decided or left out, and the result is none the worse for it.
        Note = "note",
        /// The result may be wrong or poor.
        Warning = "warning",
        /// The result is very likely wrong.
        Alarm = "alarm",
        /// The run ended before it had an answer.
        Error = "error",
    }
}

/// Something that a user should know about the data or the result. It prints as one sentence: the
/// cause, and then the remedy.
///
/// ```
/// let degrees_by_mistake = resolvent::Angles::radians((0..180).map(f64::from));
/// assert_eq!(degrees_by_mistake.finding().unwrap().code(), "angle-unit");
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    code: String,
    severity: Severity,
    cause: String,
    remedy: String,
}

impl Finding {
    pub(crate) fn new(severity: Severity, code: &str, cause: String, remedy: String) -> Self {
        Self { code: code.to_owned(), severity, cause, remedy }
    }

    /// A note of your own, such as a front end may add to those of a job.
    pub fn note(code: &'static str, cause: impl Display, remedy: impl Display) -> Self {
        Self::new(Severity::Note, code, cause.to_string(), remedy.to_string())
    }

    /// A warning of your own.
    pub fn warning(code: &'static str, cause: impl Display, remedy: impl Display) -> Self {
        Self::new(Severity::Warning, code, cause.to_string(), remedy.to_string())
    }

    /// An alarm of your own.
    pub fn alarm(code: &'static str, cause: impl Display, remedy: impl Display) -> Self {
        Self::new(Severity::Alarm, code, cause.to_string(), remedy.to_string())
    }

    pub(crate) fn error(code: &'static str, cause: impl Display, remedy: impl Display) -> Self {
        Self::new(Severity::Error, code, cause.to_string(), remedy.to_string())
    }

    /// A note from a finished sentence, such as that of an error which the job got round. The
    /// remedy is what follows its last semicolon.
    pub(crate) fn from_sentence(code: &'static str, sentence: &str) -> Self {
        let (cause, remedy) = sentence.rsplit_once("; ").unwrap_or((sentence, ""));
        Self::note(code, cause, remedy)
    }

    /// The kind of finding, such as `center-uncertain`. Codes stay the same from release to
    /// release, while the sentences may change.
    pub fn code(&self) -> &str {
        &self.code
    }

    /// How much it matters.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// What was noticed.
    pub fn cause(&self) -> String {
        plain(&self.cause)
    }

    /// What to do about it.
    pub fn remedy(&self) -> String {
        plain(&self.remedy)
    }

    /// The same, with the options that it names written as a front end's users type them.
    #[must_use]
    pub fn spelled(&self, spelling: Spelling) -> Self {
        let [cause, remedy] = [&self.cause, &self.remedy].map(|text| spell(text, spelling));
        Self { cause, remedy, ..self.clone() }
    }

    /// The same, naming the file or the part of the data that it concerns.
    #[must_use]
    pub fn about(&self, subject: impl Display) -> Self {
        Self { cause: format!("{subject}: {}", self.cause), ..self.clone() }
    }

    /// The same, for a kind of finding that matters more in some cases than in others.
    pub(crate) fn with_severity(self, severity: Severity) -> Self {
        Self { severity, ..self }
    }

    /// The same, saying what the job did about it.
    pub(crate) fn with_effect(&self, effect: &str) -> Self {
        Self { cause: format!("{}, so {effect}", self.cause), ..self.clone() }
    }

    /// The sentence with its options still unspelled, for an error to repeat.
    pub(crate) fn sentence(&self) -> String {
        match self.remedy.as_str() {
            "" => self.cause.clone(),
            remedy => format!("{}; {remedy}", self.cause),
        }
    }
}

impl Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&plain(&self.sentence()))
    }
}

/// The `warnings` that go with these findings.
pub(crate) fn sentences(findings: &[Finding]) -> Vec<String> {
    findings.iter().map(Finding::to_string).collect()
}

/// Findings without repeats, for a type that lends out their sentences too.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Findings {
    list: Vec<Finding>,
    sentences: Vec<String>,
}

impl Findings {
    pub fn push(&mut self, finding: Finding) {
        if !self.list.contains(&finding) {
            self.sentences.push(finding.to_string());
            self.list.push(finding);
        }
    }

    pub fn sentences(&self) -> &[String] {
        &self.sentences
    }
}

impl std::ops::Deref for Findings {
    type Target = [Finding];

    fn deref(&self) -> &[Finding] {
        &self.list
    }
}

impl Extend<Finding> for Findings {
    fn extend<I: IntoIterator<Item = Finding>>(&mut self, findings: I) {
        findings.into_iter().for_each(|finding| self.push(finding));
    }
}
