//! Finding where a table's rows begin, and what its columns are called.

use super::text::{self, is_blank, is_heading, is_number, split, without_comment};
use crate::base::{Error, Findings, Result};

/// In order of preference. A comma may also mark decimals, and blanks may pad any separator.
const SEPARATORS: [char; 5] = [';', '|', '\t', ',', ' '];
/// The lines below a header that are looked at to confirm it.
const SAMPLE: usize = 50;

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub number: usize,
    /// As written, with the square brackets that may hold a unit.
    pub raw: &'a str,
    pub text: &'a str,
}

pub(super) struct Dialect<'a> {
    pub names: Option<Vec<String>>,
    /// Each row's line and text. There is at least one.
    pub rows: Vec<(usize, &'a str)>,
    pub separator: char,
    pub decimal: char,
}

pub(super) fn find<'a>(lines: &[Line<'a>], findings: &mut Findings) -> Result<Dialect<'a>> {
    // In NIST's reference files, the table begins at the last `Data:` line that names columns.
    let is_label = |line: &Line| line.raw.starts_with("Data:") && names(line.raw, ' ').is_some();
    let is_nist = lines[0].text.trim().starts_with("NIST");
    let lines = &lines[lines.iter().rposition(is_label).filter(|_| is_nist).unwrap_or(0)..];
    let filled: Vec<_> =
        lines.iter().copied().filter(|line| !is_blank(without_comment(line.text))).collect();
    let titled =
        SEPARATORS.into_iter().find_map(|separator| Some((separator, headed(&filled, separator)?)));
    let first = match &titled {
        Some((_, (first, _))) => *first,
        None => count_titles(&filled),
    };
    let rows: Vec<_> = filled[first..].iter().map(|line| (line.number, line.text)).collect();
    let bare: Vec<_> = rows.iter().map(|&(line, row)| (line, without_comment(row))).collect();
    if rows.is_empty() {
        return Err(Error::file(
            "the table has no rows of numbers; give a header and rows below it",
        ));
    }
    if let Some((separator, (_, names))) = titled {
        let (_, decimal) = text::decimal_mark(&bare, separator, None, findings)?;
        return Ok(Dialect { names: Some(names), rows, separator, decimal });
    }
    let above = || lines.iter().take_while(|line| line.number < rows[0].0).map(|line| line.raw);
    let heading = above().filter(|line| line.contains(char::is_alphabetic)).last();
    let (separator, decimal) =
        text::decimal_mark(&bare, text::separator(&bare), heading, findings)?;
    let count = split(bare[0].1.trim_end().trim_end_matches(';'), separator).len();
    let fitting = |line: &str| {
        let line = line.trim_start().trim_start_matches(['#', '%', '/']);
        SEPARATORS
            .into_iter()
            .find_map(|mark| names(line, mark).filter(|names| names.len() == count))
    };
    // A title may happen to have one word a column, so the line nearest the rows is taken.
    let names = above().filter_map(fitting).last();
    let has_digits = |line: &Line| line.text.contains(|c: char| c.is_ascii_digit());
    for line in filled[..first].iter().filter(|line| fitting(line.raw).is_none()) {
        if names.is_none() || has_digits(line) {
            findings.push(text::taken_for_title(line.number, line.raw));
        }
    }
    Ok(Dialect { names, rows, separator, decimal })
}

/// Counts the title lines. A line with numbers in the same cells as the last row is a row, even if
/// it begins with a label.
fn count_titles(lines: &[Line]) -> usize {
    let last = lines.last().map_or("", |line| without_comment(line.text));
    let separator = text::separator(&[(0, last)]);
    let pattern = |line| split(line, separator).into_iter().map(is_number).collect::<Vec<_>>();
    let usual = Some(pattern(last)).filter(|usual| usual.contains(&true));
    let is_title = |&line: &_| is_heading(line) && usual.as_ref() != Some(&pattern(line));
    lines.iter().map(|line| without_comment(line.text)).take_while(is_title).count()
}

/// Finds a line of names above rows that this separator splits into as many cells. It gives the
/// index of the first row, and the names.
fn headed(lines: &[Line], separator: char) -> Option<(usize, Vec<String>)> {
    let is_row = |line: &Line| {
        let cells = split(line.text, separator);
        let ends_in_gap = [',', ';', '\t'].contains(&separator) && line.text.ends_with(separator);
        (cells.len() > 1 || ends_in_gap) && cells.iter().any(|cell| is_number(cell))
    };
    for (at, pair) in lines.windows(2).enumerate() {
        let cells = split(without_comment(pair[0].text), separator);
        if cells.len() > 1 && cells.iter().all(|cell| is_number(cell)) {
            return None;
        }
        if !is_row(&pair[1]) {
            continue;
        }
        let upper = lines[..at]
            .last()
            .filter(|upper| names(upper.raw, separator).is_some_and(|names| names.len() > 1));
        let header = upper.filter(|_| is_units(pair[0].raw, separator)).unwrap_or(&pair[0]);
        let Some(mut names) = names(header.raw, separator).filter(|names| names.len() > 1) else {
            continue;
        };
        let below = lines[at + 1..].iter().take(SAMPLE);
        let rows: Vec<_> = below.map(|line| split(without_comment(line.text), separator)).collect();
        // R writes no heading for its row numbers.
        let is_numbered = |(row, count): (&Vec<&str>, i32)| {
            row.len() == names.len() + 1 && row[0].parse() == Ok(count)
        };
        let is_named = text::has_row_name(pair[1].text)
            && header.text.starts_with('"')
            && rows.iter().all(|row| row.len() == names.len() + 1);
        if is_named || rows.iter().zip(1..).all(is_numbered) {
            names.insert(0, "row".to_owned());
        }
        // A row may omit trailing empty cells, unless blanks separate: then a title would fit too.
        let fits =
            |row: &&Vec<&str>| row.len() == names.len() || (separator != ' ' && row.len() > 1);
        if 2 * rows.iter().filter(fits).count() >= rows.len() {
            return Some((at + 1, names));
        }
    }
    None
}

/// The line without what stands in brackets.
fn without_units(line: &str) -> String {
    let mut depth = 0usize;
    let outside = |c: char| {
        let is_closing = ")]）".contains(c);
        depth = (depth + usize::from("([（".contains(c))).saturating_sub(is_closing.into());
        (depth == 0).then(|| if is_closing { ' ' } else { text::plain(c) })
    };
    line.chars().filter_map(outside).collect()
}

/// Whether a line holds only units. A line with an unknown unit is taken for the header.
fn is_units(line: &str, separator: char) -> bool {
    const UNITS: &str =
        "- % s ms us ns min h d m km cm mm um nm g kg mg l ml K C V mV A mA Hz Pa N J W eV mol";
    let is_unit = |cell: &&str| {
        cell.is_empty()
            || cell.contains(['/', '°', 'µ'])
            || UNITS.split(' ').any(|unit| unit == *cell)
    };
    split(&without_units(line), separator).iter().all(is_unit)
}

/// The column names in a line, if it has a word and no number.
fn names(line: &str, separator: char) -> Option<Vec<String>> {
    let line = without_units(line.split(" # ").next()?);
    let is_label =
        |label: &str| ["data", "columns", "fields"].contains(&&*label.trim().to_lowercase());
    let line =
        line.split_once(':').filter(|(label, _)| is_label(label)).map_or(&*line, |(_, rest)| rest);
    let cells = split(line, separator);
    let is_word = |cell: &&str| cell.contains(char::is_alphabetic) && !text::marks_gap(cell);
    let is_header = cells.iter().any(is_word) && !cells.iter().any(|cell| is_number(cell));
    is_header.then(|| cells.iter().zip(1..).map(identifier).collect())
}

/// Turns a heading into a name that a formula can use.
fn identifier((heading, place): (&&str, usize)) -> String {
    let words = heading.split(|c: char| !(c.is_alphabetic() || c.is_ascii_digit() || c == '_'));
    match words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_") {
        name if name.is_empty() => format!("c{place}"),
        name if name.starts_with(|c: char| c.is_ascii_digit()) => format!("_{name}"),
        name => name,
    }
}
