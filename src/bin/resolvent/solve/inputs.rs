//! Reading a matrix, and the vectors whose sizes must go with it.

use crate::console::Console;
use crate::failure::{Failure, Outcome, blame};
use crate::files::Output;
use resolvent::io::Source;
use resolvent::{Array, Matrix};
use std::path::Path;

pub struct Inputs<'a> {
    pub matrix: Matrix,
    output: &'a Output,
    /// The matrix's file, and any line of it that fixes its size.
    place: String,
}

#[derive(Clone, Copy)]
pub enum Along {
    Rows,
    /// With whether NaN may stand for data that are left out.
    RowsWithGaps(bool),
    Columns,
}

fn line(source: &Source) -> String {
    source.size_line().map_or(String::new(), |line| format!("line {line}: "))
}

impl<'a> Inputs<'a> {
    pub fn new(console: &mut Console, output: &'a Output, path: &Path) -> Outcome<Self> {
        let mut source = output.open(console, path)?;
        let place = source.size_line().map_or(String::new(), |line| format!(" (line {line})"));
        Ok(Self {
            matrix: source.read_matrix()?,
            output,
            place: format!("{}{place}", path.display()),
        })
    }

    fn misfit(&self, path: &Path, source: &Source, found: String, axis: usize) -> Failure {
        let (len, noun) = (self.matrix.shape()[axis], ["rows", "columns"][axis]);
        Failure::in_file(
            path,
            format!(
                "{}it has {found}, and {} has {len} {noun}; make them agree",
                line(source),
                self.place
            ),
        )
    }

    pub fn vector(&self, console: &mut Console, path: &Path, along: Along) -> Outcome<Array<f64>> {
        let (mut source, axis) =
            (self.output.open(console, path)?, usize::from(matches!(along, Along::Columns)));
        let count = source.shape().iter().fold(1usize, |count, &side| count.saturating_mul(side));
        if count != self.matrix.shape()[axis] {
            let found = match source.shape() {
                [rows @ (2..), columns @ (2..)] => format!("{rows} rows of {columns} values"),
                _ => format!("{count} values"),
            };
            return Err(self.misfit(path, &source, found, axis));
        }
        let vector = Array::new(&[count], source.read_doubles()?)?;
        if !matches!(along, Along::RowsWithGaps(true)) {
            vector.require_finite().map_err(blame(path))?;
        }
        Ok(vector)
    }

    pub fn deviations(&self, console: &mut Console, path: &Path) -> Outcome<Vec<f64>> {
        let deviations = self.vector(console, path, Along::Rows)?.into_values();
        match deviations.iter().position(|&deviation| deviation <= 0.0) {
            Some(at) => Err(Failure::in_file(
                path,
                format!("value {} is {}; make every deviation above zero", at + 1, deviations[at]),
            )),
            None => Ok(deviations),
        }
    }

    pub fn penalty_matrix(&self, console: &mut Console, path: &Path) -> Outcome<Matrix> {
        let mut source = self.output.open(console, path)?;
        let l = source.read_matrix()?;
        match l.shape()[1] {
            columns if columns == self.matrix.shape()[1] => Ok(l),
            columns => Err(self.misfit(path, &source, format!("{columns} columns"), 1)),
        }
    }
}
