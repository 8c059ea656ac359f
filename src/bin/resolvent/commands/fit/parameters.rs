//! The flags that give each parameter a start and bounds.

use super::columns::Expression;
use crate::failure::{Failure, Outcome};
use clap::Args;
use resolvent::nonlinear::Settings;

#[derive(Args)]
pub struct Parameters {
    /// Every parameter, and its first guess
    #[arg(long, required = true, value_name = "NAME=X,...", value_delimiter = ',', value_parser = assignment)]
    start: Vec<Assignment>,
    /// Lower bounds. A number alone applies to every parameter that is not named
    #[arg(long, value_name = "NAME=X,...", value_delimiter = ',', value_parser = bound, allow_hyphen_values = true)]
    min: Vec<Assignment>,
    /// Upper bounds. A parameter whose bounds are equal is fixed
    #[arg(long, value_name = "NAME=X,...", value_delimiter = ',', value_parser = bound, allow_hyphen_values = true)]
    max: Vec<Assignment>,
}

/// An empty name stands for every parameter.
type Assignment = (String, f64);

fn bound(text: &str) -> Result<Assignment, &'static str> {
    let (name, value) = text.split_once('=').unwrap_or(("", text));
    let value = value.trim().replace('−', "-").parse().ok().filter(|value: &f64| !value.is_nan());
    Ok((name.trim().to_owned(), value.ok_or(FORM)?))
}

fn assignment(text: &str) -> Result<Assignment, &'static str> {
    bound(text).and_then(|found| if found.0.is_empty() { Err(FORM) } else { Ok(found) })
}

const FORM: &str = "write names and numbers like a=1.5,b=-2e3";

fn require_once(flag: &str, given: &[Assignment]) -> Outcome {
    match (0..given.len()).find(|&at| given[..at].iter().any(|earlier| earlier.0 == given[at].0)) {
        Some(at) => {
            Err(Failure::usage(format!("{flag} gives '{}' twice; give it once", given[at].0)))
        }
        None => Ok(()),
    }
}

impl Parameters {
    /// The names and the first guesses.
    pub fn start(&self, model: &Expression) -> Outcome<(Vec<&str>, Vec<f64>)> {
        require_once("--start", &self.start)?;
        if let Some((name, _)) =
            self.start.iter().find(|(name, _)| model.formula.names().all(|used| used != name))
        {
            return Err(Failure::usage(format!(
                "--start gives '{name}', which --model does not use; remove it"
            )));
        }
        Ok(self.start.iter().map(|(name, value)| (name.as_str(), *value)).unzip())
    }

    pub fn bounded(&self, options: Settings) -> Outcome<Settings> {
        let min = self.bounds("--min", &self.min, f64::NEG_INFINITY)?;
        Ok(options.min(min).max(self.bounds("--max", &self.max, f64::INFINITY)?))
    }

    fn bounds(&self, flag: &str, given: &[Assignment], open: f64) -> Outcome<Vec<f64>> {
        require_once(flag, given)?;
        let is_known =
            |name: &str| name.is_empty() || self.start.iter().any(|known| known.0 == name);
        if let Some((name, _)) = given.iter().find(|(name, _)| !is_known(name)) {
            return Err(Failure::usage(format!(
                "{flag} gives '{name}', which is no parameter; use the names in --start"
            )));
        }
        let find = |name: &str| given.iter().find(|bound| bound.0 == name).map(|bound| bound.1);
        Ok(self.start.iter().map(|(name, _)| find(name).or(find("")).unwrap_or(open)).collect())
    }
}
