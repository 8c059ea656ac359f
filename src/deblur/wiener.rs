//! A blur made periodic, so that its Tikhonov solution is one division of spectra.
//!
//! With a periodic boundary that is exact. With any other, the image is padded by a smooth ramp
//! from each edge to the opposite one, which keeps the ringing down but is only an approximation.

use crate::backend::cpu::fft::Fft;
use crate::backend::cpu::simd::Isa;
use crate::backend::cpu::transpose::transpose;
use crate::backend::{AxisMap, Embedding, Grid, Lattice};
use crate::base::Penalty;
use crate::operator::convolution::{Boundary, Convolution};
use crate::solver::{Difference, DirectInverse};
use num_complex::Complex32;
use rustfft::{FftDirection, FftPlanner};
use std::array::from_fn;

pub(super) struct PeriodicBlur {
    /// The depth, height and width of one period.
    period: [usize; 3],
    scene: [usize; 3],
    slices_per_pixel: f32,
    /// One period of each image or volume. The data lie at their place in the scene.
    data: Vec<f32>,
    /// The PSF's spectrum over one period, with z fastest and x slowest.
    transfer: Vec<Complex32>,
}

/// A transform of any size. It also reverses the order of the axes.
fn transform(
    mut values: Vec<Complex32>,
    [outer, middle, inner]: [usize; 3],
    direction: FftDirection,
) -> Vec<Complex32> {
    let (mut planner, mut turned) = (FftPlanner::new(), values.clone());
    planner.plan_fft(inner, direction).process(&mut values);
    transpose(Isa::Portable, &values, inner, &mut turned, outer * middle, [outer * middle, inner]);
    planner.plan_fft(middle, direction).process(&mut turned);
    if outer == 1 {
        return turned;
    }
    for (sheet, target) in turned.chunks(outer * middle).zip(values.chunks_mut(outer * middle)) {
        transpose(Isa::Portable, sheet, middle, target, outer, [outer, middle]);
    }
    planner.plan_fft(outer, direction).process(&mut values);
    values
}

/// For each place in a period: the two indices of the data that it blends, and the second's share.
fn blend(period: usize, corner: usize, len: usize) -> Vec<(usize, usize, f32)> {
    let place = |place: usize| match (place + period - corner) % period {
        index if index < len => (index, index, 0.0),
        beyond => {
            let t = (beyond + 1 - len) as f32 / (period + 1 - len) as f32;
            (len - 1, 0, t * t * (3.0 - 2.0 * t))
        }
    };
    (0..period).map(place).collect()
}

/// Makes one period along an axis of this length, whose elements are `stride` apart.
fn ramped(values: &[f32], len: usize, stride: usize, blend: &[(usize, usize, f32)]) -> Vec<f32> {
    let mut periodic = Vec::with_capacity(values.len() / len * blend.len());
    for block in values.chunks(len * stride) {
        for &(first, second, share) in blend {
            let pairs = block[first * stride..][..stride].iter().zip(&block[second * stride..]);
            periodic.extend(pairs.map(|(a, b)| a * (1.0 - share) + b * share));
        }
    }
    periodic
}

impl PeriodicBlur {
    pub fn new(model: &Convolution, boundary: Boundary, lattice: Lattice, data: &[f32]) -> Self {
        let (size, taps, corner) = (model.data_size(), model.taps, model.data_corner());
        let mut padded = from_fn(|axis| size[axis] + 2 * taps[axis] + 16);
        if taps[0] == 1 {
            padded[0] = 1;
        }
        let period = if boundary == Boundary::Periodic {
            size
        } else {
            Grid::covering_volume(padded).sides()
        };
        let data = (0..3).rev().fold(data.to_vec(), |values, axis| {
            let blend = blend(period[axis], corner[axis], size[axis]);
            ramped(&values, size[axis], period[axis + 1..].iter().product(), &blend)
        });
        let mut kernel = vec![Complex32::ZERO; period.iter().product()];
        for (tap, weight) in model.psf.iter().enumerate() {
            let place = [tap / (taps[1] * taps[2]), tap / taps[2] % taps[1], tap % taps[2]];
            let [z, y, x] = from_fn(|axis| {
                let from_centre = place[axis] as isize - (taps[axis] / 2) as isize;
                from_centre.rem_euclid(period[axis] as isize) as usize
            });
            kernel[(z * period[1] + y) * period[2] + x] += weight;
        }
        Self {
            period,
            scene: model.scene_size(),
            slices_per_pixel: lattice.slices_per_pixel,
            data,
            transfer: transform(kernel, period, FftDirection::Forward),
        }
    }

    /// Whether the back ends can transform one period as it is. If not, they convolve two periods
    /// with the inverse kernel.
    fn is_fast_size(&self) -> bool {
        Grid::covering_volume(self.period).sides() == self.period
    }

    fn grid(&self) -> Grid {
        Grid::covering_volume(
            self.period.map(|len| if self.is_fast_size() { len } else { 2 * len - 1 }),
        )
    }
}

impl DirectInverse for PeriodicBlur {
    fn embeddings(&self) -> (Grid, Embedding, Embedding) {
        let (grid, corner) =
            (self.grid(), self.period.map(|len| if self.is_fast_size() { 0 } else { len - 1 }));
        let from = Embedding::new(|axis| {
            AxisMap::new(self.period[axis], corner[axis], grid.sides()[axis], |place| {
                Boundary::Periodic.source(place, self.period[axis])
            })
        });
        (grid, from, Embedding::padded_volume(grid, self.scene, corner))
    }

    fn input(&self) -> Vec<f32> {
        self.data.clone()
    }

    fn response(&self, penalty: Penalty, alpha: f64) -> Vec<Complex32> {
        let ([depth, height, width], grid) = (self.period, self.grid());
        let [along_z, along_y, along_x] = self.period.map(|len| {
            (0..len).map(|k| Difference::wave(k as f32 / len as f32)).collect::<Vec<_>>()
        });
        let (scale, difference) = (self.slices_per_pixel.powi(2), penalty.difference());
        let sheet: Vec<_> =
            along_y.iter().flat_map(|y| along_z.iter().map(move |z| y + scale * z)).collect();
        let waves = along_x.iter().flat_map(|x| sheet.iter().map(move |yz| x + yz));
        let gains = self.transfer.iter().zip(waves).map(|(h, wave)| {
            h.conj() / (h.norm_sqr() + alpha as f32 * difference.gain(wave)).max(1e-12)
        });
        if self.is_fast_size() {
            return gains.take(sheet.len() * grid.half_width()).collect();
        }
        let kernel = transform(gains.collect(), [width, height, depth], FftDirection::Inverse);
        // `Fft::spectrum` divides by the grid's size, which a filter's gains must not.
        let factor = grid.len() as f32 / kernel.len() as f32;
        let kernel: Vec<_> = kernel.iter().map(|value| value.re * factor).collect();
        Fft::spectrum(grid, &kernel, &Embedding::padded_volume(grid, self.period, [0; 3]))
    }
}
