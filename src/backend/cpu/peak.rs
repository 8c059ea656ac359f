//! The CPU's peak rate of arithmetic, with the fused instructions that formulas do not use.

use super::simd::{Floats, Isa, Kernel};
use crate::backend::peak::{CHAINS, ROUNDS};
use crate::base::parallel;
use fearless_simd::prelude::*;

pub(super) fn fused_multiply_adds(isa: Isa, x: &[f32], y: &mut [f32]) {
    const TASK: usize = 4096;
    parallel::chunks(y, TASK, |task, y| isa.run(Fused { x: &x[task * TASK..], y }));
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
