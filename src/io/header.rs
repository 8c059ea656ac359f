//! Finding where a table's rows begin, and what its columns are called.

use super::text::{self, GAPS, is_blank, is_heading, is_number, split, without_comment};
use crate::error::{Error, Result};

/// A comma comes late because it may mark decimals, and blanks last because they may pad any.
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

pub(super) struct Found<'a> {
    pub names: Option<Vec<String>>,
    /// Each row's line and text. There is at least one.
    pub rows: Vec<(usize, &'a str)>,
    pub separator: char,
    pub decimal: char,
}

pub(super) fn find<'a>(lines: &[Line<'a>], warnings: &mut Vec<String>) -> Result<Found<'a>> {
    // NIST's files have pages of prose and numbers above this line.
    let is_label = |line: &Line| line.raw.starts_with("Data:") && names(line.raw, ' ').is_some();
    let is_nist = lines[0].text.trim().starts_with("NIST");
    let lines = &lines[lines.iter().rposition(is_label).filter(|_| is_nist).unwrap_or(0)..];
    let filled: Vec<_> =
        lines.iter().copied().filter(|line| !is_blank(without_comment(line.text))).collect();
    let titled =
        SEPARATORS.into_iter().find_map(|separator| Some((separator, headed(&filled, separator)?)));
    let first = match &titled {
        Some((_, (first, _))) => *first,
        None => filled.iter().take_while(|line| is_title(line.text)).count(),
    };
    let rows: Vec<_> = filled[first..].iter().map(|line| (line.number, line.text)).collect();
    let bare: Vec<_> = rows.iter().map(|&(line, row)| (line, without_comment(row))).collect();
    if rows.is_empty() {
        return Err(Error::file(
            "the table has no rows of numbers; give a header and rows below it",
        ));
    }
    if let Some((separator, (_, names))) = titled {
        let (_, decimal) = text::decimal_mark(&bare, separator, None, warnings)?;
        return Ok(Found { names: Some(names), rows, separator, decimal });
    }
    let above = || lines.iter().take_while(|line| line.number < rows[0].0).map(|line| line.raw);
    let heading = above().filter(|line| line.contains(char::is_alphabetic)).last();
    let (separator, decimal) =
        text::decimal_mark(&bare, text::separator(&bare), heading, warnings)?;
    let count = split(bare[0].1.trim_end().trim_end_matches(';'), separator).len();
    let fitting = |line: &str| {
        let line = line.trim_start().trim_start_matches(['#', '%', '/']);
        SEPARATORS
            .into_iter()
            .find_map(|mark| names(line, mark).filter(|names| names.len() == count))
    };
    // A title may have as many words as there are columns, but is seldom the last line of several.
    let names = above().filter(|line| !is_units(line, ' ')).filter_map(fitting).last();
    if let Some(line) = filled[..first].last().filter(|line| fitting(line.raw).is_none()) {
        warnings.push(format!(
            "line {}, '{:.40}', was taken for a title",
            line.number,
            line.raw.trim()
        ));
    }
    Ok(Found { names, rows, separator, decimal })
}

/// A row may begin with a label, but then has numbers for most of its cells.
fn is_title(line: &str) -> bool {
    let cells = split(line, text::separator(&[(0, line)]));
    is_heading(line)
        && cells.iter().filter(|cell| is_number(cell)).count() < 2.max(cells.len().div_ceil(2))
}

/// The first row and the names, if a line of words stands above rows that this separator splits alike.
fn headed(lines: &[Line], separator: char) -> Option<(usize, Vec<String>)> {
    let is_row = |line: &Line| {
        let cells = split(line.text, separator);
        cells.len() > 1 && cells.iter().any(|cell| is_number(cell))
    };
    for (at, pair) in lines.windows(2).enumerate() {
        let cells = split(without_comment(pair[0].text), separator);
        if cells.len() > 1 && cells.iter().all(|cell| is_number(cell)) {
            return None;
        }
        if !is_row(&pair[1]) {
            continue;
        }
        let header =
            if at > 0 && is_units(pair[0].raw, separator) { lines[at - 1] } else { pair[0] };
        let Some(mut names) = names(header.raw, separator).filter(|names| names.len() > 1) else {
            continue;
        };
        let below = lines[at + 1..].iter().take(SAMPLE);
        let rows: Vec<_> = below.map(|line| split(without_comment(line.text), separator)).collect();
        // R writes no heading for its row numbers.
        if rows
            .iter()
            .zip(1..)
            .all(|(row, count)| row.len() == names.len() + 1 && row[0].parse() == Ok(count))
        {
            names.insert(0, "row".to_owned());
        }
        // Only blanks cannot show that the last cells are empty, and only they split a title.
        let fits =
            |row: &&Vec<&str>| row.len() == names.len() || (separator != ' ' && row.len() > 1);
        let is_next_a_header = self::names(pair[1].raw, separator).is_some();
        if 2 * rows.iter().filter(fits).count() >= rows.len()
            && !is_next_a_header
            && !has_later_header(&lines[at + 1..], separator)
        {
            return Some((at + 1, names));
        }
    }
    None
}

/// Whether these lines are settings like `gain,5`, with the true header below them.
fn has_later_header(lines: &[Line], separator: char) -> bool {
    let is_setting =
        |line: &&Line| split(line.text, separator).first().is_some_and(|cell| !is_number(cell));
    let mut settings = lines.iter().take(SAMPLE.min(lines.len() - 1)).take_while(is_setting);
    settings.any(|line| names(line.raw, separator).is_some_and(|names| names.len() > 1))
}

fn is_units(line: &str, separator: char) -> bool {
    let cells = split(line.trim_start_matches(['#', '%']), separator);
    cells.iter().all(|cell| cell.is_empty() || cell.starts_with(['(', '[']))
}

/// The names in a line, unless it holds a number or a gap as a row would.
fn names(line: &str, separator: char) -> Option<Vec<String>> {
    let line = line.split(" # ").next()?.trim_end_matches(['\0', '\x1a']);
    let is_label =
        |label: &str| ["data", "columns", "fields"].contains(&&*label.trim().to_lowercase());
    let line =
        line.split_once(':').filter(|(label, _)| is_label(label)).map_or(line, |(_, rest)| rest);
    let mut cells = split(line, separator);
    if separator == ' ' {
        cells.retain(|cell| {
            !cell.starts_with(['(', '[']) && !cell.ends_with([')', ']'])
                || cell.find(['(', '[']) > Some(0)
        });
    }
    let is_value = |cell: &&str| is_number(&cell.chars().map(text::plain).collect::<String>());
    let is_gap = |cell: &&str| cell.is_empty() || GAPS.contains(&&*cell.to_lowercase());
    let has_words = cells.iter().any(|cell| !is_gap(cell) && cell.contains(char::is_alphabetic));
    (has_words && !cells.iter().any(is_value))
        .then(|| cells.iter().zip(1..).map(identifier).collect())
}

/// A heading as a formula can write it.
fn identifier((heading, place): (&&str, usize)) -> String {
    let heading: String =
        heading.split(['(', '[']).next().unwrap_or_default().chars().map(text::plain).collect();
    let words = heading.split(|c: char| !(c.is_alphabetic() || c.is_ascii_digit() || c == '_'));
    match words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_") {
        name if name.is_empty() => format!("c{place}"),
        name if name.starts_with(|c: char| c.is_ascii_digit()) => format!("_{name}"),
        name => name,
    }
}
