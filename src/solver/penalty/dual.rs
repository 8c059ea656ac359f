//! The dual variable of a penalty, and its proximal step.
//!
//! For `s = y + ρ L z`, the new `y` is `s − ρ v`, where `v` solves `α g′(v) + ρ v = s`.

use super::{Field, Offset, Shape};
use crate::backend::Backend;
use crate::backend::formula::formula;
use crate::base::Result;
use crate::solver::problem::Problem;

pub(in crate::solver) struct Dual<B: Backend> {
    pub field: Field<B>,
    offset: Offset<B>,
    /// `ρ`, two numbers that depend on the shape, and the relaxation.
    scalars: [B::Vector; 4],
}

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

impl<B: Backend> Dual<B> {
    pub fn new(problem: &Problem<B>) -> Result<Self> {
        Ok(Self {
            field: Field::new(problem)?,
            offset: Offset::new(problem)?,
            scalars: problem.scalars([0.0; 4])?,
        })
    }

    pub fn set_weights(
        &mut self,
        problem: &Problem<B>,
        alpha: f64,
        rho: f64,
        relax: f64,
    ) -> Result<()> {
        let [first, second] = match problem.scales.penalty.shape() {
            Shape::Polynomial { linear, square } => {
                [linear * rho, square].map(|term| alpha * term / (rho + alpha * square))
            }
            Shape::Power(p) => [alpha.max(1e-12 * rho), p - 1.0],
            Shape::Entropy => [alpha.max(1e-12 * rho), 0.0],
        };
        self.scalars = problem.scalars([rho, first, second, relax])?;
        Ok(())
    }

    pub fn ascend(&mut self, problem: &Problem<B>, x: &B::Vector) {
        let (z, [rho, first, second, relax]) = (self.offset.of(problem, x), &self.scalars);
        let backend = problem.backend;
        match (problem.scales.penalty.shape(), &problem.prior) {
            (Shape::Power(_), _) => {
                let Field { differences, parts } = &mut self.field;
                ascend_power(
                    backend,
                    rho,
                    first,
                    second,
                    relax,
                    differences.single(z),
                    &mut parts[0],
                )
            }
            (Shape::Entropy, Some(prior)) => {
                ascend_entropy(backend, rho, first, relax, x, prior, &mut self.field.parts[0])
            }
            _ => self.field.ascend(z, [rho, first, second, relax]),
        }
    }
}
