//! How a command ends when it does not end well.

use crate::command_line::flag;
use resolvent::{Error, ErrorKind};
use std::path::Path;

pub type Outcome<T = ()> = Result<T, Failure>;

pub const INTERRUPTED: u8 = 130;

pub struct Failure {
    pub message: String,
    pub exit_code: u8,
}

impl Failure {
    pub fn failed(message: impl Into<String>) -> Self {
        Self { message: message.into(), exit_code: 1 }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self { message: message.into(), exit_code: 2 }
    }

    pub fn interrupted(message: impl Into<String>) -> Self {
        Self { message: message.into(), exit_code: INTERRUPTED }
    }

    pub fn in_file(path: &Path, message: impl std::fmt::Display) -> Self {
        Self::failed(format!("{}: {message}", path.display()))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let (kind, message) = (error.kind(), error.spelled(flag).to_string());
        match kind {
            ErrorKind::Settings => Self::usage(message),
            ErrorKind::Interrupted => Self::interrupted(message),
            _ => Self::failed(message),
        }
    }
}
