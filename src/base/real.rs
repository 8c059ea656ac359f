//! The two precisions in which arrays and solvers work, and passes over slices of either.

use rayon::prelude::*;
use std::borrow::Cow;

/// `f32`, in which images and scans are solved, or `f64`, for matrices and fits.
pub trait Real: sealed::Float {}

impl Real for f32 {}
impl Real for f64 {}

pub(crate) mod sealed {
    use std::borrow::Cow;
    use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

    #[doc(hidden)]
    pub trait Float:
        bytemuck::Pod
        + Send
        + Sync
        + std::fmt::Debug
        + std::fmt::Display
        + PartialOrd
        + From<f32>
        + Into<f64>
        + Neg<Output = Self>
        + Add<Output = Self>
        + Sub<Output = Self>
        + Mul<Output = Self>
        + Div<Output = Self>
        + AddAssign
        + SubAssign
        + MulAssign
        + DivAssign
    {
        const ZERO: Self;
        const IS_DOUBLE: bool = size_of::<Self>() == 8;

        /// The nearest number of this precision.
        fn of(value: f64) -> Self;

        /// For estimates that need no more digits than `f32` has.
        fn singles(values: &[Self]) -> Cow<'_, [f32]>;

        fn from_singles(values: Vec<f32>) -> Vec<Self>;

        fn into_singles(values: Vec<Self>) -> Vec<f32> {
            Self::singles(&values).into_owned()
        }
    }
}

impl sealed::Float for f32 {
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }

    fn singles(values: &[Self]) -> Cow<'_, [f32]> {
        values.into()
    }

    fn from_singles(values: Vec<f32>) -> Vec<Self> {
        values
    }

    fn into_singles(values: Vec<Self>) -> Vec<f32> {
        values
    }
}

impl sealed::Float for f64 {
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    fn singles(values: &[Self]) -> Cow<'_, [f32]> {
        values.iter().map(|&value| value as f32).collect()
    }

    fn from_singles(values: Vec<f32>) -> Vec<Self> {
        values.into_iter().map(f64::from).collect()
    }
}

/// Summed in `f64`, in independent lanes that the compiler turns into vector instructions.
pub(crate) fn dot<T: Real>(a: &[T], b: &[T]) -> f64 {
    let product = |a: T, b: T| a.into() * b.into();
    let len = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..len].as_chunks::<8>(), b[..len].as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            lanes[lane] += product(a[lane], b[lane]);
        }
    }
    lanes.into_iter().chain(a_rest.iter().zip(b_rest).map(|(&a, &b)| product(a, b))).sum()
}

/// The Euclidean length, even where the squares would overflow or vanish.
pub(crate) fn norm(values: &[f64]) -> f64 {
    let unit = unit_scale(values);
    unit * values.iter().map(|value| (value / unit).powi(2)).sum::<f64>().sqrt()
}

/// Folds in independent lanes, which the compiler turns into vector instructions.
fn fold_lanes<T: Real>(values: &[T], start: T, combine: impl Fn(T, T) -> T) -> T {
    let (chunks, rest) = values.as_chunks::<16>();
    let mut lanes = [start; 16];
    for chunk in chunks {
        lanes.iter_mut().zip(chunk).for_each(|(lane, &value)| *lane = combine(*lane, value));
    }
    lanes.iter().chain(rest).fold(start, |total, &value| combine(total, value))
}

pub(crate) fn value_range<T: Real>(values: &[T]) -> (T, T) {
    (
        fold_lanes(values, f32::INFINITY.into(), |low, v| if v < low { v } else { low }),
        fold_lanes(values, f32::NEG_INFINITY.into(), |high, v| if v > high { v } else { high }),
    )
}

pub(crate) fn all_finite<T: Real>(values: &[T]) -> bool {
    // Zero times NaN or infinity is NaN.
    fold_lanes(values, T::ZERO, |total, value| total + T::ZERO * value) == T::ZERO
}

/// The greatest magnitude, passing over NaN.
pub(crate) fn peak<T: Real>(values: &[T]) -> f64 {
    let (low, high) = value_range(values);
    f64::max(-low.into(), high.into()).max(0.0)
}

/// The greatest power of two not above the largest magnitude, or 1 for zeros.
///
/// Dividing by it is exact, and keeps sums of squares within the range of `f32`.
pub(crate) fn unit_scale<T: Real>(values: &[T]) -> f64 {
    let peak = peak(values);
    if peak > 0.0 && peak.is_finite() { peak.log2().floor().exp2() } else { 1.0 }
}

/// Multiplies in `f64`, because the factor alone may be beyond the range of `f32`.
pub(crate) fn rescale<T: Real>(values: &mut [T], factor: f64) {
    if factor != 1.0 {
        values.par_chunks_mut(1 << 16).for_each(|part| {
            part.iter_mut().for_each(|value| *value = T::of((*value).into() * factor))
        });
    }
}
