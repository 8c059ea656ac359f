//! Moving values between an image, the lines that are transformed, and the spectrum.
//!
//! A run of pixels in a row is one element of [`Lines`](super::lines::Lines): its first half as real
//! parts, and its second half as imaginary ones. With `Z` the spectrum of `a + ib` and `Z′` its
//! conjugate in reverse, `2A = Z + Z′` and `2iB = Z − Z′`. These half spectra are transposed, so
//! that the pass along the rows has a frequency in each lane.

// The two parts of an element are picked by number.
#![allow(clippy::needless_range_loop)]

use crate::backend::cpu::simd::{Floats, Kernel, MOST_LANES, prefetch};
use crate::backend::cpu::strips::Strip;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;

/// Rows are prefetched this far ahead, because hardware prefetchers miss such long strides.
const AHEAD: usize = 6;

/// Copies some columns of an image to lines that start `pitch` values apart.
pub(super) struct Pack<'a> {
    /// The image, starting at the first column to copy.
    pub image: &'a [f32],
    pub image_width: usize,
    pub size: [usize; 2],
    pub lines: &'a mut [f32],
    pub pitch: usize,
}

impl Kernel for Pack<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, _: S) {
        let (Self { image, image_width, size: [rows, columns], lines, pitch }, len) =
            (self, 2 * F::LEN);
        for row in 0..rows {
            prefetch(image, (row + AHEAD) * image_width, columns + 1);
            let runs = image[row * image_width..][..columns].chunks_exact(len);
            let rest = runs.remainder();
            for (line, run) in runs.enumerate() {
                lines[line * pitch + row * len..][..len].copy_from_slice(run);
            }
            if !rest.is_empty() {
                let element = &mut lines[columns / len * pitch + row * len..][..len];
                element.fill(0.0);
                element[..rest.len()].copy_from_slice(rest);
            }
        }
    }
}

/// The inverse of [`Pack`].
pub(super) struct Unpack<'a> {
    pub lines: &'a [f32],
    pub pitch: usize,
    pub rows: usize,
    pub image: Strip<'a>,
}

impl Kernel for Unpack<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, _: S) {
        let (Self { lines, pitch, rows, mut image }, len) = (self, 2 * F::LEN);
        for row in 0..rows {
            let later = image.row((row + AHEAD).min(rows - 1));
            prefetch(later, 0, later.len() + 1);
            let (mut runs, mut at) = (image.row(row).chunks_exact_mut(len), row * len);
            for run in &mut runs {
                run.copy_from_slice(&lines[at..][..len]);
                at += pitch;
            }
            if let rest @ [_, ..] = runs.into_remainder() {
                rest.copy_from_slice(&lines[at..][..rest.len()]);
            }
        }
    }
}

/// Takes the half spectra of the columns out of their lines.
pub(super) struct SplitSpectra<'a> {
    pub lines: &'a [f32],
    pub pitch: usize,
    /// For each frequency of the half spectrum, its slot and that of its negative.
    pub mirrors: &'a [[u32; 2]],
    /// A row for each vector of frequencies, with an element for each column.
    pub spectra: Strip<'a>,
}

impl Kernel for SplitSpectra<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { lines, pitch, mirrors, mut spectra } = self;
        for (block, mirrors) in mirrors.chunks_exact(F::LEN).enumerate() {
            let elements: &mut [[F::Stored; 2]] = cast_slice_mut(spectra.row(block));
            for (elements, line) in elements.chunks_mut(2 * F::LEN).zip(lines.chunks(pitch)) {
                let line: &[[F::Stored; 2]] = cast_slice(line);
                for part in 0..2 {
                    let [mut sums, mut differences] = [[F::splat(simd, 0.0); MOST_LANES]; 2];
                    for (lane, &[slot, mirror]) in mirrors.iter().enumerate() {
                        let z = F::get(simd, &line[slot as usize][part]) * 0.5;
                        let back = F::get(simd, &line[mirror as usize][part]) * 0.5;
                        sums[lane] = z + back;
                        differences[lane] = if part == 0 { back - z } else { z - back };
                    }
                    F::transpose(&mut sums);
                    F::transpose(&mut differences);
                    for lane in 0..F::LEN {
                        if let Some(element) = elements.get_mut(part * F::LEN + lane) {
                            sums[lane].put(&mut element[0]);
                        }
                        if let Some(element) = elements.get_mut((1 - part) * F::LEN + lane) {
                            differences[lane].put(&mut element[1]);
                        }
                    }
                }
            }
        }
    }
}

/// The inverse of [`SplitSpectra`], for these columns of the spectra.
pub(super) struct MergeSpectra<'a> {
    /// The spectra, starting at the first column to merge.
    pub spectra: &'a [f32],
    pub spectra_pitch: usize,
    pub columns: usize,
    pub mirrors: &'a [[u32; 2]],
    pub lines: &'a mut [f32],
    pub pitch: usize,
}

impl Kernel for MergeSpectra<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { spectra, spectra_pitch, columns, mirrors, lines, pitch } = self;
        for (block, mirrors) in mirrors.chunks_exact(F::LEN).enumerate() {
            let elements: &[[F::Stored; 2]] =
                cast_slice(&spectra[block * spectra_pitch..][..columns * 2 * F::LEN]);
            for (elements, line) in elements.chunks(2 * F::LEN).zip(lines.chunks_mut(pitch)) {
                let line: &mut [[F::Stored; 2]] = cast_slice_mut(line);
                for part in 0..2 {
                    let [mut real, mut imaginary] = [[F::splat(simd, 0.0); MOST_LANES]; 2];
                    for lane in 0..F::LEN {
                        if let Some(element) = elements.get(part * F::LEN + lane) {
                            real[lane] = F::get(simd, &element[0]);
                        }
                        if let Some(element) = elements.get((1 - part) * F::LEN + lane) {
                            imaginary[lane] = F::get(simd, &element[1]);
                        }
                    }
                    F::transpose(&mut real);
                    F::transpose(&mut imaginary);
                    for (lane, &[slot, mirror]) in mirrors.iter().enumerate() {
                        let [plus, minus] = if part == 0 { [mirror, slot] } else { [slot, mirror] };
                        (real[lane] + imaginary[lane]).put(&mut line[plus as usize][part]);
                        (real[lane] - imaginary[lane]).put(&mut line[minus as usize][part]);
                    }
                }
            }
        }
    }
}

/// Transposes a table of elements. Each side comes with its pitch.
pub(super) struct Transpose<'a> {
    pub source: (&'a [f32], usize),
    pub target: (&'a mut [f32], usize),
    /// The rows and columns of the source.
    pub size: [usize; 2],
}

impl Kernel for Transpose<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, _: S) {
        let Self { source: (source, from), target: (target, to), size: [rows, columns] } = self;
        let len = 2 * F::LEN;
        for row in 0..rows {
            for (column, element) in
                source[row * from..][..columns * len].chunks_exact(len).enumerate()
            {
                target[column * to + row * len..][..len].copy_from_slice(element);
            }
        }
    }
}
