//! Tables of numbers in text, as people and spreadsheets save them.

use super::spec::{Header, Reading, Spec, Writing};
use crate::base::{Error, Finding, Findings, Result, memory};
use crate::io::unicode::decode;
use crate::io::{Format, Grid, Input, Sample, Source, unreadable};
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

pub(super) const TEXT: Spec = Spec {
    may_lack_magic: true,
    write: Some(Writing::Whole(encode)),
    samples: Sample::WITHOUT_F16,
    axes: 1..=2,
    holds_channels: |count| count == 1,
    ..Spec::new(Format::Text, Reading::One(open))
};

/// What spreadsheets and scripts write for a value that they lack.
const GAPS: [&str; 6] = ["na", "n/a", "null", "none", "-", "?"];
const ERRORS: [&str; 6] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"];

pub(super) fn marks_gap(cell: &str) -> bool {
    GAPS.iter().chain(&ERRORS).any(|gap| gap.eq_ignore_ascii_case(cell))
}

/// Reads a whole table, with `\n` for each `\r\n`, if there is room to take it apart.
pub(super) fn read(file: &File) -> Result<String> {
    const LONGEST: u64 = 1 << 30;
    let too_long = || Error::too_large("it is over 1 GiB of text; save the array as .npy");
    let len = file.metadata().map_err(unreadable)?.len();
    if len > LONGEST {
        return Err(too_long());
    }
    memory::require(6.0 * len as f64, "reading it")?;
    // A pipe has no length until it is read.
    let mut bytes = Vec::with_capacity(len as usize);
    if file.take(LONGEST + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > LONGEST {
        return Err(too_long());
    }
    let text = decode(&bytes).replace("\r\n", "\n");
    if is_binary(&text) {
        return Err(Error::file("it is not text; save the table as text, such as CSV"));
    }
    // The overhead of each line and each cell is far more than its text, if that is short.
    let overhead = |pair: &[u8]| match pair {
        [b'\n' | b'\r', _] => 400.0,
        [b' ', b' '] => 20.0,
        [b',' | b';' | b'|' | b'\t' | b' ', _] => 80.0,
        _ => 4.0,
    };
    memory::require(text.as_bytes().windows(2).map(overhead).sum(), "reading it")?;
    Ok(text)
}

fn is_binary(text: &str) -> bool {
    text.trim_end_matches(['\0', '\x1a']).contains(|c: char| c < ' ' && !c.is_whitespace())
}

/// Whether a file with an unknown extension begins like a table.
pub(super) fn is_plausible(head: &[u8]) -> bool {
    let text = decode(head);
    let is_row = |line: &str| line.trim().starts_with(|c: char| c.is_ascii_digit() || c == '-');
    !is_binary(&text) && text.lines().any(is_row)
}

/// Splits at the separator, except within quotes. A space stands for any run of blanks.
pub(super) fn split(line: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let cells = line.split(|c: char| {
        is_quoted ^= c == '"';
        !is_quoted && (c == separator || (separator == ' ' && c.is_whitespace()))
    });
    let mut cells: Vec<_> = cells.map(|c| c.trim().trim_matches(['"', '\'']).trim()).collect();
    cells.retain(|cell| separator != ' ' || !cell.is_empty());
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// Whether digits are grouped in threes by `mark`, as in `1,234`.
fn is_grouped(text: &str, mark: char) -> bool {
    let mut groups = text.trim_start_matches(['-', '+']).split(mark);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && text.contains(mark)
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// Parses a cell. `inf` is accepted, but digits that overflow a double are not.
pub(super) fn number(cell: &str, decimal: char) -> Option<f64> {
    let overflows =
        |value: &f64| value.is_infinite() && cell.contains(|c: char| c.is_ascii_digit());
    unchecked_number(cell, decimal).filter(|value| !overflows(value))
}

fn unchecked_number(cell: &str, decimal: char) -> Option<f64> {
    let cell = cell.trim_end_matches(['°', 'º']).trim_end();
    let grouping = if decimal == '.' { ',' } else { '.' };
    if let (true, Ok(value)) = (decimal == '.' || !cell.contains('.'), cell.parse()) {
        return Some(value);
    }
    let whole = cell.split(decimal).next()?;
    let marks = [grouping, '\'', '’', ' ', '\u{a0}', '\u{202f}'];
    // With decimal commas, a bare `1.234` is ambiguous, so its point is not taken to group digits.
    let mark =
        marks.into_iter().find(|&mark| is_grouped(whole, mark) && (mark != '.' || whole != cell));
    if cell[if mark.is_some() { whole.len() } else { 0 }..].contains(grouping) {
        return None;
    }
    let plain = cell.chars().filter(|&c| Some(c) != mark).map(|c| match c {
        'D' | 'd' => 'e',
        _ if c == decimal => '.',
        _ => c,
    });
    plain.collect::<String>().parse().ok()
}

/// Whether a line before the numbers is a title or a header, and not a row with a mistake in it.
pub(super) fn is_heading(line: &str) -> bool {
    let cells = line.split(|c: char| c.is_whitespace() || ",;|\"'".contains(c));
    let cells: Vec<_> = cells.filter(|cell| !cell.is_empty()).collect();
    let is_word = |cell: &&str| {
        let cell = cell.trim_start_matches(['(', '-', '+']);
        !cell.starts_with(|c: char| c.is_ascii_digit() || c == '.') && number(cell, '.').is_none()
    };
    let words = cells.iter().filter(|cell| is_word(cell) && !marks_gap(cell)).count();
    let is_date =
        |cell: &&str| cell.matches(['-', '/', ':']).count() > 1 && number(cell, '.').is_none();
    cells.first().is_some_and(|first| words > 0 && (is_word(first) || 2 * words >= cells.len()))
        || cells.iter().all(is_date)
}

pub(super) fn taken_for_title(line: usize, text: &str) -> Finding {
    let cause = format!("line {line}, '{:.40}', was taken for a title", text.trim());
    Finding::warning("row-as-title", cause, "correct it if it is data, or else start it with #")
}

/// Whether a cell is a number with either decimal mark.
pub(super) fn is_number(cell: &str) -> bool {
    ['.', ','].into_iter().any(|decimal| number(cell.trim_end_matches(';'), decimal).is_some())
}

pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c))
}

/// Every cell, with its line.
fn cells<'a>(rows: &[(usize, &'a str)], separator: char) -> impl Iterator<Item = (usize, &'a str)> {
    rows.iter()
        .flat_map(move |&(at, line)| split(line, separator).into_iter().map(move |cell| (at, cell)))
}

pub(super) fn separator(rows: &[(usize, &str)]) -> char {
    let any = |test: &dyn Fn(&str) -> bool| rows.iter().any(|(_, line)| test(line));
    let is_one_number =
        |cell: &str| number(cell, ',').is_some() && !cell.starts_with(',') && !cell.ends_with(',');
    if let Some(mark) =
        [';', '|'].into_iter().find(|&mark| any(&|line| line.trim_end_matches(mark).contains(mark)))
    {
        mark
    } else if any(&|line| line.contains('"')) && any(&|line| split(line, ',').len() > 1) {
        ','
    } else if any(&|line| line.trim().contains('\t') && !line.contains(",\t")) {
        // If splitting at runs of blanks gives equal rows, the tabs only align the columns.
        let counts: Vec<_> = rows.iter().map(|(_, line)| split(line, ' ').len()).collect();
        if counts.iter().any(|&count| count != counts[0]) { '\t' } else { ' ' }
    } else if cells(rows, ' ')
        .all(|(_, cell)| !cell.contains(',') || is_one_number(cell.trim_end_matches(';')))
    {
        ' '
    } else {
        ','
    }
}

fn ambiguous(line: usize, cell: &str) -> Error {
    let mark = if cell.contains(',') { "comma" } else { "point" };
    Error::file(format!(
        "line {line}: the {mark} in '{cell}' may mark decimals or thousands; write decimal points \
         and no thousands marks"
    ))
}

/// Whether a column has both a bare number like `800` and one like `1.200`. With a fixed count of
/// decimals the first would have some, and without it the second would not end in 0.
fn has_thousands(rows: &[(usize, &str)], separator: char, mark: char) -> bool {
    let mut columns: Vec<[bool; 2]> = Vec::new();
    for (_, row) in rows {
        let cells = split(row, separator);
        columns.resize(columns.len().max(cells.len()), [false; 2]);
        for (cell, [bare, padded]) in cells.into_iter().zip(&mut columns) {
            *bare |= cell.parse().is_ok_and(|n: i64| (1..1000).contains(&n.unsigned_abs()));
            *padded |= is_grouped(cell, mark) && cell.ends_with('0');
        }
    }
    columns.contains(&[true; 2])
}

/// Judges a table in which every point could group thousands, as it does in the countries whose
/// spreadsheets write semicolons.
fn check_point(
    rows: &[(usize, &str)],
    separator: char,
    line: usize,
    cell: &str,
    findings: &mut Findings,
) -> Result<()> {
    let is_likely = separator != ',' && has_thousands(rows, separator, '.');
    if is_likely && separator == ';' {
        return Err(ambiguous(line, cell));
    }
    if is_likely || separator == ';' {
        let cause = format!("line {line}: the point in '{cell}' was read as a decimal point");
        let remedy = "if it marks thousands, save the table without such marks";
        findings.push(Finding::warning("decimal-point", cause, remedy));
    }
    Ok(())
}

/// Gives the separator and the decimal mark. The heading may show that a comma separates after all.
pub(super) fn decimal_mark(
    rows: &[(usize, &str)],
    separator: char,
    heading: Option<&str>,
    findings: &mut Findings,
) -> Result<(char, char)> {
    let holding = |mark: char| {
        cells(rows, separator).filter(move |(_, cell)| cell.contains(mark) && is_number(cell))
    };
    let (with_comma, has_points): (Vec<_>, _) =
        (holding(',').collect(), holding('.').next().is_some());
    let points_may_group = has_points && holding('.').all(|(_, cell)| is_grouped(cell, '.'));
    let Some(&(line, example)) = with_comma.first() else {
        if let Some((line, cell)) = holding('.').next().filter(|_| points_may_group) {
            check_point(rows, separator, line, cell, findings)?;
        }
        return Ok((separator, '.'));
    };
    let ends_in_point = |cell: &str| cell.rfind('.') > cell.rfind(',');
    let may_be_thousands = with_comma.iter().all(|(_, cell)| is_grouped(cell, ','));
    if may_be_thousands && separator == ';' && (points_may_group || has_thousands(rows, ';', ',')) {
        return Err(ambiguous(line, example));
    }
    if with_comma.iter().any(|(_, cell)| ends_in_point(cell))
        || (may_be_thousands && has_points && separator != ' ')
    {
        return Ok((separator, '.'));
    }
    // Every line is like `12,5` or `1.234,5`, which could also be two numbers.
    let may_be_pairs = separator == ' '
        && rows.len() == with_comma.len()
        && cells(rows, ' ').count() == rows.len()
        && !rows.iter().any(|(_, line)| line.contains(['"', ';']));
    let is_padded = |cell: &str| {
        cell.split_once(',').is_some_and(|(_, rest)| rest.len() > 1 && rest.starts_with('0'))
    };
    if may_be_pairs
        && heading.is_some_and(|heading| split(heading, ',').len() == 2 && !heading.contains(", "))
    {
        return Ok((',', '.'));
    }
    if may_be_thousands && separator != ';' {
        return Err(ambiguous(line, example));
    }
    if may_be_pairs && !with_comma.iter().any(|(_, cell)| is_padded(cell)) {
        let cause = format!("'{example}' was read as one number with a decimal comma, not two");
        let remedy = "if they are two, part them with a blank";
        findings.push(Finding::warning("decimal-comma", cause, remedy));
    }
    Ok((separator, ','))
}

pub(super) fn without_comment(line: &str) -> &str {
    let is_error = |at: usize| ERRORS.iter().any(|error| line[at..].starts_with(error));
    let hash = line.find('#').filter(|&at| !is_error(at));
    let percent = line.find('%').filter(|&at| !line[..at].ends_with(|c: char| c.is_ascii_digit()));
    let end = [hash, percent, line.find("//")].into_iter().flatten().min();
    &line[..end.unwrap_or(line.len())]
}

/// The ASCII for a character that word processors and input methods put in its place.
pub(super) fn plain(c: char) -> char {
    match c {
        '−' | '–' => '-',
        '！'..='～' => char::from((c as u32 - 0xfee0) as u8),
        // Brackets are what is left of a list printed from Python or MATLAB.
        '[' | ']' | '`' | '\0' | '\x1a' => ' ',
        _ => c,
    }
}

/// Empty cells before or after the `filled` columns of every row are only a margin, unless the header
/// names a column there.
fn check_edges(
    rows: &[(usize, &str)],
    heading: Option<&str>,
    separator: char,
    filled: Range<usize>,
    findings: &mut Findings,
) -> Result<()> {
    let (line, first) = rows[0];
    let ends_all =
        |mark: &char| rows.iter().all(|(_, row)| row.trim_end_matches(' ').ends_with(*mark));
    // Rows of one value may end in a mark that was not taken for the separator.
    let may_close = |&mark: &char| {
        mark == separator
            || filled.end == 1
            || mark == '\t' && split(first, mark).len() == filled.end
    };
    let closing = [',', ';', '\t'].into_iter().filter(may_close).find(ends_all);
    let mark = closing.unwrap_or(separator);
    let names = heading.map(|heading| split(heading, mark)).unwrap_or_default();
    let is_header = mark != ' ' && (filled.end..=first.split(mark).count()).contains(&names.len());
    let mut unfilled =
        names.iter().enumerate().filter(|(at, name)| !filled.contains(at) && !name.is_empty());
    if let Some((_, name)) = unfilled.next().filter(|_| is_header) {
        let cause = format!("line {line}: the column '{name:.20}' is empty");
        return Err(Error::file(format!("{cause}; fill it, or remove its heading")));
    }
    if closing == Some(separator) && separator != '\t' && !is_header {
        let cause = format!("every row ends in '{mark}', which was not taken for an empty column");
        findings.push(Finding::note("trailing-separator", cause, "fill or remove that column"));
    }
    Ok(())
}

fn counts_from<'a>(first: usize, cells: impl Iterator<Item = &'a &'a str>) -> bool {
    cells.zip(first..).all(|(cell, index)| cell.parse() == Ok(index))
}

/// Whether R wrote this row with its name, which it quotes while it leaves the numbers bare.
pub(super) fn has_row_name(row: &str) -> bool {
    row.starts_with('"') && !row.trim_end().ends_with('"')
}

/// Whether the first column only labels the rows. pandas and R leave its heading empty, or out.
fn has_index(
    table: &[(usize, Vec<&str>)],
    first_row: &str,
    heading: &str,
    separator: char,
    findings: &mut Findings,
) -> bool {
    let labels = || table.iter().map(|(_, cells)| cells.first().unwrap_or(&""));
    let (names, columns) = (split(heading, separator), table[0].1.len());
    if columns < 2 || !labels().all(|label| is_number(label)) {
        return false;
    }
    let is_unnamed =
        names.len() > 1 && ["", "Unnamed: 0"].contains(&names[0]) && !names[1].is_empty();
    let is_short = names.len() + 1 == columns;
    let is_marked =
        has_row_name(first_row) || heading.starts_with('\t') || names.first() == Some(&"V1");
    let is_whole = labels().all(|label| label.parse::<u64>().is_ok());
    if is_whole && (is_unnamed || is_short && is_marked) {
        return true;
    }
    if is_unnamed
        || (is_short
            && columns > 2
            && is_whole
            && labels().is_sorted_by_key(|l| l.parse::<u64>().ok()))
    {
        let cause = "its first column has no heading, like row numbers, but was read as data";
        findings.push(Finding::warning("index-as-data", cause, "remove it, or give it a heading"));
    }
    false
}

/// The rows and columns, the values in row-major order, and the number of the last line.
fn parse(text: &str, findings: &mut Findings) -> Result<([usize; 2], Vec<f64>, usize)> {
    let text: String = text.chars().map(plain).collect();
    let mut rows: Vec<_> = (1..).zip(text.split(['\n', '\r']).map(without_comment)).collect();
    rows.retain(|(_, line)| !is_blank(line));
    let is_title = |line: &str| is_heading(line) && !line.trim().starts_with('#');
    let headings = rows.iter().take_while(|(_, line)| is_title(line)).count();
    let last_heading = rows.drain(..headings).next_back();
    let heading = last_heading.map(|(_, line)| line);
    if rows.is_empty() {
        return Err(Error::file(
            "the table is empty: no line holds numbers alone; remove any columns of text",
        ));
    }
    let (separator, decimal) = decimal_mark(&rows, separator(&rows), heading, findings)?;
    let table: Vec<_> = rows
        .iter()
        .map(|&(at, line)| (at, split(line.trim_end().trim_end_matches(';'), separator)))
        .collect();
    let indent =
        |(_, cells): &(usize, Vec<&str>)| cells.iter().take_while(|c| c.is_empty()).count();
    let mut skipped = table.iter().map(indent).min().unwrap_or(0);
    // pandas numbers the columns too, if they have no names.
    let has_numeric_heading = match &table[..] {
        [(_, names), below @ ..] if !below.is_empty() && names.len() > 1 && names[0].is_empty() => {
            let labels = || below.iter().map(|(_, cells)| cells.first().unwrap_or(&""));
            let is_numbered = [0, 1].into_iter().any(|first| counts_from(first, labels()));
            let is_filtered = counts_from(0, names[1..].iter())
                && labels().all(|label| label.parse::<u64>().is_ok());
            !names[1].is_empty() && (is_numbered || is_filtered)
        }
        _ => false,
    };
    if has_numeric_heading
        || heading.is_some_and(|line| has_index(&table, rows[0].1, line, separator, findings))
    {
        skipped = 1;
    }
    let table = &table[usize::from(has_numeric_heading)..];
    let (columns, mut values) = (table[0].1.len(), Vec::new());
    let has_heading = heading.is_some() || has_numeric_heading;
    if table.len() > 2 && columns > 2 && !has_heading && counts_from(0, table[0].1.iter()) {
        let cause = "its first row counts from 0 like a header, but was read as numbers";
        findings.push(Finding::warning("row-as-data", cause, "start it with # if it is one"));
    }
    if !has_numeric_heading {
        // The heading of row numbers names no empty column.
        let heading = heading.filter(|_| skipped != 1 || table[0].1[0].is_empty());
        check_edges(&rows, heading, separator, skipped..columns, findings)?;
    }
    if let Some((line, text)) = last_heading {
        let words = split(text, separator).into_iter().flat_map(str::split_whitespace);
        // Below another heading, a number in one of as many cells as a row has is enough.
        let cells = split(text, separator);
        let is_like_row =
            headings > 1 && cells.len() == columns && cells.iter().any(|cell| is_number(cell));
        if is_like_row || words.filter(|word| number(word, decimal).is_some()).count() >= columns {
            findings.push(taken_for_title(line, text));
        }
    }
    for (line, cells) in table {
        for cell in cells.iter().skip(skipped) {
            values.push(number(cell, decimal).ok_or_else(|| {
                Error::file(format!(
                    "line {line}: '{cell:.20}' is not a number; correct it, or start the line with #"
                ))
            })?);
        }
        if cells.len() != columns {
            let (has, earlier) = (cells.len().saturating_sub(skipped), columns - skipped);
            return Err(Error::file(format!(
                "line {line} has {has} values and earlier lines have {earlier}; make them agree"
            )));
        }
    }
    Ok(([table.len(), columns - skipped], values, table[table.len() - 1].0))
}

fn open(input: &Input) -> Result<Source> {
    let (text, mut findings) = (read(&input.file)?, Findings::default());
    let (shape, values, last_line) = parse(&text, &mut findings)?;
    let grid = Grid::in_memory(&shape, Sample::F64, values);
    Ok(Source { findings, size_line: Some(last_line), ..Source::new(Format::Text, grid) })
}

/// Writes each number in the fewest digits that give it back exactly.
fn encode(header: &Header, samples: Vec<u8>, path: &Path) -> Result<Vec<u8>> {
    let (separator, comment) = match path.extension().unwrap_or_default().to_ascii_lowercase() {
        // Spreadsheets know no comments.
        ending if ending == "csv" => (",", None),
        ending if ending == "tsv" => ("\t", None),
        ending => (" ", (ending == "txt").then(|| format!("# {}\n", header.ascii_history()))),
    };
    let values = header.sample.doubles(&samples);
    let figure = |&value: &f64| match header.sample {
        Sample::F32 => format!("{:?}", value as f32),
        // Commas between whole numbers could pass for decimal commas.
        _ if header.sample.is_float() || separator == "," => format!("{value:?}"),
        _ => format!("{value}"),
    };
    let line = |row: &[f64]| row.iter().map(figure).collect::<Vec<_>>().join(separator) + "\n";
    let rows = values.chunks(values.len() / header.shape[0]).map(line);
    Ok(comment.into_iter().chain(rows).collect::<String>().into_bytes())
}
