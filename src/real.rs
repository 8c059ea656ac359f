//! The two precisions in which arrays and solvers work, and sums over slices of either.

use std::borrow::Cow;

/// `f32`, in which images and scans are solved, or `f64`, for matrices and fits.
pub trait Real: sealed::Float {}

impl Real for f32 {}
impl Real for f64 {}

pub(crate) mod sealed {
    use std::borrow::Cow;
    use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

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

        /// Passes values through work that knows only `f32`.
        fn via_singles(values: Vec<Self>, work: impl FnOnce(Vec<f32>) -> Vec<f32>) -> Vec<Self> {
            let singles = bytemuck::try_cast_vec(values);
            Self::from_singles(work(
                singles.unwrap_or_else(|(_, values)| Self::singles(&values).into()),
            ))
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
    let unit = crate::array::unit_scale(values);
    unit * values.iter().map(|value| (value / unit).powi(2)).sum::<f64>().sqrt()
}
