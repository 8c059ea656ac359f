//! Conjugate gradients for least squares (Hestenes and Stiefel, 1952).

use super::least_squares::LeastSquares;
use super::solver::{Carried, Carry, SetUp, Solver, vectors};
use crate::backend::{Backend, copy, fill, formula, norm_squared};
use crate::base::{Penalty, Result};
use crate::solver::{Description, ScaledProblem, State};

pub(super) const CGLS: Description = Description {
    takes_penalty: Penalty::is_least_squares,
    takes_bounds: false,
    is_krylov: true,
    ..Description::PLAIN
};

pub(super) fn set_up<B: Backend>(state: &State<B>) -> SetUp<B> {
    Ok(Box::new(Cgls::new(state.problem, state.problem.scales.tuning.has_dominant_modes)?))
}

pub(super) struct Cgls<B: Backend> {
    pub objective: LeastSquares<B>,
    /// `s = Aᵀr`
    gradient: B::Vector,
    /// `p`
    direction: B::Vector,
    /// `‖s‖²` of the last two iterations. They take turns, and `newer` is the index of the latest.
    gamma: [B::Vector; 2],
    newer: usize,
    /// `⟨p, s⟩`. It equals `‖s‖²` in exact arithmetic, and keeps the objective falling in `f32`.
    slope: B::Vector,
    basis: Reorthogonaliser<B>,
}

formula! {
    fn conjugate(given [gamma, last_gamma, least, misfit] read [gradient] update [direction] sum [slope]) {
        direction = (least * misfit).if_above(gamma, V::zero(), gradient + gamma.over(last_gamma) * direction);
        slope = direction * gradient;
    }
}

impl<B: Backend> Cgls<B> {
    pub fn new(problem: &ScaledProblem<B>, reorthogonalise: bool) -> Result<Self> {
        let [slope, gamma @ ..] = problem.scalars([0.0; 3])?;
        let (gradient, direction) = (problem.unknowns()?, problem.unknowns()?);
        let objective = LeastSquares::new(problem)?;
        let basis = Reorthogonaliser::new(problem, reorthogonalise)?;
        Ok(Self { objective, gradient, direction, gamma, newer: 0, slope, basis })
    }

    /// Makes the next step a steepest descent.
    pub fn reset_direction(&mut self, problem: &ScaledProblem<B>) {
        copy(problem.backend, &problem.zero, &mut self.gamma[self.newer]);
        self.basis.clear(problem);
    }
}

impl<B: Backend> Solver<B> for Cgls<B> {
    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        self.reset_direction(state.problem);
        Ok(())
    }

    fn carry(&mut self, visit: Carry<B>) {
        visit(Carried::Count(&mut self.newer, 1));
        vectors(visit, self.gamma.iter_mut().chain([&mut self.direction]));
        self.basis.carry(visit);
    }

    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        self.newer ^= 1;
        let Self { objective, gradient, direction, gamma: [even, odd], slope, .. } = self;
        let (gamma, last_gamma) = if self.newer == 0 { (even, odd) } else { (odd, even) };
        let (backend, floor) = (state.problem.backend, &state.problem.rounding_floor);
        objective.downhill(state, gradient, slope);
        self.basis.orthogonalise(backend, gradient, gamma);
        conjugate(backend, gamma, last_gamma, floor, &state.misfit, gradient, direction, slope);
        objective.descend(state, direction, slope);
        Ok(())
    }
}

/// The first vectors of a Krylov basis, against which later ones are kept orthogonal.
///
/// They span the dominant singular vectors. In a scan, rounding errors along those would grow
/// tenfold in each iteration, which costs iterations and makes devices disagree.
pub(super) struct Reorthogonaliser<B: Backend> {
    basis: Vec<B::Vector>,
    kept: usize,
    /// If not, it keeps no vectors, and adds nothing to a checkpoint.
    is_wanted: bool,
    shares: [B::Vector; 4],
}

formula! {
    fn shares(read [x, a, b, c, d] sum [on_a, on_b, on_c, on_d]) {
        (on_a, on_b, on_c, on_d) = (x * a, x * b, x * c, x * d);
    }

    fn remove(given [on_a, on_b, on_c, on_d] read [a, b, c, d] update [x] sum [size]) {
        x = x - on_a * a - on_b * b - on_c * c - on_d * d;
        size = x * x;
    }

    fn unit_vector(given [size] read [x] update [unit]) {
        unit = x.over(size.sqrt());
    }
}

impl<B: Backend> Reorthogonaliser<B> {
    pub fn new(problem: &ScaledProblem<B>, is_wanted: bool) -> Result<Self> {
        const COUNT: usize = 8;
        // A basis that spanned every unknown would stop the method from refining its answer.
        let count = if is_wanted && problem.job.domain().len() > 8 * COUNT { COUNT } else { 0 };
        let basis = (0..count).map(|_| problem.unknowns()).collect::<Result<_>>()?;
        Ok(Self { basis, kept: 0, is_wanted, shares: problem.scalars([0.0; 4])? })
    }

    pub fn carry(&mut self, visit: Carry<B>) {
        if self.is_wanted {
            visit(Carried::Count(&mut self.kept, self.basis.len()));
        }
        vectors(visit, &mut self.basis);
    }

    pub fn clear(&mut self, ScaledProblem { backend, zero, .. }: &ScaledProblem<B>) {
        self.basis[..self.kept].iter_mut().for_each(|vector| fill(*backend, zero, vector));
        self.kept = 0;
    }

    /// Takes the basis out of `x`, sets `size = ‖x‖²`, and adds `x` to the basis if there is room.
    pub fn orthogonalise(&mut self, backend: &B, x: &mut B::Vector, size: &mut B::Vector) {
        let [on_a, on_b, on_c, on_d] = &mut self.shares;
        for [a, b, c, d] in self.basis[..self.kept.next_multiple_of(4)].as_chunks().0 {
            shares(backend, x, a, b, c, d, on_a, on_b, on_c, on_d);
            remove(backend, on_a, on_b, on_c, on_d, a, b, c, d, x, size);
        }
        if self.kept == 0 {
            norm_squared(backend, x, size);
        }
        if let Some(next) = self.basis.get_mut(self.kept) {
            unit_vector(backend, size, x, next);
            self.kept += 1;
        }
    }
}
