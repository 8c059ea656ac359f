//! Conjugate gradients for `min ‖Ax − b‖` (Hestenes and Stiefel, 1952).

use super::{Solver, State};
use crate::backend::Backend;
use crate::backend::formula::{formula, norm_squared};
use crate::error::Result;

pub(super) struct Cgls<B: Backend> {
    /// `s = Aᵀr`
    gradient: B::Vector,
    /// `p`
    direction: B::Vector,
    /// `q = A p`
    image: B::Vector,
    /// `‖s‖²`, of this iteration and the last.
    gamma: [B::Vector; 2],
    /// `⟨p, s⟩`. It equals `‖s‖²` in exact arithmetic, and keeps the residual falling in `f32`.
    descent: B::Vector,
    /// `‖q‖²`
    curvature: B::Vector,
}

formula! {
    fn conjugate(given [gamma, last_gamma] read [gradient] update [direction] sum [descent]) {
        direction = gradient + gamma.over(last_gamma) * direction;
        descent = direction * gradient;
    }

    fn advance(given [descent, curvature] read [direction] update [x]) {
        x = x + descent.over(curvature) * direction;
    }

    fn reduce(given [descent, curvature] read [image] update [residual] sum [misfit]) {
        residual = residual - descent.over(curvature) * image;
        misfit = residual * residual;
    }
}

impl<B: Backend> Cgls<B> {
    pub fn new(state: &State<B>) -> Result<Self> {
        let scalar = || state.backend.scalar(0.0);
        Ok(Self {
            gradient: state.zeros_like_x()?,
            direction: state.zeros_like_x()?,
            image: state.zeros_like_data()?,
            gamma: [scalar()?, scalar()?],
            descent: scalar()?,
            curvature: scalar()?,
        })
    }
}

impl<B: Backend> Solver<B> for Cgls<B> {
    fn step(&mut self, state: &mut State<B>) {
        let Self { gradient, direction, image, gamma: [gamma, last_gamma], descent, curvature } =
            self;
        let backend = state.backend;
        state.operator.adjoint(&state.residual, gradient);
        std::mem::swap(gamma, last_gamma);
        norm_squared(backend, gradient, gamma);
        conjugate(backend, gamma, last_gamma, gradient, direction, descent);
        state.operator.forward(direction, image);
        norm_squared(backend, image, curvature);
        advance(backend, descent, curvature, direction, &mut state.x);
        reduce(backend, descent, curvature, image, &mut state.residual, &mut state.misfit);
    }
}
