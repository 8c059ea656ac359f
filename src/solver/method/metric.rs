//! The matrix `M ≥ ρ₁AᵀA + ρ₂LᵀL + ρ₃I` that a primal-dual step divides by: a filter that
//! resembles the right-hand side, that matrix itself if it can be inverted, or else a multiple of
//! the identity.

use crate::backend::{
    Backend, Embedding, Filter, add_scaled, copy, formula, inner_product, norm_squared, normalise,
};
use crate::base::Result;
use crate::operator::LinearOperator;
use crate::solver::penalty::{Difference, Field};
use crate::solver::{ScaledProblem, Spectrum};
use num_complex::Complex32;
use rayon::prelude::*;

/// Power iteration underestimates. The methods allow for that, so a few iterations suffice.
const POWER_ITERATIONS: usize = 12;
pub(super) const SAFETY: f64 = 1.15;

pub(super) struct Metric<B: Backend> {
    filter: Option<(Box<dyn Filter<B>>, Spectrum)>,
    inverse: Option<Box<dyn LinearOperator<B>>>,
    /// `M⁻¹` is this times [`Metric::divide`].
    pub step: B::Vector,
    /// Whether that factor is only an estimate.
    pub is_estimated: bool,
}

formula! {
    fn divide_by(read [divisor] update [x]) {
        x = x.over(divisor);
    }

    fn scale(given [factor] update [x]) {
        x = factor * x;
    }
}

/// The greatest eigenvalue of `P G`, for positive matrices that `apply` and `precondition` multiply by.
pub(super) fn greatest_eigenvalue<B: Backend>(
    problem: &ScaledProblem<B>,
    mut probe: B::Vector,
    mut apply: impl FnMut(&B::Vector, &mut B::Vector),
    mut precondition: impl FnMut(&B::Vector, &mut B::Vector),
) -> Result<B::Vector> {
    let (backend, mut image) = (problem.backend, problem.unknowns()?);
    let [mut size, mut before, mut after] = problem.scalars([0.0; 3])?;
    // A matrix gets more iterations, since its spectrum may be awkward and its products are cheap.
    for _ in 0..POWER_ITERATIONS * if problem.scales.tuning.is_imaging { 1 } else { 4 } {
        norm_squared(backend, &probe, &mut size);
        normalise(backend, &size, &mut probe);
        apply(&probe, &mut image);
        inner_product(backend, &probe, &image, &mut before);
        precondition(&image, &mut probe);
        inner_product(backend, &probe, &image, &mut after);
    }
    divide_by(backend, &before, &mut after);
    Ok(after)
}

/// One over the gain of `ρ₁AᵀA + ρ₂LᵀL + ρ₃I` at each frequency.
fn inverse_response(
    Spectrum { grid, power, .. }: &Spectrum,
    difference: Difference,
    slices_per_pixel: f32,
    rho: [f64; 3],
) -> Vec<Complex32> {
    let waves = |axis: Vec<f32>| axis.into_iter().map(Difference::wave).collect::<Vec<_>>();
    let [along_y, along_x] = grid.frequencies().map(waves);
    // A filter of single planes must allow for the highest frequency along z.
    let along_z = waves(if grid.depth == 1 { vec![0.5] } else { grid.frequencies_along_z() });
    let scale = slices_per_pixel.powi(2);
    let sheet: Vec<_> =
        along_y.iter().flat_map(|y| along_z.iter().map(move |z| y + scale * z)).collect();
    let [data, penalty, bounds] = rho.map(|rho| rho as f32);
    // Beyond this ratio of gains, rounding in the FFT would outweigh the step.
    let floor = bounds.max(1e-6 * data * power[0]);
    let mut response = vec![0f32.into(); power.len()];
    let sheets = response.par_chunks_mut(sheet.len()).zip(power.par_chunks(sheet.len()));
    sheets.zip(along_x).for_each(|((gains, powers), x)| {
        for ((gain, power), yz) in gains.iter_mut().zip(powers).zip(&sheet) {
            *gain = (1.0 / (data * power + penalty * difference.gain(x + yz) + floor)).into();
        }
    });
    response
}

impl<B: Backend> Metric<B> {
    pub fn new(problem: &ScaledProblem<B>, spectrum: Option<Spectrum>) -> Result<Self> {
        let domain = problem.job.domain();
        let filter = spectrum.map(|spectrum| {
            let depth = if spectrum.grid.depth > 1 { problem.job.window().whole[0] } else { 1 };
            let size = [depth, domain.height, domain.width];
            let embedding = Embedding::padded_volume(spectrum.grid, size, [0; 3]);
            let count = domain.planes / depth;
            let filter = problem.backend.filter(spectrum.grid, count, embedding.clone(), embedding);
            filter.map(|filter| (filter, spectrum))
        });
        let step = problem.backend.scalar(1.0)?;
        Ok(Self { filter: filter.transpose()?, inverse: None, step, is_estimated: false })
    }

    pub fn is_filter(&self) -> bool {
        self.filter.is_some()
    }

    pub fn set_weights(&mut self, problem: &ScaledProblem<B>, rho: [f64; 3]) -> Result<()> {
        let (backend, difference) = (problem.backend, problem.scales.penalty.difference());
        self.inverse = problem.with_entries(|entries| entries.normal_inverse(rho)).flatten();
        if self.inverse.is_some() {
            (self.step, self.is_estimated) = (backend.scalar(1.0)?, false);
            return Ok(());
        }
        if let Some((filter, spectrum)) = &mut self.filter {
            let slices_per_pixel = problem.job.lattice().slices_per_pixel;
            filter.set_response(inverse_response(spectrum, difference, slices_per_pixel, rho))?;
            // The filter bounds every `LᵀL` but the Laplacian's, whose rows differ at the edge.
            if spectrum.is_bound && difference != Difference::Laplacian {
                return Ok(());
            }
        }
        self.estimate_step(problem, rho)
    }

    /// Finds by power iteration the factor that makes `M` large enough.
    fn estimate_step(&mut self, problem: &ScaledProblem<B>, rho: [f64; 3]) -> Result<()> {
        let backend = problem.backend;
        let [data, penalty, bounds, mut size, mut step] =
            problem.scalars([rho[0], rho[1], rho[2], 0.0, 1.0 / SAFETY])?;
        let mut field = problem.has_penalty().then(|| Field::new(problem)).transpose()?;
        let mut image = problem.data()?;
        // A mask only lowers the norm, so the step without it suits every plane of a slab.
        let skips_mask = problem.scales.has_independent_planes
            && problem.settings.weights.is_none()
            && !problem.method.steps_by_norm;
        let apply = |x: &B::Vector, result: &mut B::Vector| {
            if skips_mask {
                let operator = &mut *problem.operator.borrow_mut();
                operator.forward(x, &mut image);
                operator.adjoint(&image, result);
            } else {
                problem.forward(x, &mut image);
                problem.adjoint(&image, result);
            }
            scale(backend, &data, result);
            add_scaled(backend, &bounds, x, result);
            if let Some(field) = &mut field {
                field.accumulate(x, &problem.zero, &mut size);
                field.add_transpose(&penalty, result);
            }
        };
        let probe = problem.random(problem.job.domain().len(), |u| u + 0.2)?;
        let greatest =
            greatest_eigenvalue(problem, probe, apply, |x, y| self.divide(backend, x, y))?;
        divide_by(backend, &greatest, &mut step);
        (self.step, self.is_estimated) = (step, true);
        Ok(())
    }

    pub fn divide(&mut self, backend: &B, x: &B::Vector, result: &mut B::Vector) {
        match (&mut self.filter, &mut self.inverse) {
            (Some((filter, _)), _) => filter.apply(x, result),
            (_, Some(inverse)) => inverse.forward(x, result),
            _ => copy(backend, x, result),
        }
    }
}
