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

/// Values that stay in the first-level cache through all the stages that they still need.
const IN_CACHE: usize = 3 * 1024;

pub(super) struct Lines {
    isa: Isa,
    stages: Vec<Stage>,
    /// Where the forward transform leaves each frequency.
    pub slots: Vec<usize>,
}

struct Stage {
    radix: usize,
    /// The elements that its butterflies mix.
    span: usize,
    /// For each butterfly of a span, one for each leg.
    twiddles: Vec<Complex32>,
}

/// Is given stretches of a spectrum, each with the index of its first value.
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

    /// It does not divide by the length.
    pub fn invert(&self, lines: &mut [f32]) {
        self.run(lines, [false, true], &mut |_, _| {});
    }

    /// Transforms, changes and inverts, with the first and the last as `ways` says.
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
                        x[leg] = turned(x[leg], twiddles[leg]);
                    }
                }
                butterfly(&mut x);
                for leg in 0..RADIX {
                    if !INVERSE && leg > 0 {
                        x[leg] = turned(x[leg], twiddles[leg]);
                    }
                    x[leg][0].put(&mut legs[leg][at][re]);
                    x[leg][1].put(&mut legs[leg][at][im]);
                }
            }
        }
    }
}

#[inline(always)]
fn turned<S: Simd, F: Floats<S>>([re, im]: [F; 2], by: Complex32) -> [F; 2] {
    [re.mul_sub(by.re, im * by.im), re.mul_add(by.im, im * by.re)]
}

/// `a + b` and `a − b`
#[inline(always)]
fn mix<S: Simd, F: Floats<S>>(a: [F; 2], b: [F; 2]) -> ([F; 2], [F; 2]) {
    ([a[0] + b[0], a[1] + b[1]], [a[0] - b[0], a[1] - b[1]])
}

/// `a − ib` and `a + ib`
#[inline(always)]
fn mix_turned<S: Simd, F: Floats<S>>(a: [F; 2], b: [F; 2]) -> ([F; 2], [F; 2]) {
    ([a[0] + b[1], a[1] - b[0]], [a[0] - b[1], a[1] + b[0]])
}

/// `a + factor × b`
#[inline(always)]
fn plus<S: Simd, F: Floats<S>>(a: [F; 2], factor: f32, b: [F; 2]) -> [F; 2] {
    [b[0].mul_add(factor, a[0]), b[1].mul_add(factor, a[1])]
}

/// `a − i factor × b` and `a + i factor × b`
#[inline(always)]
fn mix_scaled<S: Simd, F: Floats<S>>(a: [F; 2], factor: f32, b: [F; 2]) -> ([F; 2], [F; 2]) {
    (
        [b[1].mul_add(factor, a[0]), b[0].mul_add(-factor, a[1])],
        [b[1].mul_add(-factor, a[0]), b[0].mul_add(factor, a[1])],
    )
}

#[inline(always)]
fn four<S: Simd, F: Floats<S>>([a, b, c, d]: [[F; 2]; 4]) -> [[F; 2]; 4] {
    let ((even, even_odd), (odd, odd_odd)) = (mix(a, c), mix(b, d));
    let ((y0, y2), (y1, y3)) = (mix(even, odd), mix_turned(even_odd, odd_odd));
    [y0, y1, y2, y3]
}

/// The Fourier transform of two, three, four, five or eight elements.
#[inline(always)]
fn butterfly<S: Simd, F: Floats<S>>(x: &mut [[F; 2]]) {
    const SIN_THIRD: f32 = 0.866_025_4;
    /// Of one fifth of a turn, and of two.
    const COS: [f32; 2] = [0.309_017, -0.809_017];
    const SIN_FIFTH: f32 = 0.951_056_54;
    /// The sine of two fifths over that of one.
    const GOLDEN: f32 = 0.618_034;
    match x {
        [a, b] => (*a, *b) = mix(*a, *b),
        [a, b, c] => {
            let (sum, difference) = mix(*b, *c);
            (*b, *c) = mix_scaled(plus(*a, -0.5, sum), SIN_THIRD, difference);
            *a = mix(*a, sum).0;
        }
        [a, b, c, d] => [*a, *b, *c, *d] = four([*a, *b, *c, *d]),
        [a, b, c, d, e] => {
            let ((outer, outer_odd), (inner, inner_odd)) = (mix(*b, *e), mix(*c, *d));
            let near = plus(plus(*a, COS[0], outer), COS[1], inner);
            let far = plus(plus(*a, COS[1], outer), COS[0], inner);
            (*b, *e) = mix_scaled(near, SIN_FIFTH, plus(outer_odd, GOLDEN, inner_odd));
            (*d, *c) = mix_scaled(far, SIN_FIFTH, plus(inner_odd, -GOLDEN, outer_odd));
            *a = mix(*a, mix(outer, inner).0).0;
        }
        [a, b, c, d, e, f, g, h] => {
            let (even, odd) = (four([*a, *c, *e, *g]), four([*b, *d, *f, *h]));
            (*a, *e) = mix(even[0], odd[0]);
            (*c, *g) = mix_turned(even[2], odd[2]);
            // An eighth of a turn is (1 − i) / √2, and three are −i times that.
            let (first, third) = (mix_turned(odd[1], odd[1]).0, mix_turned(odd[3], odd[3]).0);
            (*b, *f) = (plus(even[1], FRAC_1_SQRT_2, first), plus(even[1], -FRAC_1_SQRT_2, first));
            (*d, *h) = mix_scaled(even[3], FRAC_1_SQRT_2, third);
        }
        _ => unreachable!("a stage has one of these radices"),
    }
}
