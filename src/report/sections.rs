//! What the report says and plots of a run.

use super::html::number;
use super::plot::{Axis, Plot, numbered};
use crate::base::{Alpha, Curve, CurvePoint};
use crate::solver::{Stop, Summary};

/// The run in a few sentences.
pub(super) fn account(summary: &Summary) -> String {
    let weight = summary.alpha.zip(summary.alpha_rule).map_or(String::new(), |(alpha, rule)| {
        let reason = match rule {
            Alpha::Fixed(_) => "as given",
            Alpha::Discrepancy | Alpha::ModelFunction => {
                "which puts the residual at the noise level"
            }
            Alpha::Gcv => "which best predicts data that the fit has not seen",
            Alpha::Lcurve => "at the corner of the L-curve",
            Alpha::Balancing(_) => "which balances the penalty against the data term",
            Alpha::QuasiOptimality => "where the result depends least on the weight",
            Alpha::Whiteness => "which leaves the least structure in the residual",
            Alpha::APriori(_) => "from the noise level alone",
        };
        format!(" The penalty {} had the weight {}, {reason}.", summary.penalty, number(alpha))
    });
    let course = match (summary.stop, summary.rank) {
        (Stop::Direct, Some(rank)) => format!("used {rank} singular values"),
        (Stop::Direct, None) => "needs no iterations".to_owned(),
        _ => format!("ran {} iterations, {}", summary.iterations, summary.stop.phrase()),
    };
    let noise = if summary.noise.is_nan() {
        "unknown noise".to_owned()
    } else {
        format!("noise of {}", number(summary.noise))
    };
    let (method, residual) = (summary.method, number(summary.residual_rms));
    format!(
        "The method {method} {course}.{weight} The residual is {residual} rms, against {noise}."
    )
}

pub(super) fn settings(summary: &Summary) -> Vec<(&'static str, String)> {
    let optional = |value: Option<f64>| value.map_or("none".to_owned(), number);
    let source = if summary.noise_estimated { "estimated" } else { "given" };
    vec![
        ("device", summary.device.to_string()),
        ("method", summary.method.to_string()),
        ("relaxation", optional(summary.relax)),
        ("penalty", summary.penalty.to_string()),
        ("alpha", summary.alpha.map_or("none".to_owned(), |alpha| format!("{alpha:.5e}"))),
        ("rule for alpha", summary.alpha_rule.map_or("none".to_owned(), |rule| rule.to_string())),
        ("lower bound", optional(summary.min)),
        ("upper bound", optional(summary.max)),
        ("noise", format!("{}, {} ({source})", summary.noise_model, number(summary.noise))),
        ("tau", number(summary.tau)),
        (
            "iterations",
            format!("{}, and {} more for the rule", summary.iterations, summary.extra_iterations),
        ),
        ("seconds", number(summary.solve_seconds)),
    ]
}

pub(super) fn plots(summary: &Summary) -> String {
    let (iteration, log) = (Axis::linear("iteration"), Axis::log);
    let errors = numbered(0, summary.error_history.iter().copied());
    let least = errors.iter().copied().min_by(|a, b| a.1.total_cmp(&b.1));
    let residuals = numbered(0, summary.residual_history.iter().copied());
    let mut plots = Vec::new();
    if residuals.len() > 1 {
        plots.push((
            Plot::new(iteration, log("rms residual"))
                .line("", residuals)
                .level("noise", summary.noise),
            "The residual at each iteration. Steps in it come where the weight was changed."
                .to_owned(),
        ));
        plots.push((
            Plot::new(iteration, log("rms error")).line("", errors).mark("least", least),
            "The error against the truth. Without a penalty it falls, and then rises as noise is fitted.".to_owned(),
        ));
    }
    if let Some(curve) = &summary.curve {
        let x = Axis { label: curve.parameter, logarithmic: curve.parameter == "alpha" };
        let is_lcurve = curve.rule == "lcurve";
        let score = Axis { label: curve.score, logarithmic: !(is_lcurve && x.logarithmic) };
        let caption = format!(
            "The score of the rule {}, at each {} that it tried.",
            curve.rule, curve.parameter
        );
        plots.push((along(curve, x, score, |point| (point.parameter, point.score)), caption));
        if is_lcurve {
            let plot = along(curve, log("rms residual"), log("penalty"), |point| {
                (point.residual_rms, point.penalty)
            });
            plots.push((plot, "The L-curve.".to_owned()));
        }
        let errors = along(curve, x, log("rms error"), |point| {
            (point.parameter, point.error_rms.unwrap_or(f64::NAN))
        });
        plots.push((
            errors,
            format!("The error against the truth at each {} that the rule tried.", curve.parameter),
        ));
    }
    plots.iter().map(|(plot, caption)| plot.figure(caption)).collect()
}

/// A plot through a curve's points, with the choice marked between its neighbours.
fn along<'a>(
    curve: &Curve,
    x: Axis<'a>,
    y: Axis<'a>,
    place: impl Fn(&CurvePoint) -> (f64, f64),
) -> Plot<'a> {
    let mut points = curve.points.clone();
    points.sort_by(|a, b| a.parameter.total_cmp(&b.parameter));
    let mark = curve.chosen.and_then(|chosen| {
        let after = points
            .partition_point(|point| point.parameter < chosen)
            .min(points.len().checked_sub(1)?);
        let (low, high) = (&points[after.saturating_sub(1)], &points[after]);
        let share =
            ((chosen / low.parameter).ln() / (high.parameter / low.parameter).ln()).clamp(0.0, 1.0);
        let between = |axis: Axis, a: f64, b: f64| match share {
            _ if !(a * share).is_finite() => b,
            _ if axis.logarithmic => a * (b / a).powf(share),
            _ => a + (b - a) * share,
        };
        Some((between(x, place(low).0, place(high).0), between(y, place(low).1, place(high).1)))
    });
    Plot::new(x, y).line("", points.iter().map(place).collect()).mark("chosen", mark)
}
