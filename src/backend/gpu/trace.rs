//! A [`Value`] that records the arithmetic done on it as WGSL statements.
//!
//! Its commonest operations are never inlined, which would copy their formatting into every formula.

use crate::backend::formula::Value;
use std::cell::RefCell;
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

thread_local! {
    /// Values are `Copy`, so the record cannot live in them.
    static EXPRESSIONS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// The name of a recorded expression.
#[derive(Clone, Copy)]
pub(crate) struct Symbol(usize);

impl Symbol {
    pub fn of(expression: impl Into<String>) -> Self {
        EXPRESSIONS.with_borrow_mut(|expressions| {
            expressions.push(expression.into());
            Self(expressions.len() - 1)
        })
    }
}

/// A WGSL function. `body` does arithmetic on symbols and returns the closing statements.
pub(crate) fn function(signature: &str, body: impl FnOnce() -> String) -> String {
    let ending = body();
    let expressions = EXPRESSIONS.take().into_iter().enumerate();
    let statements: String = expressions.map(|(i, e)| format!("    let v{i} = {e};\n")).collect();
    format!("fn {signature} {{\n{statements}    {ending}\n}}")
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "v{}", self.0)
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $sign:literal),*) => {$(
        impl $trait for Symbol {
            type Output = Self;

            #[inline(never)]
            fn $method(self, other: Self) -> Self {
                Self::of(format!("{self} {} {other}", $sign))
            }
        }
    )*};
}
operators!(Add add "+", Sub sub "-", Mul mul "*", Div div "/");

impl Neg for Symbol {
    type Output = Self;

    fn neg(self) -> Self {
        Self::of(format!("-{self}"))
    }
}

impl Value for Symbol {
    #[inline(never)]
    fn constant(value: f32) -> Self {
        Self::of(format!("{:e}f", f64::from(value)))
    }

    fn sqrt(self) -> Self {
        Self::of(format!("sqrt({self})"))
    }

    fn exp(self) -> Self {
        // The same saturation as on the CPU.
        Self::of(format!("exp(clamp({self}, -87.0, 88.0))"))
    }

    fn ln(self) -> Self {
        Self::of(format!("log({self})"))
    }

    #[inline(never)]
    fn if_above(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self::of(format!("select({otherwise}, {then}, {self} > {other})"))
    }
}
