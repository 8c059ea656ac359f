//! How a command ends when it does not end well.

use resolvent::{Error, ErrorKind};
use std::path::Path;

pub type Outcome<T = ()> = Result<T, Failure>;

pub const INTERRUPTED: u8 = 130;

pub struct Failure {
    pub message: String,
    pub exit_code: u8,
    /// Whether the same command could get past it, as with a full disk or a lost device.
    pub may_pass: bool,
}

impl Failure {
    pub fn failed(message: impl Into<String>) -> Self {
        Self { message: message.into(), exit_code: 1, may_pass: true }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self { message: message.into(), exit_code: 2, may_pass: false }
    }

    pub fn interrupted(message: impl Into<String>) -> Self {
        Self { message: message.into(), exit_code: INTERRUPTED, may_pass: true }
    }

    pub fn in_file(path: &Path, message: impl std::fmt::Display) -> Self {
        Self::failed(format!("{}: {message}", path.display()))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::Settings => Self::usage(error.to_string()),
            ErrorKind::Data | ErrorKind::NoAnswer => {
                Self { may_pass: false, ..Self::failed(error.to_string()) }
            }
            _ => Self::failed(error.to_string()),
        }
    }
}

/// Names the file in an error that its contents caused.
pub fn blame(path: &Path) -> impl Fn(Error) -> Error {
    move |error| match error.kind() {
        ErrorKind::Data | ErrorKind::TooLarge => error.in_file(path),
        _ => error,
    }
}
