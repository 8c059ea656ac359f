//! Iteratively reweighted least squares. Each iteration replaces the objective by the quadratic
//! that touches it at the iterate, and takes a few conjugate-gradient steps on that.
//!
//! A length `t` is smoothed to `√(t² + ε²)`, with `ε` falling from one iteration to the next.

use super::cgls::Cgls;
use super::solver::{Carry, SetUp, Solver, vectors};
use crate::backend::{Backend, formula};
use crate::base::{NoiseModel, Penalty, Result};
use crate::solver::{Description, State};

pub(super) const IRLS: Description = Description {
    takes_penalty: |penalty| {
        use Penalty::*;
        penalty.is_least_squares() || matches!(penalty, Tv | Tv2 | L1 | Lp(_) | Elastic(_))
    },
    noise_models: &[NoiseModel::Laplace],
    takes_bounds: false,
    ..Description::PLAIN
};

const INNER_STEPS: usize = 12;

/// `ε` as a share of the typical length: at first, and at last.
const SMOOTHING: [f64; 2] = [0.1, 1e-4];

struct Irls<B: Backend> {
    inner: Cgls<B>,
    /// `ε` as a share, and its floor.
    smoothing: [B::Vector; 2],
    /// The typical length of the differences, and of a residual.
    typical: [B::Vector; 2],
    slope_terms: [B::Vector; 3],
}

formula! {
    /// Turns a length into `g′(t) / t`.
    fn penalty_weight(given [share, typical, linear, factor, p] update [length]) {
        let t = (length * length + (share * typical) * (share * typical)).sqrt();
        length = linear / t + factor * ((p - V::constant(2.0)) * t.ln()).exp();
    }

    fn data_weight(given [share, typical] read [residual] update [weight]) {
        weight = V::constant(1.0) / (residual * residual + (share * typical) * (share * typical)).sqrt();
    }

    fn sharpen(read [floor] update [share]) {
        share = (V::constant(0.7) * share).max(floor);
    }
}

pub(super) fn set_up<B: Backend>(State { problem, .. }: &State<B>) -> SetUp<B> {
    let (mut inner, scales) = (Cgls::new(problem, false)?, &problem.scales);
    if let Some(rows) = &mut inner.objective.rows {
        rows.weights = Some(rows.field.differences.zeros()?);
    }
    if scales.noise_model == NoiseModel::Laplace {
        inner.objective.data_weights = Some([problem.data()?, problem.data()?]);
    }
    Ok(Box::new(Irls {
        inner,
        smoothing: problem.scalars(SMOOTHING)?,
        typical: problem.scalars([scales.contrast, 1.0])?,
        slope_terms: problem.scalars(scales.penalty.potential().slope_terms())?,
    }))
}

impl<B: Backend> Solver<B> for Irls<B> {
    /// The smoothing starts afresh, or the huge weights of lengths near zero would pin them there.
    fn restart(&mut self, state: &mut State<B>) -> Result<()> {
        self.smoothing = state.problem.scalars(SMOOTHING)?;
        Ok(())
    }

    fn carry(&mut self, visit: Carry<B>) {
        vectors(visit, &mut self.smoothing);
    }

    fn step(&mut self, state: &mut State<B>) -> Result<()> {
        let Self { inner, smoothing: [share, floor], typical, slope_terms: [linear, factor, p] } =
            self;
        let (problem, backend) = (state.problem, state.problem.backend);
        if let Some(rows) = &mut inner.objective.rows
            && let Some(weights) = &mut rows.weights
        {
            let z = rows.offset.of(problem, &state.x);
            rows.field.differences.length(z, weights);
            penalty_weight(backend, share, &typical[0], linear, factor, p, weights);
        }
        if let Some([weights, _]) = &mut inner.objective.data_weights {
            data_weight(backend, share, &typical[1], &state.residual, weights);
        }
        sharpen(backend, floor, share);
        inner.reset_direction(problem);
        (0..INNER_STEPS).try_for_each(|_| inner.step(state))
    }
}
