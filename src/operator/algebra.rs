//! Building an [`Operator`] from simpler ones. The adjoint of the whole follows from theirs.
//!
//! A part is anything that points to an operator: a reference, a `Box`, an `Rc` or an `Arc`. The
//! whole is `Send` or `Sync` if its parts are. Each product allocates one vector to work in.
//!
//! ```
//! use resolvent::algebra::{chain, diagonal, stack};
//! use resolvent::{Array, Operator, Settings, solve};
//!
//! // Two exposures of the same scene, through a detector whose pixels differ in gain.
//! let gains = diagonal(vec![1.0, 2.0, 4.0]);
//! let (short, long) = (diagonal(vec![1.0; 3]), diagonal(vec![10.0; 3]));
//! let exposures = stack([&short, &long])?;
//! let model = chain(&exposures, &gains)?;
//! assert_eq!(model.shape(), [6, 3]);
//!
//! let data = Array::new(&[6], vec![3f64, 4.0, 4.0, 30.0, 40.0, 40.0])?;
//! let scene = solve(&model, &data, &Settings::new().iterations(3))?.x;
//! assert!(scene.values().iter().zip([3.0, 2.0, 1.0]).all(|(x, truth)| (x - truth).abs() < 1e-9));
//! # Ok::<(), resolvent::Error>(())
//! ```

use super::user::Operator;
use crate::base::{Error, Real, Result};
use std::ops::{Deref, Range};

/// The product `outer × inner`, which applies `inner` first. It fails unless the rows of `inner`
/// match the columns of `outer`.
pub fn chain<T: Real>(
    outer: impl Deref<Target: Operator<T>>,
    inner: impl Deref<Target: Operator<T>>,
) -> Result<impl Operator<T>> {
    let ([_, taken], [given, _]) = (outer.shape(), inner.shape());
    if taken != given {
        return Err(Error::data(format!(
            "the inner operator of a chain gives {given} values and the outer one takes {taken}; \
             make them agree, with the operator that acts first on the right"
        )));
    }
    Ok(Chain(outer, inner))
}

/// The parts one below another, so that the data are theirs end to end. It fails unless there is a
/// part, and all have as many columns. Parts of different types go in as `&dyn Operator`.
pub fn stack<T: Real>(
    parts: impl IntoIterator<Item: Deref<Target: Operator<T>>>,
) -> Result<impl Operator<T>> {
    Blocks::new(parts, true)
}

/// The sum of the parts. It fails unless there is a part, and all have the same shape. Parts of
/// different types go in as `&dyn Operator`.
pub fn sum<T: Real>(
    parts: impl IntoIterator<Item: Deref<Target: Operator<T>>>,
) -> Result<impl Operator<T>> {
    Blocks::new(parts, false)
}

/// The square operator that multiplies each unknown by its own factor.
pub fn diagonal<T: Real>(factors: Vec<T>) -> impl Operator<T> {
    Diagonal(factors)
}

struct Chain<A, B>(A, B);

impl<T: Real, A, B> Operator<T> for Chain<A, B>
where
    A: Deref<Target: Operator<T>>,
    B: Deref<Target: Operator<T>>,
{
    fn shape(&self) -> [usize; 2] {
        [self.0.shape()[0], self.1.shape()[1]]
    }

    fn forward(&self, x: &[T], y: &mut [T]) {
        let mut between = vec![T::ZERO; self.1.shape()[0]];
        self.1.forward(x, &mut between);
        self.0.forward(&between, y);
    }

    fn adjoint(&self, y: &[T], x: &mut [T]) {
        let mut between = vec![T::ZERO; self.1.shape()[0]];
        self.0.adjoint(y, &mut between);
        self.1.adjoint(&between, x);
    }
}

/// Parts that each add to a range of the rows: their own in a stack, and all of them in a sum.
struct Blocks<P> {
    parts: Vec<(P, Range<usize>)>,
    shape: [usize; 2],
}

impl<P> Blocks<P> {
    fn new<T: Real>(parts: impl IntoIterator<Item = P>, is_stack: bool) -> Result<Self>
    where
        P: Deref<Target: Operator<T>>,
    {
        let (name, shared) =
            if is_stack { ("stack", "count of columns") } else { ("sum", "shape") };
        let mut parts = parts.into_iter().peekable();
        let empty = || Error::data(format!("a {name} has no parts; give at least one"));
        let first = parts.peek().ok_or_else(empty)?.shape();
        let mut whole = Self { parts: Vec::new(), shape: [0, first[1]] };
        for (number, part) in (1..).zip(parts) {
            let shape @ [rows, columns] = part.shape();
            if columns != first[1] || !is_stack && rows != first[0] {
                return Err(Error::data(format!(
                    "part {number} of a {name} has shape {shape:?} and the first has {first:?}; \
                     give them the same {shared}"
                )));
            }
            let top = if is_stack { whole.shape[0] } else { 0 };
            whole.shape[0] = top.saturating_add(rows);
            whole.parts.push((part, top..whole.shape[0]));
        }
        Ok(whole)
    }
}

/// Adds a product to `total`. An operator may overwrite its output, and expects it to be zero.
fn add<T: Real>(total: &mut [T], scratch: &mut Vec<T>, product: impl FnOnce(&mut [T])) {
    scratch.clear();
    scratch.resize(total.len(), T::ZERO);
    product(scratch);
    total.iter_mut().zip(scratch).for_each(|(total, term)| *total += *term);
}

impl<T: Real, P: Deref<Target: Operator<T>>> Operator<T> for Blocks<P> {
    fn shape(&self) -> [usize; 2] {
        self.shape
    }

    fn forward(&self, x: &[T], y: &mut [T]) {
        let scratch = &mut Vec::new();
        for (part, rows) in &self.parts {
            add(&mut y[rows.clone()], scratch, |term| part.forward(x, term));
        }
    }

    fn adjoint(&self, y: &[T], x: &mut [T]) {
        let scratch = &mut Vec::new();
        for (part, rows) in &self.parts {
            add(x, scratch, |term| part.adjoint(&y[rows.clone()], term));
        }
    }
}

struct Diagonal<T>(Vec<T>);

impl<T: Real> Operator<T> for Diagonal<T> {
    fn shape(&self) -> [usize; 2] {
        [self.0.len(); 2]
    }

    fn forward(&self, x: &[T], y: &mut [T]) {
        y.iter_mut().zip(x).zip(&self.0).for_each(|((y, &x), &factor)| *y = factor * x);
    }

    fn adjoint(&self, y: &[T], x: &mut [T]) {
        self.forward(y, x);
    }
}
