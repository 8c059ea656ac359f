//! The operators `L` that penalties measure, and the passes over an image that use them.

use super::parts::{CURVATURE, Gradient, GradientAndHessian, Identity, InVolume, Laplacian, Parts};
use crate::backend::{Around, Backend, HERE, Lattice, Stencil, Value, add_scaled, difference};
use crate::base::{Layout, Penalty, Result};
use crate::operator::LinearOperator;
use crate::solver::ScaledProblem;
use std::marker::PhantomData;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Difference {
    Identity,
    Gradient,
    Laplacian,
    GradientAndHessian,
}

#[inline(always)]
fn squared_length<V: Value, const N: usize>(parts: &[V; N]) -> V {
    let mut total = parts[0] * parts[0];
    for &part in &parts[1..] {
        total = total + part * part;
    }
    total
}

struct Accumulate<L>(PhantomData<L>);

impl<L: Parts<N>, const N: usize> Stencil<1, 1, N, 1> for Accumulate<L> {
    #[inline(always)]
    fn eval<V: Value>([keep]: [V; 1], z: &impl Around<V>, mut parts: [V; N]) -> ([V; N], [V; 1]) {
        for (part, new) in parts.iter_mut().zip(&L::apply(z)) {
            *part = *new + keep * *part;
        }
        (parts, [squared_length(&parts)])
    }
}

struct Weigh<L>(PhantomData<L>);

impl<L: Parts<N>, const N: usize> Stencil<0, 2, N, 1> for Weigh<L> {
    #[inline(always)]
    fn eval<V: Value>([]: [V; 0], around: &impl Around<V>, _: [V; N]) -> ([V; N], [V; 1]) {
        let (mut parts, weight) = (L::apply(around), around.at(1, HERE));
        let size = weight * squared_length(&parts);
        for part in &mut parts {
            *part = *part * weight;
        }
        (parts, [size])
    }
}

struct Length<L, const N: usize>(PhantomData<L>);

impl<L: Parts<N>, const N: usize> Stencil<0, 1, 1, 0> for Length<L, N> {
    #[inline(always)]
    fn eval<V: Value>([]: [V; 0], z: &impl Around<V>, _: [V; 1]) -> ([V; 1], [V; 0]) {
        ([squared_length(&L::apply(z)).sqrt()], [])
    }
}

struct AddTranspose<L>(PhantomData<L>);

impl<L: Parts<N>, const N: usize> Stencil<1, N, 1, 0> for AddTranspose<L> {
    #[inline(always)]
    fn eval<V: Value>([factor]: [V; 1], parts: &impl Around<V>, [x]: [V; 1]) -> ([V; 1], [V; 0]) {
        ([x + factor * L::transpose(parts)], [])
    }
}

struct Ascend<L>(PhantomData<L>);

impl<L: Parts<N>, const N: usize> Stencil<4, 1, N, 0> for Ascend<L> {
    #[inline(always)]
    fn eval<V: Value>(
        [rho, radius, slack, relax]: [V; 4],
        z: &impl Around<V>,
        mut dual: [V; N],
    ) -> ([V; N], [V; 0]) {
        let mut trial = L::apply(z);
        for (trial, dual) in trial.iter_mut().zip(&dual) {
            *trial = *dual + rho * *trial;
        }
        let length = squared_length(&trial).sqrt().max(V::constant(1e-18));
        let shrink = (radius / length + slack).min(V::constant(1.0));
        for (dual, trial) in dual.iter_mut().zip(&trial) {
            *dual = *dual + relax * (shrink * *trial - *dual);
        }
        (dual, [])
    }
}

/// Runs `$body` with `$parts` as the type and `$n` as the count of parts.
macro_rules! with_parts {
    ($difference:expr, $depth:expr, $parts:ident, $n:ident => $body:expr) => {
        match ($difference, $depth) {
            (Difference::Identity, _) => with_parts!(@ Identity, 1, $parts, $n, $body),
            (Difference::Gradient, 1) => with_parts!(@ Gradient, 2, $parts, $n, $body),
            (Difference::Gradient, _) => with_parts!(@ InVolume<Gradient>, 3, $parts, $n, $body),
            (Difference::Laplacian, 1) => with_parts!(@ Laplacian, 1, $parts, $n, $body),
            (Difference::Laplacian, _) => with_parts!(@ InVolume<Laplacian>, 1, $parts, $n, $body),
            (Difference::GradientAndHessian, 1) => with_parts!(@ GradientAndHessian, 5, $parts, $n, $body),
            (Difference::GradientAndHessian, _) => with_parts!(@ InVolume<GradientAndHessian>, 9, $parts, $n, $body),
        }
    };
    (@ $type:ty, $count:literal, $parts:ident, $n:ident, $body:expr) => {{
        type $parts = $type;
        const $n: usize = $count;
        $body
    }};
}

impl Difference {
    /// The gain of `LᵀL` at a frequency at which the negative Laplacian has the gain `wave`.
    pub fn gain(self, wave: f32) -> f32 {
        match self {
            Self::Identity => 1.0,
            Self::Gradient => wave,
            Self::Laplacian => wave * wave,
            Self::GradientAndHessian => wave + (CURVATURE * wave).powi(2),
        }
    }

    /// A bound on `‖L‖²`.
    pub fn greatest_gain(self, lattice: Lattice) -> f64 {
        self.gain((2.0 + lattice.slices_per_pixel.powi(2)) * Self::wave(0.5)).into()
    }

    /// The gain of the negative second difference along one axis, at a frequency in cycles a pixel.
    pub fn wave(frequency: f32) -> f32 {
        (2.0 * (std::f32::consts::PI * frequency).sin()).powi(2)
    }

    /// The count of images that `L z` has.
    pub fn parts(self, is_volume: bool) -> usize {
        with_parts!(self, 1 + usize::from(is_volume), _L, N => N)
    }
}

/// `L` on one problem's unknowns. If the operator brings its own, the passes here see its product.
pub(in crate::solver) struct Differences<B: Backend> {
    backend: B,
    difference: Difference,
    lattice: Lattice,
    own: Option<OwnRows<B>>,
}

struct OwnRows<B: Backend> {
    rows: Box<dyn LinearOperator<B>>,
    image: B::Vector,
    back: B::Vector,
}

/// What the passes take: `z`, or its product with the operator's own `L`.
fn argument<'a, B: Backend>(own: &'a mut Option<OwnRows<B>>, z: &'a B::Vector) -> &'a B::Vector {
    let Some(OwnRows { rows, image, .. }) = own else { return z };
    rows.forward(z, image);
    image
}

impl<B: Backend> Differences<B> {
    pub fn new(problem: &ScaledProblem<B>, difference: Difference) -> Result<Self> {
        let plain = Self::plain(problem.backend, difference, problem.job.lattice());
        let own = problem.with_entries(|entries| entries.penalty_rows());
        let Some(rows) = own.flatten() else { return Ok(plain) };
        let lattice = Lattice::flat(Layout::single(1, rows.shape()[0]));
        let (image, back) = (problem.backend.zeros(rows.shape()[0])?, problem.unknowns()?);
        Ok(Self { lattice, own: Some(OwnRows { rows, image, back }), ..plain })
    }

    pub fn plain(backend: &B, difference: Difference, lattice: Lattice) -> Self {
        Self { backend: backend.clone(), difference, lattice, own: None }
    }

    /// A vector with room for each length.
    pub fn zeros(&self) -> Result<B::Vector> {
        self.backend.zeros(self.lattice.layout.len())
    }

    /// `L z`, where `L` has one part and takes no differences of its own.
    pub fn single<'a>(&'a mut self, z: &'a B::Vector) -> &'a B::Vector {
        argument(&mut self.own, z)
    }

    /// `length = |L z|` at each pixel.
    pub fn length(&mut self, z: &B::Vector, length: &mut B::Vector) {
        let Self { backend, difference, lattice, own } = self;
        let z = argument(own, z);
        with_parts!(difference, lattice.depth, L, N => backend.stencil::<Length<L, N>, 0, 1, 1, 0>(*lattice, [], [z], [length], []));
    }
}

/// A vector in the range of `L`: one image for each part.
pub(in crate::solver) struct Field<B: Backend> {
    pub differences: Differences<B>,
    pub parts: Vec<B::Vector>,
}

fn each<T, const N: usize>(parts: &mut [T]) -> [&mut T; N] {
    parts.first_chunk_mut().expect("a field has all its parts").each_mut()
}

impl<B: Backend> Field<B> {
    pub fn new(problem: &ScaledProblem<B>) -> Result<Self> {
        Self::of(Differences::new(problem, problem.scales.penalty.difference())?)
    }

    pub fn of(differences: Differences<B>) -> Result<Self> {
        let count = differences.difference.parts(differences.lattice.depth > 1);
        differences.backend.require_operands(count + 2)?;
        let parts = (0..count).map(|_| differences.zeros()).collect::<Result<_>>()?;
        Ok(Self { differences, parts })
    }

    /// `self = L z + keep × self`, and `size = ‖self‖²`.
    pub fn accumulate(&mut self, z: &B::Vector, keep: &B::Vector, size: &mut B::Vector) {
        let Self { differences: Differences { backend, difference, lattice, own }, parts } = self;
        let z = argument(own, z);
        with_parts!(difference, lattice.depth, L, N => backend.stencil::<Accumulate<L>, 1, 1, N, 1>(*lattice, [keep], [z], each(parts), [size]));
    }

    /// `self = weights × L z`, and `size = Σ weights × |L z|²`.
    pub fn weigh(&mut self, z: &B::Vector, weights: &B::Vector, size: &mut B::Vector) {
        let Self { differences: Differences { backend, difference, lattice, own }, parts } = self;
        let z = argument(own, z);
        with_parts!(difference, lattice.depth, L, N => backend.stencil::<Weigh<L>, 0, 2, N, 1>(*lattice, [], [z, weights], each(parts), [size]));
    }

    /// `x += factor × Lᵀ self`
    pub fn add_transpose(&mut self, factor: &B::Vector, x: &mut B::Vector) {
        let Self { differences: Differences { backend, difference, lattice, own }, parts } = self;
        if let Some(OwnRows { rows, back, .. }) = own {
            rows.adjoint(&parts[0], back);
            return add_scaled(backend, factor, back, x);
        }
        with_parts!(difference, lattice.depth, L, N => {
            let parts = std::array::from_fn(|part| &parts[part]);
            backend.stencil::<AddTranspose<L>, 1, N, 1, 0>(*lattice, [factor], parts, [x], [])
        });
    }

    /// With `[ρ, radius, slack, relax]`: takes `s = self + ρ L z`, shrinks it by the factor
    /// `min(1, radius / |s| + slack)`, and moves `relax` times the way there.
    pub fn ascend(&mut self, z: &B::Vector, scalars: [&B::Vector; 4]) {
        let Self { differences: Differences { backend, difference, lattice, own }, parts } = self;
        let z = argument(own, z);
        with_parts!(difference, lattice.depth, L, N => backend.stencil::<Ascend<L>, 4, 1, N, 0>(*lattice, scalars, [z], each(parts), []));
    }
}

/// Gives `z`: the iterate less the prior image, if the penalty subtracts one.
pub(in crate::solver) struct Offset<B: Backend>(Option<B::Vector>);

impl<B: Backend> Offset<B> {
    pub fn new(problem: &ScaledProblem<B>) -> Result<Self> {
        let subtracts = problem.prior_image.is_some() && problem.scales.penalty != Penalty::Entropy;
        subtracts.then(|| problem.unknowns()).transpose().map(Self)
    }

    pub fn of<'a>(&'a mut self, problem: &ScaledProblem<B>, x: &'a B::Vector) -> &'a B::Vector {
        let (Some(shifted), Some(prior)) = (&mut self.0, &problem.prior_image) else { return x };
        difference(problem.backend, x, prior, shifted);
        shifted
    }
}
