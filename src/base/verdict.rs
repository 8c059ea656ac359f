//! One word for how far a result can be trusted.

use super::finding::{Finding, Severity};
use super::names::named;

named! {
    /// How far a result can be trusted. The gravest of a run's findings decides it.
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
        let has = |severity| findings.iter().any(|finding| finding.severity() == severity);
        if has(Severity::Alarm) || has(Severity::Error) {
            Self::Poor
        } else if has(Severity::Warning) {
            Self::Doubtful
        } else {
            Self::Good
        }
    }
}
