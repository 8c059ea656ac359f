//! The methods, one idea a file, and the table of them.
//!
//! A method's file has its [`Description`], a `set_up`, and a [`Solver`] that is written once
//! against [`Backend`]. It allocates in `set_up` and `restart`; `step` only queues work.

mod cgls;
mod descent;
mod irls;
mod least_squares;
mod lsqr;
mod metric;
mod multiplicative;
mod non_iterative;
mod primal_dual;
mod row_action;
mod sirt;
mod solver;
mod sor;
mod wiener;

pub(super) use solver::{Carried, Carry, Solver, vectors};

use super::description::{Description, Needs};
use super::problem::State;
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::base::Method;
use solver::SetUp;

type Entry<B> = (&'static Description, fn(&State<B>) -> SetUp<B>);

fn table<B: Backend>(method: Method) -> Entry<B> {
    use Method::*;
    // Only back projection of something other than a scan gets this far. A recipe refuses the rest.
    let refuse: fn(&State<B>) -> SetUp<B> = |_| Err(crate::operator::needs_scan());
    match method {
        Cgls => (&cgls::CGLS, cgls::set_up),
        Lsqr => (&lsqr::LSQR, lsqr::set_up),
        HybridLsqr => (&lsqr::HYBRID_LSQR, lsqr::set_up),
        Landweber => (&descent::LANDWEBER, descent::set_up),
        SteepestDescent => (&descent::STEEPEST_DESCENT, descent::set_up),
        Sirt => (&sirt::SIRT, sirt::set_up),
        Sart => (&sirt::SART, sirt::set_up),
        Cimmino => (&sirt::CIMMINO, sirt::set_up_cimmino),
        Sor => (&sor::SOR, sor::set_up),
        Art => (&row_action::ART, row_action::set_up),
        Mart => (&row_action::MART, row_action::set_up),
        Isra => (&multiplicative::ISRA, multiplicative::set_up_isra),
        Mlem => (&multiplicative::MLEM, multiplicative::set_up_mlem),
        Irls => (&irls::IRLS, irls::set_up),
        Wiener => (&wiener::WIENER, wiener::set_up),
        Admm => (&primal_dual::ADMM, primal_dual::set_up),
        PrimalDual => (&primal_dual::PRIMAL_DUAL, primal_dual::set_up),
        Fbp | Fdk => (&non_iterative::ANALYTIC, refuse),
        Svd | Tsvd | Tgsvd | Tikhonov | Bvls | BackusGilbert => (&non_iterative::FACTORED, refuse),
    }
}

pub(super) fn set_up<B: Backend>(method: Method, state: &State<B>) -> SetUp<B> {
    table(method).1(state)
}

impl Method {
    pub(crate) fn description(self) -> &'static Description {
        // Every back end's table has the same descriptions.
        table::<Cpu>(self).0
    }

    /// Whether it inverts a scan by a formula, with no iterations.
    pub fn is_analytic(self) -> bool {
        self.description().needs == Needs::Scan
    }

    /// Whether it needs the entries of a matrix, and so suits no blur or scan.
    pub fn needs_matrix(self) -> bool {
        matches!(self.description().needs, Needs::Entries | Needs::Factors)
    }

    pub(crate) fn is_multiplicative(self) -> bool {
        self.description().is_multiplicative
    }

    pub(crate) fn steps_by_norm(self) -> bool {
        self.description().steps_by_norm
    }

    pub(crate) fn needs_positive_operator(self) -> bool {
        self.description().needs_positive_operator
    }
}
