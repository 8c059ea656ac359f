//! The projector's kernels on the CPU.
//!
//! No kernel gathers from memory. In one slice, neighbouring rays or pixels read from one short
//! window, so a single load and a shuffle serve a whole vector. In a stack or a cone, the vector
//! runs along z. A slice of a regular scan is folded into a short stack.

pub(super) mod cone;
pub(super) mod folded;
mod pillars;
pub(super) mod slice;
pub(super) mod stack;
