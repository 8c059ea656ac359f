//! A short array with element-wise arithmetic, which the compiler maps onto vector registers.

use crate::backend::formula::Value;
use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy)]
pub(crate) struct Lanes<const N: usize>(pub [f32; N]);

impl<const N: usize> Lanes<N> {
    #[inline(always)]
    pub fn load(values: &[f32]) -> Self {
        let mut lanes = [0.0; N];
        lanes.copy_from_slice(&values[..N]);
        Self(lanes)
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f32]) {
        values[..N].copy_from_slice(&self.0);
    }

    #[inline(always)]
    fn each(mut self, function: impl Fn(f32) -> f32) -> Self {
        for lane in 0..N {
            self.0[lane] = function(self.0[lane]);
        }
        self
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl<const N: usize> $trait for Lanes<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..N {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<const N: usize> Neg for Lanes<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.each(f32::neg)
    }
}

impl<const N: usize> Value for Lanes<N> {
    #[inline(always)]
    fn constant(value: f32) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        self.each(f32::sqrt)
    }

    #[inline(always)]
    fn exp(self) -> Self {
        self.each(exp)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        self.each(ln)
    }

    #[inline(always)]
    fn if_above(self, other: Self, then: Self, mut otherwise: Self) -> Self {
        for lane in 0..N {
            let above = self.0[lane] > other.0[lane];
            otherwise.0[lane] = if above { then.0[lane] } else { otherwise.0[lane] };
        }
        otherwise
    }
}

/// ln 2 in two parts, the first so short that its product with an exponent is exact.
const LN_2_HIGH: f32 = 355.0 / 512.0;
const LN_2_LOW: f32 = (std::f64::consts::LN_2 - LN_2_HIGH as f64) as f32;

/// `f32::exp` is a call, which stops vectorisation. This one saturates near the ends of the range.
#[inline(always)]
fn exp(x: f32) -> f32 {
    // Adding 1.5 × 2²³ rounds to a whole number, and leaves it in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let x = x.clamp(-87.0, 88.0);
    let shifted = x * std::f32::consts::LOG2_E + ROUNDER;
    let power = shifted - ROUNDER;
    let r = x - power * LN_2_HIGH - power * LN_2_LOW;
    let high_terms = 1.0 / 24.0 + r * (1.0 / 120.0 + r * (1.0 / 720.0));
    let series = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * high_terms)));
    series * f32::from_bits(shifted.to_bits().wrapping_add(127) << 23)
}

/// The logarithm of a positive, normal number, likewise without a call.
#[inline(always)]
fn ln(x: f32) -> f32 {
    let bits = x.to_bits() as i32;
    let power = bits.wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa = f32::from_bits(bits.wrapping_sub(power << 23) as u32);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let s = z * z;
    let series = 2.0 * z * (1.0 + s * (1.0 / 3.0 + s * (0.2 + s * (1.0 / 7.0 + s * (1.0 / 9.0)))));
    // The last term carries a NaN or an infinity through.
    series + power as f32 * LN_2_LOW + power as f32 * LN_2_HIGH + 0.0 * x
}

#[cfg(test)]
mod tests {
    #[test]
    fn exp_and_ln_match_the_standard_library() {
        for step in -8000..8000 {
            let x = step as f32 * 0.010_37;
            let power = f64::from(x).exp();
            assert!((f64::from(super::exp(x)) / power - 1.0).abs() < 4e-7, "exp {x}");
            let logarithm = f64::from(power as f32).ln();
            let error = f64::from(super::ln(power as f32)) - logarithm;
            assert!(error.abs() <= 4e-7 * logarithm.abs(), "ln {power}");
        }
        assert!(super::exp(f32::NAN).is_nan() && super::ln(f32::NAN).is_nan());
    }
}
