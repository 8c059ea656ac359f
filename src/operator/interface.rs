//! What an operator offers a solver, and how it is planned on a back end.

use super::row_action::{RowRule, Sweep};
use crate::backend::cpu::Cpu;
use crate::backend::{Backend, GpuTraffic};
use crate::base::{Error, Result};
use std::sync::Arc;

/// A matrix known by its products, with the working memory of one run.
///
/// The first three methods are all that most solvers need. Each of the others is optional.
pub(crate) trait LinearOperator<B: Backend> {
    /// The number of data, and the number of unknowns.
    fn shape(&self) -> [usize; 2];

    /// `y = A x`
    fn forward(&mut self, x: &B::Vector, y: &mut B::Vector);

    /// `x = Aᵀ y`
    fn adjoint(&mut self, y: &B::Vector, x: &mut B::Vector);

    /// Prepares to visit the matrix row by row.
    fn sweep(&self, _rule: RowRule, _relax: f64) -> Result<Box<dyn Sweep<B>>> {
        Err(Error::settings(
            "art and mart need the rows of the matrix, which this operator does not give; \
             use cgls or landweber",
        ))
    }

    /// Restricts both products to a subset of the views. The forward product leaves the data of
    /// other views as they were.
    fn select(&mut self, _subset: Subset) -> Result<()> {
        Err(Error::settings(
            "sart takes the views of a scan in groups, and this problem has none; use sirt",
        ))
    }

    /// Back projects as analytic methods need it: each unknown takes the value interpolated where
    /// it lands in each view, over the square of its relative distance from the source.
    fn backproject_interpolated(&mut self, _y: &B::Vector, _x: &mut B::Vector) -> Result<()> {
        Err(needs_scan())
    }

    fn entries(&mut self) -> Option<&mut dyn Entries<B>> {
        None
    }

    /// Promises that from now on `x` is zero wherever `support` is, and that nothing depends on
    /// `Aᵀy` there. The products may then skip those unknowns.
    fn confine(&mut self, _support: &B::Vector) {}

    /// For an operator that runs a device of its own: what it has asked of a GPU, or the error of
    /// a product that failed.
    fn status(&self) -> Result<Option<GpuTraffic>> {
        Ok(None)
    }
}

/// What only an operator that stores its entries can do.
pub(crate) trait Entries<B: Backend> {
    /// Makes both products take the magnitudes of the entries, or the entries again.
    fn take_magnitudes(&mut self, wanted: bool);

    /// The squared norm of each row.
    fn row_sizes(&self) -> Vec<B::Real>;

    /// Fits each unknown in turn, and keeps the residual `r` with it.
    fn sweep_columns(&self, relax: f64, limits: Limits<B>, x: &mut B::Vector, r: &mut B::Vector);

    /// The `L` that penalties measure, if the user gave one.
    fn penalty_rows(&self) -> Option<Box<dyn LinearOperator<B>>>;

    /// `(ρ₁AᵀA + ρ₂LᵀL + ρ₃I)⁻¹`, if that can be formed.
    fn normal_inverse(&self, rho: [f64; 3]) -> Option<Box<dyn LinearOperator<B>>>;
}

/// The views whose number leaves the remainder `index` when divided by `count`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Subset {
    pub index: usize,
    pub count: usize,
}

impl Subset {
    pub const ALL: Self = Self { index: 0, count: 1 };

    pub fn holds(self, view: usize) -> bool {
        view % self.count == self.index
    }
}

/// What a sweep over the columns must respect.
pub(crate) struct Limits<'a, B: Backend> {
    pub row_scale: Option<&'a B::Vector>,
    pub support: Option<&'a B::Vector>,
    pub bounds: [f64; 2],
}

pub(crate) fn needs_scan() -> Error {
    Error::settings("only a scan can be back projected; use another method")
}

pub(crate) fn needs_matrix(method: &str, instead: &str) -> Error {
    Error::settings(format!("{method} needs the entries of a matrix; use {instead}"))
}

/// The part of an operator that runs share: tables, spectra and compiled shaders.
pub(crate) trait Plan<B: Backend>: Send + Sync {
    fn start(self: Arc<Self>, backend: &B) -> Result<Box<dyn LinearOperator<B>>>;
}

/// The definition of an operator, from which each back end makes its plan.
pub(crate) trait Model: Send + Sync {
    fn plan_cpu(self: Arc<Self>, cpu: Cpu) -> Arc<dyn Plan<Cpu>>;

    #[cfg(feature = "gpu")]
    fn plan_gpu(
        self: Arc<Self>,
        context: &crate::backend::gpu::context::Context,
    ) -> Result<Arc<dyn Plan<crate::backend::gpu::Gpu>>>;
}
