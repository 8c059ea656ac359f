//! Tables in text whose columns have names.

use super::table_header::{self, Line};
use super::text::{self, number, plain, split, without_comment};
use crate::base::{Error, Finding, Findings, Result, say};
use crate::io::{first_few, unreadable};
use std::fs::File;
use std::path::{Path, PathBuf};

/// Named columns from a text file, in any dialect that [`read`](crate::io::read) takes.
///
/// The names come from a header line, from a comment such as `# y x` above the numbers, or from the
/// `Data:` line of NIST's reference files. Each is made fit for a formula: `Dose rate (Gy/s)`
/// becomes `Dose_rate`. Without any, two columns are `x` and `y`, one is `y`, and more are `c1`,
/// `c2` and so on. A column may hold text or gaps, as long as it is not asked for.
///
/// ```
/// use resolvent::io::Table;
///
/// let folder = tempfile::tempdir().unwrap();
/// let path = folder.path().join("growth.csv");
/// std::fs::write(&path, "dish;time (h);mass\nleft;0;1,5\nright;2;2,25\n").unwrap();
/// let table = Table::read(&path)?;
/// assert_eq!(table.names(), ["dish", "time", "mass"]);
/// assert_eq!(table.column("mass")?, [1.5, 2.25]);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Table {
    path: PathBuf,
    names: Vec<String>,
    /// The numbers, or else the line and the text of the first cell that holds none.
    columns: Vec<Result<Vec<f64>, (usize, String)>>,
    lines: Vec<usize>,
    findings: Findings,
}

impl Table {
    /// Reads a table with the names that it has.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_as(path, &[] as &[&str])
    }

    /// Reads a table, and gives its columns these names in place of its own, unless there are none.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// let path = folder.path().join("decay.txt");
    /// std::fs::write(&path, "0 8\n1 4\n").unwrap();
    /// let table = resolvent::io::Table::read_as(&path, &["time", "count"])?;
    /// assert_eq!(table.column("count")?, [8.0, 4.0]);
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn read_as(path: impl AsRef<Path>, names: &[impl AsRef<str>]) -> Result<Self> {
        Self::read_without_gaps(path, names, &[])
    }

    /// Like [`Table::read_as`], but leaves out the rows that have a gap, such as an empty cell or
    /// `NA`, in one of the `needed` columns. A name that no column has, in any case, is ignored.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// let path = folder.path().join("decay.csv");
    /// std::fs::write(&path, "0,8\n1,NA\n2,2\n").unwrap();
    /// let table = resolvent::io::Table::read_without_gaps(&path, &["t", "count"], &["count"])?;
    /// assert_eq!(table.column("t")?, [0.0, 2.0]);
    /// # Ok::<(), resolvent::Error>(())
    /// ```
    pub fn read_without_gaps(
        path: impl AsRef<Path>,
        names: &[impl AsRef<str>],
        needed: &[&str],
    ) -> Result<Self> {
        let names: Vec<_> = names.iter().map(|name| name.as_ref().to_owned()).collect();
        Self::parse(path.as_ref(), &names, needed).map_err(|error| error.in_file(path))
    }

    fn parse(path: &Path, given: &[String], needed: &[&str]) -> Result<Self> {
        let whole = text::read(&File::open(path).map_err(unreadable)?)?;
        let records = records(&whole);
        let cleaned: Vec<String> =
            records.iter().map(|(_, raw)| raw.chars().map(plain).collect()).collect();
        let both = records.iter().zip(&cleaned);
        let lines: Vec<_> = both.map(|(&(number, raw), text)| Line { number, raw, text }).collect();
        let mut findings = Findings::default();
        let table_header::Dialect { names, mut rows, separator, decimal } =
            table_header::find(&lines, &mut findings)?;

        let first = cells(rows[0].1, separator, 0);
        let count = names.as_ref().map_or(first.len(), Vec::len);
        let names = match (given.len(), names) {
            (0, Some(names)) => names,
            (0, None) => unnamed(count, &mut findings),
            (len, _) if len == count => given.to_vec(),
            (len, _) => {
                return Err(Error::settings(format!(
                    "it has {count} columns and {len} were named; name them all"
                )));
            }
        };
        let place = |name: &&str| {
            let exact = names.iter().position(|own| own == name);
            exact.or_else(|| names.iter().position(|own| own.eq_ignore_ascii_case(name)))
        };
        let (needed, mut left_out) = (Vec::from_iter(needed.iter().filter_map(place)), Vec::new());
        let has_gap = |row| {
            let cells = cells(row, separator, count);
            // Which cell a short row lacks is unknown if blanks part them.
            needed.iter().any(|&at| cells.get(at).map_or(separator != ' ', |cell| is_gap(cell)))
        };
        if !needed.is_empty() {
            left_out.extend(rows.extract_if(.., |row| has_gap(row.1)).map(|row| row.0));
        }
        if rows.is_empty() {
            return Err(Error::file("every row has a gap in a column that is used; fill some in"));
        }
        if !left_out.is_empty() {
            let cause = format!("rows with gaps were left out, on lines {}", first_few(left_out));
            findings.push(Finding::note("rows-left-out", cause, "fill them in to use them"));
        }
        let mut columns = vec![Ok(Vec::new()); count];
        // The columns from `reach` on already lack a cell, so they need no more parsing.
        let mut reach = count;
        for &(line, row) in &rows {
            let cells = cells(row, separator, count);
            // With blanks as the separator, a missing cell would shift the later ones to the left.
            if cells.len() > count || (separator == ' ' && cells.len() < count) {
                return Err(Error::file(format!(
                    "line {line} has {} values and the table has {count} columns; make them agree, \
                     or start the line with #",
                    cells.len()
                )));
            }
            let open = &mut columns[..reach];
            reach = reach.min(cells.len());
            for (column, cell) in
                open.iter_mut().zip(cells.into_iter().chain(std::iter::repeat("")))
            {
                let Ok(values) = column else { continue };
                match number(cell, decimal).filter(|value| value.is_finite()) {
                    Some(value) => values.push(value),
                    None => *column = Err((line, cell.to_owned())),
                }
            }
        }
        if let Some(&(line, row)) = rows.last() {
            findings
                .extend(cells(row, separator, count).first().and_then(|l| summary_row(line, l)));
        }
        let lines = rows.iter().map(|row| row.0).collect();
        Ok(Self { path: path.to_owned(), names, columns, lines, findings })
    }

    /// The names of the columns, from the left.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The line of the file on which each row stands, counted from 1.
    pub fn lines(&self) -> &[usize] {
        &self.lines
    }

    /// What was guessed in reading it.
    pub fn warnings(&self) -> &[String] {
        self.findings.sentences()
    }

    /// The same, each with a code, a severity and a remedy.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The values of a column, which must all be finite numbers.
    pub fn column(&self, name: &str) -> Result<&[f64]> {
        let mut found = self.names.iter().zip(&self.columns).filter(|(known, _)| *known == name);
        let cause = match (found.next().map(|(_, column)| column), found.next()) {
            (Some(Ok(values)), None) => return Ok(values),
            (Some(Err((line, cell))), None) => {
                let fault =
                    if cell.is_empty() { "is empty" } else { &format!("holds '{cell:.20}'") };
                let remedy = if is_gap(cell) {
                    say!("give a finite number, or leave out such rows with `skip_gaps`")
                } else {
                    "give a finite number, or start the line with #".to_owned()
                };
                format!("line {line}: the column {name} {fault}; {remedy}")
            }
            (Some(_), Some(_)) => format!("several columns are named {name}; rename all but one"),
            (None, _) => {
                format!("there is no column {name}; use one of: {}", first_few(&self.names))
            }
        };
        Err(Error::file(cause).in_file(&self.path))
    }
}

/// The lines with their numbers. A cell in quotes may run over several.
fn records(text: &str) -> Vec<(usize, &str)> {
    const MOST_LINES: usize = 20;
    let is_odd = |line: &&str| line.matches('"').count() % 2 == 1;
    let opens_cell = |line: &str| {
        let before = line.rsplit_once('"').map_or("", |(before, _)| before);
        !line.starts_with('#') && (before.is_empty() || before.ends_with([',', ';', '\t']))
    };
    let lines: Vec<_> = text.split(['\n', '\r']).collect();
    let (mut records, mut at, mut offset) = (Vec::new(), 0, 0);
    while let Some(line) = lines.get(at) {
        let closing =
            || lines[at + 1..].iter().take(MOST_LINES).position(is_odd).map(|place| place + 2);
        let count = (is_odd(line) && opens_cell(line)).then(closing).flatten().unwrap_or(1);
        let len: usize = lines[at..at + count].iter().map(|line| line.len() + 1).sum();
        records.push((at + 1, &text[offset..offset + len - 1]));
        (at, offset) = (at + count, offset + len);
    }
    records
}

fn is_gap(cell: &str) -> bool {
    cell.is_empty() || cell.eq_ignore_ascii_case("nan") || text::marks_gap(cell)
}

fn summary_row(line: usize, label: &str) -> Option<Finding> {
    let is_summary =
        ["total", "totals", "sum", "mean", "average"].contains(&&*label.to_lowercase());
    let cause = format!("line {line}, '{label}', was read as data");
    is_summary.then(|| Finding::warning("row-as-data", cause, "start it with # if it is a summary"))
}

/// Splits a row. A `#` that would leave it with too few cells is text, as in `sample #3`.
fn cells(row: &str, separator: char, count: usize) -> Vec<&str> {
    let cut = split(without_comment(row).trim_end().trim_end_matches(';'), separator);
    if cut.len() < count && separator != ' ' { split(row, separator) } else { cut }
}

fn unnamed(count: usize, findings: &mut Findings) -> Vec<String> {
    match count {
        1 => vec!["y".to_owned()],
        2 => {
            let cause =
                "its columns have no names, so the first was taken as x and the second as y";
            findings.push(Finding::note("columns-unnamed", cause, "name them in a header"));
            vec!["x".to_owned(), "y".to_owned()]
        }
        _ => (1..=count).map(|place| format!("c{place}")).collect(),
    }
}
