//! Naming an option in a message, so that each front end can spell it in its own way.

// Unicode keeps these two noncharacters for a program's own use, so no user's text has them.
const OPEN: char = '\u{FDD0}';
const CLOSE: char = '\u{FDD1}';

/// How a front end writes an option, given its name in [`pipeline`](crate::pipeline), such as
/// `psf_background`, and the value that the message suggests, if any.
pub type Spelling = fn(&str, Option<&str>) -> String;

/// Like `format!`, for a message that names options in backticks, as `` `center` `` or
/// `` `method=fbp` ``. Only those in the template count, so users' text stays as it is.
macro_rules! say {
    ($template:literal $($arguments:tt)*) => {
        $crate::base::mark_options($template, format!($template $($arguments)*))
    };
}
pub(crate) use say;

pub(crate) fn mark_options(template: &str, text: String) -> String {
    template.split('`').skip(1).step_by(2).fold(text, |text, option| {
        text.replace(&format!("`{option}`"), &format!("{OPEN}{option}{CLOSE}"))
    })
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
        let (name, value) = mention.split_once('=').map_or((mention, None), |m| (m.0, Some(m.1)));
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
