//! The folded forward projection: one ray after another walks the lines of the copies.

use super::copies::{Copies, Quad};
use super::orbits::{FOLDS, Orbits};
use crate::backend::cpu::simd::{Floats, Isa, Kernel};
use crate::base::parallel;
use crate::operator::projector::RaySums;
use crate::operator::projector::view::{FRACTION_BITS, ONE};
use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8, i32x8};
use rayon::prelude::*;

/// Orbits that follow one another cross nearly the same pixels, so a task takes some together,
/// a run of their columns at a time. All tasks cross one band of lines while it is in cache.
const ORBITS: usize = 8;
const COLUMNS: usize = 32;
const BAND: usize = 128;

pub(super) struct Rays {
    /// `[block of orbits, column, orbit]`
    rays: Vec<Ray>,
    columns: usize,
    longest_side: usize,
    /// For each view: the index of its first ray, and which of the four copies gives it.
    places: Vec<(usize, usize)>,
    /// Whether any ray crosses rows, and whether any crosses columns.
    pub cross: [bool; 2],
}

#[derive(Clone, Copy, Default)]
struct Ray {
    /// Where it crosses line 0, counted from the zero before the line.
    start: i64,
    slope: i32,
    lines: [u32; 2],
    length: f32,
    over_columns: bool,
}

impl Rays {
    pub fn new(model: &RaySums, orbits: &Orbits) -> Self {
        let (columns, count) = (model.columns, orbits.views.len());
        let ray = |index: usize| {
            let orbit = index / (columns * ORBITS) * ORBITS + index % ORBITS;
            if orbit >= count {
                return Ray::default();
            }
            let ray = model.views[orbits.first(orbit)].ray(index / ORBITS % columns);
            let lines = model.lines(&ray);
            Ray {
                start: ray.start + ONE,
                slope: ray.slope as i32,
                lines: [lines.start as u32, lines.end as u32],
                length: ray.length / ONE as f32,
                over_columns: ray.over_columns,
            }
        };
        let rays: Vec<_> =
            (0..count.next_multiple_of(ORBITS) * columns).into_par_iter().map(ray).collect();
        let mut places = vec![(0, 0); model.views.len()];
        for (orbit, views) in orbits.views.iter().enumerate() {
            for (fold, view) in (0..).zip(views).filter_map(|(fold, view)| Some((fold, (*view)?))) {
                places[view] = (orbit / ORBITS * columns * ORBITS + orbit % ORBITS, fold);
            }
        }
        let cross = [false, true].map(|side| {
            rays.iter().any(|ray| ray.over_columns == side && ray.lines[0] < ray.lines[1])
        });
        Self { rays, columns, longest_side: model.grid[0].max(model.grid[1]), places, cross }
    }

    pub fn project(
        &self,
        isa: Isa,
        images: &[Copies; 2],
        sums: &mut Vec<Quad>,
        sinogram: &mut [f32],
    ) {
        sums.resize(self.rays.len(), [0.0; FOLDS]);
        sums.fill([0.0; FOLDS]);
        for top in (0..self.longest_side).step_by(BAND) {
            parallel::chunks(sums, COLUMNS * ORBITS, |task, sums| {
                let rays = &self.rays[task * COLUMNS * ORBITS..][..sums.len()];
                isa.run(Crossing { images, rays, top, sums });
            });
        }
        parallel::chunks(sinogram, self.columns, |number, view| {
            let (first, fold) = self.places[number];
            view.iter_mut()
                .zip(sums[first..].iter().step_by(ORBITS))
                .for_each(|(datum, sum)| *datum = sum[fold]);
        });
    }
}

struct Crossing<'a> {
    images: &'a [Copies; 2],
    rays: &'a [Ray],
    top: usize,
    sums: &'a mut [Quad],
}

impl Kernel for Crossing<'_> {
    #[inline(always)]
    fn run<S: Simd, F: Floats<S>>(self, simd: S) {
        let Self { images, rays, top, sums } = self;
        for (ray, sum) in rays.iter().zip(sums.iter_mut()) {
            let (first, end) =
                (top.max(ray.lines[0] as usize), (top + BAND).min(ray.lines[1] as usize));
            if first < end {
                let (near, far) =
                    walk(simd, ray, &images[usize::from(ray.over_columns)], first, end - first)
                        .split();
                (near + far).mul_add(ray.length, f32x4::from_slice(simd, sum)).store_slice(sum);
            }
        }
    }
}

/// What a ray gathers from the pixels before it and from those after it, times [`ONE`].
#[inline(always)]
fn walk<S: Simd>(simd: S, ray: &Ray, copies: &Copies, first: usize, count: usize) -> f32x8<S> {
    /// Sums that are kept apart, so that none waits for the one before.
    const CHAINS: usize = 4;
    let step = i64::from(ray.slope) + copies.stride as i64 * ONE;
    let mut address = ray.start + first as i64 * step;
    // Flipping the bits of a fraction `f` gives `1 − f`, the weight of the pixel before the ray.
    let flip = i32x8::from_slice(simd, &[-1, -1, -1, -1, 0, 0, 0, 0]);
    let mut shares = i32x8::splat(simd, address as i32) ^ flip;
    let slopes = (i32x8::splat(simd, ray.slope) ^ flip) - flip;
    let (values, mut sums) = (copies.quads.as_flattened(), [f32x8::splat(simd, 0.0); CHAINS]);
    let Some(last) = values.len().checked_sub(2 * FOLDS) else { return sums[0] };
    // A macro, since a closure may not be compiled with the wide instructions.
    macro_rules! add {
        ($sum:expr) => {{
            let at = (address as u64 >> FRACTION_BITS) as usize * FOLDS;
            assert!(at <= last);
            let weights = f32x8::float_from(shares & (ONE as i32 - 1));
            $sum = weights.mul_add(f32x8::from_slice(simd, &values[at..at + 2 * FOLDS]), $sum);
            (address, shares) = (address + step, shares + slopes);
        }};
    }
    for _ in 0..count / CHAINS {
        for sum in &mut sums {
            add!(*sum);
        }
    }
    for _ in 0..count % CHAINS {
        add!(sums[0]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}
