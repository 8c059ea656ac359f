//! Finding where a table's rows begin, and what its columns are called.

use super::text::{self, GAPS, is_blank, is_heading, is_number, split, without_comment};
use crate::base::{Error, Findings, Result};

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

pub(super) fn find<'a>(lines: &[Line<'a>], findings: &mut Findings) -> Result<Found<'a>> {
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
        return Ok(Found { names: Some(names), rows, separator, decimal });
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
    // A title may have as many words as there are columns, so the lowest such line counts.
    let names = above().filter_map(fitting).last();
    let has_digits = |line: &Line| line.text.contains(|c: char| c.is_ascii_digit());
    for line in filled[..first].iter().filter(|line| fitting(line.raw).is_none()) {
        if names.is_none() || has_digits(line) {
            findings.push(text::taken_for_title(line.number, line.raw));
        }
    }
    Ok(Found { names, rows, separator, decimal })
}

/// A row may begin with a label, but then has its numbers where the last row has them.
fn count_titles(lines: &[Line]) -> usize {
    let last = lines.last().map_or("", |line| without_comment(line.text));
    let separator = text::separator(&[(0, last)]);
    let pattern = |line| split(line, separator).into_iter().map(is_number).collect::<Vec<_>>();
    let usual = Some(pattern(last)).filter(|usual| usual.contains(&true));
    let is_title = |&line: &_| is_heading(line) && usual.as_ref() != Some(&pattern(line));
    lines.iter().map(|line| without_comment(line.text)).take_while(is_title).count()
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

/// Whether a line holds only units. One that is not known makes it a header, whose names are then
/// missed and not misread.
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

/// The names in a line, unless it holds a number as a row would, or nothing but gaps.
fn names(line: &str, separator: char) -> Option<Vec<String>> {
    let line = without_units(line.split(" # ").next()?);
    let is_label =
        |label: &str| ["data", "columns", "fields"].contains(&&*label.trim().to_lowercase());
    let line =
        line.split_once(':').filter(|(label, _)| is_label(label)).map_or(&*line, |(_, rest)| rest);
    let cells = split(line, separator);
    let is_word =
        |cell: &&str| cell.contains(char::is_alphabetic) && !GAPS.contains(&&*cell.to_lowercase());
    let is_header = cells.iter().any(is_word) && !cells.iter().any(|cell| is_number(cell));
    is_header.then(|| cells.iter().zip(1..).map(identifier).collect())
}

/// A heading as a formula can write it.
fn identifier((heading, place): (&&str, usize)) -> String {
    let words = heading.split(|c: char| !(c.is_alphabetic() || c.is_ascii_digit() || c == '_'));
    match words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_") {
        name if name.is_empty() => format!("c{place}"),
        name if name.starts_with(|c: char| c.is_ascii_digit()) => format!("_{name}"),
        name => name,
    }
}
