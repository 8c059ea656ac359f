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
use super::solver::{Carry, SetUp, Solver, vectors};
use crate::backend::{Backend, add_scaled, copy, difference, formula, inner_product};
use crate::base::{NoiseModel, Penalty, Result};
use crate::solver::penalty::{Dual, ascend_by_prox};
use crate::solver::{Description, Needs, ScaledProblem, State};

pub(super) const PRIMAL_DUAL: Description = Description {
    takes_penalty: |_| true,
    noise_models: &[NoiseModel::Poisson, NoiseModel::Laplace],
    relax: Some(|_| 1.7),
    is_splitting: true,
    steps_by_norm: true,
    keeps_planes_apart: true,
    stall_grace: 29,
    ..Description::PLAIN
};

pub(super) const ADMM: Description = Description {
    needs: Needs::NormalInverse,
    steps_by_norm: false,
    has_quick_solve: true,
    vectors: [12, 8],
    ..PRIMAL_DUAL
};

struct PrimalDual<B: Backend> {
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
    /// If some data are clipped, `b − A x` itself, from which the state's residual is made.
    full_residual: Option<B::Vector>,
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

    /// A clipped datum can only push the fit up.
    fn release_clipped(read [clipped] update [dual]) {
        dual = dual - clipped * dual.max(V::zero());
    }

    /// The new `x` lies between the old one and `x̄`, and so does its image.
    fn follow(given [relax] read [image, data] update [residual] sum [misfit, stride]) {
        let image_of_step = V::constant(0.5) * (data - image - residual);
        residual = residual + relax * image_of_step;
        misfit = residual * residual;
        // Rounding error is taken off, so that `shorten` does not react to a step of nearly zero.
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
}

pub(super) fn set_up<B: Backend>(State { problem, .. }: &State<B>) -> SetUp<B> {
    let spectrum = (problem.method.needs == Needs::NormalInverse).then(|| problem.job.spectrum());
    Ok(Box::new(PrimalDual {
        metric: Metric::new(problem, spectrum.flatten())?,
        data_dual: problem.data()?,
        penalty_dual: problem.has_penalty().then(|| Dual::new(problem)).transpose()?,
        bounds_dual: problem.is_constrained().then(|| problem.unknowns()).transpose()?,
        gradient: problem.unknowns()?,
        ahead: problem.unknowns()?,
        image: problem.data()?,
        full_residual: problem.clipped.as_ref().map(|_| problem.data()).transpose()?,
        rho: [0.0; 3],
        scalars: problem.scalars([0.0; 4])?,
        sizes: problem.scalars([0.0; 2])?,
    }))
}

impl<B: Backend> PrimalDual<B> {
    /// Any positive weights converge. These make each `ρ` about the curvature of its term, which
    /// is fastest; the factors were found by trial on blurs and scans.
    fn balanced_weights(&self, problem: &ScaledProblem<B>, alpha: f64) -> [f64; 3] {
        let scales = &problem.scales;
        let stiffness = scales.data_curvature();
        let column = stiffness * scales.column_norm.powi(2);
        // Most steps in a field of stars are far smaller than its contrast, and those at clipped
        // highlights far greater.
        let steps = match (scales.calibration.has_sky, &problem.clipped) {
            (true, _) => 0.2,
            (false, Some(_)) => 3.5,
            (false, None) => 0.7,
        };
        let length = steps * scales.contrast;
        let penalty = match scales.penalty {
            Penalty::None => 1e-2 * column,
            penalty => (alpha * penalty.potential().slope(length) / length).max(1e-7 * column),
        };
        let share = if self.metric.is_filter() { 0.2 } else { 0.1 };
        let data = stiffness * (share * (penalty / column).sqrt()).min(1.0);
        let bounded = problem.is_constrained() || scales.penalty == Penalty::None;
        let bounds =
            if bounded { penalty.max(0.1 * data * scales.column_norm.powi(2)) } else { 0.0 };
        [data, if problem.has_penalty() { penalty } else { 0.0 }, bounds]
    }

    /// Updates the three dual variables from `x̄`.
    fn ascend(&mut self, state: &State<B>) -> Result<()> {
        let (problem, backend) = (state.problem, state.problem.backend);
        let Self { data_dual, gradient, ahead, image, scalars, .. } = self;
        let [rho, bounds_rho, relax, _] = &*scalars;
        match (problem.scales.noise_model, &problem.background) {
            (NoiseModel::Poisson, Some(background)) => {
                ascend_poisson(backend, rho, relax, image, &state.data, background, data_dual)
            }
            (NoiseModel::Laplace, _) => {
                ascend_laplace(backend, rho, relax, image, &state.data, data_dual)
            }
            _ => ascend_gaussian(backend, rho, relax, image, &state.data, data_dual),
        }
        if let Some(clipped) = &problem.clipped {
            release_clipped(backend, clipped, data_dual);
        }
        if let Some(dual) = &mut self.penalty_dual {
            dual.ascend(problem, ahead)?;
        }
        match (&mut self.bounds_dual, &problem.bounds, &problem.support) {
            (Some(dual), Some([low, high]), None) => {
                ascend_between(backend, bounds_rho, relax, low, high, ahead, dual)
            }
            (Some(dual), ..) => {
                // The gradient is not needed again in this step, so it serves as scratch.
                ascend_by_prox(backend, [bounds_rho, relax], ahead, dual, gradient, &mut |point| {
                    problem.project(point);
                    Ok(())
                })?
            }
            _ => {}
        }
        Ok(())
    }
}

/// The data's dual moves slowly, so from a blank start the coarsest features of a scan would swing
/// for a hundred iterations. A few plain conjugate-gradient steps put them in place.
fn fit_dominant_modes<B: Backend>(state: &mut State<B>) -> Result<()> {
    const STEPS: usize = 10;
    let mut cgls = Cgls::new(state.problem, false)?;
    cgls.objective.rows = None;
    (0..STEPS).try_for_each(|_| cgls.step(state))
}

impl<B: Backend> Solver<B> for PrimalDual<B> {
    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        /// New weights cost a filter and perhaps a power iteration, so those within this factor stay.
        const NEAR: f64 = 4.5;
        let (problem, wanted) =
            (state.problem, self.balanced_weights(state.problem, state.alpha.0));
        let first = self.rho[0] == 0.0;
        if wanted.iter().zip(self.rho).any(|(new, old)| new.max(old) > NEAR * new.min(old)) {
            self.rho = wanted;
            self.metric.set_weights(problem, wanted)?;
            self.scalars = problem.scalars([wanted[0], wanted[2], problem.relax(), 1.0])?;
        }
        if let Some(dual) = &mut self.penalty_dual {
            dual.prior.set_weights(problem, state.alpha.0, self.rho[1])?;
        }
        if first {
            let is_blank_scan = problem.scales.tuning.has_dominant_modes && !problem.is_warm;
            if is_blank_scan && self.metric.is_filter() {
                fit_dominant_modes(state)?;
            }
            if let Some(full) = &mut self.full_residual {
                state.refresh_in_full();
                copy(problem.backend, &state.residual, full);
                state.excuse_clipped();
            }
            // With duals of zero, the first step would not move.
            copy(problem.backend, &state.x, &mut self.ahead);
            difference(problem.backend, &state.data, &state.residual, &mut self.image);
            self.ascend(state)?;
        }
        Ok(())
    }

    fn carry(&mut self, visit: Carry<B>) {
        vectors(visit, [&mut self.data_dual, &mut self.metric.step]);
        vectors(visit, self.penalty_dual.iter_mut().flat_map(|dual| &mut dual.field.parts));
        vectors(visit, &mut self.bounds_dual);
        vectors(visit, &mut self.full_residual);
    }

    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        let (problem, backend) = (state.problem, state.problem.backend);
        let Self { gradient, ahead, image, sizes: [allowed, stride], .. } = self;
        let [rho, _, relax, one] = &self.scalars;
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
        let residual = self.full_residual.as_mut().unwrap_or(&mut state.residual);
        follow(backend, relax, image, &state.data, residual, &mut state.misfit, stride);
        if let Some(full) = &self.full_residual {
            copy(backend, full, &mut state.residual);
            state.excuse_clipped();
        }
        if self.metric.is_estimated {
            shorten(backend, rho, allowed, stride, &mut self.metric.step);
        }
        self.ascend(state)
    }

    fn reads_back(&self) -> bool {
        self.penalty_dual.as_ref().is_some_and(|dual| dual.prior.reads_back())
    }
}
