//! The proximal steps of the built-in penalties. Each is fused with `L` and the update of the dual,
//! so that it takes one pass over the image.
//!
//! For `s = y + ρ L z`, the new `y` is `s − ρ v`, where `v` solves `α g′(v) + ρ v = s`.

use super::differences::Field;
use super::potential::Potential;
use super::prior::Prior;
use crate::backend::{Backend, formula};
use crate::base::Result;
use crate::solver::ScaledProblem;

/// `ρ`, two numbers that depend on the potential, and the relaxation.
pub(super) struct Fused<B: Backend>(pub [B::Vector; 4]);

formula! {
    /// Newton's method on `ln v`, from above, where it cannot overshoot.
    fn ascend_power(given [rho, alpha, exponent, relax] read [z] update [dual]) {
        let trial = dual + rho * z;
        let size = trial.abs().max(V::constant(1e-25));
        let mut log = (size / rho).ln().min((size / alpha).ln() / exponent).max(V::constant(-80.0));
        for _ in 0..5 {
            let (own, linear) = (alpha * (exponent * log).exp(), rho * log.exp());
            log = (log - (own + linear - size) / (exponent * own + linear)).max(V::constant(-80.0));
        }
        let slope = (alpha * (exponent * log).exp()).min(size);
        dual = dual + relax * (trial / size * slope - dual);
    }

    /// `w = ρ v / α` solves `w + ln w = c`, which Newton's method does in a few steps.
    fn ascend_entropy(given [rho, alpha, relax] read [x, prior] update [dual]) {
        let one = V::constant(1.0);
        let (trial, scaled_prior) = (dual + rho * x, (rho * prior / alpha).max(V::constant(1e-30)));
        let c = trial / alpha + scaled_prior.ln();
        let bounded = c.max(V::constant(-60.0));
        let mut w = bounded.if_above(one, bounded - bounded.max(one).ln(), one / (one + (-bounded).exp()));
        for _ in 0..4 {
            w = w / (one + w) * (one + bounded - w.ln());
        }
        // Two forms of one number; each is taken where it has no cancellation.
        let slope = c.if_above(one, alpha * (w.ln() - scaled_prior.ln()), trial - alpha * w);
        dual = dual + relax * (slope - dual);
    }
}

impl<B: Backend> Prior<B> for Fused<B> {
    fn set_weights(&mut self, problem: &ScaledProblem<B>, alpha: f64, rho: f64) -> Result<()> {
        let [first, second] = match problem.scales.penalty.potential() {
            Potential::Polynomial { linear, square } => {
                [linear * rho, square].map(|term| alpha * term / (rho + alpha * square))
            }
            Potential::Power(p) => [alpha.max(1e-12 * rho), p - 1.0],
            Potential::Entropy => [alpha.max(1e-12 * rho), 0.0],
        };
        self.0 = problem.scalars([rho, first, second, problem.relax()])?;
        Ok(())
    }

    fn ascend(&mut self, on: &ScaledProblem<B>, z: &B::Vector, y: &mut Field<B>) -> Result<()> {
        let (backend, [rho, first, second, relax]) = (on.backend, &self.0);
        match (on.scales.penalty.potential(), &on.prior_image) {
            (Potential::Power(_), _) => {
                let z = y.differences.single(z);
                ascend_power(backend, rho, first, second, relax, z, &mut y.parts[0])
            }
            (Potential::Entropy, Some(prior)) => {
                ascend_entropy(backend, rho, first, relax, z, prior, &mut y.parts[0])
            }
            _ => y.ascend(z, [rho, first, second, relax]),
        }
        Ok(())
    }
}
