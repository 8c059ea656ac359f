//! A fit as lines of text and as JSON.

use crate::console::Console;
use resolvent::nonlinear::Fit;
use resolvent::pipeline::figure;
use serde_json::{Map, json};

pub fn show(console: &mut Console, found: &Fit, names: &[&str], level: f64) {
    found.findings.iter().for_each(|finding| console.find(finding));
    console.verdict = Some(found.verdict());
    print(console, found, names, level);
    record(console, found, names, level);
}

/// This many significant digits, with an exponent only where it saves space.
fn rounded(value: f64, digits: usize) -> String {
    match value.abs() {
        size @ 1e-3..1e5 => {
            format!("{value:.*}", (digits as f64 - 1.0 - size.log10().floor()) as usize)
        }
        _ => format!("{value:.*e}", digits - 1),
    }
}

fn print(console: &mut Console, found: &Fit, names: &[&str], level: f64) {
    let width = names.iter().map(|name| name.chars().count()).fold(9, usize::max);
    let line = |name: &str, value: &str, error: &str, interval: &str| {
        console.result(format!("{name:width$}  {value:>17}  {error:>12}  {interval}").trim_end());
    };
    match &found.uncertainty {
        Some(_) => {
            line("parameter", "value", "std error", &format!("{}% interval", figure(100.0 * level)))
        }
        None if found.stop.is_converged() => line("parameter", "value", "", ""),
        None => line("parameter", "NOT CONVERGED", "", ""),
    }
    let intervals = intervals(found, level);
    for (index, name) in names.iter().enumerate() {
        let errors = found.uncertainty.as_ref();
        let error = match errors.map(|errors| errors.std_errors[index]) {
            None => String::new(),
            Some(_) if found.at_bounds.contains(&index) => "on a bound".to_owned(),
            Some(error) if error.is_finite() => rounded(error, 5),
            Some(error) => if error.is_nan() { "unknown" } else { "undetermined" }.to_owned(),
        };
        let interval = intervals[index].map_or(String::new(), |[low, high]| {
            format!("{} to {}", rounded(low, 7), rounded(high, 7))
        });
        line(name, &rounded(found.x[index], 10), &error, &interval);
    }
    let mut summary = format!("rss {}", rounded(found.rss, 10));
    if let Some(errors) = &found.uncertainty {
        summary += &format!(" with {} degrees of freedom", figure(errors.degrees_of_freedom));
        summary.extend(
            errors.p_value.map(|p_value| format!("; as χ² its p-value is {}", figure(p_value))),
        );
    }
    console.result(summary);
    let weight = found.alpha.map_or(String::new(), |alpha| format!(", alpha {}", figure(alpha)));
    console.note(format_args!(
        "{}: {} after {} iterations{weight}",
        found.method, found.stop, found.iterations
    ));
}

/// The interval of each parameter that has a finite one.
fn intervals(found: &Fit, level: f64) -> Vec<Option<[f64; 2]>> {
    let all = found.uncertainty.as_ref().and_then(|errors| errors.intervals(level).ok());
    let finite = |index: usize| Some(all.as_ref()?[index]).filter(|ends| ends[0].is_finite());
    (0..found.x.len()).map(finite).collect()
}

/// A number that is not finite becomes `null`.
fn record(console: &mut Console, found: &Fit, names: &[&str], level: f64) {
    let (errors, intervals) = (found.uncertainty.as_ref(), intervals(found, level));
    let parameter = |(index, name): (usize, &&str)| {
        let entry = json!({
            "value": found.x[index],
            "std_error": errors.map(|errors| errors.std_errors[index]),
            "interval": intervals[index],
            "at_bound": found.at_bounds.contains(&index),
        });
        ((*name).to_owned(), entry)
    };
    let undetermined =
        errors.iter().flat_map(|errors| &errors.undetermined).map(|&index| names[index]);
    console.record("parameters", names.iter().enumerate().map(parameter).collect::<Map<_, _>>());
    console.record("names", names);
    console.record("covariance", errors.map(|errors| errors.covariance.clone()));
    console.record("undetermined", undetermined.collect::<Vec<_>>());
    console.record("confidence", level);
    console.record("rss", found.rss);
    console.record("rows", found.fitted.len());
    console.record("residual_rms", (found.rss / found.fitted.len() as f64).sqrt());
    console.record("degrees_of_freedom", errors.map(|errors| errors.degrees_of_freedom));
    console.record("chi_squared", errors.and_then(|errors| errors.chi_squared));
    console.record("p_value", errors.and_then(|errors| errors.p_value));
    console.record("method", found.method.name());
    console.record("alpha", found.alpha);
    console.record("iterations", found.iterations);
    console.record("evaluations", found.evaluations);
    console.record("stop", found.stop.name());
    console.record("converged", found.stop.is_converged());
}
