//! Formulas from the command line, and the columns that they name.

use crate::console::Console;
use crate::failure::{Failure, Outcome};
use resolvent::io::Table;
use resolvent::nonlinear::{Formula, Model};
use resolvent::{Error, Finding};
use std::path::Path;

type Inputs<'a> = Vec<(&'a str, &'a [f64])>;

/// A formula whose errors name its flag.
pub struct Expression {
    flag: &'static str,
    pub formula: Formula,
}

fn in_flag(flag: &str, error: &Error) -> Failure {
    Failure::usage(format!("{flag}, {error}"))
}

impl Expression {
    pub fn parse(flag: &'static str, text: &str) -> Outcome<Self> {
        Ok(Self { flag, formula: text.parse().map_err(|error| in_flag(flag, &error))? })
    }

    pub fn model<'a>(
        &'a self,
        parameters: &[&str],
        inputs: &Inputs<'a>,
        rows: usize,
    ) -> Outcome<impl Model + use<'a>> {
        self.formula.model(parameters, inputs, rows).map_err(|error| in_flag(self.flag, &error))
    }
}

pub struct Columns<'a> {
    pub table: &'a Table,
    pub path: &'a Path,
}

impl<'a> Columns<'a> {
    /// The columns for the names that are not parameters.
    pub fn inputs(
        &self,
        console: &mut Console,
        expression: &'a Expression,
        parameters: &[&str],
    ) -> Outcome<Inputs<'a>> {
        let (known, mut inputs) = (self.table.names(), Vec::new());
        for name in expression.formula.names() {
            let is_column = known.iter().any(|column| column == name);
            let alike: Vec<_> =
                known.iter().filter(|column| column.eq_ignore_ascii_case(name)).collect();
            match (parameters.contains(&name), &*alike) {
                (true, _) if is_column => {
                    let cause =
                        format!("{name} was fitted as a parameter, though a column has that name");
                    console.find(&Finding::warning("column-hidden", cause, "rename one"));
                }
                (true, _) => {}
                _ if is_column => inputs.push((name, self.table.column(name)?)),
                _ if name == "pi" => {}
                (_, [column]) => {
                    let cause = format!("{name} was taken to mean the column {column}");
                    console.find(&Finding::note("column-case", cause, "spell it alike"));
                    inputs.push((name, self.table.column(column)?));
                }
                _ => return Err(self.unknown(expression, name)),
            }
        }
        Ok(inputs)
    }

    fn unknown(&self, expression: &Expression, name: &str) -> Failure {
        let known = self.table.names();
        let shown =
            known[..known.len().min(12)].join(", ") + if known.len() > 12 { ", …" } else { "" };
        let remedy = match expression.flag {
            "--model" if name == "e" => {
                "write exp(1) for the constant, and no term for the noise".to_owned()
            }
            "--model" => "give it a --start if it is a parameter".to_owned(),
            flag => format!("give {flag} one of those"),
        };
        let cause = format!(
            "{} has no column '{name}', only {shown}; {remedy}, or name the columns with --columns",
            self.path.display()
        );
        in_flag(expression.flag, &expression.formula.error_at(name, &cause))
    }

    /// The value of a formula of columns at each row, which must be finite and pass the test.
    pub fn values(
        &self,
        console: &mut Console,
        expression: &Expression,
        test: fn(f64) -> bool,
        wanted: &str,
    ) -> Outcome<Vec<f64>> {
        let mut values = vec![0.0; self.table.lines().len()];
        let inputs = self.inputs(console, expression, &[])?;
        expression.model(&[], &inputs, values.len())?.forward(&[], &mut values);
        let Some(row) = values.iter().position(|&value| !(value.is_finite() && test(value))) else {
            return Ok(values);
        };
        let Expression { flag, formula } = expression;
        let cause = format!("{flag} '{formula}' is {}", values[row]);
        Err(self.fault(row, &format!("{cause}; make it {wanted}, or start the line with #")))
    }

    pub fn fault(&self, row: usize, cause: &str) -> Failure {
        Failure::in_file(self.path, format_args!("line {}: {cause}", self.table.lines()[row]))
    }
}
