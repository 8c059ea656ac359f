//! The FFT of as many lines as a vector has lanes, each in a lane of its own.
//!
//! An element is a vector of real parts and then one of imaginary parts, so no step shuffles. The
//! transform is in place: forward by decimation in frequency, and back by decimation in time. The
//! spectrum between them is in digit-reversed order, and nothing needs it sorted.

use crate::backend::cpu::simd::{Floats, Isa, Kernel};
use crate::backend::fourier::{radices, root_of_unity, slot};
use fearless_simd::prelude::*;
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;

/// So many values fit the first-level cache, and go through all their remaining stages together.
const IN_CACHE: usize = 3 * 1024;

pub(super) struct Lines {
    isa: Isa,
    stages: Vec<Stage>,
    /// Where the forward transform leaves each frequency.
    pub slots: Vec<usize>,
}

struct Stage {
    radix: usize,
    /// The elements that its butterflies add_sub.
    span: usize,
    /// A twiddle for each leg of each butterfly in a span.
    twiddles: Vec<Complex32>,
}

/// A callback that edits a stretch of a spectrum, given the index of its first value.
pub(super) type Change<'a> = &'a mut dyn FnMut(usize, &mut [f32]);

impl Lines {
    pub fn new(len: usize, isa: Isa) -> Self {
        let (radices, mut rest) = (radices(len, &[5, 3, 8, 4, 2]), len);
        let stage = |&radix: &usize| {
            let span = rest;
            rest /= radix;
            let twiddle = |index: usize| root_of_unity(index / radix * (index % radix), span);
            Stage { radix, span, twiddles: (0..span).map(twiddle).collect() }
        };
        Self {
            isa,
            stages: radices.iter().map(stage).collect(),
            slots: (0..len).map(|frequency| slot(&radices, frequency)).collect(),
        }
    }

    pub fn forward(&self, lines: &mut [f32]) {
        self.run(lines, [true, false], &mut |_, _| {});
    }

    /// The inverse transform, not divided by the length.
    pub fn invert(&self, lines: &mut [f32]) {
        self.run(lines, [false, true], &mut |_, _| {});
    }

    /// Calls `change` on the spectrum. `ways` says whether to transform before, and to invert after.
    pub fn run(&self, lines: &mut [f32], ways: [bool; 2], change: Change) {
        self.descend(&self.stages, (0, lines), ways, change);
    }

    fn descend(
        &self,
        stages: &[Stage],
        (start, values): (usize, &mut [f32]),
        ways @ [transforms, inverts]: [bool; 2],
        change: Change,
    ) {
        let Some((stage, later)) = stages.split_first() else { return change(start, values) };
        let span = stage.span * 2 * self.isa.lanes();
        let len = span * (IN_CACHE / span).max(1);
        for (start, values) in (start..).step_by(len).zip(values.chunks_mut(len)) {
            if transforms {
                self.isa.run(Pass::<false> { stage, values });
            }
            self.descend(later, (start, values), ways, change);
            if inverts {
                self.isa.run(Pass::<true> { stage, values });
            }
        }
    }
}

struct Pass<'a, const INVERSE: bool> {
    stage: &'a Stage,
    values: &'a mut [f32],
}

impl<const INVERSE: bool> Kernel for Pass<'_, INVERSE> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        match self.stage.radix {
            2 => self.butterflies::<S, F, 2>(simd),
            3 => self.butterflies::<S, F, 3>(simd),
            4 => self.butterflies::<S, F, 4>(simd),
            5 => self.butterflies::<S, F, 5>(simd),
            _ => self.butterflies::<S, F, 8>(simd),
        }
    }
}

impl<const INVERSE: bool> Pass<'_, INVERSE> {
    /// The inverse exchanges real and imaginary parts on the way in and out, so that the same
    /// butterflies and twiddles serve it.
    #[inline(always)]
    fn butterflies<S: Simd, F: Floats<S>, const RADIX: usize>(self, simd: S) {
        let (re, im) = (usize::from(INVERSE), usize::from(!INVERSE));
        let elements: &mut [[F::Stored; 2]] = bytemuck::cast_slice_mut(self.values);
        let (twiddles, mut x) =
            (self.stage.twiddles.as_chunks::<RADIX>().0, [[F::splat(simd, 0.0); 2]; RADIX]);
        let gap = twiddles.len();
        if gap == 1 {
            for legs in elements.as_chunks_mut::<RADIX>().0 {
                for leg in 0..RADIX {
                    x[leg] = [F::get(simd, &legs[leg][re]), F::get(simd, &legs[leg][im])];
                }
                butterfly(&mut x);
                for leg in 0..RADIX {
                    x[leg][0].put(&mut legs[leg][re]);
                    x[leg][1].put(&mut legs[leg][im]);
                }
            }
            return;
        }
        for mut span in elements.chunks_exact_mut(gap * RADIX) {
            let mut legs: [&mut [[F::Stored; 2]]; RADIX] =
                std::array::from_fn(|_| Default::default());
            for leg in &mut legs {
                (*leg, span) = span.split_at_mut(gap);
            }
            for (at, twiddles) in twiddles.iter().enumerate() {
                for leg in 0..RADIX {
                    x[leg] = [F::get(simd, &legs[leg][at][re]), F::get(simd, &legs[leg][at][im])];
                    if INVERSE && leg > 0 {
                        x[leg] = twiddled(x[leg], twiddles[leg]);
                    }
                }
                butterfly(&mut x);
                for leg in 0..RADIX {
                    if !INVERSE && leg > 0 {
                        x[leg] = twiddled(x[leg], twiddles[leg]);
                    }
                    x[leg][0].put(&mut legs[leg][at][re]);
                    x[leg][1].put(&mut legs[leg][at][im]);
                }
            }
        }
    }
}

#[inline(always)]
fn twiddled<S: Simd, F: Floats<S>>([re, im]: [F; 2], by: Complex32) -> [F; 2] {
    [re.mul_sub(by.re, im * by.im), re.mul_add(by.im, im * by.re)]
}

/// `a + b` and `a − b`
#[inline(always)]
fn add_sub<S: Simd, F: Floats<S>>(a: [F; 2], b: [F; 2]) -> ([F; 2], [F; 2]) {
    ([a[0] + b[0], a[1] + b[1]], [a[0] - b[0], a[1] - b[1]])
}

/// `a − ib` and `a + ib`
#[inline(always)]
fn add_sub_i<S: Simd, F: Floats<S>>(a: [F; 2], b: [F; 2]) -> ([F; 2], [F; 2]) {
    ([a[0] + b[1], a[1] - b[0]], [a[0] - b[1], a[1] + b[0]])
}

/// `a + factor × b`
#[inline(always)]
fn plus<S: Simd, F: Floats<S>>(a: [F; 2], factor: f32, b: [F; 2]) -> [F; 2] {
    [b[0].mul_add(factor, a[0]), b[1].mul_add(factor, a[1])]
}

/// `a − i factor × b` and `a + i factor × b`
#[inline(always)]
fn add_sub_scaled_i<S: Simd, F: Floats<S>>(a: [F; 2], factor: f32, b: [F; 2]) -> ([F; 2], [F; 2]) {
    (
        [b[1].mul_add(factor, a[0]), b[0].mul_add(-factor, a[1])],
        [b[1].mul_add(-factor, a[0]), b[0].mul_add(factor, a[1])],
    )
}

#[inline(always)]
fn radix_4<S: Simd, F: Floats<S>>([a, b, c, d]: [[F; 2]; 4]) -> [[F; 2]; 4] {
    let ((even, even_odd), (odd, odd_odd)) = (add_sub(a, c), add_sub(b, d));
    let ((y0, y2), (y1, y3)) = (add_sub(even, odd), add_sub_i(even_odd, odd_odd));
    [y0, y1, y2, y3]
}

/// The Fourier transform of two, three, radix_4, five or eight elements.
#[inline(always)]
fn butterfly<S: Simd, F: Floats<S>>(x: &mut [[F; 2]]) {
    const SIN_THIRD: f32 = 0.866_025_4;
    /// Of one fifth of a turn, and of two.
    const COS: [f32; 2] = [0.309_017, -0.809_017];
    const SIN_FIFTH: f32 = 0.951_056_54;
    /// The sine of two fifths over that of one.
    const GOLDEN: f32 = 0.618_034;
    match x {
        [a, b] => (*a, *b) = add_sub(*a, *b),
        [a, b, c] => {
            let (sum, difference) = add_sub(*b, *c);
            (*b, *c) = add_sub_scaled_i(plus(*a, -0.5, sum), SIN_THIRD, difference);
            *a = add_sub(*a, sum).0;
        }
        [a, b, c, d] => [*a, *b, *c, *d] = radix_4([*a, *b, *c, *d]),
        [a, b, c, d, e] => {
            let ((outer, outer_odd), (inner, inner_odd)) = (add_sub(*b, *e), add_sub(*c, *d));
            let near = plus(plus(*a, COS[0], outer), COS[1], inner);
            let far = plus(plus(*a, COS[1], outer), COS[0], inner);
            (*b, *e) = add_sub_scaled_i(near, SIN_FIFTH, plus(outer_odd, GOLDEN, inner_odd));
            (*d, *c) = add_sub_scaled_i(far, SIN_FIFTH, plus(inner_odd, -GOLDEN, outer_odd));
            *a = add_sub(*a, add_sub(outer, inner).0).0;
        }
        [a, b, c, d, e, f, g, h] => {
            let (even, odd) = (radix_4([*a, *c, *e, *g]), radix_4([*b, *d, *f, *h]));
            (*a, *e) = add_sub(even[0], odd[0]);
            (*c, *g) = add_sub_i(even[2], odd[2]);
            // An eighth of a turn is (1 − i) / √2, and three are −i times that.
            let (first, third) = (add_sub_i(odd[1], odd[1]).0, add_sub_i(odd[3], odd[3]).0);
            (*b, *f) = (plus(even[1], FRAC_1_SQRT_2, first), plus(even[1], -FRAC_1_SQRT_2, first));
            (*d, *h) = add_sub_scaled_i(even[3], FRAC_1_SQRT_2, third);
        }
        _ => unreachable!("a stage has one of these radices"),
    }
}
