//! The report on a problem that was given as a matrix.

use super::html::{escape, figure, number};
use super::plot::{Axis, Plot, numbered};
use super::stretch::Stretch;
use super::{Report, picture, sections};
use crate::base::{Array, Matrix, Result, peak};
use crate::linear::{Diagnostics, Uncertainty};
use crate::solver::Solution;
use std::fmt::Display;

/// A matrix with a longer side is shown by its diagonal alone.
const LONGEST_SIDE: usize = 3000;

impl Report {
    /// A report on the solution of a matrix for these data, with its diagnostics if there are any.
    pub fn of_inversion(
        title: impl Display,
        data: &Array<f64>,
        solution: &Solution<f64>,
        diagnostics: Option<&Diagnostics>,
    ) -> Result<Self> {
        let uncertainty = diagnostics.and_then(|diagnostics| diagnostics.uncertainty.as_ref());
        Ok(Self::of_run(title, &solution.summary)
            .section("Solution", result(data, solution, uncertainty)?)
            .section("Singular values", diagnostics.map_or(String::new(), |found| spectrum(found, solution.summary.noise)))
            .section("How it got there", sections::plots(&solution.summary))
            .section("How far to trust it", match (diagnostics, uncertainty) {
                (_, Some(uncertainty)) => trust(uncertainty)?,
                (Some(_), None) => paragraph("This solution is no fixed linear filter of the data, so it has no resolution matrix or covariance."),
                (None, None) => String::new(),
            }))
    }
}

fn paragraph(text: &str) -> String {
    format!("<p>{}</p>", escape(text))
}

fn along(values: &[f64]) -> Vec<(f64, f64)> {
    numbered(1, values.iter().copied())
}

fn result(
    data: &Array<f64>,
    solution: &Solution<f64>,
    uncertainty: Option<&Uncertainty>,
) -> Result<String> {
    let x = if solution.x.shape().len() > 1 {
        let image = solution.x.cast();
        picture::show("Result", &image, Stretch::usual(&image), "")?
    } else {
        let plot = Plot::new(Axis::linear("unknown"), Axis::linear("value"))
            .line("solution", along(solution.x.values()));
        match uncertainty.map(|uncertainty| uncertainty.intervals(0.95)).transpose()? {
            Some(intervals) => {
                let [lower, upper] =
                    [0, 1].map(|side| numbered(1, intervals.iter().map(|ends| ends[side])));
                plot.line("lower", lower)
                    .line("upper", upper)
                    .figure("The solution, with 95% intervals for the noise alone.")
            }
            None => plot.figure("The solution."),
        }
    };
    let against_row = |label, values: &[f64]| {
        Plot::new(Axis::linear("row"), Axis::linear(label)).dots("", along(values))
    };
    let residual = solution.residual.as_ref().map_or(String::new(), |residual| {
        against_row("residual", residual.values())
            .figure("The residual. It should look like noise.")
    });
    Ok(x + &against_row("datum", data.values()).figure("The data.") + &residual)
}

fn spectrum(diagnostics: &Diagnostics, noise: f64) -> String {
    let Diagnostics { singular_values, condition, rank, coefficients, filter_factors, .. } =
        diagnostics;
    let values = diagnostics.generalised_values.as_ref().unwrap_or(singular_values);
    let ratios =
        coefficients.iter().zip(values).take(filter_factors.len()).map(|(b, value)| b / value);
    let picard = Plot::new(Axis::linear("index"), Axis::log("size"))
        .line("singular value", along(values))
        .dots("|u·b|", along(coefficients))
        .dots("their ratio", numbered(1, ratios))
        .level("noise", noise);
    let caption = format!(
        "The Picard plot. The data hold signal for as long as |u·b| falls faster than the singular values. \
         The condition number is {}, and {rank} of {} singular values are above rounding.",
        number(*condition),
        singular_values.len()
    );
    let factors = Plot::new(Axis::linear("index"), Axis::linear("filter factor"))
        .line("", along(filter_factors));
    picard.figure(&caption)
        + &factors.figure("The share of each coefficient that the solution fits.")
}

fn trust(uncertainty: &Uncertainty) -> Result<String> {
    let Uncertainty { resolution, leverage, gain, error_bound, is_approximate, .. } = uncertainty;
    let show = |name: &str, side: usize, matrix: &dyn Fn() -> Result<Matrix>, remark: &str| {
        let Some(matrix) = (side <= LONGEST_SIDE).then(matrix).and_then(Result::ok) else {
            return Ok(String::new());
        };
        let reach = peak(matrix.values()).max(f64::MIN_POSITIVE);
        let image = Array::new(
            &[side; 2],
            matrix.values().iter().map(|value| (value / reach) as f32).collect(),
        )?;
        let image = picture::image(name, &image, Stretch::linear(-1.0, 1.0))?;
        Ok(figure(
            &image,
            &format!("{name}, from -{0} (black) to {0} (white). {remark}", number(reach)),
        ))
    };
    let words = format!(
        "The solution resolves about {} numbers of {}. An error in the data changes it by at most {} times the \
         error's norm{}. The intervals and the covariance count the noise alone. A regularised solution is also \
         biased: it estimates the truth as blurred by the model resolution matrix, so the truth itself may lie \
         well outside the intervals.{}",
        number(resolution.iter().sum()),
        resolution.len(),
        number(*gain),
        if error_bound.is_nan() {
            String::new()
        } else {
            format!(", which for this noise is {}", number(*error_bound))
        },
        if *is_approximate {
            " This method's filter factors depend on the data, and were taken as fixed."
        } else {
            ""
        }
    );
    let diagonal = |of, label, values| {
        Plot::new(Axis::linear(of), Axis::linear(label)).line("", along(values))
    };
    let parts: [Result<String>; 6] = [
        Ok(paragraph(&words)),
        show(
            "Model resolution",
            resolution.len(),
            &|| uncertainty.model_resolution(),
            "Each row is what one unknown averages.",
        ),
        Ok(diagonal("unknown", "resolution", resolution)
            .figure("Its diagonal, which is 1 where an unknown is fully resolved.")),
        show(
            "Data resolution",
            leverage.len(),
            &|| uncertainty.data_resolution(),
            "Each row is what the fit to one datum averages.",
        ),
        Ok(diagonal("row", "leverage", leverage)
            .figure("Its diagonal: how much each datum decides its own fit.")),
        show("Covariance", resolution.len(), &|| uncertainty.covariance(), ""),
    ];
    parts.into_iter().collect()
}
