//! What to tell a user whose result depends on the rank of the matrix, or on the units of its columns.

use super::choice::Choice;
use super::system::System;
use crate::base::{Finding, NoiseModel, Penalty, Result, norm, say};
use crate::direct::Grading;
use crate::solver::{Solution, Stop};

/// At the least-squares solution, the cosine between the residual and each column is below this.
const ORTHOGONAL: f64 = 1e-6;

fn unequal(spread: f64) -> String {
    format!("the columns differ in length by a factor of {spread:.0e}")
}

/// `unasked` is the penalty of a method that the user left to us.
pub(super) fn of_factors(choice: &Choice, unasked: Option<Penalty>) -> Result<Option<Finding>> {
    let (rank, [rows, columns]) = (choice.expansion.spectral.rank, choice.reduced.matrix.shape());
    let full = rows.min(columns);
    Ok(match (choice.reduced.equilibrated()?, unasked) {
        (Some(even), _) if choice.has_lost_columns() => {
            let cause = unequal(even.grading.spread) + ", and the short ones are lost to rounding";
            Some(Finding::warning("columns-unequal", cause, "scale them to like lengths"))
        }
        (Some(even), Some(Penalty::L2)) => {
            let cause =
                unequal(even.grading.spread) + ", and the penalty bears most on the short ones";
            let remedy = say!("scale them, or use `method=svd` for plain least squares");
            Some(Finding::note("columns-unequal", cause, remedy))
        }
        (_, Some(Penalty::None)) if rank < full => {
            let cause = format!(
                "only {rank} of {full} singular values are above rounding, so other solutions fit as \
                 well, and this is the one of least norm"
            );
            Some(Finding::note("rank-deficient", cause, "remove any columns that depend on others"))
        }
        _ => None,
    })
}

/// An iteration can settle before the unknowns of short columns have begun to move.
pub(super) fn of_iteration(
    system: &System,
    data: &[f64],
    Solution { x, summary, .. }: &Solution<f64>,
) -> Result<Option<Finding>> {
    let is_least_squares = summary.stop == Stop::Change
        && (summary.penalty, summary.noise_model) == (Penalty::None, NoiseModel::Gaussian)
        && system.constraints().are_none()
        && system.settings.support.is_none();
    let Some(grading) = is_least_squares.then(|| Grading::of(&system.matrix)).flatten() else {
        return Ok(None);
    };
    let (residual, mut slopes) = (system.residual(data, x.values())?, vec![0.0; x.values().len()]);
    let weights: Vec<_> = (0..data.len()).map(|row| system.weight(row)).collect();
    let weighted: Vec<_> = residual.iter().zip(&weights).map(|(r, weight)| r * weight).collect();
    system.matrix.transposed().multiply(&weighted, &mut slopes);
    let floor = ORTHOGONAL * norm(&weighted);
    let is_short =
        slopes.iter().zip(&grading.lengths).any(|(slope, len)| slope.abs() > floor * len);
    let is_exact = norm(&residual) <= ORTHOGONAL * norm(data);
    Ok((is_short && !is_exact).then(|| {
        let cause = unequal(grading.spread) + ", and the iteration settled short of least squares";
        let remedy = say!("scale them to like lengths, or use `method=svd`");
        Finding::warning("columns-unequal", cause, remedy)
    }))
}
