//! Names like `slice_%04d.tif` and `slice_####.tif`, which stand for a numbered series.

use super::atomic::folder_of;
use std::ffi::OsStr;
use std::path::Path;

pub(super) struct Pattern {
    before: String,
    digits: usize,
    after: String,
}

impl Pattern {
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_str()?;
        let printf = name.match_indices('%').find_map(|(at, _)| {
            let (width, after) = name[at + 1..].split_once('d')?;
            let digits = if width.is_empty() { 1 } else { width.parse::<u8>().ok()?.into() };
            // The "%20d" of "my%20data" is a space in a downloaded file's name.
            (width.len() < 2 || width.starts_with('0')).then_some((at, digits, after))
        });
        let (at, digits, after) = printf.or_else(|| {
            let at = name.find("##")?;
            let after = name[at..].trim_start_matches('#');
            Some((at, name.len() - at - after.len(), after))
        })?;
        Some(Self { before: name[..at].to_owned(), digits, after: after.to_owned() })
    }

    pub fn name(&self, number: usize) -> String {
        format!("{}{number:02$}{}", self.before, self.after, self.digits)
    }

    /// The number in a name of this series.
    pub fn number(&self, name: &OsStr) -> Option<usize> {
        let name = name.to_str()?;
        let number = name.strip_prefix(&self.before)?.strip_suffix(&self.after)?.parse().ok()?;
        (self.name(number) == name).then_some(number)
    }
}

/// Whether writing to `output`, which may name a series, could replace the file `input`.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// let input = folder.path().join("slice_07.txt");
/// std::fs::write(&input, "1").unwrap();
/// assert!(resolvent::io::would_replace(folder.path().join("slice_%02d.txt"), &input));
/// ```
pub fn would_replace(output: impl AsRef<Path>, input: impl AsRef<Path>) -> bool {
    let (output, input) = (output.as_ref(), input.as_ref());
    let same =
        |a: &Path, b: &Path| a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b));
    let Some(pattern) = Pattern::of(output) else { return same(output, input) };
    // Either a link or the file behind it may bear one of the series' names.
    [input.to_owned(), input.canonicalize().unwrap_or_default()].iter().any(|input| {
        input.file_name().and_then(|name| pattern.number(name)).is_some()
            && same(folder_of(output), folder_of(input))
    })
}

/// Whether a name stands for a numbered series.
pub(crate) fn is_series(path: &Path) -> bool {
    Pattern::of(path).is_some()
}
