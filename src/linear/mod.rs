//! Linear problems that are given as a matrix, in `f64`, and how far to trust their solutions.
//!
//! ```
//! use resolvent::linear::Inversion;
//! use resolvent::problems::{Classic, add_noise};
//! use resolvent::{Noise, Settings};
//!
//! let mut shaw = Classic::Shaw.build(64)?;
//! add_noise(&mut shaw.data, 1e-3, 0)?;
//! let plan = Inversion::new(&shaw.matrix, &Settings::new().noise(Noise::Sigma(1e-3)));
//! let solution = plan.run(&shaw.data)?;
//! assert!((solution.x.values()[45] - shaw.truth.values()[45]).abs() < 0.2);
//! assert!(plan.diagnose(&shaw.data, &solution)?.condition > 1e15);
//! # Ok::<(), resolvent::Error>(())
//! ```

mod bounded;
mod choice;
mod diagnostics;
mod factored;
mod iterative;
mod job;
mod products;
mod scaling;
mod system;

use crate::base::{Array, Error, Matrix, Result, debug_by};
pub use crate::direct::{Form, Gsvd};
pub use diagnostics::{Diagnostics, Uncertainty};

use crate::solver::{Observer, Progress, Settings, Solution};
use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::time::Instant;
use system::{Options, System, cached};

/// A plan for solving `A x ≈ b`. It factors the matrix at most once, however many data it is given.
///
/// With no method in the settings, a matrix that is small enough gets [`Method::Svd`] if the noise
/// does that little harm, and else [`Method::Tikhonov`]. Bounds or a form call for
/// [`Method::Bvls`], and a large matrix for [`Method::Lsqr`].
///
/// [`Method::Svd`]: crate::Method::Svd
/// [`Method::Tikhonov`]: crate::Method::Tikhonov
/// [`Method::Bvls`]: crate::Method::Bvls
/// [`Method::Lsqr`]: crate::Method::Lsqr
///
/// ```
/// use resolvent::linear::Inversion;
/// use resolvent::{Array, Matrix, Method, Settings};
///
/// let line = Matrix::dense([3, 2], vec![1.0, 0.0, 1.0, 1.0, 1.0, 2.0])?;
/// let plan = Inversion::new(&line, &Settings::new().method(Method::Svd));
/// let slope = plan.run(&Array::new(&[3], vec![1.0, 3.0, 5.0])?)?.x.values()[1];
/// assert!((slope - 2.0).abs() < 1e-12);
/// # Ok::<(), resolvent::Error>(())
/// ```
#[must_use]
pub struct Inversion {
    matrix: Matrix,
    settings: Settings,
    options: Options,
    system: OnceLock<Result<System>>,
}

debug_by!(Inversion: matrix);

impl Inversion {
    /// The arrays in the settings may have any shape that holds the right count of values. They
    /// and the other options are checked by the first run.
    pub fn new(matrix: &Matrix, settings: &Settings) -> Self {
        let (matrix, settings) = (matrix.clone(), settings.clone());
        Self { matrix, settings, options: Options::default(), system: OnceLock::new() }
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        Self { system: OnceLock::new(), ..self }
    }

    /// Takes the unknowns as an image `[y, x]` or a volume `[z, y, x]`, for penalties and the result.
    pub fn shape(self, shape: &[usize]) -> Self {
        self.with(|options| options.shape = Some(shape.to_vec()))
    }

    /// The standard deviation of each datum, or one for all. Residuals are then in units of these,
    /// and so is the noise, which is 1 unless the settings give a number.
    pub fn deviations(self, deviations: impl Into<Vec<f64>>) -> Self {
        let (given, rows) = (deviations.into(), self.matrix.shape()[0]);
        let each = if given.len() == 1 { given.repeat(rows) } else { given };
        self.with(|options| options.deviations = Some(each))
    }

    /// Makes the penalty measure `L (x − prior)`. It may be `l2`, the default, `l1`, `lp` or `elastic`.
    pub fn penalty_matrix(self, l: &Matrix) -> Self {
        self.with(|options| options.penalty_matrix = Some(l.clone()))
    }

    /// Keeps this many singular values, besides the null space of any `L`. Without it, a truncation
    /// follows the settings' rule for alpha.
    pub fn rank(self, rank: usize) -> Self {
        self.with(|options| options.rank = Some(rank))
    }

    /// Finds the best fit with `‖L (x − prior)‖` at most this.
    pub fn radius(self, radius: f64) -> Self {
        self.with(|options| options.radius = Some(radius))
    }

    /// Finds the best fit among the sequences of this form.
    pub fn form(self, form: Form) -> Self {
        self.with(|options| options.form = Some(form))
    }

    /// Solves for these data, of any shape that holds one for each row.
    pub fn run(&self, data: &Array<f64>) -> Result<Solution<f64>> {
        self.run_with(data, |_| ControlFlow::Continue(()))
    }

    /// Like [`Inversion::run`], calling `observer` after each iteration, if the method has any. If
    /// it breaks, the current iterate is the result.
    pub fn run_with(
        &self,
        data: &Array<f64>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution<f64>> {
        self.solve(data, &mut observer)
    }

    fn solve(&self, data: &Array<f64>, observer: Observer) -> Result<Solution<f64>> {
        let (began, system) = (Instant::now(), self.system()?);
        let data = system.standardised(data)?;
        let mut solution = rayon::scope(|_| {
            if system.is_factored() {
                factored::solve(system, &data)
            } else {
                iterative::solve(system, &data, observer)
            }
        })?;
        solution.summary.solve_seconds = began.elapsed().as_secs_f64();
        Ok(solution)
    }

    /// Says how far to trust a solution that this plan gave for these data. It factors the matrix.
    pub fn diagnose(&self, data: &Array<f64>, solution: &Solution<f64>) -> Result<Diagnostics> {
        let system = self.system()?;
        if solution.x.values().len() != self.matrix.shape()[1] {
            return Err(Error::data(
                "the solution is of another problem; give the one that this plan found",
            ));
        }
        Diagnostics::new(system, &system.standardised(data)?, solution)
    }

    /// The least and the greatest `c·x` among all `x` within the bounds, support and form whose
    /// residual has a norm of at most `misfit`. Either may be infinite. No penalty takes part.
    ///
    /// The default misfit is that of the discrepancy rule.
    pub fn extremes(&self, data: &Array<f64>, c: &[f64], misfit: Option<f64>) -> Result<[f64; 2]> {
        let system = self.system()?;
        bounded::extremes(system, &system.standardised(data)?, c, misfit)
    }

    /// Whether a run factors the matrix. Bad settings are left for the run to refuse.
    pub(crate) fn is_factored(&self) -> bool {
        self.system().is_ok_and(System::is_factored)
    }

    fn system(&self) -> Result<&System> {
        cached(&self.system, || System::new(&self.matrix, &self.settings, &self.options))
    }
}
