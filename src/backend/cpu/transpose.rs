//! Copying a block with rows and columns exchanged.

use super::simd::{Floats, Isa, Kernel};
use bytemuck::{Pod, cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f64x2};

/// Square tiles, so that whole cache lines are used on both sides.
const TILE: usize = 8;

/// Sets `target[c * target_stride + r]` to `source[r * source_stride + c]`, for real or complex `f32`.
pub(crate) fn transpose<T: Pod>(
    isa: Isa,
    source: &[T],
    source_stride: usize,
    target: &mut [T],
    target_stride: usize,
    size: [usize; 2],
) {
    isa.run(Transposition { source, source_stride, target, target_stride, size });
}

struct Transposition<'a, T> {
    source: &'a [T],
    source_stride: usize,
    target: &'a mut [T],
    target_stride: usize,
    size: [usize; 2],
}

impl<T: Pod> Kernel for Transposition<'_, T> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { source, source_stride, target, target_stride, size: [rows, columns] } = self;
        let (tiled_rows, tiled_columns) = (rows - rows % TILE, columns - columns % TILE);
        // The side of the square that fills some vectors of four floats.
        let side = 16 / size_of::<T>();
        for r in (0..tiled_rows).step_by(TILE) {
            for c in (0..tiled_columns).step_by(TILE) {
                let mut tile = [&source[..TILE]; TILE];
                for (i, row) in tile.iter_mut().enumerate() {
                    *row = &source[(r + i) * source_stride + c..][..TILE];
                }
                for j in (0..TILE).step_by(side) {
                    let target = &mut target[(c + j) * target_stride + r..]
                        [..(side - 1) * target_stride + TILE];
                    for i in (0..TILE).step_by(side) {
                        let load = |k: usize| {
                            f32x4::from_slice(simd, cast_slice(&tile[i + k][j..j + side]))
                        };
                        let mut store = |k: usize, values: f32x4<S>| {
                            values.store_slice(cast_slice_mut(
                                &mut target[k * target_stride + i..][..side],
                            ))
                        };
                        if side == 2 {
                            let (upper, lower) = halves(load(0), load(1));
                            store(0, upper);
                            store(1, lower);
                        } else {
                            let (a, b, c, d) = (load(0), load(1), load(2), load(3));
                            let (first, second) = halves(a.zip_low(b), c.zip_low(d));
                            let (third, fourth) = halves(a.zip_high(b), c.zip_high(d));
                            store(0, first);
                            store(1, second);
                            store(2, third);
                            store(3, fourth);
                        }
                    }
                }
            }
        }
        for r in 0..rows {
            for c in if r < tiled_rows { tiled_columns } else { 0 }..columns {
                target[c * target_stride + r] = source[r * source_stride + c];
            }
        }
    }
}

/// The low halves of both, and the high halves of both.
#[inline(always)]
fn halves<S: Simd>(a: f32x4<S>, b: f32x4<S>) -> (f32x4<S>, f32x4<S>) {
    let (a, b): (f64x2<S>, f64x2<S>) = (a.bitcast(), b.bitcast());
    (a.zip_low(b).bitcast(), a.zip_high(b).bitcast())
}
