//! Choosing among the arrays of a file that can hold several.

use super::{Format, first_few, region};
use crate::base::{Error, Result};
use std::fmt;

/// One of the arrays of a file, which is opened as `file:name`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Entry {
    /// Its name within the file.
    pub name: String,
    /// The length of each axis.
    pub shape: Vec<usize>,
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}", self.name, self.shape)
    }
}

/// The name of the only entry that is more than a single number.
pub(super) fn only(entries: &[Entry]) -> Result<&str> {
    let arrays: Vec<_> =
        entries.iter().filter(|entry| region::volume(&entry.shape) > 1.0).collect();
    match (&arrays[..], entries) {
        (&[entry], _) | ([], [entry]) => Ok(&entry.name),
        (_, []) => Err(Error::file("it holds no array of real numbers; save one in it")),
        _ => Err(choice("it holds several arrays", entries)),
    }
}

pub(super) fn not_found(name: &str, entries: &[Entry]) -> Error {
    choice(&format!("it holds no array named '{name}'"), entries)
}

pub(super) fn unnamed(format: Format, name: &str) -> Error {
    Error::file(format!("this {format} file has no named arrays; leave out ':{name}'"))
}

/// Its kind is `Data`, since nothing is wrong with the file.
fn choice(cause: &str, entries: &[Entry]) -> Error {
    if entries.is_empty() {
        return Error::file(format!("{cause}, nor any other; check the file"));
    }
    let mut largest_first: Vec<_> = entries.iter().collect();
    largest_first.sort_by(|a, b| region::volume(&b.shape).total_cmp(&region::volume(&a.shape)));
    Error::data(format!("{cause}; write FILE:NAME with one of: {}", first_few(largest_first)))
}

/// The error for a named thing that is there, but holds something else.
pub(super) fn not_numbers(name: &str, what: &str) -> Error {
    Error::file(format!("'{name}' is {what}; save it as a full array of real numbers"))
}
