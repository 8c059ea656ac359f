//! The forward model that a user brings.

use crate::operator::user::Operator;

/// A function from parameters to predicted data.
///
/// Only [`shape`](Self::shape) and [`forward`](Self::forward) are needed: without derivatives, they
/// are taken by finite differences. For a closure, use [`from_fn`].
///
/// ```
/// use resolvent::nonlinear::{Model, Settings, fit};
///
/// /// `exp(−rate × t)` at these times.
/// struct Decay(Vec<f64>);
///
/// impl Model for Decay {
///     fn shape(&self) -> [usize; 2] {
///         [self.0.len(), 1]
///     }
///     fn forward(&self, x: &[f64], y: &mut [f64]) {
///         y.iter_mut().zip(&self.0).for_each(|(y, t)| *y = (-x[0] * t).exp());
///     }
///     fn jacobian(&self, x: &[f64]) -> Option<Vec<f64>> {
///         Some(self.0.iter().map(|t| -t * (-x[0] * t).exp()).collect())
///     }
/// }
///
/// let found = fit(&Decay(vec![1.0, 2.0]), &[0.5, 0.25], &[1.0], &Settings::new())?;
/// assert!((found.x[0] - 2f64.ln()).abs() < 1e-12);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub trait Model: Sync {
    /// The counts of data and of parameters.
    fn shape(&self) -> [usize; 2];

    /// Fills `y` with the data that `x` predicts. Where the model has no value, write NaN: the
    /// methods then step back. It is never called outside the bounds.
    fn forward(&self, x: &[f64], y: &mut [f64]);

    /// The derivatives at `x`, a row for each datum and a column for each parameter.
    fn jacobian(&self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// The same derivatives as products with the Jacobian and with its transpose. A large model that
    /// has them is fitted without any matrix. [`adjoint_error`](crate::adjoint_error) tests the pair.
    fn products(&self, _x: &[f64]) -> Option<Box<dyn Operator<f64> + Sync + '_>> {
        None
    }

    /// The relative error of [`forward`](Self::forward), which sets the steps of finite differences
    /// and the changes that count as rounding. Raise it for a model that works in `f32`, or that
    /// iterates to a tolerance.
    fn precision(&self) -> f64 {
        f64::EPSILON
    }
}

/// A model of this many data and parameters that is known only by its forward function.
pub fn from_fn(shape: [usize; 2], forward: impl Fn(&[f64], &mut [f64]) + Sync) -> impl Model {
    BlackBox { shape, forward }
}

struct BlackBox<F> {
    shape: [usize; 2],
    forward: F,
}

impl<F: Fn(&[f64], &mut [f64]) + Sync> Model for BlackBox<F> {
    fn shape(&self) -> [usize; 2] {
        self.shape
    }

    fn forward(&self, x: &[f64], y: &mut [f64]) {
        (self.forward)(x, y);
    }
}
