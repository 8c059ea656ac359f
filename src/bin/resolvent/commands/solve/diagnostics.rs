//! What `--diagnostics` prints, and adds to the JSON.

use crate::console::Console;
use crate::failure::Outcome;
use resolvent::linear::{Diagnostics, Uncertainty};
use resolvent::pipeline::figure;
use resolvent::{Finding, Matrix};
use serde_json::{Value, json};

/// A larger matrix would make a JSON of hundreds of megabytes.
const LONGEST_SIDE: usize = 1100;

const BIAS: &str = "the errors and intervals count the noise alone; a regularised solution estimates \
                    the truth as blurred by the model resolution matrix";

pub fn tell(console: &mut Console, found: &Diagnostics, confidence: f64) -> Outcome {
    let Diagnostics { singular_values: values, condition, rank, .. } = found;
    console.result(format_args!(
        "singular values from {} to {}, {rank} of {} above rounding; condition number {}",
        figure(values[0]),
        figure(values[values.len() - 1]),
        values.len(),
        figure(*condition)
    ));
    let uncertainty = found
        .uncertainty
        .as_ref()
        .map(|found| uncertainty(console, found, confidence))
        .transpose()?;
    if uncertainty.is_none() {
        console
            .result("the solution is no fixed linear filter of the data, so it has no covariance");
    }
    console.record(
        "diagnostics",
        json!({
            "singular_values": values,
            "condition": condition,
            "rank": rank,
            "generalised_values": found.generalised_values,
            "coefficients": found.coefficients,
            "filter_factors": found.filter_factors,
            "uncertainty": uncertainty,
        }),
    );
    Ok(())
}

fn uncertainty(console: &mut Console, found: &Uncertainty, confidence: f64) -> Outcome<Value> {
    let Uncertainty { std_errors, resolution, leverage, gain, error_bound, .. } = found;
    let intervals = found.intervals(confidence)?;
    console.result(format_args!(
        "about {} of {} numbers are resolved; an error in the data grows at most {} times",
        figure(resolution.iter().sum()),
        resolution.len(),
        figure(*gain)
    ));
    if !error_bound.is_nan() {
        let largest = figure(std_errors.iter().copied().fold(0.0, f64::max));
        console.result(format_args!("standard errors up to {largest}\n{BIAS}"));
    }
    let mut rows = |name: &str, side: usize, matrix: &dyn Fn() -> resolvent::Result<Matrix>| {
        if side > LONGEST_SIDE && console.wants_json() {
            let cause = format!("{name} is {side}×{side}, so the JSON has only its diagonal");
            console.find(&Finding::note("json-shortened", cause, "the library gives it whole"));
        }
        let matrix = (side <= LONGEST_SIDE && console.wants_json()).then(matrix)?.ok()?;
        Some(Value::from_iter(matrix.to_dense().ok()?.chunks(side)))
    };
    Ok(json!({
        "std_errors": std_errors,
        "confidence": confidence,
        "intervals": intervals,
        "bias": BIAS,
        "resolution": resolution,
        "leverage": leverage,
        "gain": gain,
        "error_bound": error_bound,
        "approximate": found.is_approximate,
        "model_resolution": rows("the model resolution matrix", resolution.len(), &|| found.model_resolution()),
        "data_resolution": rows("the data resolution matrix", leverage.len(), &|| found.data_resolution()),
        "covariance": rows("the covariance", resolution.len(), &|| found.covariance()),
    }))
}
