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

    /// Scales a threshold for rounding error, given for `f32`, to this type's precision.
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

    /// [`Lattice::slices_per_pixel`], as a value.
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
