//! Methods that multiply every unknown by a ratio at once, and so keep it positive.

use super::sirt::LEAST_SUM;
use super::solver::{Carry, SetUp, Solver, vectors};
use crate::backend::{Backend, difference, formula};
use crate::base::{NoiseModel, Result};
use crate::solver::{Description, State};

pub(super) const ISRA: Description = Description {
    needs_positive_operator: true,
    is_multiplicative: true,
    keeps_planes_apart: true,
    ..Description::PLAIN
};

pub(super) const MLEM: Description = Description { noise_models: &[NoiseModel::Poisson], ..ISRA };

/// An FFT's rounding error for data near 1. A smaller divisor counts as zero.
const ROUNDING: f32 = 2e-7;
/// Keeps an unknown out of the slow subnormal range, and able to recover.
const LEAST_UNKNOWN: f32 = 1e-20;

/// `x ← x · Aᵀ(b / Ax) / Aᵀ1` (Richardson, 1972; Lucy, 1974; Shepp and Vardi, 1982)
struct Mlem<B: Backend> {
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

pub(super) fn set_up_mlem<B: Backend>(State { problem, .. }: &State<B>) -> SetUp<B> {
    let ratio = problem.backend.filled(problem.job.range().len(), 1.0)?;
    let mut sensitivity = problem.unknowns()?;
    problem.adjoint(&ratio, &mut sensitivity);
    Ok(Box::new(Mlem { sensitivity, ratio, back: problem.unknowns()?, image: problem.data()? }))
}

impl<B: Backend> Solver<B> for Mlem<B> {
    fn carry(&mut self, visit: Carry<B>) {
        vectors(visit, [&mut self.ratio, &mut self.image]);
    }

    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        let State { problem, data, x, residual, misfit, .. } = state;
        let Self { image, ratio, .. } = self;
        problem.forward(x, image);
        let background = problem.background.as_ref().expect("it is prepared for this method");
        compare(problem.backend, data, background, image, ratio, residual, misfit);
        Ok(())
    }

    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        let problem = state.problem;
        problem.adjoint(&self.ratio, &mut self.back);
        reweigh(problem.backend, &self.back, &self.sensitivity, &mut state.x);
        // The update keeps x positive, so a lower bound of zero needs no pass of its own.
        if problem.support.is_some() || problem.scales.bounds != [0.0, f64::INFINITY] {
            problem.project(&mut state.x);
        }
        self.restart(state)
    }
}

/// `x ← x · Aᵀb / AᵀAx` (Daube-Witherspoon and Muehllehner, 1986)
struct Isra<B: Backend> {
    numerator: B::Vector,
    denominator: B::Vector,
    image: B::Vector,
}

pub(super) fn set_up_isra<B: Backend>(State { problem, data, .. }: &State<B>) -> SetUp<B> {
    let mut numerator = problem.unknowns()?;
    problem.adjoint(data, &mut numerator);
    Ok(Box::new(Isra { numerator, denominator: problem.unknowns()?, image: problem.data()? }))
}

impl<B: Backend> Solver<B> for Isra<B> {
    fn carry(&mut self, visit: Carry<B>) {
        vectors(visit, [&mut self.image]);
    }

    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        let problem = state.problem;
        difference(problem.backend, &state.data, &state.residual, &mut self.image);
        problem.adjoint(&self.image, &mut self.denominator);
        multiply_by_ratio(problem.backend, &self.numerator, &self.denominator, &mut state.x);
        state.project_and_refresh();
        Ok(())
    }
}
