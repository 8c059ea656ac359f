//! Exact solutions within bounds or of a form, with any quadratic penalty.

use super::choice::Choice;
use super::system::{Reduced, System};
use crate::base::{Alpha, Error, Matrix, Result, norm, require_positive};
use crate::direct::dense::{self, Dense};
use crate::direct::{Constraints, Expansion, no_answer, root};

/// The solutions for one weight after another, each started from the one before.
struct BoundedPath<'a> {
    reduced: &'a Reduced,
    constraints: Constraints,
    matrix: Dense,
    penalty: &'a Matrix,
    /// The weighted data, from which the image of the prior has not been taken.
    data: &'a [f64],
    x: Option<Vec<f64>>,
}

impl BoundedPath<'_> {
    fn solve(&mut self, expansion: &Expansion, alpha: f64) -> Result<&[f64]> {
        let start = self.x.take().unwrap_or_else(|| {
            // The start is slightly regularised, since the unconstrained solution may be huge.
            let weight = alpha.max(1e-8 * expansion.span(1.0)[1].exp());
            self.reduced.plus_prior(&expansion.solution(&expansion.spectral.tikhonov(weight)))
        });
        let found = if alpha == 0.0 {
            self.constraints.solve(self.matrix.as_ref(), self.data, &start)
        } else {
            let rows = dense::of(self.penalty, alpha.sqrt().recip());
            let data = [self.data, &dense::times(rows.as_ref(), &self.reduced.prior)].concat();
            let matrix = dense::stacked(self.matrix.as_ref(), rows.as_ref());
            self.constraints.solve(matrix.as_ref(), &data, &start)
        };
        Ok(self.x.insert(found?))
    }

    /// The weight at which `gap` of the solution rises through zero, or else the end of the range
    /// at which it comes nearest, and false.
    fn crossing(
        &mut self,
        expansion: &Expansion,
        guess: f64,
        gap: &dyn Fn(&[f64]) -> Result<f64>,
    ) -> Result<(f64, bool)> {
        const STRIDE: f64 = 3.0;
        let [low, high] = expansion.span(1e8);
        let mut gap = |at: f64| gap(self.solve(expansion, at.exp())?);
        let at = guess.ln().clamp(low, high);
        let mut last = (at, gap(at)?);
        loop {
            let at = (last.0 - STRIDE * last.1.signum()).clamp(low, high);
            if at == last.0 {
                return Ok((at.exp(), false));
            }
            let next = (at, gap(at)?);
            if next.1.signum() != last.1.signum() {
                let ends = if last.1 < 0.0 { [last, next] } else { [next, last] };
                return Ok((root(ends, 1e-10, &mut gap)?.exp(), true));
            }
            last = next;
        }
    }
}

fn distance(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The solution, and the weight if there is a penalty. Discrepancy and a radius hold for that very
/// solution. The other rules take their weight from the problem without the constraints.
pub(super) fn solve(choice: &mut Choice, has_penalty: bool) -> Result<(Vec<f64>, Option<f64>)> {
    let (system, reduced) = (choice.system, choice.reduced);
    let identity = || Matrix::differences(reduced.columns.len(), 0);
    let penalty = &reduced.penalty.clone().map_or_else(identity, Ok)?;
    let image = reduced.matrix.times(&reduced.prior)?;
    let data: Vec<_> = choice.data.iter().zip(image).map(|(rest, image)| rest + image).collect();
    let (constraints, matrix) = (system.constraints(), dense::of(&reduced.matrix, 1.0));
    let mut path = BoundedPath { reduced, constraints, matrix, penalty, data: &data, x: None };

    let alpha = match system.options.radius {
        _ if !has_penalty => None,
        Some(radius) => {
            let gap = |x: &[f64]| {
                Ok((radius / norm(&penalty.times(&distance(x, &reduced.prior))?)).ln().min(50.0))
            };
            let guess = choice.weight()?;
            let (alpha, _) = path.crossing(&choice.expansion, guess, &gap)?;
            if gap(path.solve(&choice.expansion, alpha)?)? < -1e-6 {
                return Err(Error::settings(
                    "nothing within the constraints lies within the radius; raise it",
                ));
            }
            Some(alpha)
        }
        None => Some(choice.by_rule(&mut |expansion, aim| {
            let (guess, curve) = expansion.weight(aim)?;
            if !matches!(aim.rule, Alpha::Discrepancy | Alpha::ModelFunction) {
                return Ok((guess, curve));
            }
            let target = aim.tau * aim.noise * (data.len() as f64).sqrt();
            let gap =
                |x: &[f64]| Ok((norm(&distance(&data, &reduced.matrix.times(x)?)) / target).ln());
            let (alpha, is_met) = path.crossing(expansion, guess, &gap)?;
            let cause = "within the constraints, no alpha can put the residual at the noise level";
            if is_met { Ok((alpha, None)) } else { Err(no_answer(aim.rule, "alpha", cause)) }
        })?),
    };
    Ok((path.solve(&choice.expansion, alpha.unwrap_or(0.0))?.to_vec(), alpha))
}

pub(super) fn extremes(
    system: &System,
    data: &[f64],
    c: &[f64],
    misfit: Option<f64>,
) -> Result<[f64; 2]> {
    let (reduced, count) = (system.reduced()?, system.matrix.shape()[1]);
    if c.len() != count || !c.iter().all(|c| c.is_finite()) {
        return Err(Error::data(format!(
            "{} values do not weigh {count} unknowns; give a number for each",
            c.len()
        )));
    }
    let by_noise = || {
        let noise = Choice::new(system, data)?.noise;
        let noise = noise.ok_or_else(|| {
            Error::settings("these data do not show their noise; give its level, or the misfit")
        })?;
        Ok(system.tau() * noise * (reduced.rows.len() as f64).sqrt())
    };
    let misfit = misfit.map_or_else(by_noise, Ok)?;
    require_positive("the misfit", misfit)?;
    let c: Vec<_> = reduced.columns.iter().map(|&column| c[column]).collect();
    let data = reduced.residual(system, data, &[])?;
    system.constraints().extremes(dense::of(&reduced.matrix, 1.0).as_ref(), &data, &c, misfit)
}
