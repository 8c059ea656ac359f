//! The operations of a formula, each with its derivatives.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

#[derive(Clone, Copy, Debug)]
pub(super) struct Unary {
    pub value: fn(f64) -> f64,
    /// From the argument and the value.
    pub slope: fn(f64, f64) -> f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Binary {
    pub value: fn(f64, f64) -> f64,
    /// From the arguments and the value.
    pub slopes: fn(f64, f64, f64) -> [f64; 2],
}

/// One operation, on the results of earlier ones.
#[derive(Clone, Copy, Debug)]
pub(super) enum Node {
    Number(f64),
    Name(usize),
    Unary(Unary, usize),
    Binary(Binary, [usize; 2]),
}

const fn unary(value: fn(f64) -> f64, slope: fn(f64, f64) -> f64) -> Unary {
    Unary { value, slope }
}

const fn binary(value: fn(f64, f64) -> f64, slopes: fn(f64, f64, f64) -> [f64; 2]) -> Binary {
    Binary { value, slopes }
}

/// A product in which zero wins over infinity, as it does in the limit of `x^b ln x` at zero, or of
/// the slope of `1 / (1 + exp(x))` once `exp` overflows.
pub(super) fn chain(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

fn sign(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

/// Unlike `f64::min`, it does not hide a NaN.
fn pick(is_first: bool, a: f64, b: f64) -> f64 {
    if is_first || a.is_nan() { a } else { b }
}

pub(super) const NEGATE: Unary = unary(|x| -x, |_, _| -1.0);
pub(super) const ADD: Binary = binary(|a, b| a + b, |_, _, _| [1.0, 1.0]);
pub(super) const SUBTRACT: Binary = binary(|a, b| a - b, |_, _, _| [1.0, -1.0]);
pub(super) const MULTIPLY: Binary = binary(|a, b| a * b, |a, b, _| [b, a]);
pub(super) const DIVIDE: Binary = binary(|a, b| a / b, |_, b, y| [b.recip(), -y / b]);
pub(super) const POWER: Binary =
    binary(f64::powf, |a, b, y| [chain(b, a.powf(b - 1.0)), chain(y, a.ln())]);

/// Each function's usual name comes first.
pub(super) const UNARY: [(&[&str], Unary); 23] = [
    (&["exp"], unary(f64::exp, |_, y| y)),
    (&["log", "ln"], unary(f64::ln, |x, _| x.recip())),
    (&["log10"], unary(f64::log10, |x, _| (x * LN_10).recip())),
    (&["log2"], unary(f64::log2, |x, _| (x * LN_2).recip())),
    (&["expm1"], unary(f64::exp_m1, |x, _| x.exp())),
    (&["log1p"], unary(f64::ln_1p, |x, _| (1.0 + x).recip())),
    (&["sqrt"], unary(f64::sqrt, |_, y| 0.5 / y)),
    (&["cbrt"], unary(f64::cbrt, |_, y| (3.0 * y * y).recip())),
    (&["abs"], unary(f64::abs, |x, _| x.signum())),
    (&["sign"], unary(sign, |_, _| 0.0)),
    (&["sin"], unary(f64::sin, |x, _| x.cos())),
    (&["cos"], unary(f64::cos, |x, _| -x.sin())),
    (&["tan"], unary(f64::tan, |_, y| 1.0 + y * y)),
    (&["asin", "arcsin"], unary(f64::asin, |x, _| (1.0 - x * x).sqrt().recip())),
    (&["acos", "arccos"], unary(f64::acos, |x, _| -(1.0 - x * x).sqrt().recip())),
    (&["atan", "arctan"], unary(f64::atan, |x, _| (1.0 + x * x).recip())),
    (&["sinh"], unary(f64::sinh, |x, _| x.cosh())),
    (&["cosh"], unary(f64::cosh, |x, _| x.sinh())),
    (&["tanh"], unary(f64::tanh, |x, _| x.cosh().powi(-2))),
    (&["asinh", "arcsinh"], unary(f64::asinh, |x, _| x.hypot(1.0).recip())),
    (&["atanh", "arctanh"], unary(f64::atanh, |x, _| (1.0 - x * x).recip())),
    (&["erf"], unary(libm::erf, |x, _| FRAC_2_SQRT_PI * (-x * x).exp())),
    (&["erfc"], unary(libm::erfc, |x, _| -FRAC_2_SQRT_PI * (-x * x).exp())),
];

pub(super) const BINARY: [(&[&str], Binary); 4] = [
    (&["pow"], POWER),
    (&["atan2", "arctan2"], binary(f64::atan2, |a, b, _| [b, -a].map(|c| c / (a * a + b * b)))),
    (&["min"], binary(|a, b| pick(a <= b, a, b), |a, b, _| [a <= b, a > b].map(f64::from))),
    (&["max"], binary(|a, b| pick(a >= b, a, b), |a, b, _| [a >= b, a < b].map(f64::from))),
];

pub(super) fn find<T: Copy>(table: &[(&[&str], T)], name: &str) -> Option<T> {
    let is_it = |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    table.iter().find(|(names, _)| is_it(names)).map(|&(_, function)| function)
}

pub(super) fn names() -> String {
    let all = UNARY.iter().map(|entry| entry.0[0]).chain(BINARY.iter().map(|entry| entry.0[0]));
    all.collect::<Vec<_>>().join(", ")
}
