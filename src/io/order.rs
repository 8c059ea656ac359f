//! The numbers in the names of a series: its order, its gaps, and any further axes.

use super::first_few;
use crate::base::{Finding, Findings};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// A number as it stands in a name.
#[derive(Clone, Copy, PartialEq)]
struct Figure<'a> {
    /// The text since the last number, without the signs or hyphens that end it.
    before: &'a str,
    signs: &'a str,
    whole: &'a str,
    /// The point or comma, and the digits after it.
    fraction: &'a str,
}

fn digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

/// The length of a point or comma with digits, if the text begins so.
fn fraction_len(text: &str) -> usize {
    text.strip_prefix(['.', ',']).map(digits).filter(|&len| len > 0).map_or(0, |len| len + 1)
}

/// The numbers of a name, and the text after the last.
fn figures(mut name: &str) -> (Vec<Figure<'_>>, &str) {
    let mut found = Vec::new();
    while let Some(at) = name.find(|c: char| c.is_ascii_digit()) {
        let before = name[..at].trim_end_matches(['-', '+']);
        let signs = &name[before.len()..at];
        let (whole, rest) = name[at..].split_at(digits(&name[at..]));
        // A chain like 1.2.840 is a date, a version or an identifier.
        let len = fraction_len(rest);
        let is_chain = fraction_len(&rest[len..]) > 0 || (!found.is_empty() && &name[..at] == ".");
        let (fraction, rest) = rest.split_at(if is_chain { 0 } else { len });
        found.push(Figure { before, signs, whole, fraction });
        name = rest;
    }
    (found, name)
}

/// A name with `*` for each number, together with its sign and its decimals.
pub(super) fn family(name: &str) -> String {
    let (figures, end) = figures(name);
    figures.iter().flat_map(|figure| [figure.before, "*"]).chain([end]).collect()
}

/// The number at one place of every name.
struct Column {
    /// The text since the last number, with any hyphen that is no sign.
    before: String,
    /// In units of the last decimal place.
    values: Vec<i128>,
    decimals: usize,
    /// The count of digits that the whole part is padded to.
    width: usize,
}

impl Column {
    /// One column, or two if the digits after a point are a counter of their own.
    fn of(figures: &[Figure]) -> Option<Vec<Self>> {
        let hyphens = |figure: &Figure| figure.signs.matches('-').count();
        let first = figures[0];
        let least = figures.iter().map(hyphens).min()?;
        // A hyphen that every name has only parts the words, unless a mark before it does that.
        let may_be_negative =
            |figure: &Figure| hyphens(figure) == 1 && !figure.whole.starts_with('0');
        let is_parted = first.before.ends_with(['_', ' ', '=']);
        let parting = if is_parted && figures.iter().all(may_be_negative) { 0 } else { least };
        let before = format!("{}{}", first.before, "-".repeat(parting));
        let sign = |figure: &Figure| if hyphens(figure) > parting { -1 } else { 1 };

        let tails: Vec<_> = figures.iter().map(|f| f.fraction.get(1..).unwrap_or("")).collect();
        let column = |before: String, parts: Vec<(i128, &str, &str)>| {
            let decimals = parts.iter().map(|part| part.2.len()).max()?;
            let width = parts.iter().map(|part| part.1.len()).min()?;
            let value = |&(sign, whole, tail): &(i128, &str, &str)| {
                format!("{whole}{tail:0<decimals$}").parse().ok().map(|n: u64| sign * i128::from(n))
            };
            let values = parts.iter().map(value).collect::<Option<_>>()?;
            Some(Self { before, values, decimals, width })
        };
        // No program writes both 1.9 and 1.10 for decimals.
        let is_counter = tails.iter().all(|tail| !tail.is_empty())
            && tails.iter().any(|tail| tail.len() != tails[0].len())
            && tails.iter().any(|tail| tail.len() > 1 && tail.ends_with('0'));
        // In scan7.001 the counter only follows the point.
        let is_suffix = tails.iter().all(|tail| tail.len() == tails[0].len() && tail.len() > 1)
            && figures.iter().all(|f| (f.signs, f.whole) == (first.signs, first.whole));
        if is_counter || is_suffix {
            let wholes = figures.iter().map(|f| (sign(f), f.whole, "")).collect();
            let counts = tails.iter().map(|&tail| (1, tail, "")).collect();
            return Some(vec![
                column(before, wholes)?,
                column(first.fraction[..1].into(), counts)?,
            ]);
        }
        let parts = figures.iter().zip(tails).map(|(f, tail)| (sign(f), f.whole, tail)).collect();
        Some(vec![column(before, parts)?])
    }

    fn distinct(&self) -> usize {
        self.values.iter().collect::<BTreeSet<_>>().len()
    }

    /// Whether it has signs or decimals, as an angle or a position does.
    fn is_measure(&self) -> bool {
        self.decimals > 0 || self.values.iter().any(|&value| value < 0)
    }

    fn spelled(&self, value: i128) -> String {
        let mut digits = format!("{:01$}", value.abs(), self.width + self.decimals);
        if self.decimals > 0 {
            digits.insert(digits.len() - self.decimals, '.');
        }
        format!("{}{digits}", if value < 0 { "-" } else { "" })
    }

    /// The axis that the word before the number names.
    fn letter(&self) -> Option<char> {
        let mut words = self.before.rsplit(|c: char| !c.is_alphabetic());
        match &*words.find(|word| !word.is_empty())?.to_lowercase() {
            "t" | "time" | "tp" => Some('T'),
            "z" | "slice" | "plane" => Some('Z'),
            "c" | "ch" | "channel" | "w" => Some('C'),
            _ => None,
        }
    }
}

fn uneven() -> Finding {
    let cause = "the numbers in its names are unevenly spaced";
    Finding::warning("series-uneven", cause, "check that none is missing")
}

/// The numbers of names that differ in nothing else, in the order of those numbers.
struct Names {
    columns: Vec<Column>,
    end: String,
}

impl Names {
    /// Puts the files in that order too. Numbers in their folders' names count as well.
    fn sorting(files: &mut Vec<PathBuf>) -> Option<Self> {
        let holds_all = |folder: &&Path| files.iter().all(|file| file.starts_with(folder));
        let home = files.first()?.ancestors().skip(1).find(holds_all)?;
        let texts: Vec<_> =
            files.iter().map(|f| f.strip_prefix(home).unwrap_or(f).to_string_lossy()).collect();
        let first = family(&texts[0]);
        let names: Vec<_> = texts.iter().map(|text| figures(text)).collect();
        let (count, end) = (names[0].0.len(), names[0].1.to_owned());
        if texts
            .iter()
            .zip(&names)
            .any(|(text, name)| family(text) != first || name.0.len() != count)
        {
            return None;
        }
        let mut columns = Vec::new();
        for at in 0..count {
            columns.extend(Column::of(&names.iter().map(|name| name.0[at]).collect::<Vec<_>>())?);
        }
        let mut order: Vec<_> = (0..files.len()).collect();
        order.sort_by_cached_key(|&at| columns.iter().map(|c| c.values[at]).collect::<Vec<_>>());
        for column in &mut columns {
            column.values = order.iter().map(|&at| column.values[at]).collect();
        }
        *files = order.iter().map(|&at| std::mem::take(&mut files[at])).collect();
        Some(Self { columns, end })
    }

    /// The name that has this value in one column, with `*` for other numbers that vary.
    fn with(&self, key: &Column, value: i128) -> String {
        let piece = |column: &Column| match column.values[0] {
            _ if std::ptr::eq(column, key) => column.before.clone() + &column.spelled(value),
            own if column.values.iter().all(|&other| other == own) => {
                column.before.clone() + &column.spelled(own)
            }
            _ => column.before.clone() + "*",
        };
        self.columns.iter().map(piece).collect::<String>() + &self.end
    }

    /// The indices that absent files would have had, going by a column whose values rise.
    fn missing(&self, key: &Column, findings: &mut Findings) -> Option<Vec<usize>> {
        let numbers = &key.values;
        let gaps: Vec<_> = numbers.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let (step, widest) = (*gaps.iter().min()?, *gaps.iter().max()?);
        // Even steps differ in their last decimal once they are rounded.
        if key.decimals > 0 && step > 1 && widest == step + 1 {
            return None;
        }
        let (len, count) = ((numbers.last()? - numbers[0]) / step, numbers.len() as i128);
        let may_be_rounded = key.decimals > 0 && step == 1 && len > count + count / 10;
        if gaps.iter().any(|gap| gap % step != 0) || len > 100 * count || may_be_rounded {
            findings.push(uneven());
            return None;
        }
        let number = |index: usize| numbers[0] + index as i128 * step;
        let missing: Vec<_> =
            (0..len as usize).filter(|&i| numbers.binary_search(&number(i)).is_err()).collect();
        if !missing.is_empty() {
            // Only the names that are shown are worked out.
            let name =
                |index| std::fmt::from_fn(move |f| f.write_str(&self.with(key, number(index))));
            let names = first_few(missing.iter().copied().map(name));
            let cause = format!("missing from the series: {names}");
            findings.push(Finding::warning(
                "frames-missing",
                cause,
                "restore those files if you can",
            ));
        }
        Some(missing)
    }
}

/// What the names of a series say about it.
#[derive(Default)]
pub(super) struct Order {
    /// The indices that absent files would have had.
    pub missing: Vec<usize>,
    /// The letter and the length of each axis, if the files run over several.
    pub axes: Vec<(char, usize)>,
}

/// The axes that these columns name, if there is one file for every combination of their values.
fn axes(columns: &[&Column]) -> Option<Vec<(char, usize)>> {
    let axes: Vec<_> =
        columns.iter().map(|c| Some((c.letter()?, c.distinct()))).collect::<Option<_>>()?;
    let (count, letters) =
        (columns[0].values.len(), axes.iter().map(|a| a.0).collect::<BTreeSet<_>>());
    let differs = |at: usize| columns.iter().any(|c| c.values[at] != c.values[at - 1]);
    let is_whole = letters.len() == axes.len()
        && axes.iter().map(|axis| axis.1 as f64).product::<f64>() == count as f64
        && (1..count).all(differs);
    is_whole.then_some(axes)
}

/// Sorts files by the numbers in their names, from the left, and reports what leaves that in doubt.
pub(super) fn sort(
    files: &mut Vec<PathBuf>,
    may_have_axes: bool,
    findings: &mut Findings,
) -> Order {
    let Some(names) = Names::sorting(files) else { return Order::default() };
    let varying: Vec<_> = names.columns.iter().filter(|column| column.distinct() > 1).collect();
    if varying.is_empty() {
        return Order::default();
    }
    let listed =
        || first_few(files.iter().take(3).map(|f| f.file_name().unwrap_or_default().display()));
    let in_doubt = |cause: &str, remedy: &str| {
        let cause = format!("{cause}, and the files were taken in the order {}, …", listed());
        Finding::warning("series-order", cause, remedy)
    };
    let rises = |column: &Column| column.values.is_sorted_by(|a, b| a < b);
    let Some(key) = varying.iter().copied().find(|column| rises(column)) else {
        if let Some(axes) = axes(&varying).filter(|_| may_have_axes) {
            for column in varying {
                let values = Vec::from_iter(column.values.iter().copied().collect::<BTreeSet<_>>());
                if values.windows(3).any(|three| three[1] - three[0] != three[2] - three[1]) {
                    findings.push(uneven());
                }
            }
            return Order { axes, ..Order::default() };
        }
        let cause = "no one number in its names counts the files, which may be several series";
        findings.push(in_doubt(cause, "give a pattern in which only one number varies"));
        return Order::default();
    };
    // An angle may fall as an index rises, but then only the index can lead.
    let falls = |column: &Column| column.values.is_sorted_by(|a, b| a > b) && !key.is_measure();
    let is_rival = |c: &&Column| c.distinct() == files.len() && !rises(c) && !falls(c);
    if varying.iter().any(is_rival) {
        let cause = "two numbers in its names give different orders";
        findings.push(in_doubt(cause, "check that, and list any angles in the same order"));
    } else if key.is_measure() {
        let [low, high] = [0, files.len() - 1].map(|at| key.spelled(key.values[at]));
        let cause = format!("the files were taken in the order of their numbers, {low} to {high}");
        findings.push(Finding::note("series-by-value", cause, "list any angles in the same order"));
    }
    Order { missing: names.missing(key, findings).unwrap_or_default(), axes: Vec::new() }
}
