//! The error that every fallible call returns.

use super::mention::{Spelling, plain, spell};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The numbers or the shape of an input cannot be used.
    Data,
    /// A setting is out of range, or does not go with another.
    Settings,
    /// A file cannot be read, decoded or written.
    File,
    /// The problem does not fit in memory, or exceeds a limit of the device.
    TooLarge,
    /// The device is missing, or failed.
    Device,
    /// The rule for the penalty's weight has no answer for these data.
    NoAnswer,
    /// Your own code failed, and said so with [`Error::other`].
    Other,
    /// The listener cancelled a job of the [`pipeline`](crate::pipeline).
    Interrupted,
    /// The iteration of such a job diverged, or gave numbers that are not finite.
    Diverged,
}

/// A failure, described in one line that gives the cause and the remedy.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        // Messages of other crates may span lines.
        let message = message.to_string().lines().map(str::trim).collect::<Vec<_>>().join(" ");
        Self { kind, message, source: None }
    }

    /// A failure of your own, for a callback or a trait's method to return. It stays the `source`.
    pub fn other(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        let cause = Arc::from(cause.into());
        Self { source: Some(Arc::clone(&cause)), ..Self::new(ErrorKind::Other, cause) }
    }

    pub(crate) fn data(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Data, message)
    }

    pub(crate) fn settings(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Settings, message)
    }

    pub(crate) fn file(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::File, message)
    }

    pub(crate) fn too_large(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::TooLarge, message)
    }

    pub(crate) fn interrupted(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Interrupted, message)
    }

    pub(crate) fn device(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Device, message)
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The text with its options still unspelled, for another message to repeat.
    pub(crate) fn message(&self) -> &str {
        &self.message
    }

    /// The same error, naming the file that it concerns.
    #[must_use]
    pub fn in_file(self, path: impl AsRef<Path>) -> Self {
        let message = format!("{}: {}", path.as_ref().display(), self.message);
        Self { source: self.source, ..Self::new(self.kind, message) }
    }

    /// The same error, naming the file only if its contents or its size were the cause.
    #[must_use]
    pub fn blame(self, path: impl AsRef<Path>) -> Self {
        if matches!(self.kind, ErrorKind::Data | ErrorKind::TooLarge) {
            self.in_file(path)
        } else {
            self
        }
    }

    /// The same error, with one more clause.
    pub(crate) fn and(self, clause: impl fmt::Display) -> Self {
        Self { message: format!("{}; {clause}", self.message), ..self }
    }

    /// The same error, with the options that it names written as a front end's users type them.
    #[must_use]
    pub fn spelled(self, spelling: Spelling) -> Self {
        Self { message: spell(&self.message, spelling), ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&plain(&self.message))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}

/// Refuses a setting that is not a finite number above zero.
pub(crate) fn require_positive(name: &str, value: f64) -> Result<()> {
    if value.is_finite() && value > 0.0 {
        Ok(())
    } else {
        Err(Error::settings(format!("{name} is {value}; give a number above zero")))
    }
}
