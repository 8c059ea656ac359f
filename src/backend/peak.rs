//! Arithmetic that never waits for memory, to measure how fast a device can multiply and add.

use super::formula::formula;

/// Enough independent sums to hide a multiply-add's latency, and few enough to stay in registers.
pub(super) const CHAINS: usize = 12;
pub(super) const ROUNDS: usize = 32;
/// Floating-point operations for each element.
pub(crate) const OPERATIONS: usize = 2 * CHAINS * ROUNDS;

formula! {
    pub(super) fn multiply_adds(read [x] update [y]) {
        let mut chains: [V; CHAINS] = std::array::from_fn(|chain| V::constant(chain as f32));
        for _ in 0..ROUNDS {
            chains = chains.map(|chain| chain * x + x);
        }
        y = chains.into_iter().fold(V::zero(), |total, chain| total + chain);
    }
}
