//! Naming an option in a message, so that each front end can spell it in its own way.

use std::fmt::Display;

// Unicode keeps these three noncharacters for a program's own use, so no user's text has them.
const OPEN: char = '\u{FDD0}';
const VALUE: char = '\u{FDD1}';
const CLOSE: char = '\u{FDD2}';

/// How a front end writes an option, given its name in [`pipeline`](crate::pipeline), such as
/// `psf_background`, and the value that the message suggests, if any.
pub type Spelling = fn(&str, Option<&str>) -> String;

/// Stands for an option in the text of an error or a finding.
pub(crate) fn option(name: &str) -> String {
    format!("{OPEN}{name}{CLOSE}")
}

/// Stands for an option with a value.
pub(crate) fn option_as(name: &str, value: impl Display) -> String {
    format!("{OPEN}{name}{VALUE}{value}{CLOSE}")
}

/// The way out of whatever a GPU cannot do.
pub(crate) fn use_the_cpu() -> String {
    format!("use the CPU ({})", option_as("device", "cpu"))
}

/// Writes out the options that a text mentions.
pub(crate) fn spell(text: &str, spelling: Spelling) -> String {
    let mut pieces = text.split(OPEN);
    let mut spelled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let Some((mention, rest)) = piece.split_once(CLOSE) else {
            spelled.extend([OPEN.to_string().as_str(), piece]);
            continue;
        };
        let (name, value) = mention.split_once(VALUE).map_or((mention, None), |m| (m.0, Some(m.1)));
        spelled.extend([spelling(name, value).as_str(), rest]);
    }
    spelled
}

/// The library's own spelling.
pub(crate) fn plainly(name: &str, value: Option<&str>) -> String {
    value.map_or(format!("`{name}`"), |value| format!("`{name}: {value}`"))
}

pub(super) fn plain(text: &str) -> String {
    spell(text, plainly)
}
