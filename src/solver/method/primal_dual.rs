//! `min F(Ax) + α R(x)` within bounds, for any of our data terms and penalties.
//!
//! Each of the three terms has a dual variable `y` and a weight `ρ`. An iteration is
//!
//! ```text
//! d = M⁻¹ (Aᵀy₁ + Lᵀy₂ + y₃)        x̄ = x − 2d        x ← x − γ d
//! y ← y + γ (prox(y + ρ K x̄) − y)   for K = A, L and I
//! ```
//!
//! With `M = ρ₁AᵀA + ρ₂LᵀL + ρ₃I` this is over-relaxed ADMM. With a filter just above that, the
//! linear step is one FFT division (Ryu, Ko and Won, 2020). With a multiple of the identity it is
//! the method of Chambolle and Pock (2011).

use super::cgls::Cgls;
use super::metric::{Metric, SAFETY};
use super::{Carry, Solver, vectors};
use crate::backend::Backend;
use crate::backend::formula::{add_scaled, copy, difference, formula, inner_product};
use crate::base::Result;
use crate::solver::penalty::Dual;
use crate::solver::problem::{Problem, State};
use crate::solver::{NoiseModel, Penalty, Spectrum};

pub(super) struct PrimalDual<B: Backend> {
    metric: Metric<B>,
    data_dual: B::Vector,
    penalty_dual: Option<Dual<B>>,
    /// The dual of the bounds and the support.
    bounds_dual: Option<B::Vector>,
    gradient: B::Vector,
    /// `d`, and then `x̄`.
    ahead: B::Vector,
    /// `A x̄`
    image: B::Vector,
    relax: f64,
    rho: [f64; 3],
    /// `ρ₁`, `ρ₃`, `γ` and 1.
    scalars: [B::Vector; 4],
    /// `dᵀM d` and `‖A d‖²`, up to factors.
    sizes: [B::Vector; 2],
}

formula! {
    fn advance(given [step, relax] update [ahead, x]) {
        let d = step * ahead;
        ahead = x - (d + d);
        x = x - relax * d;
    }

    fn ascend_gaussian(given [rho, relax] read [image, data] update [dual]) {
        dual = dual + relax * ((dual + rho * (image - data)) / (V::constant(1.0) + rho) - dual);
    }

    fn ascend_laplace(given [rho, relax] read [image, data] update [dual]) {
        let one = V::constant(1.0);
        dual = dual + relax * ((dual + rho * (image - data)).max(-one).min(one) - dual);
    }

    fn ascend_poisson(given [rho, relax] read [image, data, background] update [dual]) {
        let (one, two) = (V::constant(1.0), V::constant(2.0));
        let (trial, pull) = (dual + rho * (image + background), rho * (data + background).max(V::zero()));
        let root = ((trial - one) * (trial - one) + two * two * pull).sqrt();
        // The lower root of a quadratic, in the form that has no cancellation.
        let lower = trial.if_above(-one, two * (trial - pull) / (trial + one + root), (trial + one - root) / two);
        dual = dual + relax * (lower - dual);
    }

    /// The new `x` lies between the old one and `x̄`, and so does its image.
    fn follow(given [relax] read [image, data] update [residual] sum [misfit, stride]) {
        let image_of_step = V::constant(0.5) * (data - image - residual);
        residual = residual + relax * image_of_step;
        misfit = residual * residual;
        // Less what rounding alone would give, so that a step of nearly zero proves nothing.
        let seen = (image_of_step.abs() - V::constant(1e-5)).max(V::zero());
        stride = seen * seen;
    }

    /// If a step shows that `M` is too small along it, makes `M` larger. A mode that the power
    /// iteration missed grows until it fills the step, and is caught here.
    fn shorten(read [rho, allowed, stride] update [step]) {
        let (needed, allowed) = (V::constant(SAFETY as f32) * rho * stride, step * allowed);
        step = needed.if_above(allowed.abs(), step * (allowed / needed).max(V::constant(0.5)), step);
    }

    fn ascend_between(given [rho, relax, low, high] read [ahead] update [dual]) {
        dual = dual + relax * rho * (ahead - (ahead + dual / rho).max(low).min(high));
    }

    fn trial_point(given [rho] read [dual, ahead] update [point]) {
        point = ahead + dual / rho;
    }

    fn ascend_bounds(given [rho, relax] read [ahead, nearest] update [dual]) {
        dual = dual + relax * rho * (ahead - nearest);
    }
}

impl<B: Backend> PrimalDual<B> {
    pub fn new(problem: &Problem<B>, relax: f64, spectrum: Option<Spectrum>) -> Result<Self> {
        Ok(Self {
            metric: Metric::new(problem, spectrum)?,
            data_dual: problem.data()?,
            penalty_dual: (problem.scales.penalty != Penalty::None)
                .then(|| Dual::new(problem))
                .transpose()?,
            bounds_dual: problem.is_constrained().then(|| problem.unknowns()).transpose()?,
            gradient: problem.unknowns()?,
            ahead: problem.unknowns()?,
            image: problem.data()?,
            relax,
            rho: [0.0; 3],
            scalars: problem.scalars([0.0; 4])?,
            sizes: problem.scalars([0.0; 2])?,
        })
    }

    /// Any positive weights converge. These make each `ρ` about the curvature of its term, which
    /// is fastest; the factors were found by trial on blurs and scans.
    fn balanced_weights(&self, problem: &Problem<B>, alpha: f64) -> [f64; 3] {
        let scales = &problem.scales;
        let stiffness = scales.data_curvature(problem.recipe.noise_model);
        let column = stiffness * scales.column_norm.powi(2);
        let length = 0.7 * scales.contrast;
        let penalty = match scales.penalty {
            Penalty::None => 1e-2 * column,
            penalty => (alpha * penalty.shape().slope(length) / length).max(1e-7 * column),
        };
        let share = if self.metric.is_filter() { 0.2 } else { 0.1 };
        let data = stiffness * (share * (penalty / column).sqrt()).min(1.0);
        let bounded = problem.is_constrained() || scales.penalty == Penalty::None;
        [
            data,
            if self.penalty_dual.is_some() { penalty } else { 0.0 },
            if bounded { penalty.max(0.1 * data * scales.column_norm.powi(2)) } else { 0.0 },
        ]
    }

    fn ascend(&mut self, state: &State<B>) {
        let (problem, backend) = (state.problem, state.problem.backend);
        let Self { data_dual, ahead, image, scalars: [rho, bounds_rho, relax, _], .. } = self;
        match (problem.recipe.noise_model, &problem.background) {
            (NoiseModel::Poisson, Some(background)) => {
                ascend_poisson(backend, rho, relax, image, &state.data, background, data_dual)
            }
            (NoiseModel::Laplace, _) => {
                ascend_laplace(backend, rho, relax, image, &state.data, data_dual)
            }
            _ => ascend_gaussian(backend, rho, relax, image, &state.data, data_dual),
        }
        if let Some(dual) = &mut self.penalty_dual {
            dual.ascend(problem, ahead);
        }
        match (&mut self.bounds_dual, &problem.bounds, &problem.support) {
            (Some(dual), Some([low, high]), None) => {
                ascend_between(backend, bounds_rho, relax, low, high, ahead, dual)
            }
            // The gradient has served, so it holds the nearest point.
            (Some(dual), ..) => {
                trial_point(backend, bounds_rho, dual, ahead, &mut self.gradient);
                problem.project(&mut self.gradient);
                ascend_bounds(backend, bounds_rho, relax, ahead, &self.gradient, dual);
            }
            _ => {}
        }
    }
}

/// The data's dual moves slowly, so from a blank start the coarsest features of a scan would swing
/// for a hundred iterations. A few plain conjugate-gradient steps put them in place.
fn fit_dominant_modes<B: Backend>(state: &mut State<B>) -> Result<()> {
    const STEPS: usize = 10;
    let mut cgls = Cgls::new(state.problem, false)?;
    cgls.objective.rows = None;
    (0..STEPS).for_each(|_| cgls.step(state));
    Ok(())
}

impl<B: Backend> Solver<B> for PrimalDual<B> {
    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        /// New weights need a new filter and perhaps a power iteration, so near ones are kept.
        const NEAR: f64 = 4.5;
        let (problem, wanted) =
            (state.problem, self.balanced_weights(state.problem, state.alpha.0));
        let first = self.rho[0] == 0.0;
        if wanted.iter().zip(self.rho).any(|(new, old)| new.max(old) > NEAR * new.min(old)) {
            self.rho = wanted;
            self.metric.set_weights(problem, wanted)?;
            self.scalars = problem.scalars([wanted[0], wanted[2], self.relax, 1.0])?;
        }
        if let Some(dual) = &mut self.penalty_dual {
            dual.set_weights(problem, state.alpha.0, self.rho[1], self.relax)?;
        }
        if first {
            if self.metric.is_filter() && problem.job.has_dominant_modes() && !problem.is_warm {
                fit_dominant_modes(state)?;
            }
            // With duals of zero, the first step would not move.
            copy(problem.backend, &state.x, &mut self.ahead);
            difference(problem.backend, &state.data, &state.residual, &mut self.image);
            self.ascend(state);
        }
        Ok(())
    }

    fn carry(&mut self, visit: Carry<B>) {
        vectors(visit, [&mut self.data_dual, &mut self.metric.step]);
        vectors(visit, self.penalty_dual.iter_mut().flat_map(|dual| &mut dual.field.parts));
        vectors(visit, &mut self.bounds_dual);
    }

    fn step(&mut self, state: &mut State<B>) {
        let (problem, backend) = (state.problem, state.problem.backend);
        let Self {
            gradient,
            ahead,
            image,
            scalars: [rho, _, relax, one],
            sizes: [allowed, stride],
            ..
        } = self;
        problem.adjoint(&self.data_dual, gradient);
        if let Some(dual) = &mut self.penalty_dual {
            dual.field.add_transpose(one, gradient);
        }
        if let Some(dual) = &self.bounds_dual {
            add_scaled(backend, one, dual, gradient);
        }
        self.metric.divide(backend, gradient, ahead);
        if self.metric.is_estimated {
            inner_product(backend, gradient, ahead, allowed);
        }
        advance(backend, &self.metric.step, relax, ahead, &mut state.x);
        problem.forward(ahead, image);
        follow(backend, relax, image, &state.data, &mut state.residual, &mut state.misfit, stride);
        if self.metric.is_estimated {
            shorten(backend, rho, allowed, stride, &mut self.metric.step);
        }
        self.ascend(state);
    }
}
