//! What a method does once it is set up.

use crate::backend::Backend;
use crate::base::Result;
use crate::solver::State;

/// Something that one step leaves for the next, and so a checkpoint must hold.
pub(in crate::solver) enum Carried<'a, B: Backend> {
    Vector(&'a mut B::Vector),
    /// With the most that it can be.
    Count(&'a mut usize, usize),
}

pub(in crate::solver) type Carry<'a, B> = &'a mut dyn FnMut(Carried<B>);

pub(in crate::solver) fn vectors<'v, B: Backend>(
    visit: Carry<B>,
    vectors: impl IntoIterator<Item = &'v mut B::Vector>,
) {
    vectors.into_iter().for_each(|vector| visit(Carried::Vector(vector)));
}

pub(in crate::solver) trait Solver<B: Backend> {
    /// Prepares to go on from the state's `x` with the state's `α`. It is called before the first
    /// step, and whenever either has been changed.
    fn restart(&mut self, _state: &mut State<B>) -> Result<()> {
        Ok(())
    }

    /// Advances `x`, and leaves the residual and the misfit up to date.
    fn step(&mut self, state: &mut State<B>) -> Result<()>;

    /// Visits everything that one step leaves for a later one, apart from the state, in the order of
    /// a checkpoint. A device may skip a queued step, so only these counts may change on the host.
    fn carry(&mut self, _visit: Carry<B>) {}

    /// Whether a step waits for the host, so that a device cannot queue several at once.
    fn reads_back(&self) -> bool {
        false
    }

    /// Two scalars that the host wants: Landweber's step, or LSQR's newest coefficients.
    fn coefficients(&self) -> Option<[&B::Vector; 2]> {
        None
    }
}

/// What each method's `set_up` returns.
pub(in crate::solver) type SetUp<B> = Result<Box<dyn Solver<B>>>;
