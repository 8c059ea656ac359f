//! Row-action sweeps over a cone's matrix on the CPU.
//!
//! The columns of a set share no pillar of voxels, so each task takes one and goes through its
//! rows alone.

use crate::backend::Value;
use crate::backend::cpu::Cpu;
use crate::backend::cpu::lanes::Lanes;
use crate::backend::cpu::scratch::PerThread;
use crate::base::parallel;
use crate::operator::projector::geometry::Cone;
use crate::operator::projector::ray_sums::{RaySet, RaySums};
use crate::operator::projector::view::{FRACTION_BITS, ONE};
use crate::operator::row_action::{RowRule, RowSums, Sweep};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// Rows of the detector that are applied together. They are too far apart to share a voxel.
const LANES: usize = 8;

pub(super) struct ConeSweep {
    model: Arc<RaySums>,
    cone: Cone,
    rule: RowRule,
    relax: f32,
    ray_sets: Vec<RaySet>,
    /// The bits of the unknowns, with z innermost. Relaxed atomics are plain loads and stores.
    voxels: Vec<AtomicU32>,
    scratch: PerThread<(Vec<Crossed>, Vec<Entries>)>,
}

/// A pillar that a column's rays pass.
struct Crossed {
    start: usize,
    weight: f32,
    /// How many slices apart the rays of neighbouring rows are at this pillar.
    step: f32,
}

/// One entry from each of several rays.
struct Entries {
    start: usize,
    slices: [u32; LANES],
    weights: Lanes<LANES>,
    values: Lanes<LANES>,
}

impl ConeSweep {
    pub fn new(model: Arc<RaySums>, cone: Cone, rule: RowRule, relax: f32) -> Self {
        let most = 2 * model.grid[0].max(model.grid[1]);
        Self {
            ray_sets: model.ray_sets(),
            voxels: (0..model.unknowns()).map(|_| AtomicU32::new(0)).collect(),
            scratch: PerThread::new(|| (Vec::with_capacity(most), Vec::with_capacity(2 * most))),
            model,
            cone,
            rule,
            relax,
        }
    }

    fn find_pillars(&self, view: usize, column: usize, crossed: &mut Vec<Crossed>) {
        let (model, view) = (&self.model, &self.model.views[view]);
        let ray = view.ray(column);
        crossed.clear();
        for line in ray.lines(model.grid) {
            let position = ray.position(line);
            let fraction = (position & (ONE - 1)) as f32 / ONE as f32;
            for (side, share) in [(0, 1.0 - fraction), (1, fraction)] {
                let pixel = ((position >> FRACTION_BITS) + side) as usize;
                let (x, y) = if ray.over_columns { (line, pixel) } else { (pixel, line) };
                if pixel < ray.extent(model.grid).1 && share > 0.0 {
                    crossed.push(Crossed {
                        start: (y * model.grid[1] + x) * model.slices,
                        weight: share * ray.length,
                        step: (view.depth.value(x as f64, y as f64) / model.geometry.scale())
                            as f32,
                    });
                }
            }
        }
    }

    /// Applies the rays of one column in these rows. Rows past the detector are skipped.
    fn apply_rays(
        &self,
        (view, column): (usize, usize),
        rows: [usize; LANES],
        data: &[f32],
        (crossed, entries): &mut (Vec<Crossed>, Vec<Entries>),
    ) {
        let (model, cone, zero) = (&self.model, &self.cone, Lanes::zero());
        let of_rows = |value: &dyn Fn(usize) -> f32| {
            Lanes(rows.map(|row| if row < cone.rows { value(row) } else { 0.0 }))
        };
        let datum = of_rows(&|row| data[row * model.rays() + view * model.columns + column]);
        let lengths = of_rows(&|row| model.obliquity(cone, row, column));
        let heights = of_rows(&|row| (row as f64 - cone.center_row) as f32);
        let mut sums = RowSums { product: zero, norm_squared: zero, peak: zero };
        entries.clear();
        for &Crossed { start, weight, step } in crossed.iter() {
            // Adding two keeps every height near the volume positive, so truncation rounds down.
            let z = (heights * Lanes::constant(step)
                + Lanes::constant(cone.center_slice as f32 + 2.0))
            .max(zero);
            let whole = z.0.map(|z| z as u32);
            let fraction = z - Lanes(whole.map(|whole| whole as f32));
            for (back, share) in [(2, Lanes::constant(1.0) - fraction), (1, fraction)] {
                let weights = share * lengths * Lanes::constant(weight);
                let mut entry = Entries { start, slices: [0; LANES], weights, values: zero };
                for (lane, whole) in whole.into_iter().enumerate() {
                    let slice = whole.wrapping_sub(back);
                    if (slice as usize) < cone.slices {
                        entry.slices[lane] = slice;
                        entry.values.0[lane] =
                            f32::from_bits(self.voxels[start + slice as usize].load(Relaxed));
                    } else {
                        entry.weights.0[lane] = 0.0;
                    }
                }
                sums.product = sums.product + entry.weights * entry.values;
                sums.norm_squared = sums.norm_squared + entry.weights * entry.weights;
                sums.peak = sums.peak.max(entry.weights);
                entries.push(entry);
            }
        }
        let (norm_squared, faint) = (sums.norm_squared, Lanes::constant(model.faint_row()));
        let gain = self.rule.gain(datum, sums, Lanes::constant(self.relax));
        let gain = norm_squared.if_above(faint, gain, zero);
        for entry in entries.iter() {
            let updated = self.rule.update(entry.values, entry.weights, gain);
            for lane in (0..LANES).filter(|&lane| entry.weights.0[lane] != 0.0) {
                let voxel = &self.voxels[entry.start + entry.slices[lane] as usize];
                voxel.store(updated.0[lane].to_bits(), Relaxed);
            }
        }
    }
}

impl Sweep<Cpu> for ConeSweep {
    fn run(&mut self, data: &Vec<f32>, x: &mut Vec<f32>) {
        let (pixels, slices, spacing) =
            (self.model.pixels(), self.model.slices, self.model.row_spacing());
        parallel::chunks(&mut self.voxels, slices, |pixel, pillar| {
            let values = x[pixel..].iter().step_by(pixels);
            pillar
                .iter_mut()
                .zip(values)
                .for_each(|(voxel, value)| *voxel.get_mut() = value.to_bits());
        });
        for ray_set in &self.ray_sets {
            parallel::indices(ray_set.count, &|index| {
                let (column, scratch) =
                    (ray_set.first_column + index * ray_set.spacing, &mut *self.scratch.get());
                self.find_pillars(ray_set.view, column, &mut scratch.0);
                for first in
                    (0..spacing).flat_map(|row| (row..self.cone.rows).step_by(LANES * spacing))
                {
                    let rows = std::array::from_fn(|lane| first + lane * spacing);
                    self.apply_rays((ray_set.view, column), rows, data, scratch);
                }
            });
        }
        parallel::chunks(x, pixels, |slice, values| {
            let voxels = self.voxels[slice..].iter().step_by(slices);
            values
                .iter_mut()
                .zip(voxels)
                .for_each(|(value, voxel)| *value = f32::from_bits(voxel.load(Relaxed)));
        });
    }
}
