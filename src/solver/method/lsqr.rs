//! LSQR: least squares by Golub-Kahan bidiagonalisation (Paige and Saunders, 1982).
//!
//! The left vector `u` has a block for the data and one for the penalty's rows. Both are stored
//! times `β`, and the second also divided by `√α`.

use super::cgls::{CGLS, Reorthogonaliser};
use super::least_squares::PenaltyRows;
use super::solver::{Carry, SetUp, Solver, vectors};
use crate::backend::{Backend, add_scaled, copy, formula};
use crate::base::{Method, Penalty, Result};
use crate::solver::{Description, State};

pub(super) const LSQR: Description = CGLS;

pub(super) const HYBRID_LSQR: Description = Description {
    takes_penalty: |penalty| penalty == Penalty::L2,
    default_penalty: Some(Penalty::L2),
    refuses: |given| given.start.is_some().then_some("a start"),
    hybrid_of: Some(Method::Lsqr),
    ..LSQR
};

struct Lsqr<B: Backend> {
    rows: Option<PenaltyRows<B>>,
    basis: Reorthogonaliser<B>,
    u: B::Vector,
    v: B::Vector,
    w: B::Vector,
    /// `A v` and `A w`. The second keeps the residual up to date without a product.
    images: [B::Vector; 2],
    /// `Aᵀu`
    back: B::Vector,
    /// The squares of the bidiagonal matrix's newest entries, on and below its diagonal.
    diagonal: B::Vector,
    below: B::Vector,
    /// The factor on the old `u`, the step along `w`, and the factor on the old `w`.
    factors: [B::Vector; 3],
    /// `ρ̄`, `φ̄`, and the last rotation's cosine and `sine / ρ`.
    rotation: [B::Vector; 4],
}

formula! {
    fn negated(read [x] update [result] sum [total]) {
        result = -x;
        total = x * x;
    }

    fn begin(read [below] update [phi_bar, cosine, sine_over_rho]) {
        (phi_bar, cosine, sine_over_rho) = (-below.sqrt(), -V::constant(1.0), V::zero());
    }

    fn next_u(given [keep, lag] read [image_v] update [u, image_w] sum [total]) {
        image_w = image_v - lag * image_w;
        u = image_v + keep * u;
        total = u * u;
    }

    fn rotate(read [below, rho_bar, least] update [phi_bar, cosine, sine_over_rho, step]) {
        let rho = (rho_bar * rho_bar + below).sqrt();
        let sine = below.sqrt().over(rho);
        // `|ρ̄|` is `‖Aᵀr‖ / ‖r‖`, and once it is zero it stays so.
        let is_live = least.if_above(rho_bar * rho_bar, V::zero(), V::constant(1.0));
        cosine = is_live * rho_bar.over(rho);
        step = (cosine * phi_bar).over(rho);
        (phi_bar, sine_over_rho) = (sine * phi_bar, is_live * sine.over(rho));
    }

    fn reduce(given [step] read [image_w] update [residual] sum [misfit]) {
        residual = residual - step * image_w;
        misfit = residual * residual;
    }

    fn next_v(given [below] read [back] update [v]) {
        v = back.over(below.sqrt()) - below.sqrt() * v;
    }

    fn next_factors(read [diagonal, below, cosine, sine_over_rho] update [rho_bar, keep, lag]) {
        let entry = diagonal.sqrt();
        (rho_bar, keep, lag) = (-cosine * entry, -entry.over(below.sqrt()), sine_over_rho * entry);
    }

    fn next_w(given [diagonal, lag] update [v, w]) {
        v = v.over(diagonal.sqrt());
        w = v - lag * w;
    }
}

pub(super) fn set_up<B: Backend>(State { problem, .. }: &State<B>) -> SetUp<B> {
    let [diagonal, below] = problem.scalars([0.0; 2])?;
    Ok(Box::new(Lsqr {
        rows: PenaltyRows::new(problem)?,
        basis: Reorthogonaliser::new(problem, problem.scales.tuning.has_dominant_modes)?,
        u: problem.data()?,
        v: problem.unknowns()?,
        w: problem.unknowns()?,
        images: [problem.data()?, problem.data()?],
        back: problem.unknowns()?,
        diagonal,
        below,
        factors: problem.scalars([0.0; 3])?,
        rotation: problem.scalars([0.0; 4])?,
    }))
}

impl<B: Backend> Lsqr<B> {
    /// From a new `u`: the next `v`, its diagonal entry, and the next `w`.
    fn extend_basis(&mut self, state: &State<B>) {
        let Self { v, w, back, diagonal, below, factors: [keep, _, lag], .. } = self;
        let ([rho_bar, _, cosine, sine_over_rho], problem) = (&mut self.rotation, state.problem);
        problem.adjoint(&self.u, back);
        if let Some(rows) = &mut self.rows {
            rows.field.add_transpose(&state.alpha.1, back);
        }
        problem.confine(back);
        next_v(problem.backend, below, back, v);
        self.basis.orthogonalise(problem.backend, v, diagonal);
        next_factors(problem.backend, diagonal, below, cosine, sine_over_rho, rho_bar, keep, lag);
        next_w(problem.backend, diagonal, lag, v, w);
    }
}

impl<B: Backend> Solver<B> for Lsqr<B> {
    /// The basis starts from the negative residual, since the penalty's rows give it that sign.
    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        let (problem, [_, phi_bar, cosine, sine_over_rho]) = (state.problem, &mut self.rotation);
        negated(problem.backend, &state.residual, &mut self.u, &mut self.below);
        if let Some(rows) = &mut self.rows {
            rows.apply(problem, &state.x, true);
            add_scaled(problem.backend, &state.alpha.1, &rows.size, &mut self.below);
        }
        begin(problem.backend, &self.below, phi_bar, cosine, sine_over_rho);
        copy(problem.backend, &problem.unknowns()?, &mut self.v);
        self.basis.clear(problem);
        self.extend_basis(state);
        Ok(())
    }

    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        let Self { u, v, w, images: [image_v, image_w], below, factors: [keep, step, lag], .. } =
            self;
        let ([rho_bar, phi_bar, cosine, sine_over_rho], backend) =
            (&mut self.rotation, state.problem.backend);
        state.problem.forward(v, image_v);
        next_u(backend, keep, lag, image_v, u, image_w, below);
        // With α = 0 the penalty's block of `u` is never normalised, and would overflow.
        if let Some(rows) = self.rows.as_mut().filter(|_| state.alpha.0 > 0.0) {
            rows.field.accumulate(v, keep, &mut rows.size);
            add_scaled(backend, &state.alpha.1, &rows.size, below);
        }
        let floor = &state.problem.rounding_floor;
        rotate(backend, below, rho_bar, floor, phi_bar, cosine, sine_over_rho, step);
        add_scaled(backend, step, w, &mut state.x);
        reduce(backend, step, image_w, &mut state.residual, &mut state.misfit);
        self.extend_basis(state);
        Ok(())
    }

    fn carry(&mut self, visit: Carry<B>) {
        let Self { u, v, w, images: [_, image_w], diagonal, below, factors, rotation, .. } = self;
        vectors(visit, [u, v, w, image_w, diagonal, below]);
        vectors(visit, factors.iter_mut().chain(rotation));
        vectors(visit, self.rows.iter_mut().flat_map(|rows| &mut rows.field.parts));
        self.basis.carry(visit);
    }

    fn coefficients(&self) -> Option<[&B::Vector; 2]> {
        Some([&self.diagonal, &self.below])
    }
}
