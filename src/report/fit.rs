//! The page for a nonlinear fit.

use super::Report;
use super::html::{escape, number};
use super::plot::{Axis, Plot, numbered};
use crate::base::{Error, Result};
use crate::nonlinear::Fit;
use std::fmt::Display;

/// A name, and a value for each datum.
type Column<'a> = (&'a str, &'a [f64]);

impl Report {
    /// A report on a fit to `response`, with confidence intervals at a level such as 0.95.
    ///
    /// The residuals are drawn against each of the named `inputs`, and so is the fit if there is one
    /// input. With none, they are drawn against the number of the datum.
    pub fn of_fit(
        title: impl Display,
        fit: &Fit,
        level: f64,
        response: (&str, &[f64]),
        inputs: &[(&str, &[f64])],
    ) -> Result<Self> {
        let count = fit.fitted.len();
        if let Some((name, values)) =
            inputs.iter().chain([&response]).find(|column| column.1.len() != count)
        {
            return Err(Error::data(format!(
                "{name} has {} values; give the fit's {count}",
                values.len()
            )));
        }
        let account = format!(
            "The method {} stopped after {} iterations, because {}. The residual sum of squares of the \
             {count} data is {}.",
            fit.method,
            fit.iterations,
            fit.stop.reason(),
            number(fit.rss)
        );
        let rows: Vec<_> = (1..=count).map(|row| row as f64).collect();
        let by_row = [("datum", rows.as_slice())];
        let report = Self::blank(title, account, &fit.findings)
            .section("Parameters", parameters(fit, level))
            .section(
                "The fit and its residuals",
                plots(fit, response, if inputs.is_empty() { &by_row } else { inputs }),
            )
            .section("How it got there", history(fit))
            .setting("response", response.0)
            .setting("method", fit.method)
            .setting("stop", fit.stop)
            .setting("evaluations", fit.evaluations);
        let errors = fit.uncertainty.as_ref();
        let figures = [
            ("alpha", fit.alpha),
            ("degrees of freedom", errors.map(|errors| errors.degrees_of_freedom)),
            ("p-value of χ²", errors.and_then(|errors| errors.p_value)),
        ];
        let known = figures.into_iter().filter_map(|(name, value)| Some((name, number(value?))));
        Ok(known.fold(report, |report, (name, value)| report.setting(name, value)))
    }
}

fn parameters(fit: &Fit, level: f64) -> String {
    let errors = fit.uncertainty.as_ref();
    let intervals = errors.and_then(|errors| errors.intervals(level).ok());
    let row = |(index, (name, value)): (usize, (&String, &f64))| {
        let error = errors.map(|errors| errors.std_errors[index]).filter(|error| error.is_finite());
        let missing = if fit.at_bounds.contains(&index) { "on a bound" } else { "unknown" };
        let interval = error.and(intervals.as_ref()).map(|intervals| intervals[index]);
        format!(
            "<tr><th>{}<td>{value:.7e}<td>{}<td>{}",
            escape(name),
            error.map_or(missing.to_owned(), |error| format!("{error:.3e}")),
            interval.map_or(String::new(), |[low, high]| format!("{low:.5e} to {high:.5e}"))
        )
    };
    let rows: String = fit.names.iter().zip(&fit.x).enumerate().map(row).collect();
    format!(
        "<table style='grid-column: 1 / -1; max-width: 48rem'><tr><th><th>value<th>standard error\
         <th>{}% interval{rows}</table>",
        number(100.0 * level)
    )
}

fn points(across: &[f64], up: &[f64]) -> Vec<(f64, f64)> {
    let mut points: Vec<_> = across.iter().copied().zip(up.iter().copied()).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}

fn plots(fit: &Fit, (response, data): Column, inputs: &[Column]) -> String {
    let (name, across, caption) = match *inputs {
        [(name, values)] => {
            (name, values, "The data in orange, and the model's values at the same places in blue.")
        }
        _ => (
            "model",
            fit.fitted.as_slice(),
            "The data against the model's values. They should lie along the line.",
        ),
    };
    let overview = Plot::new(Axis::linear(name), Axis::linear(response))
        .line("", points(across, &fit.fitted))
        .dots("", points(across, data));
    let residuals = inputs.iter().map(|&(name, values)| {
        Plot::new(Axis::linear(name), Axis::linear("residual")).dots("", points(values, &fit.residual)).level("", 0.0).figure(
            "The data less the model, with any weights. A pattern is something that the model leaves unexplained.",
        )
    });
    [overview.figure(caption)].into_iter().chain(residuals).collect()
}

fn history(fit: &Fit) -> String {
    Plot::new(Axis::linear("iteration"), Axis::log("sum of squares"))
        .line("", numbered(0, fit.rss_history.iter().copied()))
        .figure("The residual sum of squares at each iteration.")
}
