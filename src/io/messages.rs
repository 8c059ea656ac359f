//! The errors that every format shares.

use super::Format;
use crate::base::Error;
use std::fmt::Display;

pub(super) fn damaged(format: Format, cause: impl Display) -> Error {
    Error::file(format!("not a whole, readable {format} file ({cause}); copy or export it again"))
}

pub(super) fn unreadable(cause: impl Display) -> Error {
    Error::file(format!("cannot be read: {cause}; check the path"))
}

pub(super) fn missing_codec(codec: impl Display, remedy: &str) -> Error {
    Error::file(format!("it is compressed with {codec}, which is not supported; {remedy}"))
}

pub(crate) fn unwritable(cause: impl Display) -> Error {
    Error::file(format!(
        "cannot be written: {cause}; choose a folder that exists, is writable and has room"
    ))
}

/// Joins the first few items with commas, and counts the rest.
pub(super) fn first_few(items: impl IntoIterator<Item = impl Display>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> = items.by_ref().take(12).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
