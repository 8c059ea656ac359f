//! Solving with an operator that a user brings.

use super::{Progress, Run, Settings, Solution, noise};
use crate::array::{Array, Layout, rescale, unit_scale};
use crate::backend::cpu::Cpu;
use crate::backend::cpu::simd::Isa;
use crate::device::{Device, Task};
use crate::error::{Error, Result};
use crate::memory;
use crate::operator::user::{Operator, Scaled, adjoint_error};
use std::ops::ControlFlow;

/// Solves `A x ≈ data` for your own operator, on the CPU. The result has one axis.
///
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
pub fn solve(
    operator: &(impl Operator + ?Sized),
    data: &Array,
    settings: &Settings,
) -> Result<Solution> {
    solve_with(operator, data, settings, |_| ControlFlow::Continue(()))
}

/// Like [`solve`], calling `observer` after each iteration. If it breaks, the current iterate is
/// the result.
pub fn solve_with(
    operator: &(impl Operator + ?Sized),
    data: &Array,
    settings: &Settings,
    mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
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
    settings.validate(&[columns])?;
    data.require_finite()?;

    let mut warnings = Vec::new();
    let mismatch = adjoint_error(operator, 0);
    if mismatch > 1e-4 {
        warnings.push(format!(
            "the operator's adjoint is not its transpose (adjoint_error gives {mismatch:.1e}), so \
             the result may be wrong"
        ));
    }
    let gain = typical_gain(operator, data.values());
    let layout = data.layout().unwrap_or(Layout::single(1, rows));
    let isa = Isa::detect()?;
    let run = Run {
        settings,
        data: data.values().to_vec(),
        start: settings.start.as_ref().map(|start| start.values().to_vec()),
        gain,
        row_relax: 1.0,
        estimate_noise: &|| noise::white(&data.planar(), layout),
        device: Device::with_isa(isa).info(),
        warnings,
        observer: &mut observer,
    };
    let (x, summary) = run.run(&Cpu { isa }, &mut Scaled { operator, factor: 1.0 / gain })?;
    Ok(Solution { x: Array::new(&[columns], x)?, summary })
}

/// A power of two near the size of `Aᵀ` on data of size 1.
fn typical_gain(operator: &(impl Operator + ?Sized), data: &[f32]) -> f64 {
    let (mut probe, mut image) = (data.to_vec(), vec![0.0; operator.shape().1]);
    rescale(&mut probe, 1.0 / unit_scale(data));
    operator.adjoint(&probe, &mut image);
    unit_scale(&image)
}
