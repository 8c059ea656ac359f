//! A problem on a device, and the iterate that a method advances.

use super::description::Description;
use super::job::Job;
use super::scales::Scales;
use super::settings::Settings;
use crate::backend::{Backend, formula, multiply};
use crate::base::{Penalty, Result};
use crate::operator::{Entries, LinearOperator};
use rand::{RngExt, SeedableRng};
use std::cell::RefCell;

/// What stays the same throughout a run. GCV runs two iterates on one problem.
pub(super) struct ScaledProblem<'a, B: Backend> {
    pub backend: &'a B,
    pub job: &'a dyn Job,
    pub method: &'a Description,
    pub settings: &'a Settings,
    pub scales: Scales,
    pub operator: RefCell<&'a mut dyn LinearOperator<B>>,
    /// The factor on each row, and room for data times those factors.
    pub row_scale: Option<(B::Vector, RefCell<B::Vector>)>,
    pub background: Option<B::Vector>,
    /// One at each datum that is only a lower limit, and zero elsewhere.
    pub clipped: Option<B::Vector>,
    pub prior_image: Option<B::Vector>,
    pub support: Option<B::Vector>,
    /// The lower and the upper bound, unless both are infinite.
    pub bounds: Option<[B::Vector; 2]>,
    /// Whether the caller gave the start, which is then near the result.
    pub is_warm: bool,
    pub zero: B::Vector,
    /// See [`Scales::rounding_floor`].
    pub rounding_floor: B::Vector,
}

pub(super) struct State<'a, B: Backend> {
    pub problem: &'a ScaledProblem<'a, B>,
    pub data: B::Vector,
    pub x: B::Vector,
    /// `b − A x`, or zero where `A x` passes a clipped datum.
    pub residual: B::Vector,
    /// `‖b − A x‖²`
    pub misfit: B::Vector,
    /// The penalty's weight, on the host and on the device.
    pub alpha: (f64, B::Vector),
}

formula! {
    fn subtract_from(read [data] update [residual] sum [misfit]) {
        residual = data - residual;
        misfit = residual * residual;
    }

    fn excuse(read [clipped] update [residual] sum [misfit]) {
        residual = residual - clipped * residual.min(V::zero());
        misfit = residual * residual;
    }

    fn product(read [a, b] update [result]) {
        result = a * b;
    }

    fn clamp(given [low, high] update [x]) {
        x = x.max(low).min(high);
    }

    fn totals(read [data, image] sum [data_total, image_total]) {
        data_total = data.max(V::zero());
        image_total = image;
    }

    fn fill_with_ratio(given [numerator, denominator] update [x]) {
        x = numerator.over(denominator).max(V::constant(1e-20));
    }
}

impl<B: Backend> ScaledProblem<'_, B> {
    pub fn forward(&self, x: &B::Vector, y: &mut B::Vector) {
        self.operator.borrow_mut().forward(x, y);
        if let Some((scale, _)) = &self.row_scale {
            multiply(self.backend, scale, y);
        }
    }

    pub fn adjoint(&self, y: &B::Vector, x: &mut B::Vector) {
        let Some((scale, scaled)) = &self.row_scale else {
            return self.operator.borrow_mut().adjoint(y, x);
        };
        let scaled = &mut *scaled.borrow_mut();
        product(self.backend, scale, y, scaled);
        self.operator.borrow_mut().adjoint(scaled, x);
    }

    /// Calls `work` if the operator stores its entries.
    pub fn with_entries<R>(&self, work: impl FnOnce(&mut dyn Entries<B>) -> R) -> Option<R> {
        self.operator.borrow_mut().entries().map(work)
    }

    /// Sets a vector of unknowns to zero outside the support.
    pub fn confine(&self, x: &mut B::Vector) {
        if let Some(support) = &self.support {
            multiply(self.backend, support, x);
        }
    }

    /// Lets the products skip the unknowns outside the support. A splitting method's iterates leave
    /// the support, and so does the power iteration of a method that steps by the norm.
    pub fn confine_operator(&self) {
        let stays_inside = !self.method.is_splitting && !self.method.steps_by_norm;
        if let Some(support) = self.support.as_ref().filter(|_| stays_inside) {
            self.operator.borrow_mut().confine(support);
        }
    }

    /// Moves `x` to the nearest point within the bounds and the support.
    pub fn project(&self, x: &mut B::Vector) {
        if let Some([low, high]) = &self.bounds {
            clamp(self.backend, low, high, x);
        }
        self.confine(x);
    }

    /// The relaxation, which is 1 for a method that takes none.
    pub fn relax(&self) -> f64 {
        self.scales.relax.unwrap_or(1.0)
    }

    pub fn has_penalty(&self) -> bool {
        self.scales.penalty != Penalty::None
    }

    pub fn is_constrained(&self) -> bool {
        self.bounds.is_some() || self.support.is_some()
    }

    pub fn unknowns(&self) -> Result<B::Vector> {
        self.backend.zeros(self.job.domain().len())
    }

    pub fn data(&self) -> Result<B::Vector> {
        self.backend.zeros(self.job.range().len())
    }

    pub fn scalars<const N: usize>(&self, values: [f64; N]) -> Result<[B::Vector; N]> {
        Ok(self.scalar_list(&values)?.try_into().ok().expect("one for each value"))
    }

    /// Apart from [`Self::scalars`], so that it is not compiled again for each count.
    #[inline(never)]
    fn scalar_list(&self, values: &[f64]) -> Result<Vec<B::Vector>> {
        values.iter().map(|&value| self.backend.scalar(value)).collect()
    }

    /// A vector of `value(u)`, with each `u` drawn evenly from -1 to 1.
    pub fn random(&self, len: usize, value: fn(f32) -> f32) -> Result<B::Vector> {
        // The seed is inverted, so that the probe is independent of noise simulated with that seed.
        let mut random = rand_pcg::Pcg64::seed_from_u64(!self.settings.seed.unwrap_or(0));
        random.advance(self.backend.peers().preceding(len) as u128);
        let planes = if self.scales.has_independent_planes { self.job.domain().planes } else { 1 };
        let plane: Vec<B::Real> =
            (0..len / planes).map(|_| value(random.random_range(-1.0..1.0)).into()).collect();
        self.backend.upload(if planes > 1 { plane.repeat(planes) } else { plane })
    }

    /// The positive constant whose image has the same total as the positive data. With no data, it
    /// matches the calibrated level, whatever the mask and the support.
    pub fn level_image(&self, data: Option<&B::Vector>) -> Result<B::Vector> {
        let (mut x, mut image) = (self.backend.filled(self.job.domain().len(), 1.0)?, self.data()?);
        let [mut data_total, mut image_total] = self.scalars([0.0; 2])?;
        let data = if let Some(data) = data {
            self.confine(&mut x);
            self.forward(&x, &mut image);
            data
        } else {
            self.operator.borrow_mut().forward(&x, &mut image);
            &self.backend.filled(self.job.range().len(), self.scales.level)?
        };
        totals(self.backend, data, &image, &mut data_total, &mut image_total);
        fill_with_ratio(self.backend, &data_total, &image_total, &mut x);
        Ok(x)
    }
}

impl<'a, B: Backend> State<'a, B> {
    /// The state at `start`, or at the default start.
    pub fn new(
        problem: &'a ScaledProblem<'a, B>,
        data: B::Vector,
        start: Option<&[B::Real]>,
    ) -> Result<Self> {
        let [misfit, alpha] = problem.scalars([0.0; 2])?;
        let (x, residual) = (problem.unknowns()?, problem.data()?);
        let mut state = Self { problem, data, x, residual, misfit, alpha: (0.0, alpha) };
        state.go_to(start)?;
        Ok(state)
    }

    pub fn go_to(&mut self, start: Option<&[B::Real]>) -> Result<()> {
        let problem = self.problem;
        self.x = match start {
            Some(start) => problem.backend.upload(start.to_vec())?,
            None if problem.method.is_multiplicative => {
                // The start must not depend on which planes share a slab. Without a background, the
                // first step cancels its level wherever a datum sees, so the pinned level serves.
                let is_pinned =
                    problem.scales.has_independent_planes && problem.settings.background.is_none();
                problem.level_image((!is_pinned).then_some(&self.data))?
            }
            None if problem.is_constrained() => problem.unknowns()?,
            None => {
                // The image of zero is zero, so no product is needed.
                (self.x, self.residual) = (problem.unknowns()?, problem.data()?);
                subtract_from(problem.backend, &self.data, &mut self.residual, &mut self.misfit);
                return Ok(());
            }
        };
        self.project_and_refresh();
        Ok(())
    }

    pub fn project_and_refresh(&mut self) {
        self.problem.project(&mut self.x);
        self.refresh();
    }

    /// Computes the residual and the misfit afresh.
    pub fn refresh(&mut self) {
        self.refresh_in_full();
        self.excuse_clipped();
    }

    /// Counts a fit that passes a clipped datum as exact.
    pub fn excuse_clipped(&mut self) {
        if let Some(clipped) = &self.problem.clipped {
            excuse(self.problem.backend, clipped, &mut self.residual, &mut self.misfit);
        }
    }

    /// The same as [`State::refresh`], with clipped data taken as they are.
    pub fn refresh_in_full(&mut self) {
        self.problem.forward(&self.x, &mut self.residual);
        subtract_from(self.problem.backend, &self.data, &mut self.residual, &mut self.misfit);
    }
}
