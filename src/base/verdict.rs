//! One word for how far a result can be trusted.

use super::finding::{Finding, Severity};
use super::names::named;

named! {
    /// How far a result can be trusted. The gravest of a run's findings decides it. A worse verdict
    /// is the greater.
    #[derive(PartialOrd, Ord)]
    pub enum Verdict ("verdict") {
        /// Nothing that was checked speaks against the result.
        Good = "good",
        /// The result may be wrong or poor.
        Doubtful = "doubtful",
        /// The result is very likely wrong.
        Poor = "poor",
    }
}

impl Verdict {
    /// The verdict that these findings lead to.
    pub fn of(findings: &[Finding]) -> Self {
        match gravest(findings).map(Finding::severity) {
            None => Self::Good,
            Some(Severity::Warning) => Self::Doubtful,
            Some(_) => Self::Poor,
        }
    }

    /// The verdict in plain words, with the chief reason among these findings.
    ///
    /// ```
    /// use resolvent::{Finding, Verdict};
    ///
    /// let findings = [Finding::warning("stars-few", "there is one star", "give a larger field")];
    /// let words = Verdict::of(&findings).explain(&findings);
    /// assert_eq!(words, "doubtful. The result may be wrong: there is one star.");
    /// ```
    pub fn explain(self, findings: &[Finding]) -> String {
        let meaning = match self {
            Self::Good => return "good. No check speaks against the result.".to_owned(),
            Self::Doubtful => "The result may be wrong",
            Self::Poor => "The result is very likely wrong",
        };
        let reason = gravest(findings).map_or(String::new(), |it| format!(": {}", it.cause()));
        format!("{self}. {meaning}{reason}.")
    }
}

/// Among equals it is the first, since a fault in the input comes before its effects on the solve.
fn gravest(findings: &[Finding]) -> Option<&Finding> {
    let first = |severity| findings.iter().find(|finding| finding.severity() == severity);
    [Severity::Error, Severity::Alarm, Severity::Warning].into_iter().find_map(first)
}
