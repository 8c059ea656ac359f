//! Reasons to doubt a fit.

use super::jacobian::{Derivative, Jacobian};
use super::local::Local;
use super::problem::minus;
use super::setup::Setup;
use super::{Stop, Uncertainty, differences};
use crate::base::{Finding, Severity, norm};
use crate::operator::user::adjoint_error;

/// The parameters whose derivatives are checked.
const MOST_CHECKED: usize = 20;

pub(super) fn of_stop(stop: Stop) -> Finding {
    let (cause, remedy) =
        stop.reason().split_once("; ").unwrap_or((stop.reason(), "let it finish"));
    Finding::error("not-converged", format!("the fit did not converge: {cause}"), remedy)
}

pub(super) fn of_errors(
    setup: &Setup,
    found: &Uncertainty,
    at_bounds: &[usize],
    stop: Stop,
) -> Vec<Finding> {
    let mut doubts = Vec::new();
    if !found.undetermined.is_empty() {
        let names = setup.list(&found.undetermined);
        let (cause, remedy) = match found.undetermined.len() {
            1 => (format!("the data do not determine {names}"), "fix it or remove it"),
            _ => (
                format!("the data cannot tell {names} apart, so other values fit as well"),
                "fix or remove one of them",
            ),
        };
        doubts.push(Finding::warning("parameter-undetermined", cause, remedy));
    }
    let bounded: Vec<_> = at_bounds.iter().copied().filter(|&at| !setup.is_fixed(at)).collect();
    if !bounded.is_empty() {
        let cause = format!(
            "{} ended on a bound; the errors of any other parameters take that as exact",
            setup.list(&bounded)
        );
        doubts.push(Finding::warning("parameter-on-bound", cause, "widen the bound if it is not"));
    }
    if found.degrees_of_freedom == 0.0 && found.chi_squared.is_none() {
        let cause = "there are no more data than parameters, so the errors are unknown";
        doubts.push(Finding::warning("errors-unknown", cause, "give deviations, or more data"));
    }
    if let Some(p_value) = found.p_value.filter(|&p_value| p_value < 1e-3 && stop != Stop::Target) {
        let cause = format!(
            "χ² is too large for chance (p = {p_value:.1e}), so the errors are too small: the model \
             or the deviations are wrong, or this is only a local minimum"
        );
        // Many data show even a slight misfit. A gross one misses by three deviations on average.
        let is_gross = found.chi_squared > Some(9.0 * found.degrees_of_freedom) && p_value < 1e-9;
        let finding = Finding::warning("poor-fit", cause, "check both, and try another start");
        doubts.push(if is_gross { finding.with_severity(Severity::Alarm) } else { finding });
    }
    doubts
}

/// A derivative that is wrong by a factor still leads to the minimum, but gives wrong errors.
pub(super) fn of_derivatives(local: &Local) -> Option<Finding> {
    let Local { jacobian: jacobian @ Jacobian { problem, derivative, .. }, point, .. } = local;
    let setup = problem.setup;
    if let Derivative::Products(products) = derivative {
        let mismatch = adjoint_error(&**products, 0);
        return (mismatch > 1e-4).then(|| {
            let cause = format!(
                "the model's two products are not each other's transpose (adjoint_error gives \
                 {mismatch:.1e}), so the result may be wrong"
            );
            Finding::warning("adjoint-mismatch", cause, "correct the adjoint")
        });
    }
    let is_wrong = |&at: &usize| {
        let Some(estimate) = differences::column(*problem, point, at) else {
            return false;
        };
        let (estimate, given) = (setup.weighted(&estimate), jacobian.column(at));
        let noise = 100.0 * local.rounding / setup.precision.cbrt() / setup.size(&point.x, at);
        norm(&minus(&estimate, &given)) > 0.01 * norm(&estimate) + noise
    };
    let inner = (0..point.x.len())
        .filter(|&at| !jacobian.is_estimated && !setup.is_blocked(&point.x, at, 0.0));
    let wrong: Vec<_> = inner.take(MOST_CHECKED).filter(is_wrong).collect();
    (!wrong.is_empty()).then(|| {
        let cause = format!(
            "the derivatives for {} differ from finite differences: they are wrong, or the model has \
             a kink or a jump here, and the errors cannot be trusted",
            setup.list(&wrong)
        );
        Finding::warning("derivatives-differ", cause, "check the model and its derivatives")
    })
}

/// Nelder-Mead never looks at the gradient, so it can stop where that is not zero.
pub(super) fn of_slope(local: &Local) -> Option<Finding> {
    let variance = local.point.cost / local.jacobian.problem.setup.count() as f64;
    let is_steep = local.stop_reason() == Stop::Stalled && local.offset.powi(2) > 0.01 * variance;
    let cause = "the slope does not vanish here: this is a kink or no minimum, and the errors cannot be trusted";
    (is_steep && !local.is_matrix_free())
        .then(|| Finding::warning("slope-not-zero", cause, "try another method or start"))
}
