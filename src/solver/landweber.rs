//! Landweber's iteration `x ← x + ω Aᵀ(b − Ax)` with `ω = relax / ‖A‖²` (Landweber, 1951).

use super::{Solver, State};
use crate::backend::Backend;
use crate::backend::formula::{formula, norm_squared};
use crate::error::Result;
use rand::{RngExt, SeedableRng};

/// The estimate is from below, and a step up to twice too long still converges, so few suffice.
const POWER_ITERATIONS: usize = 12;

pub(super) struct Landweber<B: Backend> {
    gradient: B::Vector,
    step: B::Vector,
}

formula! {
    fn normalise(given [norm_squared] update [x]) {
        x = x.over(norm_squared.sqrt());
    }

    fn divide_by_root(read [square] update [x]) {
        x = x.over(square.sqrt());
    }

    fn advance(given [step] read [gradient] update [x]) {
        x = x + step * gradient;
    }
}

impl<B: Backend> Landweber<B> {
    pub fn new(state: &mut State<B>, relax: f64) -> Result<Self> {
        let backend = state.backend;
        // Blurs and ray sums respond most to a constant. The random part finds any other leader.
        let mut random = rand_pcg::Pcg64::seed_from_u64(0);
        let probe = (0..state.operator.domain_len()).map(|_| random.random_range(0.5..1.5));
        let (mut probe, mut image) = (backend.upload(probe.collect())?, state.zeros_like_data()?);
        let mut size = backend.scalar(0.0)?;
        norm_squared(backend, &probe, &mut size);
        for _ in 0..POWER_ITERATIONS {
            normalise(backend, &size, &mut probe);
            state.operator.forward(&probe, &mut image);
            state.operator.adjoint(&image, &mut probe);
            norm_squared(backend, &probe, &mut size);
        }
        // `size` is now ‖AᵀA v‖² for a unit vector v, which tends to ‖A‖⁴.
        let mut step = backend.scalar(relax)?;
        divide_by_root(backend, &size, &mut step);
        Ok(Self { gradient: probe, step })
    }
}

impl<B: Backend> Solver<B> for Landweber<B> {
    fn step(&mut self, state: &mut State<B>) {
        state.operator.adjoint(&state.residual, &mut self.gradient);
        advance(state.backend, &self.step, &self.gradient, &mut state.x);
        state.refresh_residual();
    }

    fn step_length(&self) -> Option<&B::Vector> {
        Some(&self.step)
    }
}
