//! Choosing vector instructions at run time, and the shuffles that the kernels rest on.

use crate::base::{Error, Result};
use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x4, f32x8, f32x16, i32x4, i32x8, i32x16};

/// The environment variable that names an instruction set to use in place of the best one.
const OVERRIDE: &str = "RESOLVENT_SIMD";

/// The lanes of the widest vector.
pub(crate) const MOST_LANES: usize = 16;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    /// Four lanes: NEON, SSE, or plain arithmetic.
    Portable,
    /// Runs the sixteen-lane logic on processors that lack AVX-512.
    #[cfg(feature = "_testing")]
    SixteenLanes,
}

/// Code that is compiled once for each vector width. `run` must be `#[inline(always)]`.
pub(crate) trait Kernel {
    fn run<S: Simd, F: Floats<S>>(self, simd: S);
}

impl Isa {
    /// What this processor can run, best first.
    pub fn available() -> Vec<Self> {
        let mut found = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            found.extend(Level::new().as_avx512().map(Self::Avx512));
            found.extend(Level::new().as_avx2().map(Self::Avx2));
        }
        found.push(Self::Portable);
        found
    }

    pub fn detect() -> Result<Self> {
        let available = Self::available();
        let Some(name) = std::env::var(OVERRIDE).ok().filter(|name| !name.is_empty()) else {
            return Ok(available[0]);
        };
        available.iter().copied().find(|isa| isa.name() == name).ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|isa| isa.name()).collect();
            Error::settings(format!(
                "{OVERRIDE} is '{name}', which this processor cannot run; unset it or use one of: {}",
                names.join(", ")
            ))
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            Self::Portable => "portable",
            #[cfg(feature = "_testing")]
            Self::SixteenLanes => "sixteen-lanes",
        }
    }

    /// The vector length that [`Isa::run`] gives a kernel.
    pub fn lanes(self) -> usize {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => 16,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => 8,
            Self::Portable => 4,
            #[cfg(feature = "_testing")]
            Self::SixteenLanes => 16,
        }
    }

    /// Compiles `work`, which must be `#[inline(always)]`, with wide vectors enabled. Such work
    /// waits on memory, so AVX-512 would add to the time of the build and take none off the run.
    #[inline(always)]
    pub fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = match self {
            Self::Avx512(simd) => simd.level().as_avx2(),
            Self::Avx2(simd) => Some(simd),
            _ => None,
        } {
            return simd.vectorize(work);
        }
        work()
    }

    pub fn run(self, kernel: impl Kernel) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => simd.vectorize(
                #[inline(always)]
                || kernel.run::<_, f32x16<_>>(simd),
            ),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => simd.vectorize(
                #[inline(always)]
                || kernel.run::<_, f32x8<_>>(simd),
            ),
            // A processor with AVX2 has a path of its own, so no copy of this one is compiled for it.
            #[cfg(target_arch = "x86_64")]
            Self::Portable => match (Level::new().as_sse4_2(), Level::new().as_sse2()) {
                (Some(simd), _) => simd.vectorize(
                    #[inline(always)]
                    || kernel.run::<_, f32x4<_>>(simd),
                ),
                (None, simd) => kernel.run::<_, f32x4<_>>(simd.expect("x86-64 has SSE2")),
            },
            #[cfg(not(target_arch = "x86_64"))]
            Self::Portable => {
                fearless_simd::dispatch!(Level::new(), simd => kernel.run::<_, f32x4<_>>(simd))
            }
            #[cfg(all(feature = "_testing", target_arch = "x86_64"))]
            Self::SixteenLanes => match Level::new().as_avx2() {
                Some(simd) => simd.vectorize(
                    #[inline(always)]
                    || kernel.run::<_, f32x16<_>>(simd),
                ),
                None => Self::Portable.run(kernel),
            },
            #[cfg(all(feature = "_testing", not(target_arch = "x86_64")))]
            Self::SixteenLanes => {
                fearless_simd::dispatch!(Level::new(), simd => kernel.run::<_, f32x16<_>>(simd))
            }
        }
    }
}

/// Asks for the cache lines of `len` values from `start`, which need not lie within anything.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(crate) fn prefetch(values: &[f32], start: usize, len: usize) {
    #[cfg(target_arch = "x86_64")]
    for at in (0..len).step_by(super::scratch::LINE) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 has this instruction, and it neither reads nor faults.
        #[allow(unsafe_code)]
        unsafe {
            _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().wrapping_add(start + at).cast());
        }
    }
}

/// A vector of `f32`, and the vector of `i32` with as many lanes.
pub(crate) trait Floats<S: Simd>:
    SimdFloat<S, Element = f32> + SimdCvtFloat<Self::Ints>
{
    type Ints: SimdInt<S, Element = i32, ByteVector = Self::ByteVector> + SimdCvtTruncate<Self>;
    /// The lanes in memory.
    type Stored: bytemuck::Pod + AsRef<[f32]> + AsMut<[f32]>;

    #[inline(always)]
    fn load(simd: S, values: &[f32]) -> Self {
        Self::from_slice(simd, &values[..Self::LEN])
    }

    #[inline(always)]
    fn get(simd: S, values: &Self::Stored) -> Self {
        Self::from_slice(simd, values.as_ref())
    }

    #[inline(always)]
    fn put(self, values: &mut Self::Stored) {
        self.store_slice(values.as_mut());
    }

    /// Transposes the square that the first `LEN` of these make.
    #[inline(always)]
    fn transpose(rows: &mut [Self; MOST_LANES]) {
        transpose_by_zips(rows);
    }

    /// Lane `i` becomes `self[index[i]]`. An index out of range picks some lane.
    #[inline(always)]
    fn pick(self, index: Self::Ints) -> Self {
        pick_by_bytes(self, index)
    }
}

#[inline(always)]
fn pick_by_bytes<S: Simd, F: Floats<S>>(table: F, index: F::Ints) -> F {
    let bytes = (index & (F::LEN as i32 - 1)) * 0x0404_0404 + i32::from_ne_bytes([0, 1, 2, 3]);
    table.swizzle_dyn(bytes.to_bytes())
}

#[inline(always)]
fn transpose_by_zips<S: Simd, F: Floats<S>>(rows: &mut [F; MOST_LANES]) {
    for _ in 0..F::LEN.ilog2() {
        let old = *rows;
        for row in 0..F::LEN / 2 {
            (rows[2 * row], rows[2 * row + 1]) = old[row].interleave(old[row + F::LEN / 2]);
        }
    }
}

impl<S: Simd> Floats<S> for f32x4<S> {
    type Ints = i32x4<S>;
    type Stored = [f32; 4];
}

impl<S: Simd> Floats<S> for f32x8<S> {
    type Ints = i32x8<S>;
    type Stored = [f32; 8];

    #[inline(always)]
    fn transpose(rows: &mut [Self; MOST_LANES]) {
        #[cfg(target_arch = "x86_64")]
        if let Level::Avx2(avx2) = rows[0].simd.level() {
            let mut square = [rows[0].into(); 8];
            for lane in 0..8 {
                square[lane] = rows[lane].into();
            }
            let square = x86::transpose8(avx2, square);
            for lane in 0..8 {
                rows[lane] = square[lane].simd_into(rows[lane].simd);
            }
            return;
        }
        transpose_by_zips(rows);
    }

    #[inline(always)]
    fn pick(self, index: i32x8<S>) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Level::Avx2(avx2) = self.simd.level() {
            return x86::pick8(avx2, self.into(), index.into()).simd_into(self.simd);
        }
        pick_by_bytes(self, index)
    }
}

impl<S: Simd> Floats<S> for f32x16<S> {
    type Ints = i32x16<S>;
    type Stored = [f32; 16];

    #[inline(always)]
    fn pick(self, index: i32x16<S>) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Level::Avx512(avx512) = self.simd.level() {
            return x86::pick16(avx512, self.into(), index.into()).simd_into(self.simd);
        }
        pick_by_bytes(self, index)
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    fearless_simd::kernel!(
        #[inline(always)]
        pub fn transpose8(avx2: Avx2, rows: [__m256; 8]) -> [__m256; 8] {
            let (mut pairs, mut fours, mut columns) = (rows, rows, rows);
            for row in [0, 2, 4, 6] {
                pairs[row] = _mm256_unpacklo_ps(rows[row], rows[row + 1]);
                pairs[row + 1] = _mm256_unpackhi_ps(rows[row], rows[row + 1]);
            }
            for (row, first) in [(0, 0), (2, 1), (4, 4), (6, 5)] {
                fours[row] = _mm256_shuffle_ps::<0x44>(pairs[first], pairs[first + 2]);
                fours[row + 1] = _mm256_shuffle_ps::<0xee>(pairs[first], pairs[first + 2]);
            }
            for row in 0..4 {
                columns[row] = _mm256_permute2f128_ps::<0x20>(fours[row], fours[row + 4]);
                columns[row + 4] = _mm256_permute2f128_ps::<0x31>(fours[row], fours[row + 4]);
            }
            columns
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub fn pick8(avx2: Avx2, table: __m256, index: __m256i) -> __m256 {
            _mm256_permutevar8x32_ps(table, index)
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub fn pick16(avx512: Avx512, table: __m512, index: __m512i) -> __m512 {
            _mm512_permutexvar_ps(index, table)
        }
    );
}
