//! The operators `L` that penalties measure, and the passes over an image that use them.

use crate::array::Layout;
use crate::backend::Backend;
use crate::backend::formula::{Around, Stencil, Value};
use std::marker::PhantomData;

/// The weight of the second differences in `tv2`.
const CURVATURE: f32 = 0.7;
/// The mixed difference stands twice in the Hessian.
const MIXED: f32 = CURVATURE * std::f32::consts::SQRT_2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Difference {
    Identity,
    Gradient,
    Laplacian,
    GradientAndHessian,
}

/// An operator that gives `N` parts at each pixel. A part that would cross the edge is zero.
trait Parts<const N: usize>: 'static {
    /// Of input 0.
    fn apply<V: Value>(z: &impl Around<V>) -> [V; N];

    /// Of inputs `0..N`, which are zero wherever `apply` gives zero.
    fn transpose<V: Value>(parts: &impl Around<V>) -> V;
}

struct Identity;
struct Gradient;
struct Laplacian;
struct GradientAndHessian;

impl Parts<1> for Identity {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 1] {
        [z.at(0, 0, 0)]
    }

    #[inline(always)]
    fn transpose<V: Value>(parts: &impl Around<V>) -> V {
        parts.at(0, 0, 0)
    }
}

#[inline(always)]
fn step<V: Value>(z: &impl Around<V>, down: i32, right: i32) -> V {
    z.inside(down, right) * (z.at(0, down, right) - z.at(0, 0, 0))
}

#[inline(always)]
fn bend<V: Value>(around: &impl Around<V>, input: usize, down: i32, right: i32) -> V {
    let middle = around.at(input, 0, 0);
    (around.at(input, down, right) - middle) + (around.at(input, -down, -right) - middle)
}

#[inline(always)]
fn twist<V: Value>(around: &impl Around<V>, input: usize, way: i32) -> V {
    (around.at(input, way, way) - around.at(input, way, 0))
        - (around.at(input, 0, way) - around.at(input, 0, 0))
}

impl Parts<2> for Gradient {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 2] {
        [step(z, 1, 0), step(z, 0, 1)]
    }

    #[inline(always)]
    fn transpose<V: Value>(parts: &impl Around<V>) -> V {
        (parts.at(0, -1, 0) - parts.at(0, 0, 0)) + (parts.at(1, 0, -1) - parts.at(1, 0, 0))
    }
}

impl Parts<1> for Laplacian {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 1] {
        [step(z, 1, 0) + step(z, -1, 0) + step(z, 0, 1) + step(z, 0, -1)]
    }

    #[inline(always)]
    fn transpose<V: Value>(parts: &impl Around<V>) -> V {
        Self::apply(parts)[0]
    }
}

impl Parts<5> for GradientAndHessian {
    #[inline(always)]
    fn apply<V: Value>(z: &impl Around<V>) -> [V; 5] {
        [
            step(z, 1, 0),
            step(z, 0, 1),
            V::constant(CURVATURE) * (z.inside(1, 0) * z.inside(-1, 0)) * bend(z, 0, 1, 0),
            V::constant(CURVATURE) * (z.inside(0, 1) * z.inside(0, -1)) * bend(z, 0, 0, 1),
            V::constant(MIXED) * z.inside(1, 1) * twist(z, 0, 1),
        ]
    }

    #[inline(always)]
    fn transpose<V: Value>(parts: &impl Around<V>) -> V {
        Gradient::transpose(parts)
            + V::constant(CURVATURE) * (bend(parts, 2, 1, 0) + bend(parts, 3, 0, 1))
            + V::constant(MIXED) * twist(parts, 4, -1)
    }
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
        let (mut parts, weight) = (L::apply(around), around.at(1, 0, 0));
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
    ($difference:expr, $parts:ident, $n:ident => $body:expr) => {
        match $difference {
            Difference::Identity => with_parts!(@ Identity, 1, $parts, $n, $body),
            Difference::Gradient => with_parts!(@ Gradient, 2, $parts, $n, $body),
            Difference::Laplacian => with_parts!(@ Laplacian, 1, $parts, $n, $body),
            Difference::GradientAndHessian => with_parts!(@ GradientAndHessian, 5, $parts, $n, $body),
        }
    };
    (@ $type:ty, $count:literal, $parts:ident, $n:ident, $body:expr) => {{
        type $parts = $type;
        const $n: usize = $count;
        $body
    }};
}

impl Difference {
    /// The gain of `LᵀL` on a wave on which the negative Laplacian has the gain `wave`.
    pub fn gain(self, wave: f32) -> f32 {
        match self {
            Self::Identity => 1.0,
            Self::Gradient => wave,
            Self::Laplacian => wave * wave,
            Self::GradientAndHessian => wave + (CURVATURE * wave).powi(2),
        }
    }

    /// A bound on `‖L‖²`.
    pub fn greatest_gain(self) -> f64 {
        self.gain(2.0 * Self::wave(0.5)).into()
    }

    /// The share of one axis in that `wave`, at a frequency in cycles a pixel.
    pub fn wave(frequency: f32) -> f32 {
        (2.0 * (std::f32::consts::PI * frequency).sin()).powi(2)
    }

    /// `length = |L z|` at each pixel.
    pub(in crate::solver) fn length<B: Backend>(
        self,
        backend: &B,
        layout: Layout,
        z: &B::Vector,
        length: &mut B::Vector,
    ) {
        with_parts!(self, L, N => backend.stencil::<Length<L, N>, 0, 1, 1, 0>(layout, [], [z], [length], []));
    }
}

/// A vector in the range of `L`: one image for each part.
pub(in crate::solver) struct Field<B: Backend> {
    backend: B,
    difference: Difference,
    layout: Layout,
    pub parts: Vec<B::Vector>,
}

fn each<T, const N: usize>(parts: &mut [T]) -> [&mut T; N] {
    parts.first_chunk_mut().expect("a field has all its parts").each_mut()
}

impl<B: Backend> Field<B> {
    pub fn new(backend: &B, difference: Difference, layout: Layout) -> crate::error::Result<Self> {
        let count = with_parts!(difference, _L, N => N);
        let parts = (0..count).map(|_| backend.zeros(layout.len())).collect::<Result<_, _>>()?;
        Ok(Self { backend: backend.clone(), difference, layout, parts })
    }

    /// `self = L z + keep × self`, and `size = ‖self‖²`.
    pub fn accumulate(&mut self, z: &B::Vector, keep: &B::Vector, size: &mut B::Vector) {
        let Self { backend, difference, layout, parts } = self;
        with_parts!(difference, L, N => backend.stencil::<Accumulate<L>, 1, 1, N, 1>(*layout, [keep], [z], each(parts), [size]));
    }

    /// `self = weights × L z`, and `size = Σ weights × |L z|²`.
    pub fn weigh(&mut self, z: &B::Vector, weights: &B::Vector, size: &mut B::Vector) {
        let Self { backend, difference, layout, parts } = self;
        with_parts!(difference, L, N => backend.stencil::<Weigh<L>, 0, 2, N, 1>(*layout, [], [z, weights], each(parts), [size]));
    }

    /// `x += factor × Lᵀ self`
    pub fn add_transpose(&self, factor: &B::Vector, x: &mut B::Vector) {
        let Self { backend, difference, layout, parts } = self;
        with_parts!(difference, L, N => {
            let parts = std::array::from_fn(|part| &parts[part]);
            backend.stencil::<AddTranspose<L>, 1, N, 1, 0>(*layout, [factor], parts, [x], [])
        });
    }

    /// With `[ρ, radius, slack, relax]`: takes `s = self + ρ L z`, shrinks it by the factor
    /// `min(1, radius / |s| + slack)`, and moves `relax` times the way there.
    pub fn ascend(&mut self, z: &B::Vector, scalars: [&B::Vector; 4]) {
        let Self { backend, difference, layout, parts } = self;
        with_parts!(difference, L, N => backend.stencil::<Ascend<L>, 4, 1, N, 0>(*layout, scalars, [z], each(parts), []));
    }
}
