//! Models written as text.

mod function;
mod model;
mod parse;

use super::Model;
use crate::base::{Error, Result};
use function::Node;
use model::{Binding, FormulaModel};
use parse::fault;
use std::fmt;

/// An expression such as `a*exp(-x/b)`, which becomes a [`Model`] with exact derivatives.
///
/// It has `+ - * /`, powers as `^` or `**`, round or square brackets, and `pi`. Powers group from
/// the right and bind more tightly than a sign. The functions are `exp`, `log` (or `ln`), `log10`,
/// `log2`, `expm1`, `log1p`, `sqrt`, `cbrt`, `abs`, `sign`, `sin`, `cos`, `tan`, `asin`, `acos`,
/// `atan`, `sinh`, `cosh`, `tanh`, `asinh`, `atanh`, `erf`, `erfc`, `pow`, `atan2`, `min` and `max`.
/// An inverse may also be spelled like `arctan`.
///
/// ```
/// use resolvent::nonlinear::{Formula, Settings, fit};
///
/// let formula: Formula = "a * x^b".parse()?;
/// let model = formula.model(&["a", "b"], &[("x", &[0.0, 1.0, 2.0, 3.0])], 4)?;
/// let found = fit(&model, &[0.0, 3.0, 12.0, 27.0], &[1.0, 1.0], &Settings::new())?;
/// assert!((found.x[0] - 3.0).abs() < 1e-12 && (found.x[1] - 2.0).abs() < 1e-12);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Formula {
    text: String,
    nodes: Vec<Node>,
    /// Each name, and the byte at which it first stands.
    names: Vec<(String, usize)>,
}

impl Formula {
    /// The names in it, in the order in which they first appear. `pi` is among them, since a
    /// parameter or a column may take that name.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(|(name, _)| name.as_str())
    }

    /// An error that points at the first use of a name.
    pub fn error_at(&self, name: &str, cause: &str) -> Error {
        let place =
            self.names.iter().find(|(known, _)| known == name).map_or(0, |&(_, place)| place);
        fault(&self.text, place, cause)
    }

    /// The model that gives the formula's value at each of `rows` rows of the named columns, for
    /// parameters in this order.
    pub fn model<'a>(
        &'a self,
        parameters: &[&str],
        columns: &[(&str, &'a [f64])],
        rows: usize,
    ) -> Result<impl Model + use<'a>> {
        let is_repeated =
            |names: &[&str], name: &str| names.iter().filter(|&&other| other == name).count() > 1;
        let headings: Vec<_> = columns.iter().map(|column| column.0).collect();
        let binding = |name: &str| {
            let column = columns.iter().find(|column| column.0 == name).map(|column| column.1);
            let cause = match (parameters.iter().position(|&known| known == name), column) {
                _ if is_repeated(parameters, name) || is_repeated(&headings, name) => {
                    "is given twice; give it once".to_owned()
                }
                (Some(index), None) => return Ok(Binding::Parameter(index)),
                (None, Some(values)) if values.len() == rows => return Ok(Binding::Column(values)),
                (None, None) if name == "pi" => return Ok(Binding::Constant(std::f64::consts::PI)),
                (None, Some(values)) => format!("has {} values; give {rows}", values.len()),
                (Some(_), Some(_)) => "is both a parameter and a column; rename one".to_owned(),
                (None, None) => "is neither a parameter nor a column; make it one".to_owned(),
            };
            Err(self.error_at(name, &format!("'{name}' {cause}")))
        };
        let bindings = self.names().map(binding).collect::<Result<_>>()?;
        Ok(FormulaModel { nodes: &self.nodes, bindings, shape: [rows, parameters.len()] })
    }
}

impl std::str::FromStr for Formula {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (nodes, names) = parse::parse(text)?;
        Ok(Self { text: text.to_owned(), nodes, names })
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}
