//! Element-wise arithmetic that is written once. The CPU evaluates a formula on lanes of numbers;
//! the GPU back end evaluates it on symbols, which writes its shader.

use crate::base::Layout;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A number as a formula sees it.
pub(crate) trait Value:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    fn constant(value: f32) -> Self;
    fn sqrt(self) -> Self;
    fn exp(self) -> Self;
    fn ln(self) -> Self;

    /// `then` where `self > other`, and `otherwise` elsewhere.
    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self;

    #[inline(always)]
    fn zero() -> Self {
        Self::constant(0.0)
    }

    /// A level below which numbers near 1 are taken for rounding, given as it is in `f32`.
    #[inline(always)]
    fn rounding(in_singles: f32) -> Self {
        Self::constant(in_singles)
    }

    /// The greater of the two. A NaN in `self` is kept, so that it gets noticed.
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        other.if_above(self, other, self)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.if_above(other, other, self)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.max(-self)
    }

    /// `self / divisor` for a positive divisor, and zero otherwise.
    #[inline(always)]
    fn over(self, divisor: Self) -> Self {
        divisor.if_above(Self::constant(f32::MIN_POSITIVE), self / divisor, Self::zero())
    }
}

/// A function of `S` scalars and one element from each of `I` inputs and `O` outputs. It gives
/// the new elements of the outputs, and one term for each of `R` sums.
pub(crate) trait Formula<const S: usize, const I: usize, const O: usize, const R: usize>:
    'static
{
    fn eval<V: Value>(scalars: [V; S], inputs: [V; I], outputs: [V; O]) -> ([V; O], [V; R]);
}

/// The pixels that a [`Stencil`] runs over, and which planes are neighbours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lattice {
    pub layout: Layout,
    /// The planes in each volume, or 1 if they are independent.
    pub depth: usize,
    /// One over the distance between slices in pixels, or 0 if they are independent.
    pub slices_per_pixel: f32,
}

impl Lattice {
    pub fn flat(layout: Layout) -> Self {
        Self { layout, depth: 1, slices_per_pixel: 0.0 }
    }

    /// The `[z, y, x]` of a pixel within its volume.
    pub fn place(&self, index: usize) -> [usize; 3] {
        let Layout { height, width, .. } = self.layout;
        [index / (height * width) % self.depth, index / width % height, index % width]
    }
}

/// The way to a neighbour along z, y and x: each is -1, 0 or 1.
pub(crate) type Step = [i32; 3];
pub(crate) const HERE: Step = [0; 3];

/// The inputs of a [`Stencil`] at one pixel and its neighbours.
pub(crate) trait Around<V> {
    /// An input at a neighbour. It is zero outside the image or volume.
    fn at(&self, input: usize, step: Step) -> V;

    /// One if that neighbour is inside, and else zero.
    fn inside(&self, step: Step) -> V;

    /// That of the [`Lattice`].
    fn slices_per_pixel(&self) -> V;
}

/// Like a [`Formula`], but over images, and able to read its inputs one pixel away.
pub(crate) trait Stencil<const S: usize, const I: usize, const O: usize, const R: usize>:
    'static
{
    fn eval<V: Value>(
        scalars: [V; S],
        around: &impl Around<V>,
        outputs: [V; O],
    ) -> ([V; O], [V; R]);
}

/// Defines a function that runs its body at every index of some vectors, on any back end.
///
/// The function takes the back end and then each name in order. The body sees them as values of
/// the type `V`; it may assign to the `update` names, and must assign to the `sum` names.
macro_rules! formula {
    ($(
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident(
            $(given [$($scalar:ident),*])? $(read [$($input:ident),*])?
            $(update [$($output:ident),*])? $(sum [$($sum:ident),*])?
        ) $body:block
    )*) => {$(
        $(#[$attribute])*
        #[allow(clippy::too_many_arguments)]
        $visibility fn $name<B: $crate::backend::Backend>(
            backend: &B,
            $($($scalar: &B::Vector,)*)? $($($input: &B::Vector,)*)?
            $($($output: &mut B::Vector,)*)? $($($sum: &mut B::Vector,)*)?
        ) {
            use $crate::backend::formula::{Formula, Value};
            const S: usize = <[&str]>::len(&[$($(stringify!($scalar)),*)?]);
            const I: usize = <[&str]>::len(&[$($(stringify!($input)),*)?]);
            const O: usize = <[&str]>::len(&[$($(stringify!($output)),*)?]);
            const R: usize = <[&str]>::len(&[$($(stringify!($sum)),*)?]);
            struct Body;
            impl Formula<S, I, O, R> for Body {
                #[inline(always)]
                #[allow(unused_assignments, clippy::needless_late_init, clippy::assign_op_pattern)]
                fn eval<V: Value>(
                    [$($($scalar),*)?]: [V; S],
                    [$($($input),*)?]: [V; I],
                    [$($(mut $output),*)?]: [V; O],
                ) -> ([V; O], [V; R]) {
                    $($(let $sum: V;)*)?
                    $body
                    ([$($($output),*)?], [$($($sum),*)?])
                }
            }
            backend.map::<Body, S, I, O, R>(
                [$($($scalar),*)?], [$($($input),*)?], [$($($output),*)?], [$($($sum),*)?],
            );
        }
    )*};
}
pub(crate) use formula;

formula! {
    pub(crate) fn norm_squared(read [x] sum [total]) {
        total = x * x;
    }

    pub(crate) fn inner_product(read [x, y] sum [total]) {
        total = x * y;
    }

    pub(crate) fn copy(read [source] update [target]) {
        target = source;
    }

    pub(crate) fn fill(given [value] update [x]) {
        x = value;
    }

    pub(crate) fn multiply(read [factor] update [x]) {
        x = x * factor;
    }

    pub(crate) fn add_scaled(given [factor] read [term] update [x]) {
        x = x + factor * term;
    }

    pub(crate) fn difference(read [a, b] update [result]) {
        result = a - b;
    }

    pub(crate) fn normalise(given [norm_squared] update [x]) {
        x = x.over(norm_squared.sqrt());
    }
}
