//! Operators that a user brings.

use super::LinearOperator;
use crate::backend::Backend;
use crate::base::{Real, dot, rescale};
use rand::{RngExt, SeedableRng};

/// A linear forward model `A`, known only by its products, in `f32` or `f64`. See [`solve`](crate::solve).
///
/// ```
/// use resolvent::{Operator, adjoint_error};
///
/// /// The sum of three unknowns.
/// struct Total;
///
/// impl Operator for Total {
///     fn shape(&self) -> [usize; 2] {
///         [1, 3]
///     }
///     fn forward(&self, x: &[f32], y: &mut [f32]) {
///         y[0] = x.iter().sum();
///     }
///     fn adjoint(&self, y: &[f32], x: &mut [f32]) {
///         x.fill(y[0]);
///     }
/// }
///
/// assert!(adjoint_error(&Total, 0) < 1e-5);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub trait Operator<T: Real = f32> {
    /// The shape of `A` as a matrix: the number of data, and the number of unknowns.
    fn shape(&self) -> [usize; 2];

    /// Sets `y = A x`. `y` arrives filled with zeros.
    fn forward(&self, x: &[T], y: &mut [T]);

    /// Sets `x = Aᵀ y`, the exact transpose of [`forward`](Self::forward). `x` arrives filled
    /// with zeros.
    fn adjoint(&self, y: &[T], x: &mut [T]);
}

/// How far an operator's two directions are from being each other's transpose.
///
/// This is `|⟨Ax, y⟩ − ⟨x, Aᵀy⟩| / (‖Ax‖ ‖y‖)` for zero-mean random vectors drawn from `seed`. An
/// exact pair gives less than `1e-5`. A mistake shows best on a small problem.
pub fn adjoint_error<T: Real>(operator: &dyn Operator<T>, seed: u64) -> f64 {
    let [rows, columns] = operator.shape();
    let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
    let mut draw =
        |len| (0..len).map(|_| random.random_range(-1.0..1.0f32).into()).collect::<Vec<T>>();
    let (x, y) = (draw(columns), draw(rows));
    let (mut ax, mut aty) = (vec![T::ZERO; rows], vec![T::ZERO; columns]);
    operator.forward(&x, &mut ax);
    operator.adjoint(&y, &mut aty);
    let gap = (dot(&ax, &y) - dot(&x, &aty)).abs();
    if gap == 0.0 { 0.0 } else { gap / (dot(&ax, &ax) * dot(&y, &y)).sqrt() }
}

/// A user's operator times a factor that brings its norm near 1.
pub(crate) struct Scaled<'a, T> {
    pub operator: &'a dyn Operator<T>,
    pub factor: f64,
}

impl<T: Real, B: Backend<Vector = Vec<T>>> LinearOperator<B> for Scaled<'_, T> {
    fn shape(&self) -> [usize; 2] {
        self.operator.shape()
    }

    fn forward(&mut self, x: &Vec<T>, y: &mut Vec<T>) {
        y.fill(T::ZERO);
        self.operator.forward(x, y);
        rescale(y, self.factor);
    }

    fn adjoint(&mut self, y: &Vec<T>, x: &mut Vec<T>) {
        x.fill(T::ZERO);
        self.operator.adjoint(y, x);
        rescale(x, self.factor);
    }
}
