//! Methods that multiply every unknown by a ratio at once, and so keep it positive.

use super::sirt::LEAST_SUM;
use super::{Carry, Solver, vectors};
use crate::backend::Backend;
use crate::backend::formula::{difference, formula};
use crate::base::Result;
use crate::solver::problem::{Problem, State};

/// What an FFT leaves where the true product is zero, for data near 1.
const ROUNDING: f32 = 2e-7;
/// Keeps an unknown out of the slow subnormal range, and able to recover.
const LEAST_UNKNOWN: f32 = 1e-20;

/// `x ← x · Aᵀ(b / Ax) / Aᵀ1` (Richardson, 1972; Lucy, 1974; Shepp and Vardi, 1982)
pub(super) struct Mlem<B: Backend> {
    sensitivity: B::Vector,
    ratio: B::Vector,
    back: B::Vector,
    /// `Ax`, which is kept apart because `b − residual` loses the small values of dark regions.
    image: B::Vector,
}

formula! {
    fn compare(read [data, background, image] update [ratio, residual] sum [misfit]) {
        ratio = (data + background).max(V::zero()) / (image + background).max(V::rounding(ROUNDING));
        residual = data - image;
        misfit = residual * residual;
    }

    fn reweigh(read [back, sensitivity] update [x]) {
        let seen = (x * back / sensitivity).max(V::constant(LEAST_UNKNOWN));
        x = sensitivity.if_above(V::rounding(LEAST_SUM), seen, x);
    }

    fn multiply_by_ratio(read [numerator, denominator] update [x]) {
        let seen = (x * numerator / denominator).max(V::constant(LEAST_UNKNOWN));
        x = denominator.if_above(V::rounding(ROUNDING), seen, x);
    }
}

impl<B: Backend> Mlem<B> {
    pub fn new(problem: &Problem<B>) -> Result<Self> {
        let (ratio, mut sensitivity) =
            (problem.backend.filled(problem.job.range().len(), 1.0)?, problem.unknowns()?);
        problem.adjoint(&ratio, &mut sensitivity);
        Ok(Self { sensitivity, ratio, back: problem.unknowns()?, image: problem.data()? })
    }

    fn compare(&mut self, state: &mut State<B>) {
        let problem = state.problem;
        problem.forward(&state.x, &mut self.image);
        let background = problem.background.as_ref().expect("it is prepared for this method");
        compare(
            problem.backend,
            &state.data,
            background,
            &self.image,
            &mut self.ratio,
            &mut state.residual,
            &mut state.misfit,
        );
    }
}

impl<B: Backend> Solver<B> for Mlem<B> {
    fn carry(&mut self, visit: Carry<B>) {
        vectors(visit, [&mut self.ratio, &mut self.image]);
    }

    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        self.compare(state);
        Ok(())
    }

    fn step(&mut self, state: &mut State<B>) {
        let problem = state.problem;
        problem.adjoint(&self.ratio, &mut self.back);
        reweigh(problem.backend, &self.back, &self.sensitivity, &mut state.x);
        // The update keeps x positive.
        if problem.support.is_some() || problem.scales.bounds != [0.0, f64::INFINITY] {
            problem.project(&mut state.x);
        }
        self.compare(state);
    }
}

/// `x ← x · Aᵀb / AᵀAx` (Daube-Witherspoon and Muehllehner, 1986)
pub(super) struct Isra<B: Backend> {
    numerator: B::Vector,
    denominator: B::Vector,
    image: B::Vector,
}

impl<B: Backend> Isra<B> {
    pub fn new(state: &State<B>) -> Result<Self> {
        let (problem, mut numerator) = (state.problem, state.problem.unknowns()?);
        problem.adjoint(&state.data, &mut numerator);
        Ok(Self { numerator, denominator: problem.unknowns()?, image: problem.data()? })
    }
}

impl<B: Backend> Solver<B> for Isra<B> {
    fn carry(&mut self, visit: Carry<B>) {
        vectors(visit, [&mut self.image]);
    }

    fn step(&mut self, state: &mut State<B>) {
        let problem = state.problem;
        difference(problem.backend, &state.data, &state.residual, &mut self.image);
        problem.adjoint(&self.image, &mut self.denominator);
        multiply_by_ratio(problem.backend, &self.numerator, &self.denominator, &mut state.x);
        state.project_and_refresh();
    }
}
