//! Linear problems that are given as a matrix.

pub use crate::direct::Gsvd;
