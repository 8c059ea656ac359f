//! Solving with an operator that a user brings.

use super::{Job, Observer, Part, Progress, Recipe, Run, Settings, Shape, Solution, noise};
use crate::array::{Array, Layout, unit_scale};
use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
use crate::device::{Device, Task};
use crate::error::{Error, Result};
use crate::memory;
use crate::operator::user::{Operator, Scaled, adjoint_error};
use crate::real::dot;
use rand::{RngExt, SeedableRng};
use std::ops::ControlFlow;

/// Solves `A x ≈ data` for your own operator, on the CPU. The result has one axis.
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
///     fn shape(&self) -> (usize, usize) {
///         (3, 3)
///     }
///     fn forward(&self, x: &[f32], y: &mut [f32]) {
///         y.iter_mut().zip(x).for_each(|(y, x)| *y = 2.0 * x);
///     }
///     fn adjoint(&self, y: &[f32], x: &mut [f32]) {
///         self.forward(y, x);
///     }
/// }
///
/// let data = Array::new(&[3], vec![2.0, 4.0, 6.0])?;
/// let solution = solve(&Doubling, &data, &Settings::new().iterations(1))?;
/// assert_eq!(solution.x.values(), [1.0, 2.0, 3.0]);
/// # Ok::<(), resolvent::Error>(())
/// ```
pub fn solve(operator: &dyn Operator, data: &Array, settings: &Settings) -> Result<Solution> {
    solve_with(operator, data, settings, |_| ControlFlow::Continue(()))
}

/// Like [`solve`], calling `observer` after each iteration. If it breaks, the current iterate is
/// the result.
pub fn solve_with(
    operator: &dyn Operator,
    data: &Array,
    settings: &Settings,
    mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
) -> Result<Solution> {
    solve_observed(operator, data, settings, &mut observer)
}

/// Not generic, so that the solvers are compiled here and not again in every caller.
fn solve_observed(
    operator: &dyn Operator,
    data: &Array,
    settings: &Settings,
    observer: Observer,
) -> Result<Solution> {
    let (rows, columns) = operator.shape();
    if rows != data.values().len() || columns == 0 {
        return Err(Error::data(format!(
            "the operator maps {columns} unknowns to {rows} data, and {} data were given; make \
             them agree",
            data.values().len()
        )));
    }
    memory::require(4.0 * 8.0 * (rows as f64 + columns as f64), "this problem")?;
    let recipe = Recipe::new(settings, None, Shape::Image(data.shape()), Shape::Image(&[columns]))?;

    let mut warnings = Vec::new();
    let mismatch = adjoint_error(operator, 0);
    if mismatch > 1e-4 {
        warnings.push(format!(
            "the operator's adjoint is not its transpose (adjoint_error gives {mismatch:.1e}), so \
             the result may be wrong"
        ));
    }
    let job = UserJob::new(operator, data.layout().unwrap_or(Layout::single(1, rows)));
    let isa = Isa::detect()?;
    let run = Run {
        job: &job,
        recipe: &recipe,
        data,
        assemble: &|x| Array::new(&[columns], x),
        device: Device::with_isa(isa).info(),
        warnings,
        observer,
        part: Part::Whole,
    };
    run.run(&Cpu::new(isa), &mut Scaled { operator, factor: 1.0 / job.gain })
}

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
    fn new(operator: &dyn Operator, range: Layout) -> Self {
        let (rows, unknowns) = operator.shape();
        let mut random = rand_pcg::Pcg64::seed_from_u64(0);
        let signs: Vec<_> =
            (0..unknowns).map(|_| if random.random() { 1.0 } else { -1.0 }).collect();
        let mut image = vec![0.0; rows];
        operator.forward(&signs, &mut image);
        let gain = unit_scale(&image);
        let size = (dot(&image, &image).sqrt() / gain).max(1.0);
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

    fn gain(&self) -> f64 {
        self.gain
    }

    fn estimate_noise(&self, data: &[f32]) -> f64 {
        noise::white(data, self.range)
    }

    fn column_norm(&self) -> f64 {
        self.column_norm
    }

    fn contrast(&self, data: &[f32]) -> f64 {
        (dot(data, data) / data.len() as f64).sqrt() / self.row_norm
    }
}
