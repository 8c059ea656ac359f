//! Two real rows as the parts of one complex row, so that one FFT transforms both.
//!
//! With `Z` the spectrum of `a + ib` and `Z′` its conjugate in reverse, `2A = Z + Z′` and
//! `2iB = Z − Z′`. The second row may be empty, and then counts as zero.

use super::simd::{Floats, Kernel};
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::f32x4;
use fearless_simd::prelude::*;
use num_complex::Complex32;

pub(super) struct Join<'a> {
    pub first: &'a [f32],
    pub second: &'a [f32],
    pub line: &'a mut [Complex32],
}

impl Kernel for Join<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, _: S) {
        let Self { first, second, line } = self;
        if second.is_empty() {
            return line.iter_mut().zip(first).for_each(|(z, &a)| *z = a.into());
        }
        for (z, (&a, &b)) in line.iter_mut().zip(first.iter().zip(second)) {
            *z = Complex32::new(a, b);
        }
    }
}

pub(super) struct Part<'a> {
    pub line: &'a [Complex32],
    pub first: &'a mut [f32],
    pub second: &'a mut [f32],
}

impl Kernel for Part<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, _: S) {
        let Self { line, first, second } = self;
        if second.is_empty() {
            return first.iter_mut().zip(line).for_each(|(a, z)| *a = z.re);
        }
        for (z, (a, b)) in line.iter().zip(first.iter_mut().zip(second)) {
            (*a, *b) = (z.re, z.im);
        }
    }
}

/// Two complex numbers, and what is done to them here.
#[derive(Clone, Copy)]
struct Two<S: Simd>(f32x4<S>);

impl<S: Simd> Two<S> {
    #[inline(always)]
    fn load(simd: S, values: &[Complex32; 2]) -> Self {
        Self(f32x4::from_slice(simd, cast_slice(values)))
    }

    #[inline(always)]
    fn store(self, values: &mut [Complex32; 2]) {
        self.0.store_slice(cast_slice_mut(values));
    }

    /// The parts in this order, each times its factor.
    #[inline(always)]
    fn arranged(self, order: [usize; 4], factors: [f32; 4]) -> f32x4<S> {
        let (simd, parts) = (self.0.simd, self.0.as_slice());
        f32x4::from_fn(simd, |lane| parts[order[lane]]) * f32x4::from_slice(simd, &factors)
    }
}

const REVERSED: [usize; 4] = [2, 3, 0, 1];
const SWAPPED: [usize; 4] = [1, 0, 3, 2];

/// The half spectra of both rows, from the spectrum of the line.
pub(super) struct Untangle<'a> {
    pub line: &'a [Complex32],
    pub first: &'a mut [Complex32],
    pub second: &'a mut [Complex32],
}

impl Kernel for Untangle<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { line, first, second } = self;
        if second.is_empty() {
            return first.copy_from_slice(&line[..first.len()]);
        }
        let spectra = first[1..].as_chunks_mut().0.iter_mut().zip(second[1..].as_chunks_mut().0);
        let ends = line[1..].as_chunks().0.iter().zip(line.as_rchunks().1.iter().rev());
        for ((a, b), (z, back)) in spectra.zip(ends) {
            let (z, back) = (
                Two::load(simd, z).0 * 0.5,
                Two::load(simd, back).arranged(REVERSED, [0.5, -0.5, 0.5, -0.5]),
            );
            Two(z + back).store(a);
            Two(Two(z - back).arranged(SWAPPED, [1.0, -1.0, 1.0, -1.0])).store(b);
        }
        for end in [0, first.len() - 1] {
            (first[end], second[end]) = (line[end].re.into(), line[end].im.into());
        }
    }
}

/// The inverse of [`Untangle`].
pub(super) struct Tangle<'a> {
    pub first: &'a [Complex32],
    pub second: &'a [Complex32],
    pub line: &'a mut [Complex32],
}

impl Kernel for Tangle<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { first, second, line } = self;
        let last = first.len() - 1;
        let (front, back) = line.split_at_mut(last + 1);
        let spectra =
            first[1..].as_chunks().0.iter().zip(second.get(1..).unwrap_or_default().as_chunks().0);
        let ends =
            front[1..].as_chunks_mut().0.iter_mut().zip(back.as_rchunks_mut().1.iter_mut().rev());
        let mut done = 1;
        for ((a, b), (z, back)) in spectra.zip(ends) {
            let (a, ib) = (
                Two::load(simd, a).0,
                Two::load(simd, b).arranged(SWAPPED, [-1.0, 1.0, -1.0, 1.0]),
            );
            Two(a + ib).store(z);
            Two(Two(a - ib).arranged(REVERSED, [1.0, -1.0, 1.0, -1.0])).store(back);
            done += 2;
        }
        let second = |at: usize| second.get(at).copied().unwrap_or_default();
        for at in done..last {
            let (a, ib) = (first[at], second(at) * Complex32::I);
            (line[at], line[2 * last - at]) = (a + ib, (a - ib).conj());
        }
        for end in [0, last] {
            line[end] = Complex32::new(first[end].re, second(end).re);
        }
    }
}
