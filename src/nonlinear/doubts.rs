//! Reasons to doubt a fit, as sentences for a user.

use super::jacobian::{Derivative, Jacobian};
use super::local::Local;
use super::problem::minus;
use super::terms::Terms;
use super::{Stop, Uncertainty, differences};
use crate::base::norm;
use crate::operator::user::adjoint_error;

/// The parameters whose derivatives are checked.
const MOST_CHECKED: usize = 20;

pub(super) fn of_errors(
    terms: &Terms,
    found: &Uncertainty,
    at_bounds: &[usize],
    stop: Stop,
) -> Vec<String> {
    let mut doubts = Vec::new();
    match found.undetermined.as_slice() {
        [] => {}
        one @ [_] => doubts
            .push(format!("the data do not determine {}; fix it or remove it", terms.list(one))),
        several => doubts.push(format!(
            "the data cannot tell {} apart, so other values fit as well; fix or remove one of them",
            terms.list(several)
        )),
    }
    let pressed: Vec<_> = at_bounds.iter().copied().filter(|&at| !terms.is_fixed(at)).collect();
    if !pressed.is_empty() {
        doubts.push(format!(
            "{} ended on a bound; the errors of any other parameters take that as exact",
            terms.list(&pressed)
        ));
    }
    if found.degrees_of_freedom == 0.0 && found.chi_squared.is_none() {
        doubts.push("there are no more data than parameters, so the errors are unknown".to_owned());
    }
    if let Some(p_value) = found.p_value.filter(|&p_value| p_value < 1e-3 && stop != Stop::Target) {
        doubts.push(format!(
            "χ² is too large for chance (p = {p_value:.1e}), so the errors are too small: the model \
             or the deviations are wrong, or this is only a local minimum"
        ));
    }
    doubts
}

/// A derivative that is wrong by a factor still leads to the minimum, but gives wrong errors.
pub(super) fn of_derivatives(local: &Local) -> Option<String> {
    let Local { jacobian: jacobian @ Jacobian { problem, derivative, .. }, point, .. } = local;
    let terms = problem.terms;
    if let Derivative::Products(products) = derivative {
        let mismatch = adjoint_error(&**products, 0);
        return (mismatch > 1e-4).then(|| {
            format!(
                "the model's two products are not each other's transpose (adjoint_error gives \
                 {mismatch:.1e}), so the result may be wrong"
            )
        });
    }
    let is_wrong = |&at: &usize| {
        let Some(estimate) = differences::column(*problem, &point.x, &point.fitted, at) else {
            return false;
        };
        let (estimate, given) = (terms.weighted(&estimate), jacobian.column(at));
        let noise = 100.0 * local.rounding / terms.precision.cbrt() / terms.size(&point.x, at);
        norm(&minus(&estimate, &given)) > 0.01 * norm(&estimate) + noise
    };
    let inner = (0..point.x.len())
        .filter(|&at| !jacobian.is_estimated && !terms.is_blocked(&point.x, at, 0.0));
    let wrong: Vec<_> = inner.take(MOST_CHECKED).filter(is_wrong).collect();
    (!wrong.is_empty()).then(|| {
        format!(
            "the derivatives for {} differ from finite differences: they are wrong, or the model has \
             a kink or a jump here, and the errors cannot be trusted",
            terms.list(&wrong)
        )
    })
}

/// A simplex ends without a look at the slope.
pub(super) fn of_slope(local: &Local) -> Option<String> {
    let variance = local.point.cost / local.jacobian.problem.terms.count() as f64;
    let is_steep = local.verdict() == Stop::Stalled && local.offset.powi(2) > 0.01 * variance;
    (is_steep && !local.is_matrix_free()).then(|| {
        "the slope does not vanish here: this is a kink or no minimum, and the errors cannot be trusted".to_owned()
    })
}
