//! Solving with an operator that a user brings.

use super::driver::Observer;
use super::job::{Job, Tuning};
use super::noise;
use super::outcome::Part;
use super::recipe::{Recipe, Shape};
use super::run::Run;
use super::settings::Settings;
use super::summary::{Progress, Solution};
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
use crate::backend::double::Double;
use crate::base::{Array, Error, Finding, Layout, Real, Result, dot, memory, rescale, unit_scale};
use crate::device::Device;
use crate::operator::user::{Operator, Scaled, adjoint_error};
use bytemuck::{cast_slice, cast_slice_mut};
use rand::{RngExt, SeedableRng};
use std::ops::ControlFlow;

/// Solves `A x ≈ data` for your own operator, on the CPU, in `f32` or `f64`. The result has one axis.
///
/// The default is CGLS, stopped by discrepancy. Penalties see the unknowns as one row.
/// Unless the settings give the noise, it is estimated on the assumption that the data vary
/// smoothly along their axes.
///
/// ```
/// use resolvent::{Array, Operator, Settings, solve};
///
/// struct Doubling;
///
/// impl Operator for Doubling {
///     fn shape(&self) -> [usize; 2] {
///         [3, 3]
///     }
///     fn forward(&self, x: &[f32], y: &mut [f32]) {
///         y.iter_mut().zip(x).for_each(|(y, x)| *y = 2.0 * x);
///     }
///     fn adjoint(&self, y: &[f32], x: &mut [f32]) {
///         self.forward(y, x);
///     }
/// }
///
/// let data = Array::new(&[3], vec![2f32, 4.0, 6.0])?;
/// let solution = solve(&Doubling, &data, &Settings::new().iterations(1))?;
/// assert_eq!(solution.x.values(), [1.0, 2.0, 3.0]);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn solve<T: Real>(
    operator: &dyn Operator<T>,
    data: &Array<T>,
    settings: &Settings,
) -> Result<Solution<T>> {
    solve_with(operator, data, settings, |_| ControlFlow::Continue(()))
}

/// Like [`solve`], calling `observer` after each iteration. If it breaks, the current iterate is
/// the result.
pub fn solve_with<T: Real>(
    operator: &dyn Operator<T>,
    data: &Array<T>,
    settings: &Settings,
    mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
) -> Result<Solution<T>> {
    fn cast<A: Real, B: Real>(Solution { x, residual, summary }: Solution<A>) -> Solution<B> {
        Solution { x: x.cast(), residual: residual.as_ref().map(Array::cast), summary }
    }
    if T::IS_DOUBLE {
        SOLVE_DOUBLES(&Cast(operator), &data.cast(), settings, &mut observer).map(cast)
    } else {
        SOLVE_SINGLES(&Cast(operator), &data.cast(), settings, &mut observer).map(cast)
    }
}

/// Presents an `Operator<T>` as an `Operator<U>`, where `T` and `U` are known to be the same type.
struct Cast<'a, T>(&'a dyn Operator<T>);

impl<T: Real, U: Real> Operator<U> for Cast<'_, T> {
    fn shape(&self) -> [usize; 2] {
        self.0.shape()
    }

    fn forward(&self, x: &[U], y: &mut [U]) {
        self.0.forward(cast_slice(x), cast_slice_mut(y));
    }

    fn adjoint(&self, y: &[U], x: &mut [U]) {
        self.0.adjoint(cast_slice(y), cast_slice_mut(x));
    }
}

type Solve<T> = fn(&dyn Operator<T>, &Array<T>, &Settings, Observer) -> Result<Solution<T>>;

// These are statics, so that the solvers are compiled here and not again in every caller.
static SOLVE_SINGLES: Solve<f32> =
    |operator, data, settings, observer| solve_on(|cpu| cpu, operator, data, settings, observer);
static SOLVE_DOUBLES: Solve<f64> =
    |operator, data, settings, observer| solve_on(Double, operator, data, settings, observer);

fn solve_on<T: Real, B: Backend<Real = T, Vector = Vec<T>>>(
    backend: fn(Cpu) -> B,
    operator: &dyn Operator<T>,
    data: &Array<T>,
    settings: &Settings,
    observer: Observer,
) -> Result<Solution<T>> {
    let [rows, columns] = operator.shape();
    if rows != data.values().len() || columns == 0 {
        return Err(Error::data(format!(
            "the operator maps {columns} unknowns to {rows} data, and {} data were given; make \
             them agree",
            data.values().len()
        )));
    }
    memory::require(4.0 * 8.0 * (rows as f64 + columns as f64), "this problem")?;
    let recipe = Recipe::new(settings, None, Shape::Image(data.shape()), Shape::Image(&[columns]))?;

    let mut findings = Vec::new();
    let mismatch = adjoint_error(operator, 0);
    if mismatch > 1e-4 {
        let cause = format!(
            "the operator's adjoint is not its transpose (adjoint_error gives {mismatch:.1e}), so \
             the result may be wrong"
        );
        findings.push(Finding::warning("adjoint-mismatch", cause, "correct the adjoint"));
    }
    let job = UserJob::new(operator, data.layout().unwrap_or(Layout::single(1, rows)));
    let isa = Isa::detect()?;
    let run = Run {
        job: &job,
        recipe: &recipe,
        data,
        assemble: &|x| Array::new(&[columns], x),
        device: Device::with_isa(isa).info(),
        findings,
        observer,
        part: Part::Whole,
    };
    run.on(&backend(Cpu::new(isa)), &mut Scaled { operator, factor: 1.0 / job.gain })
}

/// A job of which only the products are known.
struct UserJob {
    unknowns: usize,
    range: Layout,
    /// A power of two near the largest datum that unknowns of size 1 give.
    gain: f64,
    column_norm: f64,
    /// The rms datum that unknowns of size 1 give.
    row_norm: f64,
}

impl UserJob {
    fn new<T: Real>(operator: &dyn Operator<T>, range: Layout) -> Self {
        let [rows, unknowns] = operator.shape();
        let mut random = rand_pcg::Pcg64::seed_from_u64(0);
        let signs: Vec<_> =
            (0..unknowns).map(|_| T::of(if random.random() { 1.0 } else { -1.0 })).collect();
        let mut image = vec![T::ZERO; rows];
        operator.forward(&signs, &mut image);
        let gain = unit_scale(&image);
        rescale(&mut image, 1.0 / gain);
        let size = dot(&image, &image).sqrt().max(1.0);
        let [column_norm, row_norm] = [unknowns, rows].map(|count| size / (count as f64).sqrt());
        Self { unknowns, range, gain, column_norm, row_norm }
    }
}

impl Job for UserJob {
    fn domain(&self) -> Layout {
        Layout::single(1, self.unknowns)
    }

    fn range(&self) -> Layout {
        self.range
    }

    fn tuning(&self) -> Tuning {
        Tuning { gain: self.gain, column_norm: self.column_norm, ..Tuning::PLAIN }
    }

    fn estimate_noise(&self, data: &[f32]) -> f64 {
        noise::white(data, self.range)
    }

    fn contrast(&self, data: &[f32]) -> f64 {
        (dot(data, data) / data.len() as f64).sqrt() / self.row_norm
    }
}
