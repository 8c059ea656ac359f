//! Arithmetic that waits for nothing, to measure how fast a device can multiply and add.

use super::cpu::simd::{Floats, Isa, Kernel};
use super::formula::formula;
use fearless_simd::prelude::*;
use rayon::prelude::*;

/// Enough independent sums to hide a multiply-add's latency, and few enough to stay in registers.
const CHAINS: usize = 12;
const ROUNDS: usize = 32;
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

/// The same with fused instructions, which the CPU's formulas do not use. It takes whole vectors.
pub(super) fn fused_multiply_adds(isa: Isa, x: &[f32], y: &mut [f32]) {
    const TASK: usize = 4096;
    x.par_chunks(TASK).zip(y.par_chunks_mut(TASK)).for_each(|(x, y)| isa.run(Fused { x, y }));
}

struct Fused<'a> {
    x: &'a [f32],
    y: &'a mut [f32],
}

impl Kernel for Fused<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        for (x, y) in self.x.chunks_exact(F::LEN).zip(self.y.chunks_exact_mut(F::LEN)) {
            let (x, mut total) = (F::load(simd, x), F::splat(simd, 0.0));
            let mut chains = [total; CHAINS];
            for (start, chain) in chains.iter_mut().enumerate() {
                *chain = F::splat(simd, start as f32);
            }
            for _ in 0..ROUNDS {
                for chain in &mut chains {
                    *chain = chain.mul_add(x, x);
                }
            }
            for chain in chains {
                total += chain;
            }
            total.store_slice(y);
        }
    }
}
